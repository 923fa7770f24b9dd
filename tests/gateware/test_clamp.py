import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateware_bench import Log, put, simulate, wait
from tripbench_gateware.clamp import Action, Clamp

SET, STEP, LOW, HIGH = Action.SET, Action.STEP, Action.LOW, Action.HIGH
REFUSED = None


def outcomes(*orders):
    """For each write, `(channel, code)` or REFUSED."""
    dut = Clamp()
    writes, refusals = Log.of(dut.writes), Log(dut.refused)

    async def producer(ctx):
        ctx.set(dut.writes.ready, 1)
        for action, channel, code in orders:
            write = {"channel": channel, "code": code & 0xFFFF}
            await put(ctx, dut.orders, {"action": action, "write": write})
        await wait(ctx, 8)

    simulate(dut, producer, logs=[writes, refusals])
    by_cycle = {cycle: (w.channel, w.code) for cycle, w in writes} | dict.fromkeys(refusals.cycles)
    assert len(by_cycle) == len(writes) + len(refusals)
    return [by_cycle[cycle] for cycle in sorted(by_cycle)]


def test_no_code_passes_after_power_up():
    assert outcomes((SET, 0, 0), (SET, 7, 0xFFFF), (STEP, 20, 0)) == [REFUSED] * 3


def test_the_limits_are_inclusive_and_each_channel_s_own():
    sets = [(SET, 3, code) for code in (99, 100, 200, 201)]
    got = outcomes((LOW, 3, 100), (HIGH, 3, 200), *sets, (SET, 4, 150))
    assert got == [REFUSED, (3, 100), (3, 200), REFUSED, REFUSED]


@pytest.mark.parametrize(("start", "step"), [(0xFFFF, 1), (0, -1), (0xC000, 0x7FFF)])
def test_a_step_does_not_wrap_round(start, step):
    got = outcomes((LOW, 0, 0), (HIGH, 0, 0xFFFF), (SET, 0, start), (STEP, 0, step), (STEP, 0, 0))
    assert got == [(0, start), REFUSED, (0, start)]


def test_a_channel_with_no_dac_is_refused():
    assert outcomes((LOW, 21, 0), (HIGH, 21, 9), (SET, 21, 5)) == [REFUSED]


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(st.integers(0, 1), st.integers(-0x4000, 0x4000)), max_size=20))
def test_steps_add_up_and_never_leave_the_limits(steps):
    orders = [(a, n, c) for n in (0, 1) for a, c in [(LOW, 20000), (HIGH, 45000), (SET, 30000)]]
    codes, wanted = [30000, 30000], [(0, 30000), (1, 30000)]
    for channel, step in steps:
        inside = 20000 <= codes[channel] + step <= 45000
        codes[channel] += step * inside
        wanted.append((channel, codes[channel]) if inside else REFUSED)
    assert outcomes(*orders, *((STEP, *step) for step in steps)) == wanted
