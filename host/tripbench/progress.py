"""What a running test tells its watcher."""

from dataclasses import dataclass

from tripbench.record import Measurement


@dataclass(frozen=True)
class Progress:
    """Times are the tester's own, so in a simulation they are simulated seconds."""

    step: str
    elapsed_s: float
    remaining_s: float
    measurements: tuple[Measurement, ...]
    """All that have been judged so far."""
