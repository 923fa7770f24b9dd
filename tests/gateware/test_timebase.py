import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from gateware_bench import pulse, simulate, skip, wait, with_timebase
from tripbench_gateware.timebase import Deadline, Timebase

WRAP = 1 << 48
SIX_HOURS = 6 * 3600 * 50_000_000


def test_it_counts_cycles_and_skips_and_wraps():
    dut = Timebase()

    async def bench(ctx):
        await wait(ctx, 5)
        assert ctx.get(dut.now) == 5
        await skip(ctx, dut, WRAP - 7)
        await wait(ctx, 3)
        assert ctx.get(dut.now) == 1

    simulate(dut, bench)


async def expiry(ctx, dut, timebase):
    """Skip as far as the block allows, and give the time at which `expired` is first up."""
    assert not ctx.get(dut.expired)
    if span := ctx.get(dut.idle_for):
        await skip(ctx, timebase, span)
    assert not ctx.get(dut.expired)
    await ctx.tick()
    assert ctx.get(dut.expired)
    return ctx.get(timebase.now)


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.integers(1, WRAP - 1), st.integers(1, WRAP // 2 - 1))
@example(WRAP - 3, 10)
@example(WRAP - 1000, SIX_HOURS)
def test_a_deadline_expires_to_the_cycle_across_the_wrap(start, duration):
    dut = Deadline(48)
    design, timebase = with_timebase(dut)

    async def bench(ctx):
        await skip(ctx, timebase, start)
        ctx.set(dut.duration, duration)
        await pulse(ctx, dut.start)
        assert await expiry(ctx, dut, timebase) == (start + duration + 1) % WRAP

    simulate(design, bench)


@pytest.mark.parametrize(("chained", "times"), [(1, [101, 201, 301]), (0, [101, 209, 317])])
def test_chained_deadlines_do_not_drift(chained, times):
    dut = Deadline(48)
    design, timebase = with_timebase(dut)

    async def bench(ctx):
        ctx.set(dut.duration, 100)
        ctx.set(dut.chained, chained)
        for time in times:
            await pulse(ctx, dut.start)
            assert await expiry(ctx, dut, timebase) == time
            await wait(ctx, 7)

    simulate(design, bench)


def test_a_coarse_deadline_ends_on_a_boundary_and_stays_expired_as_its_bits_wrap():
    dut = Deadline(4, shift=8)
    design, timebase = with_timebase(dut)

    async def bench(ctx):
        await skip(ctx, timebase, 14 * 256 + 200)
        ctx.set(dut.duration, 7)
        await pulse(ctx, dut.start)
        assert await expiry(ctx, dut, timebase) == 21 * 256 + 1
        for _ in range(20):
            await skip(ctx, timebase, 256)
            assert ctx.get(dut.expired)

    simulate(design, bench)
