"""Watches the cell's voltage while a test current passes through its supply.

A supply that folds back, or limits below the current that it has confirmed, lets the cell collapse.
The board then opens for undervoltage, the supply recovers before it can be asked, and all of it
looks like an overcurrent trip. Only the core is quick enough to see that. Its comparators all stand
on P-, so for each pulse this borrows one that only the opposite current needs.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from tripbench.driver.assembler import Assembler
from tripbench.driver.core import Event
from tripbench.errors import TesterError
from tripbench.units import show
from tripbench_boards.fixture.description import Fixture
from tripbench_gateware.protocol import PIN_INPUTS, Kind

_OVER_PROBE = 1.05
_HYSTERESIS_CODES = 100


class Comparator(NamedTuple):
    number: int
    channel: int
    low: int
    high: int


class Loan(NamedTuple):
    """The comparator as it usually stands, and how far a pulse may move the cell."""

    usual: Comparator
    room_v: float


class _Pulse(NamedTuple):
    source: str
    amps: float
    bound_v: float


class CellGuard:
    def __init__(self, fixture: Fixture) -> None:
        self._fixture = fixture
        self._loans: Mapping[str, Loan] = {}
        self._pulse: _Pulse | None = None
        self._borrowed: set[Comparator] = set()

    def lend(self, loans: Mapping[str, Loan]) -> None:
        """For `load` and `charger`, where their current passes through the cell."""
        self._loans, self._pulse, self._borrowed = loans, None, set()

    def before_move(self, old: Mapping[str, float], new: Mapping[str, float]) -> Assembler | None:
        """What the core must run before the sources go to these levels, if anything."""
        before, self._pulse = self._pulse, None
        cell_v = old.get("cell1", 0.0), new.get("cell1", 0.0)
        for source, (_, room_v) in self._loans.items():
            if (amps := abs(new[source])) > _OVER_PROBE * self._fixture.leads[source].probe_a:
                bound_v = min(cell_v) - room_v if source == "load" else max(cell_v) + room_v
                self._pulse = _Pulse(source, amps, bound_v)
        if self._pulse in (None, before):
            return None
        assert self._pulse
        usual, meter = self._loans[self._pulse.source].usual, self._fixture.meters["cell1"]
        code = round((self._pulse.bound_v - meter.low) / meter.lsb)
        code = min(max(code, _HYSTERESIS_CODES), meter.codes - 2)
        self._borrowed.add(usual)
        program = Assembler()
        program.compare(usual.number, meter.index, code - _HYSTERESIS_CODES, code)
        return program

    def give_back(self, program: Assembler) -> None:
        """Add what returns the comparators that no pulse needs."""
        needed = {self._loans[self._pulse.source].usual} if self._pulse else set()
        for usual in sorted(self._borrowed - needed):
            program.compare(*usual)
        self._borrowed = needed

    def check(self, events: list[Event]) -> list[Event]:
        """The events that are not its own. It raises TesterError if the cell has not held."""
        if not (pulse := self._pulse):
            return events
        own = list(self._edges(events, pulse))
        if any(bool(edge.data) == (pulse.source == "charger") for edge in own):
            raise TesterError(self._trouble(pulse))
        return [event for event in events if event not in own]

    def check_start(self, events: list[Event]) -> list[Event]:
        """The same for the events of `before_move`, in which the change itself may make edges."""
        passing = list(self._edges(events, self._pulse))[:-1] if self._pulse else []
        return self.check([event for event in events if event not in passing])

    def _edges(self, events: list[Event], pulse: _Pulse) -> Iterable[Event]:
        bit = PIN_INPUTS + self._loans[pulse.source].usual.number
        return (event for event in events if event.kind == Kind.EDGE and event.source == bit)

    def _trouble(self, pulse: _Pulse) -> str:
        lead = self._fixture.leads.get("cell1")
        supply = self._fixture.instruments[lead.instrument].label if lead else "the fixture"
        went, verb = ("fell below", "give") if pulse.source == "load" else ("rose above", "sink")
        return (
            f"{supply} is at its limit on cell1: it {went} {show(pulse.bound_v, 'V', 3)} with the "
            f"{pulse.source} at {show(pulse.amps, 'A', 3)}, so a trip would say nothing of the "
            f"board; check its leads, or set the {pulse.source}'s limit_a to what it can {verb}"
        )
