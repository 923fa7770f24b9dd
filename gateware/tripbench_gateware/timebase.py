"""The one count of time, and deadlines against it."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tripbench_gateware.protocol import TIME_BITS

NEVER = (1 << TIME_BITS) - 1


class Timebase(wiring.Component):
    """`now` counts clock cycles.

    A simulator may add `skip` cycles while the core is idle. On a board nothing drives it.
    """

    skip: In(TIME_BITS)
    now: Out(TIME_BITS)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.sync += self.now.eq(self.now + self.skip + 1)
        return m


class Deadline(wiring.Component):
    """`expired` rises `duration` units of 2**shift ticks after `start`, and stays up.

    With a shift, the first unit is cut short to the next boundary. The latency is one cycle, two
    for a duration of 0. Durations must be below 2**(width - 1). `idle_for` is for the simulator:
    the ticks in which nothing will happen here.
    """

    def __init__(self, width: int, shift: int = 0) -> None:
        if not 1 < width <= TIME_BITS - shift:
            raise ValueError(f"a width of {width} above bit {shift} does not fit the timebase")
        self._width, self._shift = width, shift
        super().__init__(
            {
                "now": In(TIME_BITS),
                "start": In(1),
                "chained": In(1),
                "duration": In(width),
                "expired": Out(1, init=1),
                "idle_for": Out(TIME_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        top = self._shift + self._width
        coarse = self.now[self._shift : top]
        due = Signal(self._width)
        with m.If(self.start):
            m.d.sync += [due.eq(Mux(self.chained, due, coarse) + self.duration), self.expired.eq(0)]
        with m.Elif(~(coarse - due)[self._width - 1]):
            m.d.sync += self.expired.eq(1)

        left = (Cat(Const(0, self._shift), due) - self.now[:top])[:top]
        m.d.comb += self.idle_for.eq(Mux(self.expired, NEVER, Mux(left[-1], 0, left)))
        return m


def earliest(m: Module, *spans: Value) -> Value:
    """The least of several values of up to TIME_BITS bits."""
    least = spans[0]
    for span in spans[1:]:
        lesser = Signal(TIME_BITS)
        m.d.comb += lesser.eq(Mux(span < least, span, least))
        least = lesser
    return least
