"""What is allowed on an unknown board, and what has been found on it."""

from dataclasses import dataclass, field
from typing import Literal

from tripbench.driver.rig import Estimate
from tripbench.errors import InputError
from tripbench.parts.target import Hookup, Output, Rating
from tripbench.units import show

_CELL_MARGIN_V = 0.05
"""A hook-up stays this far inside a rating."""

Quantity = Literal["cell", "sense", "current", "vm"]


@dataclass(frozen=True)
class Allowance:
    """How far the board may be taken. Only one cell leaves rest at a time."""

    cells: int
    most_cell_v: float = 4.8
    most_a: float = 10.0
    rest_v: float = 3.3
    """Between the release levels of LiFePO4, and of nearly all parts for higher chemistries."""

    def __post_init__(self) -> None:
        if not 3.5 <= self.most_cell_v <= 4.95:
            raise InputError(f"--max-cell must be 3.5 to 4.95 V, not {show(self.most_cell_v, 'V')}")
        if not 0 <= self.most_a <= 1000:
            raise InputError(f"--max-current must be 0 to 1000 A, not {show(self.most_a, 'A')}")

    @property
    def least_cell_v(self) -> float:
        """A lone cell is also the part's supply."""
        return 1.8 if self.cells == 1 else 1.2

    def ratings(self, hookup: Hookup) -> dict[str, Rating]:
        """The least that any protector takes. On a board, a resistor guards the VM pin."""
        lowest_v = -1.2 if hookup == "terminals" else -0.3
        vm = Rating(lowest_v, 0.0, max_share=1.0) if self.cells == 1 else Rating(lowest_v, 3.5)
        cell = Rating(0.0, self.most_cell_v + _CELL_MARGIN_V)
        return {"cell": cell, "vm": vm} | (
            {"sense": Rating(-0.3, 0.95)} if hookup == "pins" else {}
        )


@dataclass(frozen=True)
class WayOut:
    """A trip ended as `quantity` came back past `level`, with VM at `vm_v` unless that moved."""

    quantity: Quantity
    level: Estimate | None
    """None where no threshold could be found, and only the way back to rest is known."""
    vm_v: float = 0.0
    held_by_charger: bool = False
    """Even the gentlest charger keeps it from happening, and a load brings it about early."""


@dataclass(frozen=True)
class Trip:
    quantity: Quantity
    above: bool
    level: Estimate
    delay: Estimate
    gates: tuple[int, ...]
    """Those that move: on terminals 0 is the charge switch, and 1 the discharge switch."""
    way_out: WayOut | None
    """None if only a power cycle ends it."""


@dataclass
class Found:
    allowance: Allowance
    hookup: Hookup
    senses_on_vm: bool = False
    outputs: list[Output] = field(default_factory=list)
    """By gate."""
    trips: list[Trip] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unlike_in_use: bool = False
    """In the trials that combine situations it does things that `trips` do not describe."""

    @property
    def has_switches(self) -> bool:
        return any(output.role != "signal" for output in self.outputs)

    def of(self, on_cells: bool, above: bool) -> list[Trip]:
        """From the lowest level to the highest."""
        alike = (t for t in self.trips if (t.quantity == "cell", t.above) == (on_cells, above))
        return sorted(alike, key=lambda trip: abs(trip.level.value))
