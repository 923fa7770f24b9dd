"""The soft stop: once the outputs are disconnected, the cells' DACs are wound down together."""

from amaranth.hdl import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from tripbench_gateware.clamp import Action, Order
from tripbench_gateware.protocol import CELL_CHANNELS

STEP_CODES = 1 << 11
"""0.16 V of a cell's 5 V."""
_ROUNDS = (1 << 16) // STEP_CODES


class Fader(wiring.Component):
    """When `enabled` falls, it steps each `raised` cell down every `pace` cycles until none is.

    The fixture's own mute does not wait for this. It is for a fixture that has none, and it means
    that no level is left standing in a DAC for the next connection.
    """

    enabled: In(1)
    raised: In(CELL_CHANNELS)
    orders: Out(stream.Signature(Order))
    busy: Out(1)

    def __init__(self, pace: int) -> None:
        self._pace = pace
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        rounds = Signal(range(_ROUNDS + 1))
        timer = Signal(range(self._pace))
        cell = Signal(range(CELL_CHANNELS + 1))
        order = self.orders.payload
        m.d.comb += [
            self.busy.eq(~self.enabled & (rounds != 0)),
            order.action.eq(Action.STEP),
            order.write.channel.eq(cell),
            order.write.code.eq(-STEP_CODES),
            order.stops_at_low.eq(1),
            self.orders.valid.eq(self.busy & self.raised.bit_select(cell, 1)),
        ]
        with m.If(self.enabled):
            m.d.sync += [rounds.eq(_ROUNDS), cell.eq(0), timer.eq(0)]
        with m.Elif(~self.busy):
            pass
        with m.Elif(cell != CELL_CHANNELS):
            with m.If(self.orders.ready | ~self.orders.valid):
                m.d.sync += cell.eq(cell + 1)
        with m.Elif(self.raised == 0):
            m.d.sync += rounds.eq(0)
        with m.Elif(timer == self._pace - 1):
            m.d.sync += [rounds.eq(rounds - 1), cell.eq(0), timer.eq(0)]
        with m.Else():
            m.d.sync += timer.eq(timer + 1)
        return m
