from gateware_bench import Log, pulse, put, simulate, wait, with_timebase
from tripbench_gateware.event_log import EventLog, Stamper


async def fill(ctx, dut, numbers):
    for n in numbers:
        await put(ctx, dut.events, {"data": n})


async def read(ctx, dut, acknowledged):
    ctx.set(dut.reader.acknowledged, acknowledged)
    await pulse(ctx, dut.reader.acknowledge)
    found = []
    for _ in range(ctx.get(dut.reader.unread)):
        await pulse(ctx, dut.reader.fetch)
        found.append(ctx.get(dut.reader.event.data))
    return found


def test_an_overflow_is_raised_and_overwrites_nothing():
    dut = EventLog()
    lost = Log(dut.overflow, dut.events.payload.data)

    async def bench(ctx):
        await fill(ctx, dut, range(258))
        assert await read(ctx, dut, 0) == list(range(256))

    simulate(dut, bench, logs=[lost])
    assert lost.values == [256, 257]


def test_acknowledged_events_make_room_round_the_ring():
    dut = EventLog()
    lost = Log(dut.overflow)

    async def bench(ctx):
        for start in (0, 200, 400):
            await fill(ctx, dut, range(start, start + 200))
            assert await read(ctx, dut, start + 190) == list(range(start + 190, start + 200))
        assert ctx.get(dut.reader.logged) == 600
        await pulse(ctx, dut.clear)
        await fill(ctx, dut, [7])
        assert await read(ctx, dut, 0) == [7]

    simulate(dut, bench, logs=[lost])
    assert not lost


def test_the_stamper_turns_ages_into_times_and_loses_nothing_under_back_pressure():
    dut = Stamper(2)
    design, _ = with_timebase(dut)
    events = Log.of(dut.events)

    def source(index, happened):
        async def bench(ctx):
            port = dut.sources[index]
            await wait(ctx, 20)
            ctx.set(port.valid, 1)
            taken = False
            while not taken:
                ctx.set(port.payload, {"source": index, "age": ctx.get(dut.now) - happened})
                *_, taken = await ctx.tick().sample(port.ready)
            ctx.set(port.valid, 0)

        return bench

    async def consumer(ctx):
        await wait(ctx, 30)
        ctx.set(dut.events.ready, 1)
        await wait(ctx, 5)

    simulate(design, source(0, 19), source(1, 4), consumer, logs=[events])
    assert [(event.source, event.time) for event in events.values] == [(0, 19), (1, 4)]
