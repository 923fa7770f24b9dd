from itertools import pairwise

import pytest
from amaranth.hdl import Cat

from gateware_bench import Log, pulse, put, simulate, skip, wait, with_timebase
from tripbench.driver.assembler import Assembler, Label
from tripbench_gateware.clamp import Action
from tripbench_gateware.instructions import Level, Op, When
from tripbench_gateware.protocol import Kind
from tripbench_gateware.sequencer import Sequencer

FRAME_CYCLES = 6
MET = 1 << 12
PRIVILEGED = [op for op in Op if op.value >= 16]
STROBES = {
    Op.PULSE_LIMIT: "set_limit",
    Op.PULSE_REST: "set_rest",
    Op.WATCHDOG: "set_watchdog",
    Op.ENABLE: "set_enable",
}


class Rig:
    """The sequencer with sinks that are always ready, and a bus that takes FRAME_CYCLES."""

    def __init__(self):
        self.dut = dut = Sequencer()
        self.design, self.timebase = with_timebase(dut)
        self.log = Log(dut.log.valid & dut.log.ready, dut.log.payload, dut.now)
        self.orders, self.switches = Log.of(dut.orders), Log.of(dut.switches)
        self.rejects, self.written = Log(dut.bad_instruction), Log(dut.written)

    async def _bus(self, ctx):
        dut = self.dut
        for sink in (dut.orders, dut.switches, dut.adc_commands, dut.log):
            ctx.set(sink.ready, 1)
        ctx.set(dut.controls.may_power, 1)
        ctx.set(dut.written_code, 0xBEEF)
        action = dut.orders.payload.action
        writes = dut.orders.valid & ((action == Action.SET) | (action == Action.STEP))
        left = 0
        while True:
            *_, began = await ctx.tick().sample(writes | dut.switches.valid)
            left = FRAME_CYCLES if began else left - 1
            ctx.set(dut.written, left == 0)

    async def launch(self, ctx, words, privileged=False):
        store = self.dut.store
        for address, word in enumerate(words):
            ctx.set(store.address, address)
            ctx.set(store.word, word)
            await pulse(ctx, store.write)
        ctx.set(self.dut.privileged, privileged)
        await pulse(ctx, self.dut.launch)

    def run(self, program, during=None, *, privileged=False, logs=()):
        async def bench(ctx):
            words = program.words() if isinstance(program, Assembler) else program
            await self.launch(ctx, words, privileged)
            if during:
                await during(ctx)
            await ctx.tick().until(~self.dut.running & ~self.dut.queued)
            await wait(ctx, 10)

        logs = [self.log, self.orders, self.switches, self.rejects, self.written, *logs]
        simulate(self.design, bench, background=[self._bus], logs=logs, limit=3000)

    @property
    def events(self):
        return [(event.kind, event.data) for event in self.log.values]

    @property
    def times(self):
        return [now - event.age for _, event, now in self.log]

    @property
    def labels(self):
        return [data >> 13 for kind, data in self.events if kind == Kind.MARK]


@pytest.fixture
def rig():
    return Rig()


@pytest.fixture
def asm():
    return Assembler()


def test_writes_are_logged_with_the_code_and_the_cycle_of_the_bus(rig, asm):
    asm.set(3, 1000)
    asm.step(20, -2)
    asm.switch(0x123456)
    rig.run(asm)
    orders = [(o.action, o.write.channel, o.write.code) for o in rig.orders.values]
    assert orders == [(Action.SET, 3, 1000), (Action.STEP, 20, 0xFFFE)]
    assert rig.switches.values == [0x123456]
    assert rig.events == [(Kind.DAC, 0xBEEF), (Kind.SWITCH, 0x123456), (Kind.END, 0)]
    assert [event.source for event in rig.log.values[:2]] == [3, 0]
    assert rig.times[:2] == [rig.written.cycles[0], rig.written.cycles[2]]


def test_an_event_that_waits_for_the_log_keeps_its_time(rig, asm):
    async def stall(ctx):
        ctx.set(rig.dut.log.ready, 0)
        await wait(ctx, 40)
        ctx.set(rig.dut.log.ready, 1)

    asm.set(0, 1)
    rig.run(asm, stall)
    assert rig.times[0] == rig.written.cycles[0] < rig.log.cycles[0] - 20


@pytest.mark.parametrize(
    ("inputs", "any_one", "met"),
    [
        (0x001, False, True),
        (0x801, False, False),
        (0x801, True, True),
        (0x800, True, False),
        (0x7FF, False, True),
    ],
)
def test_a_wait_ends_on_its_inputs_or_its_deadline_and_jumps_follow_it(
    rig, asm, inputs, any_one, met
):
    async def drive(ctx):
        ctx.set(rig.dut.inputs, inputs)

    asm.mark(0)
    asm.timer(100)
    asm.wait({0: True, 11: False}, any_one=any_one)
    for label, when in enumerate([When.MET, When.TIMED_OUT, When.ALWAYS], 1):
        past = Label()
        asm.jump(past, when)
        asm.mark(label)
        asm.place(past)
    rig.run(asm, drive)
    assert rig.labels == [0, 2 if met else 1]
    assert rig.events[1][1] & 0x1FFF == inputs | MET * met
    assert (rig.times[1] - rig.times[0] < 100) == met


def test_a_timer_of_hours_uses_its_high_word_once(rig, asm):
    ticks = 6 * 3600 * 50_000_000

    async def leap(ctx):
        await wait(ctx, 30)
        assert ctx.get(rig.dut.idle)
        await skip(ctx, rig.timebase, ticks - 100)

    asm.mark(0)
    for span in (ticks, 50):
        asm.timer(span)
        asm.wait()
        asm.mark(0)
    rig.run(asm, leap)
    first, second, third, _ = rig.times
    assert (second - first) - (third - second) == ticks - 50 + 3  # HIGH takes three cycles


