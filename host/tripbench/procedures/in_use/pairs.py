"""Trials of two protections that overlap, whether or not the datasheet promises the second.

The guest may trip under its host or wait for it. Either way it must not move another output, the
host must hold, and each must be as it should once the other has let go.
"""

from collections.abc import Iterator

from tripbench.hookups.hookup import GATE_LEVEL_V
from tripbench.parts.target import UNSTATED_DELAY_S, Protection
from tripbench.procedures.in_use.aims import LEAST_SUPPLY_V, Aims
from tripbench.procedures.in_use.rehearsal import Rehearsal
from tripbench.procedures.in_use.releasing import let_go, release, way_out
from tripbench.procedures.in_use.stage import Stage
from tripbench.procedures.in_use.trial import Backdrop, Trial, Visit
from tripbench.procedures.in_use.tripping import bring_about, cause_of
from tripbench.procedures.in_use.waits import usual_delay_s
from tripbench.rules.promises import Patience, watches_level
from tripbench.rules.view import gate_floor_v


def _is_current(protection: Protection) -> bool:
    return protection.trip.quantity in ("sense", "current", "vm")


def _look_around(stage: Stage) -> None:
    """At each switch, where that lets no kept protection go."""
    stage.glance(name for name in stage.hookup.switch_names if stage.in_view([name]))


class Pair:
    def __init__(self, aims: Aims, host: Visit, guest: Visit) -> None:
        self._aims, self._host, self._guest = aims, host, guest

    def trials(self) -> Iterator[Trial]:
        host, guest = self._host.protection, self._guest.protection
        if host is guest or host.during or guest.during:
            return
        for write in (self._nested, self._near_miss, self._handover):
            rehearsal = Rehearsal(self._aims, Backdrop(self._aims.hookup.rest))
            stage = rehearsal.stage
            if not rehearsal.can(self._host):
                return
            rehearsal.begin_host(self._host)
            cause = cause_of(stage, self._guest)
            if cause is None or stage.stuck or guest.name in stage.tripped or "vm" in cause:
                return
            if stage.hookup.pack_v(stage.levels(**cause)) < LEAST_SUPPLY_V:
                return
            if write(rehearsal, cause):
                stage.tried.add(guest.name)
                yield stage.trial()

    def _hold_lightly(self, stage: Stage) -> None:
        """On pins a full load on VM hides the charge gate, and a light one may hold as well."""
        hookup, paths = stage.hookup, self._host.protection.releases
        if hookup.carries_current or stage.attached != "discharge" or not stage.keeps_vm:
            return
        shorts = [self._aims.short(c, stage.levels()) for path in paths for c in path]
        on_vm = all(c.quantity == "vm" for path in paths for c in path)
        light_v = max((short for short in shorts if short is not None), default=GATE_LEVEL_V)
        floor_v = max(gate_floor_v(hookup, name) for name in hookup.switch_names)
        if on_vm and None not in shorts and light_v + floor_v < GATE_LEVEL_V:
            stage.attached, stage.moved["vm"] = None, light_v

    def _wait_with(self, stage: Stage, cause: dict[str, float]) -> None:
        guest = self._guest.protection
        stage.say(guest, f"a wait with the cause of {guest.name} present")
        stage.moved |= cause
        span_s = stage.waits.trip_s(guest) if guest.trip.delay else UNSTATED_DELAY_S
        stage.add(span_s)

    def _nested(self, rehearsal: Rehearsal, cause: dict[str, float]) -> bool:
        """The guest comes, is held and goes, all under the host."""
        stage, host, guest = rehearsal.stage, self._host.protection, self._guest.protection
        self._hold_lightly(stage)
        before, staying, attached = dict(stage.moved), set(stage.tripped), stage.attached
        if _is_current(guest):
            # It must be able to flow, and across FETs a body diode's drop would trip it anyway.
            roles = {stage.hookup.output(name).role for name in stage.held_outputs()}
            if _is_current(host) or stage.role(guest) in roles or stage.hookup.target.senses_on_vm:
                return False
            bring_about(stage, self._guest)
        else:
            if cause.keys() & before.keys():  # one cell, taken to its other end
                stage.attached, stage.pinned = stage.role(host), True
                if stage.frees_the_kept(stage.levels(**cause)):
                    return False
            self._wait_with(stage, cause)
            if not stage.keeps_vm:
                stage.attached = stage.role(guest)
        rehearsal.hold(self._guest, self._guest.hold_s)
        _look_around(stage)
        release(stage, self._guest, before, staying)
        if not stage.stuck:
            stage.add(self._usual_release_s(guest))
            _look_around(stage)
        stage.attached, stage.pinned = attached, False
        stage.moved.pop("vm", None)
        rehearsal.finish_host(self._host, 0.0)
        return True

    @staticmethod
    def _usual_release_s(protection: Protection) -> float:
        return UNSTATED_DELAY_S + usual_delay_s(*(c for path in protection.releases for c in path))

    def _near_miss(self, rehearsal: Rehearsal, cause: dict[str, float]) -> bool:
        """The guest's level stays just short of its limit, and must leave nothing tripped."""
        stage, guest, key = rehearsal.stage, self._guest.protection, next(iter(cause))
        short = self._aims.short(guest.trip, stage.levels())
        if not watches_level(guest) or short is None or key in stage.moved:
            return False
        stage.say(guest, f"a wait just short of the {guest.name} limit")
        stage.moved[key] = short
        stage.add(Patience().most_s(guest.trip, UNSTATED_DELAY_S) + stage.waits.look_s)
        stage.kept.pop()
        release(stage, self._host, {key: short})
        return True

    def _handover(self, rehearsal: Rehearsal, cause: dict[str, float]) -> bool:
        """The guest's cause comes under the host and outlasts it. Then it must act."""
        stage, host, guest = rehearsal.stage, self._host.protection, self._guest.protection
        if guest.turns_on or cause.keys() & {"current", *stage.moved}:
            return False
        levels = stage.levels(**cause, vm=stage.hookup.gentle_v)
        leaving = list(stage.tripped.values())
        ways = [way_out(stage, other, levels) for other in leaving]
        if not all(way and all(way[1][key] == cause[key] for key in cause) for way in ways):
            return False
        self._wait_with(stage, cause)
        if watches_level(host):
            stage.glance(stage.hookup.switch_names)
        stage.kept.pop()
        stage.say(guest, f"the release of {host.name} with the cause of {guest.name} left")
        let_go(stage, leaving, {})
        if not stage.stuck:
            view = stage.in_view(guest.outputs) or {}
            stage.add(self._usual_release_s(host), **view)
            stage.add(stage.waits.trip_s(guest), guest.outputs, False, 0.0, **view)
            release(stage, Visit(guest, cell=self._guest.cell), {})
        return True
