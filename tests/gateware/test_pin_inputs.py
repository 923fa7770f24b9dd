import pytest

from gateware_bench import Log, simulate, wait
from tripbench_gateware.pin_inputs import PinInputs

FILTER = 8


def edges(changes, *, ready_from=0):
    """`(cycle, input, level)` for each edge, from the pins' value at each cycle in `changes`."""
    dut = PinInputs(3, FILTER)
    log = Log.of(dut.edges)

    async def pins(ctx):
        for cycle in range(max(changes) + 1):
            if cycle in changes:
                ctx.set(dut.pins, changes[cycle])
            await ctx.tick()
        await wait(ctx, 60)
        assert ctx.get(dut.idle)
        assert ctx.get(dut.levels) == changes[max(changes)]

    async def consumer(ctx):
        await wait(ctx, ready_from)
        ctx.set(dut.edges.ready, 1)

    simulate(dut, pins, consumer, logs=[log])
    return [(cycle - edge.age, edge.source, edge.data) for cycle, edge in log]


def test_an_edge_is_dated_to_the_cycle_in_which_the_pin_moved():
    assert edges({5: 0b010, 41: 0}) == [(5, 1, 1), (41, 1, 0)]


@pytest.mark.parametrize("width", [1, 2, FILTER - 1])
def test_a_glitch_is_ignored_and_does_not_date_a_later_edge(width):
    assert edges({5: 1, 5 + width: 0, 40: 1}) == [(40, 0, 1)]


def test_a_pulse_as_long_as_the_filter_is_seen():
    assert [edge[1:] for edge in edges({5: 1, 5 + FILTER: 0})] == [(0, 1), (0, 0)]


def test_a_bouncing_edge_keeps_its_first_time():
    assert edges({5: 1, 8: 0, 12: 1, 13: 0, 19: 1}) == [(5, 0, 1)]


def test_edges_that_wait_their_turn_keep_their_time():
    assert edges({5: 0b110, 6: 0b111}, ready_from=40) == [(6, 0, 1), (5, 1, 1), (5, 2, 1)]


def test_endless_chatter_cannot_hide():
    seen = edges({5 + 3 * n: (n + 1) % 2 for n in range(150)})
    assert seen[0] == (5, 0, 1)
    assert len(seen) >= 3
