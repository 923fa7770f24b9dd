"""The fixture's converters as their serial pins see them. Each rejects a malformed frame."""

import math
from collections.abc import Iterable

from tripbench_sim.spi_frame import Frame, FrameError, Timing

_NS = 1e-9


class _Serial:
    TIMING: Timing

    def __init__(self) -> None:
        self._released_at = -math.inf

    def _accept(self, began_s: float, frame: Frame, clocks: int) -> None:
        self.TIMING.require("the gap", began_s - self._released_at, self.TIMING.released_s)
        self._released_at = began_s + frame.length_s
        if len(frame.edges_s) != clocks:
            raise FrameError(f"{self.TIMING.name}: {len(frame.edges_s)} clocks, not {clocks}")


class Ad5686(_Serial):
    """Four channels, with LDAC high."""

    TIMING = Timing("AD5686R", False, *(t * _NS for t in (20, 10, 10, 10, 5, 5, 30)))

    def __init__(self) -> None:
        super().__init__()
        self._inputs = [0] * 4

    def write(self, began_s: float, frame: Frame) -> Iterable[tuple[int, int]]:
        """The outputs that take a new code as SYNC rises."""
        self._accept(began_s, frame, 24)
        command, code = frame.bits >> 20, frame.bits & 0xFFFF
        chosen = [n for n in range(4) if frame.bits >> 16 + n & 1]
        if command > 3:
            raise FrameError(f"AD5686R: command {command} is not one that the fixture allows")
        if command & 1:
            for n in chosen:
                self._inputs[n] = code
        return [(n, self._inputs[n]) for n in chosen if command & 2]


class Ad5541(_Serial):
    """One channel, with LDAC low."""

    TIMING = Timing("AD5541A", True, *(t * _NS for t in (20, 10, 5, 5, 10, 5, 15)))

    def write(self, began_s: float, frame: Frame) -> Iterable[tuple[int, int]]:
        self._accept(began_s, frame, 16)
        return [(0, frame.bits)]


class ShiftRegister(_Serial):
    """Three 74HC595 at 3.3 V, latched as their select is released."""

    TIMING = Timing("74HC595", True, *(t * _NS for t in (66, 33, 0, 33, 25, 5, 33)))

    def write(self, began_s: float, frame: Frame) -> int:
        self._accept(began_s, frame, 24)
        return frame.bits


class Ads8688Chain(_Serial):
    """ADS8688A in a daisy chain. A frame converts the input that the frame before it chose."""

    TIMING = Timing("ADS8688A", False, 1 / 17e6, *(t * _NS for t in (23.5, 30, 10, 5, 5, 30)))
    RANGES_V = {0: (-10.24, 10.24), 1: (-5.12, 5.12), 2: (-2.56, 2.56), 3: (-1.28, 1.28)} | {
        0xB: (-0.64, 0.64),
        5: (0.0, 10.24),
        6: (0.0, 5.12),
        7: (0.0, 2.56),
        0xF: (0.0, 1.28),
    }
    _CONVERSION_S, _ACQUISITION_S = 850 * _NS, 1150 * _NS

    def __init__(self, chips: int) -> None:
        super().__init__()
        self._clocks = 16 + 16 * chips
        self._began_at = -math.inf
        self.ranges = [0] * 8
        self.selected: int | None = None

    def write(self, began_s: float, frame: Frame) -> None:
        self._accept(began_s, frame, self._clocks)
        self.TIMING.require("the conversion time", frame.edges_s[15], self._CONVERSION_S)
        acquisition_s = began_s - self._began_at - self._CONVERSION_S
        self.TIMING.require("the acquisition time", acquisition_s, self._ACQUISITION_S)
        self._began_at = began_s

        command = frame.bits >> self._clocks - 16
        address, value = command >> 9, command & 0xFF
        if command & 0xE3FF == 0xC000:
            self.selected = command >> 10 & 7
        elif command & 0x100 and 0x05 <= address <= 0x0C and value in self.RANGES_V:
            self.ranges[address - 0x05] = value
            self.selected = None
        elif command != 0:
            raise FrameError(f"ADS8688A: command {command:04X}h is not one that the fixture allows")
