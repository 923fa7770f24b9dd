"""Runs programs of which some channels are instruments', as if the core had them all.

The core runs a program until it comes to an errand, the host does that, and the core goes on from
there. Its loop counter and its log carry on meanwhile, so no edge is lost. A setting returns only
once the output has arrived, which makes every wait in a program a minimum.

When an output moved is known only between two times of the core: before the command was sent, and
after the instrument had confirmed it and had its settling time. A delay counts from their middle,
and half their distance is its `start_doubt_s`. So a slow network widens it and never biases it.
"""

import math
from collections.abc import Iterable, Iterator

import serial

from tripbench.driver.assembler import ERRAND_MARK, Assembler, Errand
from tripbench.driver.core import CoreDriver, Event
from tripbench.driver.instruments.cell_guard import CellGuard
from tripbench.driver.instruments.rack import Rack
from tripbench.driver.packing import unpack
from tripbench.errors import InputError
from tripbench_boards.fixture.description import Fixture
from tripbench_gateware import instructions as isa
from tripbench_gateware.instructions import Op
from tripbench_gateware.protocol import Kind, Marked

TURN_AROUND_S = 0.02
"""What the core's USB bridge usually adds to a setting."""

_ARRIVED_MARK = ERRAND_MARK - 1
_MOVES = ("set", "step")
_GUARD_SETTLES_S = 300e-6
_MOST_READINGS = 8
"""In a row. Then the core gets a piece to run, however empty, so that its watchdog is fed."""


def moving_s(fixture: Fixture, source: str, step: float) -> float:
    """The span to expect between the two times that enclose a step of this source."""
    instrument = fixture.instruments[fixture.sources[source].instrument]
    return TURN_AROUND_S + instrument.latency_s + instrument.settling_s(step)


