"""What a fixture's load and charger may do to one board, given how they are wired."""

import math

from tripbench.driver.scales import Scales
from tripbench.errors import InputError
from tripbench.parts.target import Target
from tripbench.units import show
from tripbench_boards.fixture.description import Fixture

CHARGER_V, OVER_PACK_V = 1.2, 2.0
"""A charger's voltage across the switches, or above that of the pack at rest."""

_MOST_METER_DOUBT_V = 0.08
_LOWEST_CELL_V = 2.0
_SHARE_OF_LIMIT = 0.95


class PackSources:
    """Making one raises InputError if the wiring does not suit the board."""

    def __init__(self, target: Target, fixture: Fixture, scales: Scales) -> None:
        self._target, self._fixture, self._scales = target, fixture, scales
        self._cells = [f"cell{n}" for n in range(1, target.cells + 1)]
        self.load, self.charger = fixture.leads["load"], fixture.leads.get("charger")
        if target.board.fet_side == "high" or target.board.port == "separate":
            raise InputError(
                f"the fixture {fixture.name!r} sees the switches between B- and one P- terminal, "
                "so it cannot test high-side FETs or a separate charge port"
            )
        self._check_wiring()

    def _check_wiring(self) -> None:
        fixture, part, meter = self._fixture, self._target.part, self._scales.meters["vm"]
        highest_v = self.load_v[1]
        rated_v = fixture.instruments[self.load.instrument].model.outputs[0].volts
        trouble = ""
        if highest_v > min(meter.span[1], rated_v):
            trouble = (
                f"an open switch puts {show(highest_v, 'V', 3)} on P-, beyond the range of the "
                "load or of the vm meter; give the load a feed_v"
            )
        elif meter.span[0] > -OVER_PACK_V or meter.uncertainty(1.0) > _MOST_METER_DOUBT_V:
            trouble = f"the vm meter must read from -2 V up, to {show(_MOST_METER_DOUBT_V, 'V')}"
        elif (self.load.feed_v or 0.0) > _LOWEST_CELL_V * len(self._cells):
            trouble = "the load's feed_v would take P- above the top of a discharged stack"
        elif self.charger and self.charger_v > self._scales.sources["charger_v"].span[1]:
            trouble = f"the charger cannot give {show(self.charger_v, 'V', 3)}"
        elif self.charger and self.most_a("charger") < self.charger.probe_a:
            trouble = "the cells cannot sink the charger's probe_a; give each a bleed_ohms"
        elif self.most_a("load") < self.load.probe_a:
            trouble = (
                "the load's probe_a is more than the cells' limit_a or the board's max_current"
            )
        if trouble:
            raise InputError(f"{part} on the fixture {fixture.name!r}: {trouble}")

    @property
    def load_v(self) -> tuple[float, float]:
        """Where the load takes a blocked terminal."""
        if self.load.feed_v:
            return self.load.feed_v, self.load.feed_v
        top_v = self._scales.sources["cell1"].span[1]
        others_v = self._target.rest_cell_v * (len(self._cells) - 1)
        return others_v + _LOWEST_CELL_V, others_v + top_v

    @property
    def charger_v(self) -> float:
        if self.charger and self.charger.across_switches:
            return CHARGER_V
        return self._target.rest_cell_v * len(self._cells) + OVER_PACK_V

    def most_a(self, source: str) -> float:
        """The most that it may push, for its own sake, the cells' and the board's."""
        fixture = self._fixture
        if not (lead := fixture.leads.get(source)):
            return 0.0
        most_a = [lead.limit_a, self._target.board.max_current_a or math.inf]
        if source == "load":
            watts = fixture.instruments[lead.instrument].model.outputs[lead.output - 1].watts
            most_a.append(watts / self.load_v[1])
        if self.through_cells(source):
            through = (
                fixture.cell_limit_a if source == "load" else min(map(self._sink_a, self._cells))
            )
            most_a.append(_SHARE_OF_LIMIT * through)
            most_a.append(self.cell_room_v(source) / max(fixture.cell_source_ohms, 1e-9))
        return min(most_a)

    def through_cells(self, source: str) -> bool:
        """Whether the cells carry this one's current."""
        lead = self._fixture.leads.get(source)
        return lead is not None and not (lead.feed_v or lead.across_switches)

    def cell_room_v(self, source: str) -> float:
        """How far the drop in its leads may move a cell, well short of any trip of its own."""
        rest_v, rising = self._target.rest_cell_v, source == "charger"
        trips = (p.trip for p in self._target.protections if p.trip.quantity == "cell")
        levels = [t.level.low if rising else t.level.high for t in trips if t.above == rising]
        return min((abs(level - rest_v) for level in levels), default=rest_v) / 2

    def _sink_a(self, cell: str) -> float:
        if not (lead := self._fixture.leads.get(cell)):
            return self._fixture.cell_limit_a
        rated = self._fixture.instruments[lead.instrument].model.outputs[lead.output - 1]
        return min(rated.sink_a, lead.limit_a) + _LOWEST_CELL_V / lead.bleed_ohms
