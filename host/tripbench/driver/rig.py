"""The core and the fixture as one instrument: it runs scripts and keeps the trace."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from tripbench.driver import fixture_check
from tripbench.driver.core import CoreDriver, Event
from tripbench.driver.corrections import Calibration
from tripbench.driver.instruments.core import InstrumentedCore
from tripbench.driver.packing import unpack
from tripbench.driver.scales import Scales
from tripbench.driver.script import Mark, Script, Watch
from tripbench.errors import TesterError
from tripbench.trace import Point, Signal, Trace
from tripbench_boards.fixture.description import Fixture
from tripbench_gateware.instructions import ENDLESS_PULSE, PULSE_SHIFT, Op
from tripbench_gateware.protocol import WATCHDOG_S, Kind, Marked

_RELAYS_S = 5e-3
_LONGEST_WATCHDOG = (1 << 15) - 1


class Estimate(NamedTuple):
    value: float
    uncertainty: float


class Snapshot(NamedTuple):
    time_s: float
    inputs: int
    met: bool

    def shows(self, watch: Watch) -> bool:
        return all((self.inputs >> bit & 1) == high for bit, high in watch.items())


class Edge(NamedTuple):
    time_s: float
    input: int
    high: bool


class Note(NamedTuple):
    """A bit of the reference protector changed."""

    time_s: float
    bit: int
    high: bool


@dataclass
class Log:
    """What one script brought. Times count from the run's start."""

    marks: dict[Mark, Snapshot] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    delays_s: dict[int, float] = field(default_factory=dict)
    start_doubt_s: float = 0.0
    """How far from the start of those counts an instrument may really have moved."""
    samples: dict[str, list[Estimate]] = field(default_factory=lambda: defaultdict(list))

    def sample(self, meter: str) -> Estimate:
        return self.samples[meter][-1]


class Traced(NamedTuple):
    """How a source appears in the trace."""

    name: str
    unit: str
    convert: Callable[[float], float] = float


