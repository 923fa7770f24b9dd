"""Counts from a stimulus edge to each response edge."""

from amaranth.hdl import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from tripbench_gateware.instructions import Arm
from tripbench_gateware.protocol import INPUTS, TIME_BITS, Event, Kind


class DelayCounter(wiring.Component):
    """Passes events on with no latency, and after each stopping edge adds a DELAY event.

    It works on stamped events, so a count runs between first edges to the clock cycle, and one
    start time and one subtractor serve all inputs. A stopping edge holds `i` for one cycle.
    """

    arm: In(stream.Signature(Arm, always_ready=True))
    clear: In(1)
    i: In(stream.Signature(Event))
    o: Out(stream.Signature(Event, always_ready=True))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        armed = Signal(Arm)
        counting = Signal()
        started_at = Signal(TIME_BITS)
        reporting = Signal()
        event = self.i.payload
        input_bit = Signal(INPUTS)
        stopping = counting & (event.kind == Kind.EDGE) & (armed.stops & input_bit).any()

        m.d.comb += [
            input_bit.eq(1 << event.source[:4]),
            self.o.payload.eq(event),
            self.o.valid.eq(self.i.valid),
            self.i.ready.eq(reporting | ~stopping),
        ]
        with m.If(reporting):
            m.d.comb += [
                self.o.payload.kind.eq(Kind.DELAY),
                self.o.payload.time.eq(event.time - started_at),
            ]
            m.d.sync += [reporting.eq(0), armed.stops.eq(armed.stops & ~input_bit)]
        with m.Elif(self.i.valid & stopping):
            m.d.sync += reporting.eq(1)
        with m.Elif(self.i.valid & ~counting):
            with m.If((event.kind == armed.kind) & (event.source == armed.source)):
                m.d.sync += [counting.eq(1), started_at.eq(event.time)]

        with m.If(self.arm.valid):
            m.d.sync += [armed.eq(self.arm.payload), counting.eq(0)]
        with m.If(self.clear):
            m.d.sync += armed.stops.eq(0)
        return m
