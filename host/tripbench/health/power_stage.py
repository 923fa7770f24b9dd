"""Checks of what the terminals hook-up judges by: the flow comparator and the power stage."""

from collections.abc import Callable

from tripbench.health import wires
from tripbench.health.survey import Finding, Survey
from tripbench.hookups.hookup import Hookup
from tripbench.measuring.session import Session
from tripbench.measuring.step import Plan
from tripbench.units import show

CHECK_S = 0.3
_EARLIER_REST_S = 0.26
"""The interlock may still hold the rest of an earlier pulse, even one of the run before."""
_PULSE_S, _REST_S, _RISE_S = 3e-3, 0.01, 250e-6
_MOST_A = 1.0
_COMPLIANCE_V = 0.2
"""So low that a current source which is stuck at its end cannot harm the board."""


def is_used(hookup: Hookup, plan: Plan) -> bool:
    return hookup.carries_current and any(
        (step.trips and step.trips.trip.quantity == "current")
        or any(item.window.unit == "ohm" for item in step.items)
        for step in plan.steps
    )


def compare_flow(survey: Survey) -> Callable[[], bool]:
    """The comparator must agree with its meter. The result says if VM pushes current in."""
    fixture = survey.fixture
    before, flows, after = survey.read("vm_current"), survey.look("flow"), survey.read("vm_current")
    level_a = fixture.probe_limit_a / 2
    channels = ("input flow", "meter vm_current")

    def judge() -> Finding | None:
        least, most = sorted((abs(before()), abs(after())))
        if not (most < 0.8 * level_a if flows() else least > 1.2 * level_a):
            return None
        suspects = [wires.comparator(fixture, "flow"), wires.meter(fixture, "vm_current")]
        return Finding(
            channels,
            f"vm_current reads {show(after(), 'A', 3)}, but its comparator says that "
            f"{'current' if flows() else 'nothing'} flows: "
            + wires.advice([*suspects, wires.terminal("flow")]),
        )

    survey.judge(judge)
    return lambda: after() > level_a


def findings(session: Session, *, first: bool = False) -> list[Finding]:
    """One pulse, at no more than half of the lowest current that may trip the board."""
    rig, hookup = session.rig, session.hookup
    trips = [p.trip for p in hookup.protections if p.trip.quantity == "current" and p.trip.above]
    amps = hookup.clip("current", min([_MOST_A, *(t.level.low / 2 for t in trips)]), 0.0)
    if amps <= 0:
        return []
    rig.limit_pulses(0, amps, _PULSE_S, _REST_S)
    # A check after a failure follows this run's own pulses.
    earlier_s = _EARLIER_REST_S - (rig.now_s if first else 0.0)
    survey = Survey(rig)
    script = survey.script
    survey.set({"compliance": _COMPLIANCE_V, "current": amps}, earlier_s)
    script.switch({"power": True})
    script.sleep(_RISE_S)
    volts = survey.read("vm")
    slack_v = survey.doubt("compliance") + rig.scales.meters["vm"].uncertainty(_COMPLIANCE_V)
    least_v = _COMPLIANCE_V - amps * rig.fixture.stage_ohms - 2 * slack_v
    survey.expect(
        "current",
        script.level("current"),
        survey.doubt("current"),
        ["current", "compliance"],
        # At its compliance, the stage is sound and the board does not carry the current.
        unless=lambda: least_v < volts() < _COMPLIANCE_V + 2 * slack_v,
    )
    survey.compare("power", "power_level", "current", (amps / 2, 2 * amps))
    script.switch({"power": False})
    script.set("current", 0.0)
    script.sleep(2 * _REST_S)
    return survey.run()
