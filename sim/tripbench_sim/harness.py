"""The core with its pins packed into two words, as the C++ shim wants them."""

from amaranth.hdl import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tripbench_gateware.config import CoreConfig
from tripbench_gateware.core import Core
from tripbench_gateware.protocol import TIME_BITS
from tripbench_sim import pinout


class Harness(wiring.Component):
    """Wires only. The order of the bits is in `pinout`."""

    inputs: In(pinout.INPUT_BITS)
    outputs: Out(pinout.OUTPUT_BITS)
    idle: Out(1)
    idlefor: Out(TIME_BITS)
    scanning: Out(1)
    scanend: Out(1)
    margin: Out(16)
    skip: In(TIME_BITS)

    def __init__(self, config: CoreConfig) -> None:
        self._config = config
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = Core(self._config, simulated=True)
        adc, dac, idling = core.adc, core.dac, core.idling
        m.d.comb += [
            Cat(core.rx, core.adc_miso, core.emergency_stop, core.pins).eq(self.inputs),
            self.outputs.eq(
                Cat(core.tx, core.enable, adc.sclk, adc.mosi, adc.select)
                | Cat(dac.sclk, dac.mosi, dac.select) << 5
            ),
            self.idle.eq(idling.idle),
            self.idlefor.eq(idling.idle_for),
            self.scanning.eq(idling.scanning),
            self.scanend.eq(idling.scan_end),
            self.margin.eq(idling.margin),
            idling.skip.eq(self.skip),
        ]
        return m