@pytest.mark.parametrize("repeats", [1, 5])
def test_a_ramp_takes_its_steps_at_an_exact_pace(rig, asm, repeats):
    asm.count(repeats)
    asm.timer(0)
    top = asm.place(Label())
    asm.timer(60, chained=True)
    asm.wait()
    asm.step(1, 7)
    asm.jump(top, When.COUNTING)
    rig.run(asm)
    assert len(rig.orders) == repeats
    assert [b - a for a, b in pairwise(rig.orders.cycles)] == [60] * (repeats - 1)


def test_sample_sums_its_own_channel(rig, asm):
    async def convert(ctx):
        await ctx.tick().until(rig.dut.dwell)
        assert ctx.get(rig.dut.position) == 22 // 4
        for _ in range(260):
            await put(ctx, rig.dut.samples, {"channel": 22, "code": 0xFFFF})
            await put(ctx, rig.dut.samples, {"channel": 23, "code": 1})
        assert not ctx.get(rig.dut.dwell)

    asm.sample(22, 255)
    rig.run(asm, convert)
    assert rig.events[0] == (Kind.SAMPLE, 255 * 0xFFFF)
    assert rig.log.values[0].source == 22


def test_comparators_and_the_delay_counter_get_their_settings(rig, asm):
    settings, arms = Log.of(rig.dut.settings), Log.of(rig.dut.arm)
    asm.compare(2, 17, 100, 200)
    asm.arm(Kind.DAC, 20, 0b101)
    rig.run(asm, logs=[settings, arms])
    low, high = settings.values
    assert (low.high, low.threshold.comparator, low.threshold.code) == (0, 2, 100)
    assert (high.high, high.threshold.code, high.threshold.channel) == (1, 200, 17)
    assert [(a.kind, a.source, a.stops) for a in arms.values] == [(Kind.DAC, 20, 0b101)]


def test_a_privileged_program_sets_the_clamps_and_limits(rig, asm):
    controls = rig.dut.controls
    strobes = {op: Log(getattr(controls, name), controls.value) for op, name in STROBES.items()}
    commands = Log.of(rig.dut.adc_commands)
    asm.clamp(4, 10, 20)
    asm.emit(Op.ADC_COMMAND, Level, code=0x0B06)
    for op in STROBES:
        asm.emit(op, value=op.value)
    rig.run(asm, privileged=True, logs=[commands, *strobes.values()])
    orders = [(o.action, o.write.channel, o.write.code) for o in rig.orders.values]
    assert orders == [(Action.LOW, 4, 10), (Action.HIGH, 4, 20)]
    assert commands.values == [0x0B06]
    assert all(log.values == [op.value] for op, log in strobes.items())
    assert not rig.rejects


@pytest.mark.parametrize("op", PRIVILEGED)
def test_a_privileged_instruction_ends_an_ordinary_program_with_no_effect(rig, asm, op):
    strobes = Cat(getattr(rig.dut.controls, name) for name in STROBES.values())
    effects = Log(strobes.any() | rig.dut.orders.valid | rig.dut.adc_commands.valid)
    asm.emit(op, value=1)
    asm.mark(1)
    rig.run(asm, logs=[effects])
    assert (len(rig.rejects), effects, rig.events) == (1, [], [])


def test_an_unknown_instruction_is_rejected(rig):
    unknown = max(set(range(32)) - {op.value for op in Op})
    rig.run([unknown << 27, 0], privileged=True)
    assert (len(rig.rejects), rig.events) == (1, [])


def test_the_interlock_hears_of_a_pulse_before_it_starts_and_after_it_ends(rig, asm):
    power = Log(rig.dut.controls.set_power, rig.dut.controls.power)
    asm.switch(1 << 23)
    asm.switch(0)
    rig.run(asm, logs=[power])
    assert power == [(rig.switches.cycles[0], 1), (rig.written.cycles[1], 0)]


def test_the_power_switch_stays_open_without_the_interlock_s_leave(rig, asm):
    async def forbid(ctx):
        ctx.set(rig.dut.controls.may_power, 0)
        await wait(ctx, 50)
        await pulse(ctx, rig.dut.halt)

    asm.switch(1)
    asm.switch(1 << 23)
    rig.run(asm, forbid)
    assert rig.switches.values == [1]


@pytest.mark.parametrize(("halt", "labels"), [(False, [1, 2, 3]), (True, [1])])
def test_a_queued_program_follows_unless_it_is_halted(rig, asm, halt, labels):
    async def queue(ctx):
        await wait(ctx, 15)
        following = Assembler()
        following.mark(3)
        await rig.launch(ctx, following.words())
        assert ctx.get(rig.dut.running) and ctx.get(rig.dut.queued)
        if halt:
            await pulse(ctx, rig.dut.halt)
            assert not ctx.get(rig.dut.running) and not ctx.get(rig.dut.queued)

    asm.mark(1)
    asm.timer(80)
    asm.wait()
    asm.mark(2)
    rig.run(asm, queue)
    assert rig.labels == labels


def test_a_queued_program_does_not_inherit_privilege(rig, asm):
    async def queue(ctx):
        await wait(ctx, 5)
        await rig.launch(ctx, asm.words())

    asm.timer(40)
    asm.wait()
    asm.clamp(0, 0, 1)
    rig.run(asm, queue, privileged=True)
    assert (len(rig.orders), len(rig.rejects)) == (2, 1)
