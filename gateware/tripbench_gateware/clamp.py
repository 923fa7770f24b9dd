"""The output clamps: no code reaches a DAC unless it is inside its channel's limits."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, signed, unsigned
from amaranth.lib import data, enum, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from tripbench_gateware.protocol import DAC_CHANNELS


class Action(enum.Enum, shape=2):
    SET = 0
    STEP = 1
    LOW = 2
    HIGH = 3


class Write(data.Struct):
    code: unsigned(16)
    channel: unsigned(5)


class Order(data.Struct):
    write: Write
    action: Action
    stops_at_low: unsigned(1)
    """A code under the low limit becomes that limit, and is not refused."""


_CODE, _LOW, _HIGH = (Const(row, 2) for row in (0, Action.LOW.value, Action.HIGH.value))


class Clamp(wiring.Component):
    """Keeps each channel's code and limits in one block RAM, and checks a write in four cycles.

    A write outside the limits raises `refused` and goes nowhere. Cutting it to the limit would
    let a test go on with a stimulus that it did not ask for. After power-up no code is inside.
    """

    orders: In(stream.Signature(Order))
    writes: Out(stream.Signature(Write))
    refused: Out(1)

    def __init__(self) -> None:
        shut = [0xFFFF if address >> 5 == _LOW.value else 0 for address in range(128)]
        self.table = Memory(shape=16, depth=128, init=shut)
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.table = table = self.table
        write, read = table.write_port(), table.read_port()
        order = self.orders.payload
        out = self.writes.payload
        wanted = Signal(signed(18))
        relative, stops_at_low, too_low = Signal(), Signal(), Signal()
        m.d.comb += out.code.eq(wanted)

        with m.FSM():
            with m.State("IDLE"):
                sets_limit = (order.action == Action.LOW) | (order.action == Action.HIGH)
                m.d.comb += [
                    self.orders.ready.eq(1),
                    read.addr.eq(Cat(order.write.channel, _CODE)),
                    write.addr.eq(Cat(order.write.channel, order.action)),
                    write.data.eq(order.write.code),
                    write.en.eq(self.orders.valid & sets_limit),
                ]
                with m.If(self.orders.valid & ~sets_limit):
                    m.d.sync += [
                        out.channel.eq(order.write.channel),
                        wanted.eq(order.write.code),
                        stops_at_low.eq(order.stops_at_low),
                        relative.eq(order.action == Action.STEP),
                    ]
                    m.next = "ADD"
            with m.State("ADD"):
                m.d.comb += read.addr.eq(Cat(out.channel, _LOW))
                m.d.sync += wanted.eq(Mux(relative, read.data + out.code.as_signed(), wanted))
                m.next = "LOW"
            with m.State("LOW"):
                m.d.comb += read.addr.eq(Cat(out.channel, _HIGH))
                m.d.sync += too_low.eq((wanted < read.data) & ~stops_at_low)
                with m.If((wanted < read.data) & stops_at_low):
                    m.d.sync += wanted.eq(read.data)
                m.next = "HIGH"
            with m.State("HIGH"):
                with m.If(too_low | (wanted > read.data) | (out.channel >= DAC_CHANNELS)):
                    m.next = "REFUSE"
                with m.Else():
                    m.next = "WRITE"
            with m.State("REFUSE"):
                m.d.comb += self.refused.eq(1)
                m.next = "IDLE"
            with m.State("WRITE"):
                m.d.comb += [
                    self.writes.valid.eq(1),
                    write.addr.eq(Cat(out.channel, _CODE)),
                    write.data.eq(out.code),
                    write.en.eq(1),
                ]
                with m.If(self.writes.ready):
                    m.next = "IDLE"
        return m