class Rig:
    def __init__(self, core: CoreDriver, fixture: Fixture, calibration: Calibration | None) -> None:
        self.core, self.fixture = core, fixture
        self._instrumented = core if isinstance(core, InstrumentedCore) else None
        self.scales = Scales(fixture, calibration)
        self.clock_hz = core.clock_hz * (1 + self.scales.clock_error)
        self.trace: Trace = {}
        self.traced_sources: dict[str, Traced] = {}
        self.traced_inputs: dict[int, str] = {}
        self.now_s = 0.0
        self._codes: dict[str, int] = {}
        self._switches: frozenset[str] = frozenset()
        self._origin: int | None = None
        self._source_names = {channel.index: name for name, channel in fixture.sources.items()}

    def script(self) -> Script:
        return Script(self.fixture, self.scales, self.clock_hz, self._codes, self._switches)

    def connect(
        self, clamps: Mapping[str, tuple[float, float]], levels: Mapping[str, float]
    ) -> None:
        """From the safe state: load the clamps, set every source, and connect the outputs.

        A source with no clamp is held at zero. Another fixture than described is a TesterError.
        """
        self.core.stop()
        if self._instrumented:
            self._instrumented.rack.open(clamps)
        script = self.script()
        script.set_adc_ranges()
        script.switch(dict.fromkeys(self.fixture.switches, False), always=True)
        script.asm.emit(Op.PULSE_LIMIT, value=0)
        for name in self.fixture.sources:
            if not self.fixture.slow(name):
                self._clamp(script, name, *clamps.get(name, (0, 0)))
            script.set(name, levels.get(name, 0), always=True)
        # The core connects nothing until it has seen that no cell terminal is live.
        for n in range(1, self.fixture.cells + 1):
            meter = self.fixture.meters[f"cell{n}"]
            if meter.instrument:
                continue
            if self.fixture.slow(f"cell{n}"):  # nor until the DAC of that number is at zero
                script.asm.clamp(meter.index, 0, 0)
                script.asm.set(meter.index, 0, log=False)
            script.sample(f"cell{n}", 1)
        script.asm.emit(Op.ENABLE, value=1)
        highest_v = clamps.get("cell1", (0, 0))[1]
        tells = fixture_check.can_tell(self.fixture) and highest_v >= fixture_check.PROBE_V
        if tells:
            script.asm.set(0, self.scales.sources["cell1"].code(fixture_check.PROBE_V), log=False)
        script.sleep(_RELAYS_S)
        if tells:
            script.sample("cell1", 1)
            script.asm.set(0, script.codes["cell1"], log=False)
        script.mark(Mark.READY)
        log = self.run(script, configure=True)
        if tells and (wrong := fixture_check.mistaken_for(self.fixture, log.sample("cell1").value)):
            self.core.stop()
            raise TesterError(wrong)
        inputs = log.marks[Mark.READY].inputs
        for bit, name in self.traced_inputs.items():
            self.trace[name] = Signal("", [Point(0.0, inputs >> bit & 1)])
        if self._instrumented:
            self._instrumented.rack.connect_cells()

    def limit_pulses(self, least_a: float, most_a: float, length_s: float, rest_s: float) -> None:
        """Tell the interlock what the power stage may do. An infinite length sets no limit."""
        if "current" not in self.fixture.sources:  # a load has only its own limits
            return
        script = self.script()
        self._clamp(script, "current", least_a, most_a)
        script.set("current", 0)
        # The interlock may cut its first unit short.
        endless = math.isinf(length_s)
        limit = ENDLESS_PULSE if endless else (script.ticks(length_s) >> PULSE_SHIFT) + 2
        script.asm.emit(Op.PULSE_LIMIT, value=limit)
        script.asm.emit(Op.PULSE_REST, value=script.ticks(rest_s) >> PULSE_SHIFT)
        self.run(script, configure=True)

    def poll_every(self, poll_s: float) -> None:
        """Poll less often during waits of hours. The watchdog must allow for a lost request."""
        script = self.script()
        units = self.core.wait_units(WATCHDOG_S + poll_s)
        if units > _LONGEST_WATCHDOG:
            raise ValueError(f"the watchdog cannot allow for polls of {poll_s} s")
        script.asm.emit(Op.WATCHDOG, value=units)
        self.core.poll_s = min(poll_s, self.core.poll_s)
        self.run(script, configure=True)
        self.core.poll_s = poll_s

    def _clamp(self, script: Script, source: str, low: float, high: float) -> None:
        scale = self.scales.sources[source]
        script.asm.clamp(scale.channel.index, scale.code(low), scale.code(high))

    def run(self, script: Script, *, configure: bool = False) -> Log:
        log = self.digest(self.core.run(script.asm, configure=configure), script.sampled)
        if self._instrumented:
            log.start_doubt_s = self._instrumented.start_doubt_s
        return log

    def time_s(self, ticks: int) -> float:
        if self._origin is None:
            self._origin = ticks
        return max(0, ticks - self._origin) / self.clock_hz

    def digest(self, events: Iterable[Event], sampled: Mapping[int, tuple[str, int]]) -> Log:
        log = Log()
        ramp_ends = False
        for kind, source, data, ticks in events:
            if kind == Kind.DELAY:
                log.delays_s[source] = ticks / self.clock_hz
                continue
            time_s = self.time_s(ticks)
            self.now_s = max(self.now_s, time_s)
            if kind == Kind.EDGE:
                log.edges.append(Edge(time_s, source, bool(data)))
                if source in self.traced_inputs:
                    self._plot(self.traced_inputs[source], "", Point(time_s, data))
            elif kind == Kind.MARK:
                marked = unpack(Marked, data)
                mark = Mark(marked["label"])
                log.marks[mark] = Snapshot(time_s, marked["inputs"], bool(marked["met"]))
                ramp_ends = mark == Mark.RAMP_END
                if mark == Mark.STIMULUS:  # a count that ended before it was an earlier script's
                    log.delays_s.clear()
            elif kind == Kind.NOTE:
                log.notes.append(Note(time_s, data >> 1, bool(data & 1)))
            elif kind == Kind.DAC:
                self._codes[self._source_names[source]] = data
                self._plot_source(self._source_names[source], time_s, ramp_ends)
                ramp_ends = False
            elif kind == Kind.SWITCH:
                switches = self.fixture.switches.items()
                before = self._switches
                self._switches = frozenset(name for name, bit in switches if data >> bit & 1)
                if "power" in before ^ self._switches:
                    self._plot_source("current", time_s, False)
            elif kind == Kind.SAMPLE:
                meter, conversions = sampled[source]
                scale = self.scales.meters[meter]
                value = scale.value(data / conversions)
                # At either rail the true value may be anywhere beyond.
                railed = not conversions <= data <= (scale.channel.codes - 2) * conversions
                doubt = math.inf if railed else scale.uncertainty(value, conversions)
                log.samples[meter].append(Estimate(value, doubt))
        return log

    def _plot_source(self, source: str, time_s: float, ramp: bool) -> None:
        if traced := self.traced_sources.get(source):
            value = self.scales.sources[source].value(self._codes[source])
            if source == "current" and "power" not in self._switches:
                value = 0.0
            self._plot(traced.name, traced.unit, Point(time_s, traced.convert(value), ramp))

    def _plot(self, name: str, unit: str, point: Point) -> None:
        points = self.trace.setdefault(name, Signal(unit)).points
        points.append(point._replace(time_s=max(point.time_s, points[-1].time_s if points else 0)))
