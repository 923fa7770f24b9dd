"""The odd/even balancing scheduler."""

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tripbench_gateware.protocol import TIME_BITS
from tripbench_gateware.reference.rows import BALANCE_SHIFT, BalanceTimes
from tripbench_gateware.timebase import Deadline


class Balancer(wiring.Component):
    """Samples with every switch open, bleeds the odd cells, samples again, bleeds the even ones.

    Bit 0 is cell 1. `wanted` counts only while `sampling`, because a bled cell reads low. Once a
    sample finds nothing wanted, the next period is an odd one again.
    """

    def __init__(self, cells: int) -> None:
        self._odd = sum(1 << bit for bit in range(0, cells, 2))
        super().__init__(
            {
                "now": In(TIME_BITS),
                "times": In(BalanceTimes),
                "enable": In(1),
                "wanted": In(cells),
                "switches": Out(cells),
                "sampling": Out(1, init=1),
                "idle_for": Out(TIME_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.deadline = deadline = Deadline(13, BALANCE_SHIFT)
        timing, even = Signal(), Signal()
        m.d.comb += [
            deadline.now.eq(self.now),
            deadline.duration.eq(Mux(self.sampling & timing, self.times.bleed, self.times.sample)),
            self.idle_for.eq(deadline.idle_for),
        ]
        with m.If(~self.enable | (self.sampling & (self.wanted == 0))):
            m.d.sync += [self.switches.eq(0), self.sampling.eq(1), timing.eq(0), even.eq(0)]
        with m.Elif(~timing):
            m.d.comb += deadline.start.eq(1)
            m.d.sync += timing.eq(1)
        with m.Elif(deadline.expired):
            m.d.comb += deadline.start.eq(1)
            m.d.sync += self.sampling.eq(~self.sampling)
            with m.If(self.sampling):
                m.d.sync += self.switches.eq(self.wanted & Mux(even, ~self._odd, self._odd))
            with m.Else():
                m.d.sync += [self.switches.eq(0), even.eq(~even)]
        return m
