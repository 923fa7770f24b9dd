from amaranth.hdl import Module
from amaranth.lib.wiring import connect

from gateware_bench import Log, put, simulate, wait
from tripbench_gateware.clamp import Action, Clamp
from tripbench_gateware.fader import Fader


def test_cells_come_down_together_in_steps_and_stop_at_their_clamps():
    m = Module()
    m.submodules.fader = fader = Fader(pace=40)
    m.submodules.clamp = clamp = Clamp()
    by_hand = clamp.orders.signature.flip().create()
    with m.If(fader.busy):
        connect(m, fader.orders, clamp.orders)
    with m.Else():
        connect(m, by_hand, clamp.orders)
    writes = Log.of(clamp.writes)

    async def bench(ctx):
        ctx.set(clamp.writes.ready, 1)
        ctx.set(fader.enabled, 1)
        ctx.set(fader.raised, 0b10_0000_0001)
        for channel, code in ((0, 5000), (9, 7000)):
            for action, value in ((Action.LOW, 30), (Action.HIGH, 60000), (Action.SET, code)):
                await put(
                    ctx, by_hand, {"action": action, "write": {"channel": channel, "code": value}}
                )
        await wait(ctx, 100)
        assert len(writes) == 2
        ctx.set(fader.enabled, 0)
        await ctx.tick().until(~fader.busy)

    simulate(m, bench, logs=[writes])
    steps = [(write.channel, write.code) for write in writes.values[2:10]]
    assert steps == [(0, 2952), (9, 4952), (0, 904), (9, 2904), (0, 30), (9, 856), (0, 30), (9, 30)]
    assert writes.cycles[4] - writes.cycles[2] >= 40
