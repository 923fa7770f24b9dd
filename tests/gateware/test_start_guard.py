import pytest

from gateware_bench import pulse, simulate
from tripbench_gateware.start_guard import StartGuard

VOLT = 65536 // 5


async def offer(ctx, stream, channel, code):
    ctx.set(stream.payload, {"channel": channel, "code": code})
    await pulse(ctx, stream.valid)


@pytest.mark.parametrize(
    ("reads", "live"),
    [
        ([], 1),
        ([(0, 50)], 0),
        ([(9, 2 * VOLT), (0, 50)], 1),
        ([(22, 50)], 1),
        ([(0, 50), (22, 60000)], 0),
    ],
)
def test_it_is_live_until_every_cell_that_was_read_is_flat(reads, live):
    guard = StartGuard()

    async def bench(ctx):
        for read in reads:
            await offer(ctx, guard.read, *read)
        assert ctx.get(guard.live) == live
        await pulse(ctx, guard.stop)
        assert ctx.get(guard.live) == 1

    simulate(guard, bench)


def test_a_source_counts_as_raised_until_it_is_written_near_zero():
    guard = StartGuard()

    async def bench(ctx):
        await offer(ctx, guard.read, 3, 0)
        assert ctx.get(guard.raised) == 1
        for code, raised in ((100, 0), (VOLT, 1), (0, 0)):
            await offer(ctx, guard.written, 3, code)
            assert ctx.get(guard.raised) == raised

    simulate(guard, bench)
