"""Proofs by induction, for all inputs and all time. Each is also run on a broken design."""

import pytest
from amaranth.hdl import Assert, Assume, Cat, Const, Module, Mux, Signal

from formal_proofs import broken, outcome
from tripbench_gateware import clamp
from tripbench_gateware.protocol import DAC_CHANNELS
from tripbench_gateware.reference import balancer, qualifier
from tripbench_gateware.reference.rows import BALANCE_CELLS, TIMER_BITS

pytestmark = pytest.mark.slow


def scheduler(module, claim):
    m = Module()
    m.submodules.dut = dut = module.Balancer(BALANCE_CELLS)
    m.d.comb += Assert(claim(dut))
    return m, [dut.now, dut.times.as_value(), dut.enable, dut.wanted]


def never_adjacent(module):
    return scheduler(module, lambda dut: (dut.switches & (dut.switches >> 1)) == 0)


def never_while_sampling(module):
    return scheduler(module, lambda dut: ~dut.sampling | (dut.switches == 0))


def counter(module, claim):
    """One timer, visited at any times, against a plain sum of the time that its condition held."""
    m = Module()
    m.submodules.dut = dut = module.Qualifier(TIMER_BITS)
    gap, new_delay = Signal(TIMER_BITS - 1), Signal(TIMER_BITS - 1)
    delay, chosen = Signal(TIMER_BITS - 1), Signal()
    last = Signal(TIMER_BITS)
    counting, begun, over = Signal(), Signal(), Signal()
    owed = Signal(TIMER_BITS - 1)  # of the delay, as of the last visit
    state, phases = dut.before, module.Phase

    due = begun & (over | (counting & (gap >= owed)))
    m.d.comb += [dut.now.eq(last + gap), dut.delay.eq(delay), Assume(~dut.condition | chosen)]
    m.d.sync += [last.eq(dut.now), state.eq(dut.after), chosen.eq(1)]
    with m.If(~chosen):
        m.d.sync += delay.eq(new_delay)
    with m.If(~dut.condition & ~dut.keep):
        m.d.sync += Cat(counting, begun, over).eq(0)
    with m.Elif(due):
        m.d.sync += over.eq(1)
    with m.Elif(begun | dut.condition):
        m.d.sync += [
            owed.eq(Mux(begun, Mux(counting, owed - gap, owed), delay)),
            counting.eq(dut.condition),
            begun.eq(1),
        ]

    m.d.comb += Assert(claim(dut.fired, dut.condition & due))
    if module is qualifier:  # what induction needs; a broken design must fail the claim itself
        with m.If(~begun):
            m.d.comb += Assert((state.phase == phases.IDLE) & ~over & ~counting)
        with m.Elif(over):
            m.d.comb += Assert(state.phase == phases.FIRED)
        with m.Elif(counting):
            m.d.comb += Assert(state.phase == phases.RUNNING)
            m.d.comb += Assert(state.time == (last + owed)[:TIMER_BITS])
        with m.Else():
            m.d.comb += Assert((state.phase == phases.PAUSED) & (state.time == owed))
    return m, [gap, new_delay, dut.condition, dut.keep]


def never_early(module):
    return counter(module, lambda fired, due: ~fired | due)


def always_on_time(module):
    return counter(module, lambda fired, due: ~due | fired)


def clamps_hold(module):
    """For any one channel, every code that leaves lies between the limits last ordered for it."""
    m = Module()
    m.submodules.dut = dut = module.Clamp()
    any_channel, channel, chosen = Signal(5), Signal(5), Signal()
    low, high = Signal(16, init=0xFFFF), Signal(16)
    order, write = dut.orders.payload, dut.writes.payload
    m.d.sync += chosen.eq(1)
    with m.If(~chosen):
        m.d.sync += channel.eq(any_channel)
        m.d.comb += Assume(~dut.orders.valid)
    with m.If(dut.orders.valid & dut.orders.ready & (order.write.channel == channel)):
        for action, limit in ((module.Action.LOW, low), (module.Action.HIGH, high)):
            with m.If(order.action == action):
                m.d.sync += limit.eq(order.write.code)

    inside = (low <= write.code) & (write.code <= high) & (channel < DAC_CHANNELS)
    with m.If(dut.writes.valid & (write.channel == channel)):
        m.d.comb += Assert(inside)
    if module is clamp:
        for action, limit in ((module.Action.LOW, low), (module.Action.HIGH, high)):
            port = dut.table.read_port(domain="comb")
            m.d.comb += port.addr.eq(Cat(Mux(chosen, channel, any_channel), Const(action.value, 2)))
            with m.If(chosen):
                m.d.comb += Assert(port.data == limit)
        with m.If(~chosen):
            m.d.comb += Assert((low == 0xFFFF) & (high == 0) & dut.orders.ready)
    return m, [any_channel, dut.orders.valid, order.as_value(), dut.writes.ready]


PROOFS = [
    (never_adjacent, balancer, "self.wanted & Mux(even, ~self._odd, self._odd)", "self.wanted"),
    (never_while_sampling, balancer, "[self.switches.eq(0), even.eq(~even)]", "even.eq(~even)"),
    (never_early, qualifier, "(remaining == 0)", "(remaining <= 1)"),
    (always_on_time, qualifier, " | (remaining == 0)", ""),
    (clamps_hold, clamp, "(wanted > read.data)", "(wanted > read.data + 1)"),
]
NAMES = [proof[0].__name__ for proof in PROOFS]


@pytest.mark.parametrize(("claim", "module"), [proof[:2] for proof in PROOFS], ids=NAMES)
def test_it_is_proved(tmp_path, claim, module):
    assert outcome(tmp_path, *claim(module), depth=7 if module is clamp else 2) == "PASS"


@pytest.mark.parametrize(("claim", "module", "old", "new"), PROOFS, ids=NAMES)
def test_it_fails_on_a_broken_design(tmp_path, claim, module, old, new):
    design, ports = claim(broken(module, old, new))
    assert outcome(tmp_path, design, ports, mode="bmc", depth=10) == "FAIL"
