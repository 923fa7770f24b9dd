"""A piece of a plan."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tripbench.parts.target import Protection
from tripbench.procedures.session import Item, Session


@dataclass(frozen=True)
class Step:
    """It starts with every switch on. Whatever it leaves unreported counts against the run."""

    name: str
    items: Sequence[Item]
    estimate_s: float
    run: Callable[[Session], None]
    trips: Protection | None = None
    """What may be left tripped when it ends."""
