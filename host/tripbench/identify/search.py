"""Finds a board's protections by bisection, knowing nothing of where they are."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from tripbench.driver.rig import Estimate
from tripbench.hookups.hookup import Levels
from tripbench.identify.benches import Bench
from tripbench.identify.found import Quantity, Trip, WayOut
from tripbench.measuring.transition import BoardError

_CELL_HOLD_S = 12.0
_USUAL_V = {True: 4.45, False: 2.0}
"""Most parts act by here, and are then spared the allowance's own ends."""
_OVERDRIVE_V = 0.15
_CELL_STEP_V, _SHARE_STEP = 1e-3, 0.005
_RELEASE_S = 3.0
_LOAD_V, _CHARGER_V, _HELD_LOAD_V = 0.6, -1.2, 3.25
_UNDER_DIODE_V = 0.4
_MOST_TIERS = 4
_TIER_GAP = 0.85
"""The next protection against current is looked for this far under the last one's level."""


def _patience_s(delay_s: float) -> float:
    """Near its threshold a part is slower. What takes longer than this is another protection."""
    return 2 * delay_s + 200e-6


def _bisect(short: float, beyond: float, acts: Callable[[float], bool], step: float) -> Estimate:
    while abs(beyond - short) > step + _SHARE_STEP * abs(short) * (step < _CELL_STEP_V):
        middle = (short + beyond) / 2
        short, beyond = (short, middle) if acts(middle) else (middle, beyond)
    return Estimate((short + beyond) / 2, abs(beyond - short) / 2)