class InstrumentedCore(CoreDriver):
    def __init__(self, port: serial.SerialBase, fixture: Fixture) -> None:
        super().__init__(port)
        for instrument in fixture.instruments.values():
            if self.simulated and not instrument.simulated:
                raise InputError(
                    f"a simulated tester never drives {instrument.label}: "
                    "use --sim, or Simulation(...).tester(), which simulate it too"
                )
        self.rack, self.guard = Rack(fixture), CellGuard(fixture)
        self.start_doubt_s = 0.0
        """For the delays of the last program."""
        self._fixture = fixture
        self._sources = {channel.index: name for name, channel in fixture.sources.items()}
        self._meters = {channel.index: name for name, channel in fixture.meters.items()}
        self._codes: dict[int, int] = {}

    def stop(self) -> None:
        """A load goes off first, since a core whose link is gone would hold that up for seconds.

        Otherwise the core does, because its pins must not outlast the cells.
        """
        self.guard.lend({})
        stops = [super().stop, self.rack.turn_off]
        first, second = stops[::-1] if "load" in self._fixture.sources else stops
        try:
            first()
        finally:
            second()

    def stream(self, programs: Iterable[Assembler]) -> Iterator[list[Event]]:
        return super().stream(map(self._on_core_alone, programs))

    @staticmethod
    def _on_core_alone(program: Assembler) -> Assembler:
        if program.errands:
            raise InputError("instruments are too slow to follow a profile")
        return program

    def follow(self, program: Assembler, *, configure: bool = False) -> Iterator[list[Event]]:
        self.start_doubt_s = 0.0
        if not program.errands:
            yield from map(self.guard.check, super().follow(program, configure=configure))
            return
        if len(program) >= ERRAND_MARK:
            raise ValueError(f"a program of {len(program)} words is too long to run in pieces")
        errands, stopwatch = program.errands, _Stopwatch()
        address: int | None = 0
        settling_s, met, readings = 0.0, False, 0
        unread: list[str] = []  # a cell from which a delay counts, until it is known to have held
        while address is not None:
            errand = errands.get(address)
            pause = settling_s or readings >= _MOST_READINGS
            if errand is None or (pause and errand.job not in _MOVES):
                events, address, met = self._piece(program, address, settling_s, met, configure)
                settling_s, readings = 0.0, 0
                yield stopwatch.note(events)
            elif errand.job in _MOVES:
                for name in unread if not settling_s else ():
                    self.rack.read(name)
                moves = []
                while address in errands and errands[address].job in _MOVES:
                    moves.append(errands[address])
                    address += 1
                levels, events = self._levels(moves)
                yield stopwatch.note(self._arm_guard(levels))
                timed = [move for move in moves if move.stops is not None]
                unread = [name for m in timed if "cell" in (name := self._sources[m.channel])]
                if timed:
                    stopwatch.start(self.latest_ticks, timed[-1].stops or 0)
                settling_s = self.rack.move(levels)
                yield [event._replace(ticks=self.latest_ticks) for event in events]
            else:
                yield self._read(errand)
                unread, address, readings = [], address + 1, readings + 1
        self.start_doubt_s = stopwatch.doubt_ticks / self.clock_hz
        yield stopwatch.delays()

    def _piece(
        self, program: Assembler, start: int, settling_s: float, met: bool, configure: bool
    ) -> tuple[list[Event], int | None, bool]:
        """Its events, the errand at which it stopped if any, and its last wait's outcome."""
        piece = Assembler()
        self.guard.give_back(piece)
        piece.timer(math.ceil(settling_s * self.clock_hz))
        piece.wait()
        piece.mark(_ARRIVED_MARK)
        if met:  # the wait above has just overwritten it, and a match of no inputs is always met
            piece.emit(Op.WAIT, isa.Match)
        piece.extend_with_piece(program, start)
        polls = super().follow(piece, configure=configure)
        events = [event for some in polls for event in self.guard.check(some)]
        for event in events:
            if _label(event) >= ERRAND_MARK:
                return events, _label(event) - ERRAND_MARK, bool(unpack(Marked, event.data)["met"])
        return events, None, False

    def _arm_guard(self, levels: list[tuple[str, float]]) -> list[Event]:
        """The result is what else the core saw meanwhile."""
        program = self.guard.before_move(self.rack.levels, {**self.rack.levels, **dict(levels)})
        if program is None:
            return []
        program.timer(round(_GUARD_SETTLES_S * self.clock_hz))
        program.wait()
        events = [event for some in super().follow(program) for event in some]
        return self.guard.check_start([event for event in events if event.kind != Kind.END])

    def _levels(self, moves: list[Errand]) -> tuple[list[tuple[str, float]], list[Event]]:
        """Each source's new level, and the event that a DAC would have logged for it."""
        levels, events = [], []
        for job, index, value, _ in moves:
            self._codes[index] = code = value + (self._codes[index] if job == "step" else 0)
            channel = self._fixture.sources[self._sources[index]]
            levels.append((self._sources[index], round(channel.low + code * channel.lsb, 9) + 0.0))
            events.append(Event(Kind.DAC, index, code, self.latest_ticks))
        return levels, events

    def _read(self, errand: Errand) -> list[Event]:
        if errand.job == "verify":
            self.rack.read(self._sources[errand.channel])
            return []
        name = self._meters[errand.channel]
        channel = self._fixture.meters[name]
        code = round((self.rack.read(name) - channel.low) / channel.lsb)
        return [Event(Kind.SAMPLE, errand.channel, code * errand.value, self.latest_ticks)]


def _label(event: Event) -> int:
    return unpack(Marked, event.data)["label"] if event.kind == Kind.MARK else 0


class _Stopwatch:
    """The core's delay counter, for a start that the core cannot see."""

    def __init__(self) -> None:
        self._sent: int | None = None
        self._arrived: int | None = None
        self._stops = 0
        self._edges: dict[int, Event] = {}

    def start(self, ticks: int, stops: int) -> None:
        self._sent, self._arrived, self._stops, self._edges = ticks, None, stops, {}

    def note(self, events: list[Event]) -> list[Event]:
        """The events without the marks that only pieces have."""
        for event in events if self._sent is not None else ():
            if _label(event) == _ARRIVED_MARK and self._arrived is None:
                self._arrived = event.ticks
            if event.kind == Kind.EDGE and self._stops >> event.source & 1:
                self._edges.setdefault(event.source, event)
        return [event for event in events if _label(event) < _ARRIVED_MARK]

    @property
    def doubt_ticks(self) -> int:
        if self._sent is None or self._arrived is None:
            return 0
        return (self._arrived - self._sent + 1) // 2

    def delays(self) -> list[Event]:
        middle = (self._sent or 0) + self.doubt_ticks
        return [e._replace(kind=Kind.DELAY, ticks=e.ticks - middle) for e in self._edges.values()]
