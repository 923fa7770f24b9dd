"""The plot of a charger's whole charge, with its phases."""

from dataclasses import dataclass

from tripbench.record import Evidence, Record
from tripbench.report import waveform


@dataclass(frozen=True)
class Band:
    """One phase. `left` and `width` are in per cent of the plot."""

    name: str
    length_s: float
    left: float
    width: float


@dataclass(frozen=True)
class Figure:
    plot: waveform.Plot
    bands: tuple[Band, ...]


def figure(record: Record) -> Figure | None:
    """None if the run had no charge, or its record has no trace."""
    if not record.phases:
        return None
    start_s, end_s = record.phases[0].start_s, record.phases[-1].end_s
    signals = tuple(f"{kind}_cell{n}" for kind in "VI" for n in range(1, record.cells + 1))
    # From just after the first reading, or the lanes would open with the test before.
    span = Evidence(start_s=start_s + 1e-6, end_s=end_s, signals=signals)
    if (plot := waveform.plot(record.trace, span, waveform.WIDTH)) is None:
        return None

    def share(span_s: float) -> float:
        return round(100 * span_s / (end_s - start_s), 2)

    bands = (
        Band(p.name, p.end_s - p.start_s, share(p.start_s - start_s), share(p.end_s - p.start_s))
        for p in record.phases
    )
    return Figure(plot, tuple(bands))