class Explorer:
    """Each method starts with the board at rest, and leaves it so."""

    def __init__(self, bench: Bench, tell: Callable[[str], None]) -> None:
        self._bench, self._tell = bench, tell
        self._way_back: float | None = None
        """The VM level that ended the present protection's trip, or NaN for a power cycle."""
        self.on_trip: Callable[[], None] = lambda: None

    def _recover(self, charging: bool) -> None:
        bench = self._bench
        ways = [bench.rest["vm"], *(_LOAD_V, _CHARGER_V)[:: 1 if charging else -1], math.nan]
        for vm_v in ways if self._way_back is None else [self._way_back, math.nan]:
            if math.isnan(vm_v):
                bench.power_cycle()
            elif vm_v != bench.rest["vm"]:
                bench.session.go({**bench.rest, "vm": bench.clip("vm", vm_v)}, _RELEASE_S / 6)
            if bench.comes_back(bench.rest, charging, _RELEASE_S) is not None:
                self._way_back = vm_v if self._way_back is None else self._way_back
                return
        raise BoardError("the board does not come back after a trip, even with a power cycle")

    def _try(self, key: str, level: float, charging: bool, timeout_s: float) -> Estimate | None:
        delay = self._bench.trips(key, level, charging, timeout_s, self._bench.rest)
        if delay:
            self._recover(charging)
        else:  # a part may only pause its timer for a short lapse
            self._bench.session.go(self._bench.rest, min(timeout_s, 0.1))
        return delay

    def _with_doubt(self, key: str, level: Estimate) -> Estimate:
        return Estimate(level.value, level.uncertainty + self._bench.doubt(key, level.value))

    def cell_trip(self, above: bool) -> Trip | None:
        """On cell 1."""
        bench, sign, self._way_back = self._bench, 1 if above else -1, None
        end_v = bench.allowance.most_cell_v if above else bench.allowance.least_cell_v
        self._tell("overcharge" if above else "overdischarge")
        short_v = bench.allowance.rest_v
        for beyond_v in sorted({_USUAL_V[above], end_v}, reverse=not above):
            if sign * beyond_v <= sign * end_v:
                if first := self._try("cell1", beyond_v, above, _CELL_HOLD_S):
                    break
                short_v = beyond_v
        else:
            return None
        patience_s = _patience_s(first.value)

        def acts(level_v: float) -> bool:
            return self._try("cell1", level_v, above, patience_s) is not None

        level = _bisect(short_v, beyond_v, acts, _CELL_STEP_V)
        tripping_v = sign * min(sign * level.value + _OVERDRIVE_V, sign * end_v)
        tripped = {**bench.rest, "cell1": tripping_v}

        def trip() -> Estimate | None:
            return bench.trips("cell1", tripping_v, above, 2 * patience_s, tripped)

        delay, gates = trip() or first, self._gates(tripped, above)
        way_out = None
        if self._way_back == bench.rest["vm"]:
            release = self._release_level(
                trip, tripped, "cell1", bench.allowance.rest_v, above, _CELL_STEP_V
            )
            way_out = WayOut("cell", release)
        else:
            self._recover(above)
            if self._way_back is not None and not math.isnan(self._way_back):
                way_out = WayOut("cell", None, bench.clip("vm", self._way_back))
        return Trip("cell", above, self._with_doubt("cell1", level), delay, gates, way_out)

    def _gates(self, tripped: Levels, charging: bool) -> tuple[int, ...]:
        """A look can release a protection, which is then taken to open its own direction alone."""
        self.on_trip()
        return self._bench.moved_gates(tripped) or (0 if charging else 1,)

    def _release_level(
        self,
        trip: Callable[[], object],
        tripped: Levels,
        key: str,
        releasing: float,
        charging: bool,
        step: float,
    ) -> Estimate | None:
        """Where `key` ends a trip, on its way from `tripped` to `releasing`."""
        bench = self._bench
        self._recover(charging)
        trip()
        took_s = bench.comes_back({**tripped, key: releasing}, charging, _RELEASE_S)
        is_tripped = took_s is None

        def acts(level: float) -> bool:
            nonlocal is_tripped
            if not is_tripped:
                bench.session.go(bench.rest, 0.05)
                trip()
            if key == "vm" and abs(level) < abs(bench.rest["vm"]) / 2:  # too little to show a flow
                level = math.copysign(bench.rest["vm"] / 2, level)
            patience_s = _patience_s(took_s or 0.0) + 0.02
            is_tripped = bench.comes_back({**tripped, key: level}, charging, patience_s) is None
            return not is_tripped

        level = None if is_tripped else _bisect(tripped[key], releasing, acts, step)
        self._recover(charging)
        return level and self._with_doubt(key, level)

    def current_trips(self, above: bool) -> list[Trip]:
        """Every tier in one direction. They are taken to share their outputs and their way out."""
        self._tell("discharge current" if above else "charge current")
        self._way_back = None
        tiers = list(self._tiers(1 if above else -1))
        if not tiers:
            return []
        gates, way_out = self._current_release(*tiers[-1])
        quantity: Quantity = "sense" if self._bench.quantity == "vm" else self._bench.quantity
        return [Trip(quantity, above, level, delay, gates, way_out) for level, delay, _ in tiers]

    def _tiers(self, sign: int) -> Iterator[tuple[Estimate, Estimate, float]]:
        """From the highest down: its level, its delay, and a level that trips it."""
        bench, key = self._bench, self._bench.quantity
        least, size = bench.current_span(sign) or (1.0, 0.0)
        tiers = 0
        while size > least and tiers < _MOST_TIERS:
            hold_s = bench.hold_s(size)
            first = self._try(key, sign * size, sign < 0, hold_s)
            if first is None:
                if hold_s == bench.hold_s(least):
                    return
                size /= 2
                continue
            patience_s = min(_patience_s(first.value), hold_s)

            def acts(level: float, patience_s: float = patience_s) -> bool:
                return self._try(key, level, sign < 0, patience_s) is not None

            level = _bisect(
                sign * least, sign * size, acts, least / 20 if key != "current" else 0.02
            )
            tripping = sign * min(1.4 * abs(level.value), size)
            delay = self._try(key, tripping, sign < 0, patience_s) or first
            yield self._with_doubt(key, level), delay, tripping
            size, tiers = _TIER_GAP * abs(level.value), tiers + 1

    def _current_release(
        self, level: Estimate, delay: Estimate, tripping: float
    ) -> tuple[tuple[int, ...], WayOut | None]:
        """A load or a charger on VM holds such a trip, until VM comes back past some level."""
        bench, key, charging = self._bench, self._bench.quantity, tripping < 0
        held_v = (
            tripping if key == "vm" else bench.clip("vm", _CHARGER_V if charging else _HELD_LOAD_V)
        )
        tripped = {**bench.rest, "vm": held_v}
        patience_s = min(2 * _patience_s(delay.value), bench.hold_s(abs(tripping)))

        def trip() -> Estimate | None:
            return bench.trips(key, tripping, charging, patience_s, tripped)

        trip()
        gates = self._gates(tripped, charging)
        self._recover(charging)
        if self._way_back is not None and math.isnan(self._way_back):
            return gates, None
        trip()
        if bench.comes_back(tripped, charging, _RELEASE_S / 3) is not None:
            self._recover(charging)
            return gates, WayOut("sense" if key == "vm" else key, None)
        free_v = bench.rest["vm"]
        if charging and self._way_back != free_v:
            free_v = _UNDER_DIODE_V if bench.hookup.carries_current else _LOAD_V
        way_out = WayOut("vm", None, bench.clip("vm", self._way_back or 0.0))
        return gates, replace(
            way_out, level=self._release_level(trip, tripped, "vm", free_v, charging, 4e-3)
        )
