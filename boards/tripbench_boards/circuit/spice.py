"""Runs sheets of a design in ngspice, so that what is simulated is the netlist itself."""

import bisect
import itertools
import re
import subprocess
import tempfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from tripbench_boards.circuit.design import GND, Design

_TIMEOUT_S = 600
_POWER_UP_S = 0.05
# The shunt gives open pins a path to ground. It draws 5 pA at 50 V.
_OPTIONS = ".options rshunt=1e13 gmin=1e-14 reltol=1e-4 abstol=1e-10 method=gear itl4=100"

Steps = Sequence[tuple[float, float]]
"""Times in seconds, each with the level that holds from then on."""


class SpiceError(RuntimeError):
    """ngspice is absent, or did not finish."""


@dataclass(frozen=True)
class Wave:
    times_s: Sequence[float]
    values: Sequence[float]

    def __sub__(self, other: "Wave") -> "Wave":
        return Wave(self.times_s, [a - b for a, b in zip(self.values, other.values, strict=True)])

    def at(self, time_s: float) -> float:
        """The last value before this time, and so before a step that begins at it."""
        return self.values[max(bisect.bisect_left(self.times_s, time_s) - 1, 0)]

    def between(self, start_s: float, end_s: float) -> list[tuple[float, float]]:
        points = zip(self.times_s, self.values, strict=True)
        return [(time_s, value) for time_s, value in points if start_s <= time_s <= end_s]

    def crossing_s(self, level: float, start_s: float) -> float:
        """How long after `start_s` it first passes this level."""
        for (t0, v0), (t1, v1) in itertools.pairwise(self.between(start_s, self.times_s[-1])):
            if (v0 < level) != (v1 < level):
                return t0 + (t1 - t0) * (level - v0) / (v1 - v0) - start_s
        raise SpiceError(f"the waveform never passes {level:g} after {start_s:g} s")

    def tau_s(self, start_s: float, end_s: float) -> float:
        """The time to 63 % of a step that is over by `end_s`."""
        before, after = self.at(start_s), self.at(end_s)
        return self.crossing_s(before + 0.632 * (after - before), start_s)

    def settling_s(self, start_s: float, end_s: float, band: float) -> float:
        final = self.at(end_s)
        late = [t for t, value in self.between(start_s, end_s) if abs(value - final) > band]
        return max(late, default=start_s) - start_s

    def overshoot(self, start_s: float, end_s: float) -> float:
        before, after = self.at(start_s), self.at(end_s)
        sign = 1 if after > before else -1
        return max(0.0, *(sign * (value - after) for _, value in self.between(start_s, end_s)))


def steps(levels: Steps, edge_s: float = 1e-9) -> str:
    """The value of a source that moves from one level to the next."""
    points = [(0.0, levels[0][1])]
    for (_, before), (time_s, after) in itertools.pairwise(levels):
        points += [(time_s, before), (time_s + edge_s, after)]
    return "PWL(" + " ".join(f"{time_s:.12g} {level:.12g}" for time_s, level in points) + ")"


def _node(net: str) -> str:
    return "0" if net == GND else net.replace(".", "_")


def _elements(design: Design, sheets: Collection[str]) -> Iterator[str]:
    if unknown := set(sheets) - {part.sheet for part in design.parts}:
        raise ValueError(f"{design.name} has no sheet {sorted(unknown)}")
    for part in design.parts:
        if part.sheet in sheets:
            name = f"{part.ref}_{part.unit}"
            nodes = (_node(part.nets[pin] or f"open_{name}_{pin}") for pin in part.type.pins)
            yield f"X{name} {' '.join(nodes)} {part.type.model}"


def transient(
    design: Design,
    sheets: Collection[str],
    drives: Mapping[str, float | str],
    board: Sequence[str],
    probes: Sequence[str],
    length_s: float,
    points: int = 1000,
) -> dict[str, Wave]:
    """`drives` are voltage sources on nets, and `board` is SPICE for what hangs on the terminals.

    A probe is a net, or `i(Vname)`.
    """
    sources = {net: volts for net, volts in design.rails.items() if net != GND} | dict(drives)
    vectors = (probe if probe.startswith("i(") else f"v({_node(probe)})" for probe in probes)
    deck = [
        design.name,
        Path(__file__).with_name("models.lib").read_text(encoding="utf-8"),
        ".global code",
        _OPTIONS,
        *_elements(design, sheets),
        *(f"V{net} {net} 0 {value}" for net, value in sources.items()),
        *board,
        ".control\nset wr_singlescale\nset numdgt=12\nset num_threads=1",
        # Newton's method seldom finds the operating point of so many saturating amplifiers.
        # Letting the circuit power up for a while does.
        f"optran 0 0 0 {_POWER_UP_S / 200:g} {_POWER_UP_S:g} 0",
        f"tran {length_s / points:g} {length_s:g}",
        f"wrdata waves.txt {' '.join(vectors)}\nquit\n.endc\n.end\n",
    ]
    times_s, *columns = zip(*_run("\n".join(deck), length_s), strict=True)
    return {probe: Wave(times_s, column) for probe, column in zip(probes, columns, strict=True)}


def _run(deck: str, length_s: float) -> list[list[float]]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "deck.cir").write_text(deck, encoding="utf-8")
        command = ["ngspice", "--no-spiceinit", "--batch", "deck.cir"]
        try:
            done = subprocess.run(
                command, cwd=folder, capture_output=True, text=True, timeout=_TIMEOUT_S, check=False
            )
        except FileNotFoundError:
            raise SpiceError("ngspice is not installed") from None
        except subprocess.TimeoutExpired:
            raise SpiceError(f"ngspice did not finish in {_TIMEOUT_S} s") from None
        waves = Path(folder, "waves.txt")
        lines = waves.read_text(encoding="utf-8").splitlines() if waves.exists() else []
    rows = [[float(word) for word in line.split()] for line in lines]
    # ngspice exits with 0 after a run that it gave up on.
    if not rows or rows[-1][0] < length_s * 0.999:
        causes = re.findall(r"(?i).*(?:error|too small|undefined).*", done.stderr + done.stdout)
        raise SpiceError(f"ngspice stopped early: {'; '.join(causes[:3])}")
    return rows
