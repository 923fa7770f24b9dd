"""An assembled board with an electronic load on its terminals, and perhaps a charger.

The core sees the switches by the voltage from B- to P-. With a light current flowing that is near
zero while both conduct, one diode drop with the other switch off, and volts with the current's own
switch off. With neither load nor charger on, nothing can be seen.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

from tripbench.driver.instruments.cell_guard import Comparator, Loan
from tripbench.driver.instruments.core import InstrumentedCore, moving_s
from tripbench.driver.rig import Rig, Traced
from tripbench.driver.scales import Scales
from tripbench.driver.script import Script, Watch
from tripbench.hookups.hookup import Channel, Hookup, Levels
from tripbench.hookups.pack_sources import CHARGER_V, PackSources
from tripbench.hookups.pack_terminal import CHARGER, LOAD, OPEN, WaysOut, state_of
from tripbench.hookups.terminals import TerminalsHookup
from tripbench.parts.target import UNSTATED_DELAY_S, Condition, Protection, Release, Target
from tripbench.units import show
from tripbench_boards.fixture.description import Fixture
from tripbench_boards.fixture.instruments import TERMINAL_LEVELS_V
from tripbench_gateware.protocol import PIN_INPUTS

_CHARGE_OFF_V, _, _SOME_OFF_V, _DISCHARGE_OFF_V = TERMINAL_LEVELS_V
_HYSTERESIS_V = 0.02
_LEAST_WATCHING_V = 1.5
_SCAN_S = 200e-6
"""Two of the ADC's scans, on the slowest core."""
_LOOK_S = 2e-3
_UNUSED_LEVELS_V = {"load": _CHARGE_OFF_V, "charger": _DISCHARGE_OFF_V}
_GUARDED_ROOM = 1.5
"""Past what its leads may drop, and short of any trip on its voltage, a cell has not held."""


