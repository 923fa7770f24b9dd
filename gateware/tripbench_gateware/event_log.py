"""Every edge and mark with its time, kept until the host has acknowledged it."""

from amaranth.hdl import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from tripbench_gateware.protocol import LOG_DEPTH, TIME_BITS, Event, Occurrence

LogReader = wiring.Signature(
    {
        "logged": Out(16),
        "unread": Out(range(LOG_DEPTH + 1)),
        "acknowledged": In(16),
        "acknowledge": In(1),
        "fetch": In(1),
        "event": Out(Event),
    }
)
"""`acknowledge` frees what came before `acknowledged` and rewinds to it. `fetch` gives the next
event one cycle later."""


class Stamper(wiring.Component):
    """Merges sources, the first one first, and turns each age into a time. Latency: one cycle.

    A source that is kept waiting must go on counting its age.
    """

    def __init__(self, sources: int) -> None:
        super().__init__(
            {
                "now": In(TIME_BITS),
                "sources": In(stream.Signature(Occurrence)).array(sources),
                "events": Out(stream.Signature(Event)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        chosen = Signal(Occurrence)
        offered = Signal()
        room = ~self.events.valid | self.events.ready
        for index, source in enumerate(self.sources):
            with m.Elif(source.valid) if index else m.If(source.valid):
                m.d.comb += [chosen.eq(source.payload), offered.eq(1), source.ready.eq(room)]
        with m.If(room):
            event = self.events.payload
            m.d.sync += [
                self.events.valid.eq(offered),
                event.kind.eq(chosen.kind),
                event.source.eq(chosen.source),
                event.data.eq(chosen.data),
            ]
            with m.If(offered):
                m.d.sync += event.time.eq(self.now - chosen.age)
        return m


class EventLog(wiring.Component):
    """Takes an event every cycle. One that finds no room raises `overflow`; none is overwritten."""

    events: In(stream.Signature(Event, always_ready=True))
    reader: Out(LogReader)
    clear: In(1)
    overflow: Out(1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.memory = memory = Memory(shape=Event, depth=LOG_DEPTH, init=[])
        write, read = memory.write_port(), memory.read_port()
        reader = self.reader
        freed = Signal.like(reader.unread)
        cursor = Signal.like(read.addr)
        full = reader.unread[-1]

        m.d.comb += [
            reader.unread.eq(reader.logged - freed),
            write.addr.eq(reader.logged),
            write.data.eq(self.events.payload),
            write.en.eq(self.events.valid & ~full),
            self.overflow.eq(self.events.valid & full),
            read.addr.eq(cursor),
            read.en.eq(reader.fetch),
            reader.event.eq(read.data),
        ]
        with m.If(write.en):
            m.d.sync += reader.logged.eq(reader.logged + 1)
        with m.If(reader.fetch):
            m.d.sync += cursor.eq(cursor + 1)
        with m.If(reader.acknowledge):
            m.d.sync += [freed.eq(reader.acknowledged), cursor.eq(reader.acknowledged)]
        with m.If(self.clear):
            m.d.sync += [reader.logged.eq(0), freed.eq(0), cursor.eq(0)]
        return m
