"""Tests of an assembled board's current path."""

from functools import partial

from tripbench.driver.rig import Estimate
from tripbench.hookups.hookup import Hookup
from tripbench.measuring.duration import probe_s
from tripbench.measuring.latch import Latch, pulse_rest_s
from tripbench.measuring.session import Item, Session, check
from tripbench.measuring.step import Step
from tripbench.measuring.transition import BoardError, verify_readback
from tripbench.parts.target import Protection, Window
from tripbench.procedures.protector.steady_state import quotient
from tripbench.units import show

SURVIVES = check("switch_survives", "the discharge switch still opens after the current pulses")

_USUAL_A, _MOST_A = 1.0, 10.0
_PULSE_S = 2e-3
_COMPLIANCE_V = 1.2
_COARSE_SHARE = 0.1


def resistance_step(window: Window) -> Step:
    return Step("path resistance", [Item(window)], 0.1, partial(_test_resistance, Item(window)))


def _test_resistance(item: Item, session: Session) -> None:
    """One pulse, at half of the lowest current that may trip the board."""
    rig, hookup = session.rig, session.hookup
    trips = [p.trip for p in hookup.protections if p.trip.quantity == "current" and not p.turns_on]
    halves = [trip.level.low / 2 for trip in trips if trip.above]
    amps = hookup.clip("current", min(*halves or [_USUAL_A], _MOST_A), 0.0)
    if not hookup.pulse_is_cut:
        session.skip(item, "The power stage cannot push current through high-side FETs.")
        return
    session.limit_pulses(0, amps, _PULSE_S, pulse_rest_s(_PULSE_S))
    script = rig.script()
    hookup.prepare_pulse(script, amps, hookup.pack_v(session.levels))
    script.set("compliance", _COMPLIANCE_V)
    script.sleep(pulse_rest_s(_PULSE_S))
    script.sample("vm_fine", 32)
    script.switch({"power": True})
    script.sleep(_PULSE_S / 8)
    for meter in ("vm_fine", "current"):
        script.sample(meter, 32)
    script.sample("vm", 1)  # a wrong shunt may trip the board in the middle of the readings
    script.switch({"power": False})
    script.sleep(pulse_rest_s(_PULSE_S))
    log = rig.run(script)
    volts, given = log.sample("vm_fine"), script.level("current")
    limit_v = _COMPLIANCE_V - abs(log.sample("current").value) * rig.fixture.stage_ohms
    if max(volts.value, log.sample("vm").value) > 0.95 * limit_v:
        session.report(item, "fail", f"the board does not carry {show(amps, 'A', 3)}")
        return
    verify_readback(rig, "current", given, log.sample("current"))
    if volts.value <= volts.uncertainty:
        note = f"no voltage shows across the board at {show(amps, 'A', 3)}: check its sense wires"
        session.report(item, "inconclusive", note)
        return
    # A fraction of a millivolt is known better as a rise, in which the meter's offset cancels.
    rise_v = volts.value - log.samples["vm_fine"][0].value
    rise = Estimate(rise_v, rig.scales.meters["vm_fine"].difference_uncertainty(rise_v, 32))
    pushed = Estimate(given, rig.scales.sources["current"].uncertainty(given))
    if volts.uncertainty > _COARSE_SHARE * volts.value:
        volts = min(volts, rise, key=lambda found: found.uncertainty)
    session.report(item, quotient(volts, pushed))


def survival_step(hookup: Hookup) -> Step | None:
    """After the highest current, the discharge switch must still open."""
    openers = [
        protection
        for protection in hookup.protections
        if not protection.turns_on
        and any(hookup.output(name).role == "discharge" for name in protection.outputs)
    ]
    if not any(protection.trip.quantity == "current" for protection in openers):
        return None
    gentlest = min(openers, key=lambda protection: protection.trip.quantity != "cell")
    run = partial(_test_survival, gentlest, SURVIVES)
    return Step("switch after the pulses", [SURVIVES], probe_s(gentlest.trip) + 0.05, run, gentlest)


def _test_survival(protection: Protection, item: Item, session: Session) -> None:
    try:
        Latch(session, protection, None).trip()
    except BoardError as error:
        session.report(item, "fail", str(error))
    else:
        session.report(item, "pass")
