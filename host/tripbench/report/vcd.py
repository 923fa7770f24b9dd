"""A run's trace as a value change dump, for GTKWave, Surfer and the like."""

import heapq
import io
import math
import re
from collections.abc import Iterator

from vcd.writer import VCDWriter

from tripbench.record import Record
from tripbench.report import summary
from tripbench.report.text import printable
from tripbench.trace import Signal

_MOST_STAIRS_A_RAMP = 64
_MOST_STAIRS = 100_000


def render(record: Record) -> str:
    """Times are in ns from the run's start. A signal has no value before its first point."""
    names = _identifiers(list(record.trace))
    signals = list(record.trace.values())
    facts = summary.traceability(record)
    units = ", ".join(f"{n} in {s.unit}" for n, s in zip(names, signals, strict=True) if s.unit)
    comment = [summary.SIMULATED] if record.simulated else []
    comment.append(f"Part {record.part}, serial {facts['Serial']}, verdict {record.verdict}.")
    comment += [f"Levels: {units}."] if units else []

    out = io.StringIO()
    writer = VCDWriter(
        out,
        timescale="1 ns",
        date=facts["Started"],
        comment=_header_text(" ".join(comment)),
        version=_header_text(f"tripbench {record.software_version}"),
    )
    # Viewers hide comments, but always show the scope.
    scope = "tripbench_simulated" if record.simulated else "tripbench"
    variables = [
        writer.register_var(scope, name, "real", init=math.nan)
        if signal.unit
        else writer.register_var(scope, name, "wire", size=1)
        for name, signal in zip(names, signals, strict=True)
    ]
    ramps = sum(point.ramp for signal in signals for point in signal.points)
    stairs = max(1, min(_MOST_STAIRS_A_RAMP, _MOST_STAIRS // max(ramps, 1)))
    streams = (_changes(index, signal, stairs) for index, signal in enumerate(signals))
    time_ns = 0
    for time_ns, index, value in heapq.merge(*streams, key=lambda change: change[0]):
        writer.change(variables[index], time_ns, value if signals[index].unit else bool(value))
    writer.close(max(time_ns, _ns(record.test_time_s)))
    # A real has no `x`, and pyvcd insists on a first value. Not every reader takes a NaN.
    return re.sub(r"(?m)^rnan \S+\n", "", out.getvalue())


def _changes(index: int, signal: Signal, stairs: int) -> Iterator[tuple[int, int, float]]:
    before = None
    for point in signal.points:
        if before and point.ramp and signal.unit:
            span_s, rise = point.time_s - before.time_s, point.value - before.value
            for stair in range(1, stairs):
                share = stair / stairs
                yield _ns(before.time_s + share * span_s), index, before.value + share * rise
        yield _ns(point.time_s), index, point.value
        before = point


def _ns(time_s: float) -> int:
    return max(0, round(time_s * 1e9))


def _identifiers(names: list[str]) -> list[str]:
    taken: list[str] = []
    for name in names:
        identifier = re.sub(r"\W", "_", name, flags=re.ASCII) or "_"
        while identifier in taken:
            identifier += "_"
        taken.append(identifier)
    return taken


def _header_text(text: str) -> str:
    """The format has no quoting: a `$end` in the text would close its section."""
    return printable(text, "ascii").replace("$", r"\x24")
