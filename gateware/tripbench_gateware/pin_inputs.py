"""The digital inputs from the fixture's fast comparators."""

from amaranth.hdl import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from tripbench_gateware.protocol import Kind, Occurrence

_SYNC_STAGES = 2
_LONGEST_BURST = 128


class GlitchFilter(wiring.Component):
    """Accepts a level that lasts `cycles`, and dates it to the first edge of the burst before it.

    A burst that goes on for 128 cycles is accepted too, so that chatter cannot hide. `level`
    changes and `pending` rises together; `age` counts on until the edge is `taken`.
    """

    pin: In(1)
    level: Out(1)
    pending: Out(1)
    age: Out(8)
    taken: In(1)
    idle: Out(1)

    def __init__(self, cycles: int) -> None:
        if not 2 <= cycles <= 64:
            raise ValueError(f"the filter must be 2 to 64 cycles long, not {cycles}")
        self._cycles = cycles
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        seen, before = Signal(), Signal()
        m.submodules.sync = FFSynchronizer(self.pin, seen, stages=_SYNC_STAGES)
        in_burst = Signal()
        run = Signal(range(self._cycles))
        lasted = (seen == before) & (run == self._cycles - 2)

        m.d.sync += before.eq(seen)
        with m.If(self.pending | in_burst):
            m.d.sync += [self.age.eq(self.age + 1), run.eq(run + 1)]
        with m.If(seen != before):
            m.d.sync += run.eq(0)

        with m.If(self.pending):
            m.d.sync += self.pending.eq(~self.taken)
        with m.Elif(in_burst):
            with m.If((seen != self.level) & (lasted | (self.age >= _LONGEST_BURST))):
                m.d.sync += [self.level.eq(seen), self.pending.eq(1), in_burst.eq(0)]
            with m.Elif(lasted):
                m.d.sync += in_burst.eq(0)
        with m.Elif(seen != self.level):
            m.d.sync += [in_burst.eq(1), run.eq(0), self.age.eq(_SYNC_STAGES + 1)]
        with m.Else():
            m.d.comb += self.idle.eq(1)
        return m


class PinInputs(wiring.Component):
    """Filtered levels, and an EDGE for each change, dated to the cycle in which the pin moved."""

    def __init__(self, count: int, filter_cycles: int) -> None:
        self._filter_cycles = filter_cycles
        super().__init__(
            {
                "pins": In(count),
                "levels": Out(count),
                "edges": Out(stream.Signature(Occurrence)),
                "idle": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        filters = [GlitchFilter(self._filter_cycles) for _ in self.pins]
        idle = Signal.like(self.pins)
        for index, line in enumerate(filters):
            m.submodules[f"filter{index}"] = line
            m.d.comb += [
                line.pin.eq(self.pins[index]),
                self.levels[index].eq(line.level),
                idle[index].eq(line.idle),
            ]
        edge = self.edges.payload
        m.d.comb += [self.idle.eq(idle.all()), edge.kind.eq(Kind.EDGE)]
        for index, line in enumerate(filters):
            with m.Elif(line.pending) if index else m.If(line.pending):
                m.d.comb += [
                    self.edges.valid.eq(1),
                    edge.source.eq(index),
                    edge.data.eq(line.level),
                    edge.age.eq(line.age),
                    line.taken.eq(self.edges.ready),
                ]
        return m
