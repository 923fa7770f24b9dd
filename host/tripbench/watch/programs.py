"""The programs that keep the core watching.

The converter scans all the time. Two comparators time the gates' edges. The reference protector
holds a band round each probe's last reading and notes when any probe leaves it. The sequencer then
reads every probe, and the host lays new bands. So a level that is not reported has not moved, and a
bench at rest costs the link almost nothing.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from tripbench.driver.assembler import Assembler, Label
from tripbench.driver.packing import pack
from tripbench.rules.logic import Above, any_of
from tripbench.rules.table import Table
from tripbench.watch.probes import FULL_SCALE, GATES, SENSE, TAPS, VM, Probe
from tripbench_gateware.config import CoreConfig
from tripbench_gateware.instructions import Op, Raw, When
from tripbench_gateware.protocol import ADC_POSITIONS, ALARM_INPUT, PIN_INPUTS
from tripbench_gateware.reference.rows import ALARM_PORT, Mode

GATE_LEVEL_V = 1.3
"""Above a body diode's drop, where an off charge gate may sit, and under a flat cell."""
_GATE_HYSTERESIS_V = 0.1
SURGE_INPUT = PIN_INPUTS + len(GATES)
_FILTER_SETTLES_S = 30e-6
_FOLLOW_UPS, _FOLLOW_UP_S = 2, 2e-3
_MOST_CONVERSIONS = 255

Bands = Mapping[Probe, tuple[int, int]]
"""The lowest and highest code at which each probe counts as not having moved."""


class Pace(NamedTuple):
    """So many readings, this far apart."""

    beat_s: float
    beats: int


@dataclass(frozen=True)
class Surge:
    """A current that must open a gate within a few scans, too soon for scanning to time."""

    level_v: float
    gate: int
    within_s: float


@dataclass(frozen=True)
class Wiring:
    cells: int
    gates: int
    current: Probe
    """The probe that sees the current: SENSE, or VM where the part senses across its FETs."""
    surge: Surge | None = None
    gate_lag_s: float = 0.0
    """How slowly the board's own gates may fall."""

    @property
    def probes(self) -> tuple[Probe, ...]:
        """In the order of reading. The current is first, because a trip soon ends it."""
        return *dict.fromkeys((self.current, VM)), *TAPS[: self.cells]


class Programs:
    def __init__(self, wiring: Wiring, clock_hz: int) -> None:
        self._wiring, self._clock_hz = wiring, clock_hz
        self.scan_s = CoreConfig(clock_hz).scan_cycles / clock_hz
        self.conversion_s = self.scan_s / ADC_POSITIONS
        self.start_s = 3 * self.scan_s
        """From when the first program starts the scanning until its mark."""

    def conversions(self, probe: Probe) -> int:
        """How many of them one reading sums."""
        if probe in GATES and (surge := self._wiring.surge):
            return min(math.ceil(surge.within_s / self.conversion_s), _MOST_CONVERSIONS)
        return 2 if probe in (VM, SENSE) else 4

    def start(self) -> Assembler:
        """Start the comparators, mark their levels, and read every probe."""
        asm, wiring = Assembler(), self._wiring
        for number, gate in enumerate(GATES[: wiring.gates]):
            low, high = (gate.code(GATE_LEVEL_V + side * _GATE_HYSTERESIS_V) for side in (-1, 1))
            asm.compare(number, gate.channel, low, high)
        if surge := wiring.surge:
            low, high = (wiring.current.code(share * surge.level_v) for share in (0.8, 1))
            asm.compare(SURGE_INPUT - PIN_INPUTS, wiring.current.channel, low, high)
        self._sleep(asm, self.start_s)
        asm.mark(0)
        self._read(asm)
        return asm

    def vigil(self, bands: Bands, inputs: Mapping[int, bool], paces: Iterable[Pace]) -> Assembler:
        """A reading each beat until anything moves, then a few to see whether it was a step.

        The paces follow each other in one program, because a step that comes between two programs
        is timed only to the gap.
        """
        asm, changed = self._guarded(bands), Label()
        for beat_s, beats in paces:
            asm.count(beats)
            top, before = asm.place(Label()), asm.longest_ticks
            self._await_change(asm, inputs, beat_s)
            asm.jump(changed, When.MET)
            self._read(asm)
            asm.jump(top, When.COUNTING)
            asm.longest_ticks += (asm.longest_ticks - before) * (beats - 1)
        asm.end()
        asm.place(changed)
        self._read_after_change(asm, inputs)
        asm.count(_FOLLOW_UPS)
        top = asm.place(Label())
        self._sleep(asm, _FOLLOW_UP_S)
        self._read(asm)
        asm.jump(top, When.COUNTING)
        return asm

    def _guarded(self, bands: Bands) -> Assembler:
        table = Table(self._clock_hz)
        moved = table.bit()
        top = FULL_SCALE - 1
        above = [Above(probe.channel, high) for probe, (_, high) in bands.items() if high < top]
        below = [~Above(probe.channel, low - 1) for probe, (low, _) in bands.items() if low]
        table.store(moved, any_of((moved, *above, *below)), note=True, port=ALARM_PORT)
        asm = Assembler()
        asm.emit(Op.REFERENCE, Raw, value=0)
        for word in table.words():
            asm.emit(Op.ROW, Raw, value=word)
        asm.emit(Op.REFERENCE, Raw, value=pack(Mode, running=True, scans=True))
        asm.mark(0)
        return asm

    def _await_change(self, asm: Assembler, inputs: Mapping[int, bool], longest_s: float) -> None:
        gates = range(PIN_INPUTS, PIN_INPUTS + self._wiring.gates)
        asm.timer(round(longest_s * self._clock_hz))
        asm.wait({ALARM_INPUT: True} | {gate: not inputs[gate] for gate in gates}, any_one=True)

    def _read_after_change(self, asm: Assembler, inputs: Mapping[int, bool]) -> None:
        self._sleep(asm, _FILTER_SETTLES_S)
        current, *others = self._wiring.probes
        asm.sample(current.channel, self.conversions(current))
        if (surge := self._wiring.surge) and not inputs[SURGE_INPUT]:
            # Staying on the gate's input shows its comparator every conversion.
            calm, gate = Label(), GATES[surge.gate]
            asm.timer(0)
            asm.wait({SURGE_INPUT: True})
            asm.jump(calm, When.TIMED_OUT)
            asm.sample(gate.channel, self.conversions(gate))
            asm.place(calm)
        for probe in others:
            asm.sample(probe.channel, self.conversions(probe))

    def _read(self, asm: Assembler) -> None:
        for probe in self._wiring.probes:
            asm.sample(probe.channel, self.conversions(probe))

    def _sleep(self, asm: Assembler, span_s: float) -> None:
        asm.timer(round(span_s * self._clock_hz))
        asm.wait()
