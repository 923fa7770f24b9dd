import pytest

from gateware_bench import Log, pulse, put, simulate
from tripbench_gateware.delay_counter import DelayCounter
from tripbench_gateware.protocol import Kind

WRAP = 1 << 48
DAC, EDGE, DELAY = Kind.DAC, Kind.EDGE, Kind.DELAY
CLEAR = "clear"


def arm(kind, source, stops):
    return {"kind": kind, "source": source, "stops": stops}


def delays(*steps):
    """`(input, count)` of each DELAY, from armings and `(kind, source, time)` events."""
    dut = DelayCounter()
    out = Log.of(dut.o)

    async def producer(ctx):
        for step in steps:
            if step == CLEAR:
                await pulse(ctx, dut.clear)
            elif isinstance(step, dict):
                await put(ctx, dut.arm, step)
            else:
                await put(ctx, dut.i, dict(zip(("kind", "source", "time"), step, strict=True)))

    simulate(dut, producer, logs=[out])
    events = [(event.kind, event.source, event.time) for event in out.values]
    assert [e for e in events if e[0] != DELAY] == [s for s in steps if isinstance(s, tuple)]
    return [event[1:] for event in events if event[0] == DELAY]


def test_each_stop_is_reported_once_from_the_first_start():
    got = delays(
        arm(DAC, 20, 0x801),
        (EDGE, 0, 10),
        (DAC, 19, 20),
        (DAC, 20, 100),
        (DAC, 20, 150),
        (DAC, 0, 160),
        (EDGE, 1, 170),
        (EDGE, 11, 350),
        (EDGE, 0, 6100),
        (EDGE, 0, 7000),
    )
    assert got == [(11, 250), (0, 6000)]


@pytest.mark.parametrize(
    ("start", "stop", "count"), [(WRAP - 5, 7, 12), (3, 3 + 10**12, 10**12), (50, 48, WRAP - 2)]
)
def test_a_count_from_a_pin_spans_the_wrap_and_hours_and_may_be_negative(start, stop, count):
    assert delays(arm(EDGE, 4, 0b10), (EDGE, 4, start), (EDGE, 1, stop)) == [(1, count)]


def test_arming_again_forgets_the_old_start():
    armed = arm(DAC, 2, 1)
    steps = [armed, (DAC, 2, 10), armed, (EDGE, 0, 20), (DAC, 2, 30), (EDGE, 0, 35)]
    assert delays(*steps) == [(0, 5)]


def test_a_count_does_not_outlive_its_run():
    assert delays(arm(DAC, 2, 1), (DAC, 2, 10), CLEAR, (EDGE, 0, 20)) == []


def test_nothing_is_counted_until_it_is_armed():
    assert delays((EDGE, 0, 1), (EDGE, 0, 2), (EDGE, 1, 3)) == []
