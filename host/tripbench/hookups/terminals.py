"""The terminals hook-up: current is pushed through the board, and its flow is watched.

A switch is judged by the VM source, which pushes a milliampere through the board. At 50 mV that
flows only with both switches on, and the part feels nothing. At 1.2 V it passes the other switch's
body diode, and so shows one switch alone. Overcurrents come from the power stage, in pulses.

The board has its say in the level at VM: conducting FETs hold it at zero, a body diode holds it
within half a volt, and a capacitor across the pack makes it slew, which looks like a flow.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from tripbench.driver.rig import Rig, Traced
from tripbench.driver.scales import Scales
from tripbench.driver.script import Mark, Script, Watch
from tripbench.errors import InputError
from tripbench.hookups.hookup import Channel, Hookup, Levels
from tripbench.parts.building.implied import in_amperes, trip_currents
from tripbench.parts.target import (
    UNSTATED_DELAY_S,
    Condition,
    Protection,
    Release,
    Target,
    Window,
)
from tripbench.units import show
from tripbench_boards.fixture import stage
from tripbench_boards.fixture.description import Fixture
from tripbench_boards.fixture.rules import PORT_SWITCH, switch_s

_PAST_DIODE_V = 1.2
"""Enough to push current through the body diode of the other switch."""
_UNDER_DIODE_V = 0.42
"""No body diode passes half a milliampere at this."""
_LEAST_PUSH_V = 0.02
_LOOK_S = 150e-6
_GATE_FALL_TOLERANCE = 0.5
_SWITCHING_S = 4e-6
_COMPLIANCE_V = {1: 3.0, -1: 2.0}
_UNSTATED_FARADS = 1.1e-6
_FARADS_TOLERANCE = 0.25
_CABLE_FARADS, _MOST_FARADS = 1e-9, 100e-6
_CHARGING_SHARE = 0.7
"""Of the VM source's current, the least that the part's own pull leaves for the capacitor."""
_RINGING_FARADS, _RINGING_V = 2e-6, 0.07
_QUIET_FARADS, _RINGING_S_PER_F = 1.3e-7, 30.0
_APPROACH_V = tuple(0.1 * 0.45**n for n in range(7))
"""How far short of its level a cell pauses. A step overshoots by at most 0.7 of itself."""
_PULSE_ENERGY_TIMES, _HARMLESS_J, _UNSTATED_FET_OHMS = 5, 0.5, 0.01
"""A pulse may take this many times the energy that a good board at its limits lets through."""
_FILTER_TAUS = 3
_CURRENT_HEADROOM, _PULSE_HEADROOM = 1.01, 1.15


def _outer(condition: Condition) -> float:
    """The end of its window that is met last."""
    return condition.level.high if condition.above else condition.level.low


class TerminalsHookup(Hookup):
    carries_current = True
    gentle_v = 0.05

    @staticmethod
    def serves(target: Target, fixture: Fixture) -> bool:
        return target.board.hookup == "terminals"

    @classmethod
    def channels(cls, target: Target) -> Iterator[Channel]:
        yield from super().channels(target)
        yield from [("input", "flow"), ("meter", "vm_current"), ("meter", "vm_fine")]
        yield from [("source", "current"), ("meter", "current")]
        yield from [("switch", "power"), ("input", "power")]
        yield from [("source", "compliance"), ("source", "power_level")]

    def __init__(self, target: Target, fixture: Fixture, scales: Scales) -> None:
        super().__init__(target, fixture, scales)
        board = target.board
        stated = board.terminal_capacitance_f
        self._least_farads = (stated or 0.0) * (1 - _FARADS_TOLERANCE)
        self.farads = _UNSTATED_FARADS
        if stated is not None:
            self.farads = stated * (1 + _FARADS_TOLERANCE) + _CABLE_FARADS
        # The source's own resistance takes most of a small level, and may leave no flow to see.
        flowing_v = fixture.flowing_v
        doubt_v = scales.sources["vm"].uncertainty(flowing_v) if "vm" in scales.sources else 0.0
        self._least_seen_v = max(_LEAST_PUSH_V, flowing_v + doubt_v)
        self.gentle_v = max(self.gentle_v, 1.05 * self._least_seen_v)
        self.pulse_is_cut = board.fet_side == "low"
        self._two_ports = board.port == "separate"
        if self._two_ports and PORT_SWITCH not in fixture.switches:
            raise InputError(
                f"a separate charge port needs the {PORT_SWITCH} switch, "
                f"which the fixture {fixture.name!r} lacks"
            )
        if self._two_ports and target.senses_on_vm:
            raise InputError(
                f"{target.part} senses the current across both FETs, so its board cannot have "
                "a separate charge port"
            )

    def sense_condition(self, condition: Condition) -> Condition:
        path = self.target.sense_resistance
        if path is None:
            return condition
        stated = condition.level
        # Stimuli need a span even where nobody states the resistance's tolerance.
        level = in_amperes(stated, replace(path, tolerance=path.tolerance or 0.0))
        level = replace(
            level,
            symbol=level.symbol if stated.symbol else "",
            description=f"{stated.description} ({stated.symbol})",
            note=stated.note,
        )
        return replace(condition, quantity="current", level=level)

    def judged_window(self, window: Window) -> Window:
        return trip_currents(self.target).get(window.symbol, window)

    def rated(self, key: str, pack_v: float) -> tuple[float, float]:
        low, high = super().rated(key, pack_v)
        if key == "vm" and super().rated(key, self.target.rest_cell_v * len(self.cells))[0] > -1:
            # Any charger pulls the terminal further down, so a resistor must guard this pin.
            return min(low, -_COMPLIANCE_V[-1] - 0.1), high
        return low, high

    def bounds(self, key: str, pack_v: float) -> tuple[float, float]:
        if key == "current":
            most = self.target.board.max_current_a or math.inf
            return -min(self._stage_a(-1), most), min(self._stage_a(1), most)
        low, high = super().bounds(key, pack_v)
        if key.startswith("cell") and self.farads > _RINGING_FARADS:
            # The top cell's source rings into the capacitor.
            high = min(high, self.rated(key, pack_v)[1] - _RINGING_V)
        return low, high

    def _stage_a(self, sign: int) -> float:
        """The most that the power stage gives in this direction, and with no overshoot."""
        span_a = abs(self.scales.sources["current"].span[sign > 0])
        compliance_v = self.compliance_v(sign, self.pack_v(self.rest))
        return min(span_a, stage.clean_a(self.fixture, compliance_v))

    def compliance_v(self, sign: int, pack_v: float) -> float:
        return abs(self.clip("vm", sign * _COMPLIANCE_V[sign], pack_v))

    def longest_pulse_s(self, protection: Protection, amps: float) -> float:
        trip, fets = protection.trip, self.target.board.fets
        delay_s = trip.delay.high if trip.delay else UNSTATED_DELAY_S
        good = _outer(trip) ** 2 * (delay_s + _FILTER_TAUS * self.filter_s("current"))
        if trip.delay and trip.delay.max is None:
            good *= 2
        harmless = _HARMLESS_J / (fets.ohms if fets else _UNSTATED_FET_OHMS)
        bearable_s = max(_PULSE_ENERGY_TIMES * good, harmless) / max(amps**2, 1e-9)
        return min(bearable_s, stage.longest_s(self.fixture, amps))

    def slew_s(self, volts: float) -> float:
        if not volts:
            return 0.0
        return self.charging_s(volts)[1] + 3 * self.fixture.sources["vm"].tau_s

    def approach_s(self, key: str) -> float:
        if key != self.cells[-1] or self.farads < _QUIET_FARADS:
            return 0.0
        ringing_s = 4 * self.fixture.sources[key].tau_s + _RINGING_S_PER_F * self.farads
        return len(_APPROACH_V) * ringing_s

    def approach(self, script: Script, key: str, level: float) -> None:
        """The top cell's source rings into the capacitor, and a comparator that stays set until
        the release level would take the peak for the cell's level."""
        if not (total_s := self.approach_s(key)):
            return
        span_v = level - script.level(key)
        for short_v in (short_v for short_v in _APPROACH_V if short_v < abs(span_v)):
            script.set(key, level - math.copysign(short_v, span_v))
            script.sleep(total_s / len(_APPROACH_V))

    def charging_s(self, volts: float, amps: float | None = None) -> tuple[float, float]:
        if amps is not None:
            return 0.0, self.farads * abs(volts / amps)
        limit_a = self.fixture.probe_limit_a
        ohms = abs(volts) / (_CHARGING_SHARE * limit_a) + 2 * self.fixture.probe_ohms
        return _CHARGING_SHARE * self._least_farads * abs(volts) / limit_a, self.farads * ohms

    def prepare_pulse(self, script: Script, amps: float, pack_v: float) -> None:
        self._choose_port(script, charger=amps < 0)
        super().prepare_pulse(script, amps, pack_v)

    def _choose_port(self, script: Script, charger: bool) -> None:
        if self._two_ports and charger != (PORT_SWITCH in script.switches):
            script.switch({PORT_SWITCH: charger})
            script.sleep(1.2 * switch_s(PORT_SWITCH) + self.slew_s(script.level("vm")))

    def attach(self, rig: Rig) -> None:
        rig.traced_inputs |= {self.fixture.inputs[name]: name for name in ("flow", "power")}
        rig.traced_sources["current"] = Traced("current", "A")
        super().attach(rig)

    def apply_current_path(
        self, script: Script, levels: Levels, vm_source: str | None
    ) -> dict[str, bool]:
        script.switch({"power": False})
        if "vm" in levels:
            script.set("vm", levels["vm"])
            if levels["vm"] < -_LEAST_PUSH_V:
                self._choose_port(script, charger=True)
        return {"vm": "vm" in levels}

    def _directions(self, outputs: Iterable[str]) -> set[int]:
        return {1 if self.output(name).role == "discharge" else -1 for name in outputs}

    def watching_vm(self, outputs: Iterable[str]) -> float:
        return max(self._directions(outputs)) * _PAST_DIODE_V

    def holding_vm(self, protection: Protection) -> float:
        push_v = self.watching_vm(protection.outputs)
        return math.copysign(self.gentle_v, push_v) if self._opens_alone(protection) else push_v

    def _opens_alone(self, protection: Protection) -> bool:
        """Whether the other switch surely stays on while this protection is tested."""
        trip, sleep = protection.trip, self.target.sleep
        others = set(sleep.outputs if sleep and sleep.during == protection.name else ())
        for other in self.protections:
            theirs = other.trip
            inner = theirs.level.low if theirs.above else theirs.level.high
            sooner = (theirs.quantity, theirs.above) == (trip.quantity, trip.above) and (
                trip.sign * (_outer(trip) - inner) >= 0
            )
            if other.name == protection.during or (sooner and not other.turns_on):
                others |= set(other.outputs)
        return others & set(self.switch_names) <= set(protection.outputs)

    def vm_span(self, protection: Protection) -> tuple[float, float]:
        blocked = self._directions(self._switches_of(protection))
        return (
            -math.inf if -1 in blocked else -_UNDER_DIODE_V,
            math.inf if 1 in blocked else _UNDER_DIODE_V,
        )

    def _switches_of(self, protection: Protection) -> list[str]:
        """Those that are off while it is tripped."""
        parents = [self.protection(protection.during)] if protection.during else []
        opening = (found for found in (protection, *parents) if not found.turns_on)
        return [name for found in opening for name in found.outputs if name in self.switch_names]

    def hides_release(self, protection: Protection, path: Release) -> str | None:
        low, high = self.vm_span(protection)
        cell = [c.level.nominal for c in (*path, protection.trip) if c.quantity == "cell"]
        rise_v = cell[0] - self.target.rest_cell_v if cell else 0.0
        for condition in path:
            needed = _outer(condition.shift(rise_v))
            if condition.quantity == "vm" and (
                needed >= high if condition.above else needed <= low
            ):
                return (
                    f"It takes {show(needed, 'V', 3)} on VM, "
                    "and a body diode holds the terminal within about half a volt."
                )
        return None

    def rest_views(self) -> list[tuple[str, ...]]:
        return [(name,) for name in self.switch_names] if self._two_ports else super().rest_views()

    def watch(self, script: Script, outputs: Iterable[str], on: bool, pack_v: float) -> Watch:
        if self._two_ports:
            charging = script.level("vm") < -_LEAST_PUSH_V
            self._choose_port(script, charger=charging or self._directions(outputs) == {-1})
        return {self.fixture.inputs["flow"]: on}

    def sees(self, outputs: Iterable[str], vm_v: float) -> bool:
        blocked = (1 if vm_v > 0 else -1) in self._directions(outputs)
        return abs(vm_v) >= self._least_seen_v and (blocked or abs(vm_v) <= _UNDER_DIODE_V)

    def response_lag_s(
        self, protection_floats: bool, outputs: Iterable[str]
    ) -> tuple[float, float]:
        fall_s = self.target.board.gate_fall_s
        most_s = fall_s * (1 + _GATE_FALL_TOLERANCE) + _SWITCHING_S
        least_s = fall_s * (1 - _GATE_FALL_TOLERANCE)
        # A pulse's start, from which its delay is counted, may be seen as late as its end.
        input_s = self.fixture.current_input_s
        return least_s - input_s, most_s + input_s + protection_floats * 0.1

    def look(self, rig: Rig, levels: Levels) -> dict[str, bool]:
        seen = self._look_at(rig, levels, self.switch_names)
        return {name: seen[name] for name in self.switch_names}

    def _look_at(self, rig: Rig, levels: Levels, names: Iterable[str]) -> dict[str, bool]:
        """First in the direction that VM pushes now: the other may release a protection."""
        script, pack_v = rig.script(), self.pack_v(levels)
        vm_v = levels.get("vm", 0.0)
        order = sorted(names, key=lambda name: (self.watching_vm([name]) > 0) != (vm_v >= 0))
        marks = dict(zip(order, Mark, strict=False))
        home_port = PORT_SWITCH in script.switches
        for name, mark in marks.items():
            push_v = self.watching_vm([name])
            push_v = max(push_v, vm_v) if push_v > 0 else min(push_v, vm_v)
            self.apply(script, {**levels, "vm": self.clip("vm", push_v, pack_v)})
            flows = self.watch(script, [name], True, pack_v)
            script.sleep(_LOOK_S)
            script.mark(mark)
        self.apply(script, levels)
        self._choose_port(script, home_port)
        script.sleep(_LOOK_S)
        log = rig.run(script)
        return {name: log.marks[mark].shows(flows) for name, mark in marks.items()}

    def still_on(self, rig: Rig, levels: Levels, outputs: Iterable[str]) -> list[str]:
        vm_v = levels.get("vm", 0.0)
        names = [name for name in outputs if self.watching_vm([name]) * vm_v > 0]
        if abs(vm_v) > _UNDER_DIODE_V or not names:
            return []
        flowing = [name for name, on in self._look_at(rig, levels, names).items() if on]
        return [name for name in flowing if not self._only_charges(rig, levels, name)]

    def _only_charges(self, rig: Rig, levels: Levels, name: str) -> bool:
        """Whether the flow was that of a larger capacitor than allowed for. From now on it is."""
        script, pack_v = rig.script(), self.pack_v(levels)
        push_v = self.clip("vm", self.watching_vm([name]), pack_v)
        span_v, limit_a = abs(push_v - levels["vm"]), self.fixture.probe_limit_a
        longest_s = _MOST_FARADS * span_v / limit_a
        blocked = self.watch(script, [name], False, pack_v)
        script.wait(blocked, longest_s)
        for mark, level_v in ((Mark.STIMULUS, push_v), (Mark.RESPONSE, levels["vm"])):
            script.mark(mark)
            script.set("vm", level_v)
            script.sleep(_LOOK_S)
            script.wait(blocked, longest_s)
        marks = rig.run(script).marks
        farads = (marks[Mark.RESPONSE].time_s - marks[Mark.STIMULUS].time_s) * limit_a / span_v
        if not marks[Mark.RESPONSE].met or farads < self.farads:
            return False
        self.farads = farads * (1 + _FARADS_TOLERANCE)
        self.notes.append(
            f"The board has about {show(farads, 'F', 2)} across its terminals: "
            "give that as terminal_capacitance in its board file."
        )
        return True

    def describe(self, rig: Rig, levels: Levels) -> str:
        return ", ".join(
            f"{self.output(name).role} current {'flows' if on else 'is blocked'}"
            for name, on in self.look(rig, levels).items()
        )

    def hides(self, protection: Protection) -> str | None:
        if not set(protection.outputs) <= set(self.switch_names):
            return "Its output does not reach the board's terminals."
        if protection.turns_on:
            return (
                "The body diode carries the current with the switch on or off, "
                "so its flow does not show the switch."
            )
        trip = protection.trip
        for need in (need for need in protection.needs if need.quantity in ("current", "vm")):
            if (_outer(need) < 0) != need.above:
                return f"It needs a lasting {need.quantity} level, and conducting FETs allow none."
        if trip.quantity == "current":
            return self._hides_current(protection)
        parent = self.protection(protection.during) if protection.during else None
        blocked = self._directions(self._switches_of(parent)) if parent else set()
        if trip.quantity == "vm" and trip.sign not in blocked:
            return (
                "Conducting FETs hold VM at zero, and the current that would take it to "
                f"{show(_outer(trip), 'V', 3)} could harm them: test it on pins."
            )
        return None

    def _hides_current(self, protection: Protection) -> str | None:
        if not self.pulse_is_cut and not self.target.board.shunt:
            return "The power stage cannot push current through high-side FETs."
        needed_a = abs(_outer(protection.trip)) * _CURRENT_HEADROOM
        stated_a = self.target.board.max_current_a or math.inf
        stage_a = self._stage_a(protection.trip.sign)
        level, least_a = protection.trip.level, self.fixture.stage_least_a
        if (lowest_a := min(abs(level.low), abs(level.high))) < least_a:
            return (
                f"The {protection.name} test takes as little as {show(lowest_a, 'A', 3)}, "
                f"and the power stage's pulses are clean from {show(least_a, 'A', 3)}."
            )
        if needed_a <= min(stated_a, stage_a):
            delay = protection.trip.delay
            needed_s = _PULSE_HEADROOM * (delay.high if delay else UNSTATED_DELAY_S)
            if needed_s <= stage.longest_s(self.fixture, needed_a):
                return None
            return (
                f"The {protection.name} test takes {show(needed_a, 'A', 3)} for "
                f"{show(needed_s, 's', 3)}, which is more than the power stage can store."
            )
        limit = "the board's max_current" if stated_a < stage_a else "the power stage's limit"
        return (
            f"The {protection.name} test takes {show(needed_a, 'A', 3)}, "
            f"and {limit} is {show(min(stated_a, stage_a), 'A', 3)}."
        )