class LoadHookup(TerminalsHookup):
    routine = "instruments"
    gentle_v = LOAD

    @staticmethod
    def serves(target: Target, fixture: Fixture) -> bool:
        return TerminalsHookup.serves(target, fixture) and "load" in fixture.sources

    @classmethod
    def channels(cls, target: Target) -> Iterator[Channel]:
        yield from cls.cell_channels(target)

    def __init__(self, target: Target, fixture: Fixture, scales: Scales) -> None:
        self._pack = PackSources(target, fixture, scales)
        self._load, self._charger = self._pack.load, self._pack.charger
        self._ways_out = WaysOut(target, self._pack)
        super().__init__(target, fixture, scales)
        # A probe's tens of milliamperes charge the capacitor within an instrument's own time.
        self._most_farads, self.farads = self.farads, 0.0
        if not self._charger:
            self.cannot_wake = f"the fixture {fixture.name!r} has no charger that could wake it"

    def source(self, key: str, *values: float) -> str:
        return key if key != "current" else "charger" if min(values, default=0) < 0 else "load"

    def driven_keys(self) -> list[str]:
        return []

    def rated(self, key: str, pack_v: float) -> tuple[float, float]:
        """A load and a charger do to VM what they do in use, so the board must bear that."""
        return (-math.inf, math.inf) if key == "vm" else Hookup.rated(self, key, pack_v)

    def bounds(self, key: str, pack_v: float) -> tuple[float, float]:
        if key == "current":
            return -self._pack.most_a("charger"), self._pack.most_a("load")
        if key not in self.cells:
            return -math.inf, math.inf
        low, high = Hookup.bounds(self, key, pack_v)
        rating = self.target.ratings.get("vm")
        if self._charger and self._charger.across_switches and rating and rating.min_share > 0:
            highest_pack_v = (-CHARGER_V - 0.05 - rating.min) / rating.min_share
            high = min(high, highest_pack_v - self.target.rest_cell_v * (len(self.cells) - 1))
        return low, high

    def clip(self, key: str, value: float, pack_v: float) -> float:
        if key != "vm":
            return super().clip(key, value, pack_v)
        return max(state_of(value), CHARGER if self._charger else OPEN)

    def uncertainty(self, key: str, source: str, value: float) -> float:
        doubt = super().uncertainty(key, source, value)
        if key in self.cells:  # the light current, where it flows in the cell's leads
            leads = filter(None, (self._load, self._charger))
            probes_a = [it.probe_a for it in leads if not (it.feed_v or it.across_switches)]
            doubt += self.fixture.cell_source_ohms * max(probes_a, default=0.0)
        return doubt

    def longest_pulse_s(self, protection: Protection, amps: float) -> float:
        """Less the share by which a pulse outlasts its wait, while the host turns it on and off."""
        delay = protection.trip.delay
        wait_s = delay.high if delay else UNSTATED_DELAY_S
        share = wait_s / (wait_s + self._lingering_s(protection.trip))
        return share * super().longest_pulse_s(protection, amps)

    def _lingering_s(self, trip: Condition) -> float:
        source = self.source("current", trip.sign)
        return 3 * moving_s(self.fixture, source, trip.level.nominal)

    def compliance_v(self, sign: int, pack_v: float) -> float:
        return _DISCHARGE_OFF_V if sign > 0 else -_CHARGE_OFF_V

    def slew_s(self, volts: float) -> float:
        return 0.0

    def charging_s(self, volts: float, amps: float | None = None) -> tuple[float, float]:
        probe_a = min(lead.probe_a for lead in (self._load, self._charger) if lead)
        return 0.0, self._most_farads * _DISCHARGE_OFF_V / max(abs(amps or 0.0), probe_a)

    def response_lag_s(
        self, protection_floats: bool, outputs: Iterable[str]
    ) -> tuple[float, float]:
        least_s, most_s = super().response_lag_s(protection_floats, outputs)
        return least_s, most_s + _SCAN_S + 3 * self.fixture.adc_lag_s

    def least_watching_supply_v(self, outputs: Iterable[str]) -> float:
        return self._load.feed_v or _LEAST_WATCHING_V

    def _rest(self) -> dict[str, float]:
        return dict.fromkeys(self.cells, self.target.rest_cell_v) | {"vm": OPEN}

    def vm_span(self, protection: Protection) -> tuple[float, float]:
        return -math.inf, math.inf

    def _adapt(self, protection: Protection) -> Protection:
        driven = super()._adapt(protection)
        return replace(driven, releases=self._ways_out.among_states(protection))

    def hides_release(self, protection: Protection, path: Release) -> str | None:
        return self._ways_out.why_unsure(protection.name, protection.releases.index(path))

    def why_unmeasured(
        self, protection: Protection, path: Release, condition: Condition
    ) -> str | None:
        number, first = protection.releases.index(path), self.holding_vm(protection)
        return self._ways_out.why_unmeasured(protection.name, number, condition, first)

    def hides(self, protection: Protection) -> str | None:
        trip, outputs = protection.trip, protection.outputs
        if not set(outputs) <= set(self.switch_names) or protection.turns_on:
            return super().hides(protection)
        if trip.quantity.startswith("ntc"):
            return "The fixture has no source for the thermistor: leave the board's own in place."
        if trip.quantity not in ("cell", "current") or protection.needs or protection.during:
            return "It needs a level on a pin, or a state, that a load or a charger cannot set."
        state = self.holding_vm(protection)
        if trip.quantity == "current" and (reason := self._hides_current(protection)):
            return reason
        if (
            self._directions(outputs) == {-1}
            and state == LOAD
            and not self._opens_alone(protection)
        ):
            return "The discharge switch is off by then, and the fixture has no charger."
        if not self._ways_out.holds_in(protection.name, trip.quantity, state):
            return "The current that would show its switch may release it."
        return None

    def _hides_current(self, protection: Protection) -> str | None:
        trip = protection.trip
        source, name = self.source("current", trip.sign), protection.name
        if source not in self.fixture.leads:
            return "The fixture has no charger."
        if self._pack.through_cells(source) and len(self.cells) > 1:
            cure = "give the load a feed_v" if trip.above else 'put it across = "switches"'
            return (
                f"The {source}'s current would pass through cells that the ADC does not see, and "
                f"a supply at its limit would look like a trip: {cure}."
            )
        needed_a = 1.01 * max(abs(trip.level.low), abs(trip.level.high))
        takes = f"The {name} test takes {show(needed_a, 'A', 3)}"
        if needed_a > self._pack.most_a(source):
            most = show(self._pack.most_a(source), "A", 3)
            return f"{takes}, and the {source}, the cells, their leads and the board allow {most}."
        board = self.target.board
        ohms = sum(r.ohms * (1 + (r.tolerance or 0.0)) for r in (board.shunt, board.fets) if r)
        if needed_a * ohms > 0.8 * self.compliance_v(trip.sign, 0.0):
            return f"{takes}, which drops as much across the board as an open switch is known by."
        lingering_s = self._lingering_s(trip)
        slow = f"a pulse from the {source} lasts {show(lingering_s, 's', 3)} or more"
        for other in self.protections:
            theirs = other.trip
            lower = (theirs.quantity, theirs.above) == (trip.quantity, trip.above) and (
                abs(theirs.level.nominal) < abs(trip.level.nominal) and not other.turns_on
            )
            # A probe may last nine tenths of the lower one's delay, and its start is unsure.
            if lower and (not theirs.delay or 0.1 * theirs.delay.low < lingering_s / 3):
                return f"The instruments are too slow: {slow}, and {other.name} may trip first."
        wait_s = trip.delay.high if trip.delay else UNSTATED_DELAY_S
        if self.longest_pulse_s(protection, needed_a) < 1.2 * wait_s:
            return f"The instruments are too slow: {slow}, which could overheat the FETs."
        return None

    def shows_both_switches(self, protection: Protection) -> bool:
        """Whether each can be told on or off while this protection is tripped."""
        return bool(self._charger) or self._directions(protection.outputs) == {-1}

    @cached_property
    def _inputs(self) -> dict[float, int]:
        """For each level on VM, the core's input that is high above it."""
        return {level: PIN_INPUTS + n for n, level in enumerate(TERMINAL_LEVELS_V)}

    def attach(self, rig: Rig) -> None:
        pack_v = self.pack_v(self.rest)
        clamps = {cell: self.bounds(cell, pack_v) for cell in self.cells}
        clamps["load"] = 0.0, self._pack.most_a("load")
        if self._charger:
            clamps["charger"] = -self._pack.most_a("charger"), 0.0
        rig.traced_sources |= {
            name: Traced(name, self.fixture.sources[name].unit) for name in clamps
        }
        if self._charger:
            clamps["charger_v"] = 0.0, self._pack.charger_v
        rig.connect(clamps, {})
        script, scale = rig.script(), self.scales.meters["vm"]
        comparators = {}
        for level, bit in self._inputs.items():
            low, high = scale.code(level - _HYSTERESIS_V), scale.code(level + _HYSTERESIS_V)
            comparators[level] = Comparator(bit - PIN_INPUTS, scale.channel.index, low, high)
            script.asm.compare(*comparators[level])
            rig.traced_inputs[bit] = f"vm over {level:g} V"
        if self._charger:
            script.set("charger_v", self._pack.charger_v)
        rig.run(script)
        assert isinstance(rig.core, InstrumentedCore)
        rig.core.guard.lend(
            {
                source: Loan(comparators[level], _GUARDED_ROOM * self._pack.cell_room_v(source))
                for source, level in _UNUSED_LEVELS_V.items()
                if self._pack.through_cells(source)
            }
        )

    def traced_name(self, key: str) -> str:
        return "load" if key == "current" else key

    def apply(self, script: Script, levels: Levels, *, vm_source: str | None = None) -> None:
        """What is to be off goes first, so that the load and the charger are never both on."""
        self.check({cell: levels[cell] for cell in self.cells})
        state = self.clip("vm", levels.get("vm", OPEN), 0.0)
        amps = {"load": self._load.probe_a * (state == LOAD)}
        if self._charger:
            amps["charger"] = -self._charger.probe_a * (state == CHARGER)
        if pulse_a := levels.get("current", 0.0):
            amps = dict.fromkeys(amps, 0.0) | {self.source("current", pulse_a): pulse_a}
        for source in (source for source, level in amps.items() if not level):
            script.set(source, 0.0)
        for source, level in (*((cell, levels[cell]) for cell in self.cells), *amps.items()):
            script.set(source, level)

    def watching_vm(self, outputs: Iterable[str]) -> float:
        return CHARGER if self._charger and self._directions(outputs) == {-1} else LOAD

    def holding_vm(self, protection: Protection) -> float:
        if protection.trip.quantity == "current" and self._charger and not protection.trip.above:
            return CHARGER
        return self.watching_vm(protection.outputs)

    def sees(self, outputs: Iterable[str], vm_v: float) -> bool:
        return self.clip("vm", vm_v, 0.0) != OPEN

    def watch(self, script: Script, outputs: Iterable[str], on: bool, pack_v: float) -> Watch:
        directions = self._directions(outputs)
        if self._charger and script.level("charger") < -self._charger.probe_a / 2:
            own = directions == {-1} or (-1 in directions and not on)
            return {self._inputs[_CHARGE_OFF_V if own else -_SOME_OFF_V]: on}
        own = directions == {1} or (1 in directions and not on)
        return {self._inputs[_DISCHARGE_OFF_V if own else _SOME_OFF_V]: not on}

    def _terminal_v(self, rig: Rig, levels: Levels, state: float) -> float:
        script = rig.script()
        self.apply(script, {**levels, "vm": state})
        script.sleep(_LOOK_S + self.charging_s(0.0)[1])
        script.sample("vm", 8)
        self.apply(script, levels)
        return rig.run(script).sample("vm").value

    def look(self, rig: Rig, levels: Levels) -> dict[str, bool]:
        """First with what is on now: the other may release a protection.

        Behind an open discharge switch only a charger shows the other. With none it counts as off.
        """
        first = CHARGER if self.clip("vm", levels.get("vm", OPEN), 0.0) == CHARGER else LOAD
        on: dict[str, bool] = {}
        for state in sorted((LOAD, CHARGER) if self._charger else (LOAD,), key=first.__ne__):
            volts = self._terminal_v(rig, levels, state)
            own, other = ("discharge", "charge") if state == LOAD else ("charge", "discharge")
            on.setdefault(own, _CHARGE_OFF_V < volts < _DISCHARGE_OFF_V)
            if _CHARGE_OFF_V < volts < _DISCHARGE_OFF_V:
                on.setdefault(other, abs(volts) < _SOME_OFF_V)
                break
        return {name: on.get(self.output(name).role, False) for name in self.switch_names}

    def still_on(self, rig: Rig, levels: Levels, outputs: Iterable[str]) -> list[str]:
        names = list(outputs)
        if self._charger or self._directions(names) != {-1}:
            return []
        return names if self._terminal_v(rig, levels, LOAD) > _DISCHARGE_OFF_V else []

    def describe(self, rig: Rig, levels: Levels) -> str:
        states = {"load": LOAD} | ({"charger": CHARGER} if self._charger else {})
        return ", ".join(
            f"P- is at {self._terminal_v(rig, levels, state):.2f} V with the {name} on"
            for name, state in states.items()
        )
