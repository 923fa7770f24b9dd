"""Runs the table: comparators, logic and timers on one datapath, with their state in block RAM."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, unsigned
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from tripbench_gateware.protocol import TIME_BITS, Kind, Occurrence
from tripbench_gateware.reference import rows
from tripbench_gateware.reference.qualifier import Phase, Qualifier, state_layout
from tripbench_gateware.reference.rows import TIME_SHIFT, TIMER_BITS, Combine, Row, RowOp
from tripbench_gateware.timebase import NEVER

_NO_TIMER = (1 << TIMER_BITS - 1) - 1


class LevelWrite(data.Struct):
    code: unsigned(16)
    level: unsigned(6)


class Engine(wiring.Component):
    """A pass runs when an input changes, when a timer is due, and again while any bit changes.

    It takes a cycle for each row and five more, plus one or two for each note. The first pass after
    `running` rises only clears the state. `margin` is for the simulator: how near a sample came to
    a threshold in the last pass.
    """

    now: In(TIME_BITS)
    running: In(1)
    rewind: In(1)
    table: In(stream.Signature(Row, always_ready=True))
    levels: In(stream.Signature(LevelWrite, always_ready=True))
    pins: In(16)
    scanned: In(1)
    ports: Out(16)
    notes: Out(stream.Signature(Occurrence))
    idle: Out(1)
    idle_for: Out(TIME_BITS)
    margin: Out(16, init=0xFFFF)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.table = table = Memory(shape=Row, depth=rows.ROWS, init=[])
        m.submodules.levels = levels = Memory(shape=16, depth=2 * rows.DAC_LEVELS, init=[])
        m.submodules.bits = bits = Memory(shape=1, depth=rows.BITS, init=[])
        m.submodules.timers = timers = Memory(
            shape=state_layout(TIMER_BITS), depth=rows.TIMERS, init=[]
        )
        m.submodules.qualifier = qualifier = Qualifier(TIMER_BITS)
        table_write, level_write = table.write_port(), levels.write_port()
        bit_write, timer_write = bits.write_port(), timers.write_port()
        table_read, level_read, timer_read = (ram.read_port() for ram in (table, levels, timers))
        bit_read = bits.read_port(transparent_for=[bit_write])

        loaded = Signal.like(table_write.addr)
        m.d.comb += [
            table_write.addr.eq(loaded),
            table_write.data.eq(self.table.payload),
            table_write.en.eq(self.table.valid),
            level_write.addr.eq(self.levels.payload.level),
            level_write.data.eq(self.levels.payload.code),
            level_write.en.eq(self.levels.valid),
        ]
        m.d.sync += loaded.eq(Mux(self.rewind, 0, loaded + self.table.valid))

        # Three stages: fetch the row, read its operand, execute.
        busy, fetched, ready = Signal(), Signal(), Signal()
        address = Signal.like(table_read.addr)
        timer_index = Signal.like(timer_read.addr)
        row = Signal(Row)
        advance = busy & ~self.notes.valid
        m.d.comb += [
            table_read.addr.eq(address),
            level_read.addr.eq(table_read.data.body.compare.level),
            bit_read.addr.eq(table_read.data.body.bit.address),
            timer_read.addr.eq(timer_index),
            *(port.en.eq(advance) for port in (table_read, level_read, bit_read, timer_read)),
        ]
        timer_slot = Signal.like(timer_index)
        with m.If(advance):
            m.d.sync += [
                address.eq(address + 1),
                fetched.eq(1),
                ready.eq(fetched),
                row.eq(table_read.data),
                timer_slot.eq(timer_index),
                timer_index.eq(timer_index + (fetched & (table_read.data.op == RowOp.TIMER))),
            ]

        began = Signal(TIMER_BITS)
        soonest, left = Signal(TIMER_BITS - 1), Signal(TIMER_BITS - 1)
        pins = Signal.like(self.pins)
        clearing = Signal(init=1)
        accumulator, keep, has_left = Signal(), Signal(), Signal()
        wanted, rescan = Signal(init=1), Signal()
        body = row.body
        m.d.comb += [
            qualifier.now.eq(began),
            qualifier.delay.eq(
                Mux(body.timer.scaled, body.timer.units << rows.SCALE_SHIFT, body.timer.units)
            ),
            qualifier.condition.eq(accumulator & ~clearing),
            qualifier.keep.eq(keep),
            qualifier.before.eq(timer_read.data),
            timer_write.addr.eq(timer_slot),
            timer_write.data.eq(qualifier.after),
            bit_write.addr.eq(body.store.address),
            bit_write.data.eq(accumulator & ~clearing),
            self.notes.payload.kind.eq(Kind.NOTE),
        ]
        m.d.sync += has_left.eq(0)
        with m.If(has_left & (left < soonest)):
            m.d.sync += soonest.eq(left)
        with m.If(self.notes.ready):
            m.d.sync += self.notes.valid.eq(0)

        # Between passes: `elapsed` against the timer that is due soonest.
        elapsed = Signal(TIMER_BITS)
        overdue, stirred = Signal(), Signal()
        m.d.comb += elapsed.eq(self.now[TIME_SHIFT:] - began)
        m.d.sync += overdue.eq(~busy & (elapsed >= soonest))
        moved = pins != self.pins
        with m.If(~busy & (wanted | rescan | overdue | moved)):
            m.d.sync += [
                busy.eq(1),
                Cat(fetched, ready, address, timer_index, wanted, rescan).eq(0),
                stirred.eq(wanted | overdue | moved),
                began.eq(self.now[TIME_SHIFT:]),
                soonest.eq(_NO_TIMER),
                pins.eq(self.pins),
                self.margin.eq(0xFFFF),
            ]

        with m.If(advance & ready), m.Switch(row.op):
            with m.Case(RowOp.BIT, RowOp.COMPARE):
                stored = Mux(body.bit.pin, pins.bit_select(body.bit.address[:4], 1), bit_read.data)
                above = level_read.data > body.compare.code
                value = Mux(row.op == RowOp.BIT, stored, above) ^ body.bit.invert
                with m.Switch(body.bit.combine):
                    with m.Case(Combine.AND):
                        m.d.sync += accumulator.eq(accumulator & value)
                    with m.Case(Combine.OR):
                        m.d.sync += accumulator.eq(accumulator | value)
                    with m.Default():
                        m.d.sync += accumulator.eq(value)
                distance = abs(level_read.data - body.compare.code)
                sampled = (row.op == RowOp.COMPARE) & (body.compare.level < rows.DAC_LEVELS)
                with m.If(sampled & (distance < self.margin)):
                    m.d.sync += self.margin.eq(distance)
            with m.Case(RowOp.TIMER):
                m.d.comb += timer_write.en.eq(1)
                m.d.sync += [
                    accumulator.eq(qualifier.fired),
                    keep.eq(0),
                    left.eq(qualifier.left),
                    has_left.eq(qualifier.after.phase == Phase.RUNNING),
                ]
                with m.If(qualifier.after.phase != qualifier.before.phase):
                    m.d.sync += stirred.eq(1)
            with m.Case(RowOp.STORE):
                changed = bit_write.data != bit_read.data
                m.d.comb += bit_write.en.eq(1)
                m.d.sync += keep.eq(body.store.keeps & bit_write.data)
                with m.If(changed | clearing):
                    m.d.sync += wanted.eq(1)
                with m.If(changed & body.store.note & ~clearing):
                    m.d.sync += [
                        self.notes.valid.eq(1),
                        self.notes.payload.data.eq(Cat(accumulator, body.store.address)),
                    ]
                with m.If(body.store.drives):
                    m.d.sync += self.ports.bit_select(body.store.port, 1).eq(bit_write.data)
                with m.If(body.store.last):
                    m.d.sync += [busy.eq(0), clearing.eq(0)]

        with m.If(self.levels.valid & (self.levels.payload.level >= rows.DAC_LEVELS)):
            m.d.sync += wanted.eq(1)
        with m.If(self.scanned):
            m.d.sync += rescan.eq(1)
        with m.If(~self.running):
            m.d.sync += [
                Cat(busy, self.ports, self.notes.valid, keep).eq(0),
                Cat(clearing, wanted).eq(0b11),
                self.margin.eq(0xFFFF),
            ]

        # A pass that only looks at a new scan, and finds nothing new, counts as idle.
        active = wanted | moved | overdue | (busy & stirred) | self.notes.valid
        units_left = Mux(soonest > elapsed, soonest - elapsed - 1, 0)[: TIMER_BITS - 1]
        m.d.comb += [
            self.idle.eq(~self.running | ~active),
            self.idle_for.eq(Mux(self.running, Cat(Const(0, TIME_SHIFT), units_left), NEVER)),
        ]
        return m
