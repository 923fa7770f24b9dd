"""The converters between the core's SPI pins and the analog bench."""

from array import array

from tripbench_boards.fixture import FULL_SCALE
from tripbench_gateware.protocol import ADC_CHIPS, QUAD_DACS, SENSE_DAC
from tripbench_sim import pinout
from tripbench_sim.bench import Bench
from tripbench_sim.converters import Ad5541, Ad5686, Ads8688Chain, ShiftRegister
from tripbench_sim.device import Specimen
from tripbench_sim.imperfections import RealFixture
from tripbench_sim.spi_frame import Frame, FrameError, Timing, decode

_DRIFT = 0.01
_BATTERY_V = 3.7
_REMEMBERED_FRAMES = 20_000


def _range_switch(meter: str) -> str | None:
    """The switch that puts this meter on a cell's current input."""
    if not meter.startswith("cell"):
        return None
    return {"fine": "fine", "power": "boost"}.get(meter.partition("_")[2])


class ConverterBus:
    def __init__(self, real: RealFixture, specimen: Specimen, bench: Bench, tick_s: float) -> None:
        self._real, self._specimen, self._bench, self._tick_s = real, specimen, bench, tick_s
        fixture = real.description
        self._dacs: list[Ad5686 | Ad5541] = [*(Ad5686() for _ in range(QUAD_DACS)), Ad5541()]
        self._register = ShiftRegister()
        self._adc = Ads8688Chain(ADC_CHIPS)
        self._decoded: dict[bytes, Frame] = {}
        self._sources = {channel.index: name for name, channel in fixture.sources.items()}
        self._live_meters = {"cell1"} if specimen.has("live-battery") else set()
        self._adc_is_dead = specimen.has("dead-adc")
        self._dead_meters = {name for name in fixture.meters if specimen.has("dead-meter", name)}
        usual = {c.index: n for n, c in fixture.meters.items() if not _range_switch(n)}
        self._meters = {
            switch: usual
            | {c.index: n for n, c in fixture.meters.items() if _range_switch(n) == switch}
            for switch in ("boost", "fine", None)
        }
        for name, source in real.sources.items():
            bench.circuit.levels[name] = source.output(0, 0)

    def _decode(self, timing: Timing, entries: bytes, sclk: int, mosi: int) -> Frame:
        """The same waveform comes again and again, and its verdict is the same each time."""
        if entries not in self._decoded:
            if len(self._decoded) > _REMEMBERED_FRAMES:
                self._decoded.clear()
            tick_s = self._tick_s
            changes = [
                ((entry >> 32) * tick_s, entry & sclk != 0, entry & mosi != 0)
                for entry in array("Q", entries)
            ]
            self._decoded[entries] = decode(timing, changes)
        return self._decoded[entries]

    def dac_frame(self, began: int, ended: int, entries: bytes) -> None:
        select = (array("Q", entries[:8])[0] & pinout.DAC_SELECT) >> pinout.DAC_SELECT_SHIFT
        if select.bit_count() != 1:
            raise FrameError(f"several devices are selected at once: {select:07b}")
        device = select.bit_length() - 1
        began_s, now_s = began * self._tick_s, ended * self._tick_s
        if device == len(self._dacs):
            frame = self._decode(self._register.TIMING, entries, pinout.DAC_SCLK, pinout.DAC_MOSI)
            bits = self._register.write(began_s, frame)
            switches = self._real.description.switches
            closed = frozenset(name for name, bit in switches.items() if bits >> bit & 1)
            self._bench.connect(now_s, self._bench.circuit.enabled, closed)
            return
        dac = self._dacs[device]
        frame = self._decode(dac.TIMING, entries, pinout.DAC_SCLK, pinout.DAC_MOSI)
        for output, code in dac.write(began_s, frame):
            name = self._sources.get(min(4 * device + output, SENSE_DAC))
            if name is None:
                continue
            level = self._real.sources[name].output(code, ended)
            if self._specimen.has("drift", name):
                level *= 1 - _DRIFT
            if not self._specimen.has("dead-dac", name):
                self._bench.write(now_s, name, level)

    def adc_results(self, tick: int) -> int:
        """What the chain will shift out in the frame that begins now."""
        position = self._adc.selected
        if position is None or self._adc_is_dead:
            return 0
        now_s = tick * self._tick_s
        self._bench.advance(now_s)
        wired_low, wired_high = self._adc.RANGES_V[self._real.description.adc_ranges[position]]
        low, high = self._adc.RANGES_V[self._adc.ranges[position]]
        closed = self._bench.circuit.closed
        meters = self._meters["boost" if closed("boost") else "fine" if closed("fine") else None]
        word = 0
        for chip in range(ADC_CHIPS):
            name = meters.get(ADC_CHIPS * position + chip)
            if name is None:  # a smaller fixture has nothing there
                word <<= 16
                continue
            value = 0.0 if name in self._dead_meters else self._bench.metered(name, now_s)
            if name in self._live_meters and not self._bench.circuit.enabled:
                value = _BATTERY_V
            code = self._real.meters[name].convert(value, tick)
            volts = wired_low + code / FULL_SCALE * (wired_high - wired_low)
            word = word << 16 | min(
                max(round((volts - low) / (high - low) * FULL_SCALE), 0), 0xFFFF
            )
        return word

    def adc_frame(self, began: int, entries: bytes) -> None:
        frame = self._decode(self._adc.TIMING, entries, pinout.ADC_SCLK, pinout.ADC_MOSI)
        self._adc.write(began * self._tick_s, frame)
