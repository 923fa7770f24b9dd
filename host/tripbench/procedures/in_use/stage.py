"""A trial while it is being written: its moves, and what a good board would have tripped by now.

Nothing here judges. The envelope is right about any stimulus, so a mistake in this bookkeeping
makes a trial prove less, and cannot fail a good board. The one exception is `Stage._eased`.
"""

from collections.abc import Iterable, Iterator
from itertools import product

from tripbench.hookups.hookup import GATE_LEVEL_V, Levels
from tripbench.parts.target import Protection
from tripbench.procedures.in_use.aims import LEAST_SUPPLY_V, Aims
from tripbench.procedures.in_use.trial import Approach, Backdrop, Move, Trial, Visit
from tripbench.procedures.in_use.waits import LOOK_S, Waits
from tripbench.rules.promises import watches_level
from tripbench.rules.view import gate_floor_v

_MOST_EASED_STEPS = 16


class Stage:
    def __init__(self, aims: Aims, backdrop: Backdrop) -> None:
        self.aims, self.hookup = aims, aims.hookup
        self.waits, self._backdrop = Waits(aims.hookup), backdrop
        self.moved: dict[str, float] = {}
        """The levels that differ from the backdrop."""
        self.attached: str | None = None
        """The role of the open switch that a load or a charger is pulling at."""
        self.kept: list[Protection] = []
        """What stays tripped while others are tried."""
        self.pinned = False
        """The kept protection's cause has gone, and only its load or charger holds it."""
        self.tripped: dict[str, Protection] = {}
        """All that may be tripped, on purpose or by the way."""
        self.tried: set[str] = set()
        self.stuck = False
        """Only a power cycle is sure to bring the board back."""
        self.least_s = 0.0
        """The time so far, on the quickest good device."""
        self._moves: list[Move] = []
        self._stirred: set[str] = set()
        self._subject, self._doing = "", ""

    @property
    def keeps_vm(self) -> bool:
        """A kept protection would let go if its load or charger went."""
        return self.pinned or not all(map(watches_level, self.kept))

    @property
    def usual_s(self) -> float:
        return sum(move.usual_s for move in self._moves)

    def levels(self, **changes: float) -> dict[str, float]:
        hookup = self.hookup
        levels = {**self._backdrop.levels, "vm": hookup.gentle_v, **self.moved, **changes}
        pack_v = hookup.pack_v(levels)
        watched = any(protection.trip.quantity == "aux" for protection in hookup.protections)
        on_supply = hookup.value(hookup.rest, "aux") == hookup.pack_v(hookup.rest)
        if watched and on_supply and "aux" not in self.moved | changes:
            levels["aux"] = pack_v  # driven there, since the table cannot see a strap
        if self.attached and "vm" not in changes:
            levels["vm"] = self.aims.attached_vm(self.attached, levels)
        return hookup.within_ratings(levels, pack_v)

    def key(self, visit: Visit) -> str:
        quantity = visit.protection.trip.quantity
        return visit.cell if quantity == "cell" else quantity

    def keys(self, visit: Visit) -> list[str]:
        return self.hookup.cells if visit.approach is Approach.TOGETHER else [self.key(visit)]

    def held_outputs(self) -> set[str]:
        return {name for p in self.tripped.values() if not p.turns_on for name in p.outputs}

    def add(
        self,
        span_s: float,
        watched: Iterable[str] = (),
        until_on: bool | None = None,
        usual_s: float | None = None,
        /,
        **changes: float,
    ) -> None:
        levels = self.levels(**changes)
        hosts = [p.name for p in self.kept if p.name != self._subject]
        words = [self._doing, *self._backdrop.words]
        words += [f"with {' and '.join(hosts)} tripped"] if hosts else []
        usual_s = span_s if until_on is None or usual_s is None else usual_s
        said = self._subject, ", ".join(words)
        for between in list(self._eased(levels)):
            brief_s = self.hookup.settling_s(["vm"])
            self._moves.append(Move(between, brief_s, brief_s, *said, (), None))
        self._moves.append(Move(levels, span_s, usual_s, *said, tuple(watched), until_on))
        self.least_s += span_s if until_on is None else usual_s / 2
        self.stuck |= self.hookup.pack_v(levels) < LEAST_SUPPLY_V
        for other in self.hookup.protections:
            runs = not other.during or other.during in self.tripped
            open_switch = other.trip.quantity == "vm" and self.attached is not None
            if runs and not open_switch and self.aims.may_trip(other, levels):
                self.tripped.setdefault(other.name, other)
                self._stirred.add(other.name)

    def _eased(self, levels: Levels) -> Iterator[Levels]:
        """The stops on the way to these levels: VM first, and then the cells in small steps.

        The capacitor across a board throws VM by as much as the pack steps. The envelope cannot
        see that, so the throw must be too small to let a kept protection go.
        """
        hookup = self.hookup
        if not (hookup.farads and self.kept and self._moves) or "current" in levels:
            return
        before = self._moves[-1].levels
        rise_v = hookup.pack_v(levels) - hookup.pack_v(before)

        def frees(throw_v: float, *from_v: float) -> bool:
            return any(
                self.frees_the_kept({**cells, "vm": vm_v + throw_v})
                for cells, vm_v in product((before, levels), from_v)
            )

        ends_v = before["vm"], levels["vm"]
        if self.frees_the_kept(before) or self.frees_the_kept(levels) or not frees(rise_v, *ends_v):
            return
        counts = range(1, _MOST_EASED_STEPS + 1)
        steps = next((n for n in counts if not frees(rise_v / n, levels["vm"])), counts[-1])
        for step in range(steps):
            cells = {c: before[c] + (levels[c] - before[c]) * step / steps for c in hookup.cells}
            yield hookup.within_ratings({**levels, **cells}, hookup.pack_v(cells))

    def say(self, protection: Protection, doing: str) -> None:
        self._subject, self._doing = protection.name, doing

    def role(self, protection: Protection) -> str | None:
        """Whether a load or a charger is what its switch stands against."""
        roles = {self.hookup.output(name).role for name in protection.outputs} - {"signal"}
        if not roles or protection.turns_on:
            return None
        if protection.trip.quantity in ("sense", "current", "vm"):
            return "discharge" if protection.trip.above else "charge"
        return max(roles)

    def frees_the_kept(self, levels: Levels) -> bool:
        return any(self.aims.may_open(path, levels) for p in self.kept for path in p.releases)

    def hides_a_gate(self, outputs: Iterable[str], vm_v: float) -> bool:
        """On pins, a charge gate that is off rides on VM, and may read as high."""
        gates = (name for name in outputs if self.hookup.output(name).role == "charge")
        return any(vm_v + gate_floor_v(self.hookup, name) >= GATE_LEVEL_V for name in gates)

    def in_view(self, outputs: Iterable[str]) -> dict[str, float] | None:
        """The change that shows these outputs, unless it would let a kept protection go."""
        hookup = self.hookup
        if not hookup.carries_current:
            return {}
        change = {"vm": hookup.watching_vm(outputs)}
        return None if self.frees_the_kept(self.levels(**change)) else change

    def glance(self, outputs: Iterable[str]) -> None:
        """On terminals a switch shows only while VM pushes its way."""
        hookup = self.hookup
        for name in outputs if hookup.carries_current else ():
            if name in hookup.switch_names:
                self.add(self.waits.look_s, [name], vm=hookup.watching_vm([name]))

    def trial(self) -> Trial:
        if not self.stuck:
            self._backdrop, self.moved, self.attached = Backdrop(self.hookup.rest), {}, None
            self._doing = f"the rest after {self._subject}"
            self.add(LOOK_S)
        return Trial(
            tuple(self._moves), frozenset(self.tried), frozenset(self._stirred), self.stuck
        )
