from gateware_bench import simulate, skip, wait, with_timebase
from tripbench_gateware.reference.balancer import Balancer


def test_odd_cells_then_even_ones_with_a_sample_before_each():
    balancer = Balancer(10)
    design, timebase = with_timebase(balancer)

    async def phases(ctx, count):
        seen = []
        for _ in range(count):
            await wait(ctx, 3)
            units = round(ctx.get(balancer.idle_for) / 4096)
            seen.append((ctx.get(balancer.switches), ctx.get(balancer.sampling), units))
            await skip(ctx, timebase, ctx.get(balancer.idle_for))
        return seen

    async def bench(ctx):
        ctx.set(balancer.times, {"sample": 5, "bleed": 20})
        ctx.set(balancer.enable, 1)
        ctx.set(balancer.wanted, 0b11_0000_0111)
        odd, even, sample = (0b01_0000_0101, 0, 20), (0b10_0000_0010, 0, 20), (0, 1, 5)
        assert await phases(ctx, 6) == [sample, odd, sample, even, sample, odd]

        ctx.set(balancer.wanted, 0)
        await wait(ctx, 5)
        ctx.set(balancer.wanted, 0b11_0000_0111)
        assert await phases(ctx, 2) == [sample, odd]

    simulate(design, bench)
