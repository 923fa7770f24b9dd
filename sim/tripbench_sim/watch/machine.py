"""The compiled core with one ADS8688A on its bus, and nothing else."""

import math
from array import array
from collections.abc import Mapping
from functools import lru_cache

from tripbench.errors import TesterError
from tripbench_gateware.config import CoreConfig
from tripbench_gateware.protocol import ADC_CHIPS
from tripbench_sim.core import engine, pinout, uart_line
from tripbench_sim.device import RatingError
from tripbench_sim.fixture.converters import Ads8688Chain
from tripbench_sim.fixture.spi_frame import Frame, FrameError, decode
from tripbench_sim.watch.board import HandBoard
from tripbench_sim.watch.probes import CLIPS, RealProbes

GROUND = "B-"
_OPEN_INPUTS = 0xFF << pinout.PINS_SHIFT
_MISHAP_S = 0.25
_KEPT_FRAMES = 64
"""A few frames come again and again, and each that a skip has stretched comes once."""


class ProbeMachine:
    """The profile starts when the core first scans. Until then the board waits at its first row.

    While nothing on the board moves, scans are skipped, and the noise that they would have seen
    with them. So unlike the fixture's, this simulation is not the same to the bit without skipping.
    """

    def __init__(
        self,
        config: CoreConfig,
        probes: RealProbes,
        board: HandBoard,
        clips: Mapping[str, str],
        *,
        skip: bool,
        faults: frozenset[str] = frozenset(),
    ) -> None:
        self.clips = dict(clips)
        """The point of the board that each clip is on, or GROUND."""
        self.received = bytearray()
        self._config, self._probes, self._board, self._faults = config, probes, board, faults
        self._engine = engine.Engine(config)
        self.shared = self._engine.shared
        self.shared.may_skip, self.shared.inputs = skip, _OPEN_INPUTS
        self._tick_s = 1 / (config.clock_hz * (1 + probes.clock_error))
        self._adc = Ads8688Chain(ADC_CHIPS)
        self._began: int | None = None
        self._line_free = 0

    @property
    def now_s(self) -> float:
        """The profile's time."""
        return 0.0 if self._began is None else (self.shared.now - self._began) * self._tick_s

    def _has_struck(self, fault: str) -> bool:
        return fault in self._faults and self.now_s > _MISHAP_S

    def send(self, data: bytes) -> None:
        if not self._has_struck("link-drop"):
            start = max(self.shared.now + 1, self._line_free)
            self._engine.send(uart_line.to_edges(data, start, self._config.bit_cycles))
            self._line_free = start + 10 * len(data) * self._config.bit_cycles

    def run(self, span_s: float, *, until_received: float = math.inf) -> None:
        end = self.shared.now + math.ceil(span_s / self._tick_s)
        try:
            while self.shared.now < end and len(self.received) < until_received:
                self._run_to_next_event(end)
        except (FrameError, RatingError) as error:
            raise TesterError(f"simulation stopped at {self.now_s:.6f} s: {error}") from error

    def _run_to_next_event(self, end: int) -> None:
        shared, board, tick_s = self.shared, self._board, self._tick_s
        if self._began is not None:
            board.advance(self.now_s)
            shared.steady_since = max(self._began + math.ceil(board.steady_since_s / tick_s), 0)
            end = math.ceil(min(end, self._began + board.next_event_s / tick_s))
        reasons = self._engine.run(max(end, shared.now + 1))
        if self._began is None and shared.scanning:
            self._began = shared.now
        if reasons & engine.ADC_BEGAN:
            shared.miso_word = self._convert() << 16 * (ADC_CHIPS - 1)
        if reasons & engine.ADC_ENDED:
            frame = _decoded(self._engine.peek(engine.ADC_FRAME), tick_s)
            self._adc.write(shared.adc_began * tick_s, frame)
        if reasons & engine.TX_ENDED:
            edges = self._engine.take(engine.TX_EDGES)
            self.received += uart_line.from_edges(edges, self._config.bit_cycles)
        if reasons & (engine.DAC_ENDED | engine.ENABLE_MOVED):
            raise TesterError("the core drove an output, and this bench has none")

    def _convert(self) -> int:
        position = self._adc.selected
        if position is None or self._has_struck("dead-adc"):
            return 0
        point = self.clips.get(CLIPS[position])
        if point is None and self._began is not None and position < CLIPS.index("VM"):
            return 0  # a tap that the board does not have: nothing looks at it
        clip_v = None if point is None else self._board.probed(point, self.now_s)
        register = self._adc.ranges[position]
        return self._probes.convert(position, register, clip_v, self.shared.now * self._tick_s)


@lru_cache(maxsize=_KEPT_FRAMES)
def _decoded(entries: bytes, tick_s: float) -> Frame:
    changes = [
        ((e >> 32) * tick_s, e & pinout.ADC_SCLK != 0, e & pinout.ADC_MOSI != 0)
        for e in array("Q", entries)
    ]
    return decode(Ads8688Chain.TIMING, changes)
