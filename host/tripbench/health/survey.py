"""One script of stimuli and readbacks, and the findings that follow from it."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from tripbench.driver.packing import unpack
from tripbench.driver.rig import Log, Rig
from tripbench.driver.script import Mark
from tripbench.errors import TesterError
from tripbench.health import wires
from tripbench.units import show
from tripbench_gateware.protocol import Kind, Marked

SLACK = 1.5
"""On the sum of the uncertainties, so that a sound fixture is never blamed."""
_DIVIDER_TOLERANCE = 0.2
_CONVERSIONS = 8
_SETTLING_TAUS = 15
_LEAST_SETTLING_S = 200e-6
_STIFF_OHMS = 5.0
"""Up to this, the drop across the VM source is lost in its uncertainty."""


class Finding(NamedTuple):
    channels: tuple[str, ...]
    """What it speaks for, such as `source cell1`, `meter cell1` and `input gate0`."""
    trouble: str = ""
    """Empty if they work."""


def _no_drop() -> float:
    return 0.0


@contextmanager
def unloaded(rig: Rig) -> Iterator[Rig]:
    """The outputs connected with their whole spans, for a fixture with no board on it."""
    spans = {name: scale.span for name, scale in rig.scales.sources.items()}
    idle = {name: 1.0 for name in spans if name.endswith("_level")}
    try:
        rig.connect(spans | {"current": (0.0, 0.0)}, idle)
        yield rig
    finally:
        with suppress(TesterError):  # the watchdog is there for a link that is gone
            rig.core.stop()


class Survey:
    """Each method adds to the script. What a method returns can be called once it has run."""

    def __init__(self, rig: Rig) -> None:
        self.rig, self.fixture, self.script = rig, rig.fixture, rig.script()
        self._judges: list[Callable[[], Finding | None]] = []
        self._counts: dict[str, int] = {}
        self._snapshots = 0
        self._log = Log()
        self._inputs: list[int] = []

    def run(self) -> list[Finding]:
        events = self.rig.core.run(self.script.asm)
        self._log = self.rig.digest(events, self.script.sampled)
        self._inputs = [unpack(Marked, e.data)["inputs"] for e in events if e.kind == Kind.MARK]
        return [finding for judge in self._judges if (finding := judge())]

    def judge(self, judge: Callable[[], Finding | None]) -> None:
        self._judges.append(judge)

    def set(self, levels: dict[str, float], wait_s: float = 0.0) -> None:
        for source, level in levels.items():
            self.script.set(source, level)
        self.settle(levels, wait_s)

    def code(self, source: str, level: float) -> tuple[int, int]:
        scale = self.rig.scales.sources[source]
        return scale.channel.index, scale.code(level)

    def settle(self, sources: Iterable[str], wait_s: float = 0.0) -> None:
        """The meters are at the terminals, so a board's own filters need no waiting for."""
        slowest_s = max((self.fixture.sources[source].tau_s for source in sources), default=0.0)
        self.script.sleep(max(_SETTLING_TAUS * slowest_s, _LEAST_SETTLING_S, wait_s))

    def read(self, meter: str, conversions: int = _CONVERSIONS) -> Callable[[], float]:
        index = self._counts.get(meter, 0)
        self._counts[meter] = index + 1
        self.script.sample(meter, conversions)
        return lambda: self._log.samples[meter][index].value

    def look(self, name: str) -> Callable[[], bool]:
        index, bit = self._snapshots, self.fixture.inputs[name]
        self._snapshots += 1
        self.script.mark(Mark.SETTLED)
        return lambda: bool(self._inputs[index] >> bit & 1)

    def doubt(self, source: str) -> float:
        """Of a source's present level."""
        doubt = self.rig.scales.sources[source].uncertainty(self.script.level(source))
        drop_v = self.fixture.cell_source_ohms * self.fixture.cell_limit_a
        return doubt + drop_v * source.startswith("cell")

    def expect(
        self,
        meter: str,
        wanted: float,
        doubt: float,
        sources: Iterable[str] = (),
        unless: Callable[[], bool] | None = None,
        drop: Callable[[], float] = _no_drop,
    ) -> None:
        """The meter must read what these sources should bring about, less up to `drop`."""
        if meter not in self.fixture.meters:
            return
        reading, scale, sources = self.read(meter), self.rig.scales.meters[meter], tuple(sources)
        channels = (f"meter {meter}", *(f"source {name}" for name in sources))

        def judge() -> Finding | None:
            low, high = sorted((wanted, wanted - drop()))
            slack = SLACK * (doubt + scale.uncertainty(wanted))
            if low - slack <= reading() <= high + slack:
                return Finding(channels)
            if unless and unless():
                return None
            unit = scale.channel.unit
            suspects = [wires.source(self.fixture, name) for name in sources]
            suspects += [wires.meter(self.fixture, meter), wires.terminal(meter)]
            about = wanted if abs(wanted) > doubt else 0.0
            trouble = f"{meter} should read {show(about, unit, 4)} but reads "
            return Finding(
                channels, trouble + f"{show(reading(), unit, 4)}: {wires.advice(suspects)}"
            )

        self.judge(judge)

    def read_back(
        self,
        source: str,
        meter: str = "",
        unless: Callable[[], bool] | None = None,
        share: float = 1.0,
    ) -> None:
        """`share` is how much of the source's level a known load leaves.

        Whatever else hangs on VM shows in its current, which gives the drop across the source.
        """
        level = self.script.level(source)
        doubt = self.doubt(source) + abs(level) * (1 - share) * _DIVIDER_TOLERANCE
        drop = self._vm_drop() if source == "vm" and share == 1 else _no_drop
        self.expect(meter or source, level * share, doubt, [source], unless, drop)

    def _vm_drop(self) -> Callable[[], float]:
        fixture = self.fixture
        if fixture.probe_ohms <= _STIFF_OHMS or "vm_current" not in fixture.meters:
            return _no_drop
        amps, end_a = self.read("vm_current"), self.rig.scales.meters["vm_current"].span[1]

        def drop_v() -> float:
            railed = abs(amps()) > 0.99 * end_a
            flowing_a = math.copysign(fixture.probe_limit_a, amps()) if railed else amps()
            return flowing_a * fixture.probe_ohms

        return drop_v

    def compare(self, name: str, threshold: str, meter: str, levels: Iterable[float]) -> None:
        """Whatever drives the node, its comparator must agree with its meter at each threshold."""
        if not (name in self.fixture.inputs and threshold in self.fixture.sources):
            return
        if meter not in self.fixture.meters:
            return
        home = self.script.level(threshold)
        before = self.read(meter)
        tries = []
        for level in levels:
            self.set({threshold: level})
            tries.append((self.script.level(threshold), self.doubt(threshold), self.look(name)))
        after = self.read(meter)
        self.script.set(threshold, home)
        scale = self.rig.scales.meters[meter]
        channels = (f"input {name}", f"source {threshold}", f"meter {meter}")

        def judge() -> Finding | None:
            least, most = sorted((before(), after()))
            sides = set()
            for level, doubt, high in tries:
                margin = SLACK * (doubt + scale.uncertainty(most)) + most - least
                if least - margin <= level <= most + margin:
                    continue
                sides.add(high())
                if high() != (level < least):
                    unit = scale.channel.unit
                    suspects = [
                        wires.source(self.fixture, threshold),
                        wires.comparator(self.fixture, name),
                        wires.meter(self.fixture, meter),
                        wires.terminal(name),
                    ]
                    return Finding(
                        channels,
                        f"{meter} reads {show(after(), unit, 3)}, but its comparator says "
                        f"{'above' if high() else 'below'} {show(level, unit, 3)}: "
                        + wires.advice(suspects),
                    )
            return Finding(channels) if len(sides) == 2 else None

        self.judge(judge)


def troubles(findings: Iterable[Finding]) -> list[str]:
    """One line for each thing that is wrong. Where every meter is wrong, that is one thing."""
    findings = list(findings)
    failed = {f.channels: f.trouble for f in reversed(findings) if f.trouble}
    meters = {name for f in findings for name in f.channels if name.startswith("meter")}
    wrong = {name for channels in failed for name in channels}
    lines = list(dict.fromkeys(failed[f.channels] for f in findings if f.trouble))
    if len(meters) > 2 and len(meters & wrong) >= 0.75 * len(meters):
        lines.insert(
            0,
            "nearly every meter is wrong: check that --fixture names this fixture, then its "
            "power, the enable wire, and the wires of the ADC and DAC buses",
        )
    return lines
