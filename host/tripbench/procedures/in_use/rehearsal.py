"""Writes one trial from whole trips. A *host* is kept tripped while its *guests* come and go."""

from tripbench.hookups.hookup import Levels
from tripbench.procedures.in_use.aims import LEAST_SUPPLY_V, Aims
from tripbench.procedures.in_use.releasing import release, wait_unreleased, way_out
from tripbench.procedures.in_use.stage import Stage
from tripbench.procedures.in_use.trial import ATTACHMENTS, Backdrop, Visit
from tripbench.procedures.in_use.tripping import bring_about, can_trip, cause_of
from tripbench.procedures.in_use.waits import LOOK_S, PATIENCE
from tripbench.rules.promises import watches_level

_CHARGE_A, _CHARGE_S = 1.0, 2e-3
"""Too brief for a part that takes the diode's drop for an abnormal charger."""


class Rehearsal:
    def __init__(self, aims: Aims, backdrop: Backdrop) -> None:
        self.stage = Stage(aims, backdrop)
        self._host_sure_s = 0.0
        """From this time on, the envelope holds the host to be tripped."""

    def can(self, visit: Visit) -> bool:
        return can_trip(self.stage, visit)

    def begin_host(self, visit: Visit) -> None:
        """Trip it and keep it so. No current flows through its open switch."""
        stage, protection = self.stage, visit.protection
        bring_about(stage, visit)
        spread_s = stage.waits.trip_s(protection) - max(PATIENCE.least_s(protection.trip), 0.0)
        self._host_sure_s = stage.least_s + spread_s
        if (sleep := stage.hookup.target.sleep) and sleep.during == protection.name:
            stage.attached = None  # a load could send the part to sleep
        self.hold(visit, LOOK_S)
        stage.kept.append(protection)
        if protection.trip.quantity in ("sense", "vm") and stage.attached:
            stage.moved.pop(protection.trip.quantity, None)
        elif watches_level(protection):
            stage.attached = None

    def hold(self, visit: Visit, span_s: float) -> None:
        """With the cause still there, and a load or a charger pulling at the open switch."""
        stage = self.stage
        protection = visit.protection
        pulling = f" and {ATTACHMENTS[stage.attached]} attached" if stage.attached else ""
        stage.say(protection, f"a hold of {protection.name} with its cause present{pulling}")
        if span_s and not stage.kept and watches_level(protection):
            others = [name for name in stage.hookup.switch_names if name not in protection.outputs]
            if span_s > LOOK_S and stage.hookup.carries_current:
                self._outwait_trips_on_vm(others)
            stage.glance(others)
        stage.add(max(span_s, stage.waits.look_s), protection.outputs)

    def _outwait_trips_on_vm(self, names: list[str]) -> None:
        """A look at an open switch may trip the part on VM, which would excuse these being off."""
        stage = self.stage
        on_vm = [p for p in stage.hookup.protections if p.trip.quantity == "vm" and not p.turns_on]
        for name in names:
            waits = (stage.waits.release_s(p, path) for p in on_vm for path in p.releases)
            if span_s := max(waits, default=0.0):
                stage.add(span_s, [name], True, 0.0, vm=stage.hookup.watching_vm([name]))

    def visit(self, visit: Visit) -> None:
        """Trip it, hold it and release it, leaving everything else as it was."""
        stage = self.stage
        if visit.protection.during and stage.least_s < self._host_sure_s:
            # Until then nothing is demanded of one that acts only while the host is tripped.
            stage.say(stage.kept[-1], f"a hold of {stage.kept[-1].name} with its cause present")
            stage.add(self._host_sure_s - stage.least_s)
        first = Visit(visit.protection, cell=visit.cell, turn=visit.turn + 1)
        twice = visit.twice and self._trips_and_returns(first)
        self._trip_and_release(visit, "second " * twice)

    def _trip_and_release(self, visit: Visit, which: str = "") -> None:
        stage = self.stage
        before, staying, attached = dict(stage.moved), set(stage.tripped), stage.attached
        bring_about(stage, visit, which)
        if visit.pulled_back:
            own, stage.attached = (
                stage.attached,
                next(r for r in ATTACHMENTS if r != stage.attached),
            )
            self.hold(visit, visit.hold_s)
            wait_unreleased(stage, visit)
            stage.attached = own
        self.hold(visit, 0.0 if visit.pulled_back else visit.hold_s)
        release(stage, visit, before, staying)
        stage.attached = attached

    def _trips_and_returns(self, visit: Visit) -> bool:
        """If it can be released with no power cycle."""
        stage, protection = self.stage, visit.protection
        cause = cause_of(stage, visit)
        if cause is None or (way := way_out(stage, protection, stage.levels())) is None:
            return False
        if stage.hookup.pack_v(stage.levels(**cause)) >= LEAST_SUPPLY_V:
            self._trip_and_release(visit)
            return True
        # The part may reset, and then keep its discharge switch off. So the cell comes back only
        # to where overdischarge holds that off anyway.
        low = stage.aims.meeting(way[0], stage.levels(**cause))
        if stage.kept or low is None or not self._is_overdischarged(low):
            return False
        bring_about(stage, visit)
        self.hold(visit, 0.0)
        stage.stuck = False
        release(
            stage, visit, {key: low[key] for key in cause}, {*stage.tripped} - {protection.name}
        )
        return not stage.stuck

    def _is_overdischarged(self, levels: Levels) -> bool:
        stage = self.stage
        return stage.hookup.pack_v(levels) >= LEAST_SUPPLY_V and any(
            stage.role(other) == "discharge" and stage.aims.surely(other.trip, levels, "cell1")
            for other in stage.hookup.protections
            if other.trip.quantity == "cell"
        )

    def charge_through(self, visit: Visit) -> None:
        """Trip it, and push a charger's current through the body diode of its open switch."""
        stage, hookup = self.stage, self.stage.hookup
        self.begin_host(visit)
        limit_v = -hookup.compliance_v(-1, hookup.pack_v(stage.levels()))
        stage.say(visit.protection, "a charge through the open discharge switch")
        stage.add(stage.waits.look_s, vm=limit_v)
        stage.add(_CHARGE_S, vm=limit_v, current=-_CHARGE_A)
        self.finish_host(visit, 0.0)

    def finish_host(self, visit: Visit, span_s: float) -> None:
        """Hold the kept protection for what is left of its time, and release it."""
        stage = self.stage
        if stage.stuck:
            return
        protection = stage.kept.pop()
        stage.attached = stage.role(protection)
        if protection.trip.quantity == "sense":
            stage.moved |= cause_of(stage, visit) or {}
        self.hold(visit, span_s)
        release(stage, visit, {})
