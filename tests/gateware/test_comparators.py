import pytest

from gateware_bench import Log, pulse, put, simulate, wait
from tripbench_gateware.comparators import Comparators


async def configure(ctx, dut, comparator, channel, low, high, on=1):
    for is_high, code in enumerate((low, high)):
        threshold = {"comparator": comparator, "channel": channel, "code": code, "on": on}
        await put(ctx, dut.settings, {"high": is_high, "threshold": threshold})


async def levels_after(ctx, dut, channel, code):
    await put(ctx, dut.samples, {"channel": channel, "code": code})
    await wait(ctx, 9)
    return ctx.get(dut.levels)


@pytest.mark.parametrize("which", range(4))
def test_it_has_hysteresis_and_logs_each_edge(which):
    dut = Comparators()
    edges = Log.of(dut.edges)

    async def bench(ctx):
        ctx.set(dut.edges.ready, 1)
        await configure(ctx, dut, which, 9, 30000, 40000)
        for code, high in [(0, 0), (40000, 0), (40001, 1), (0xFFFF, 1), (30000, 1), (29999, 0)]:
            assert await levels_after(ctx, dut, 9, code) == high << which
        assert await levels_after(ctx, dut, 10, 0xFFFF) == 0

    simulate(dut, bench, logs=[edges])
    assert [(e.source, e.data) for e in edges.values] == [(8 + which, 1), (8 + which, 0)]


def test_edges_wait_for_the_log_and_a_comparator_that_is_off_is_low():
    dut = Comparators()
    edges = Log.of(dut.edges)

    async def bench(ctx):
        for which in range(4):
            await configure(ctx, dut, which, 1, 0, 100 * which)
        assert await levels_after(ctx, dut, 1, 250) == 0b0111
        ctx.set(dut.edges.ready, 1)
        await wait(ctx, 4)
        await configure(ctx, dut, 1, 1, 0, 0, on=0)
        assert await levels_after(ctx, dut, 1, 250) == 0b0101
        await pulse(ctx, dut.clear)
        assert await levels_after(ctx, dut, 1, 999) == ctx.get(dut.active) == 0

    simulate(dut, bench, logs=[edges])
    assert [(e.source, e.data) for e in edges.values] == [(8, 1), (9, 1), (10, 1), (9, 0)]


def test_the_margin_is_the_nearest_approach_in_this_scan():
    dut = Comparators()

    async def bench(ctx):
        await configure(ctx, dut, 0, 0, 900, 1000)
        for code, margin in [(400, 600), (990, 10), (500, 10), (2000, 0)]:
            await levels_after(ctx, dut, 0, code)
            assert ctx.get(dut.margin) == margin
        await pulse(ctx, dut.scan_end)
        await levels_after(ctx, dut, 0, 2000)
        assert ctx.get(dut.margin) == 1100

    simulate(dut, bench)
