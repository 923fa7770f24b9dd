"""What the tests of gateware blocks share. Cycle n is the one that follows n clock edges."""

from amaranth.hdl import Module
from amaranth.sim import Simulator

from tripbench_gateware.timebase import Timebase

_PERIOD_S = 1e-6


class Log(list):
    """Collects `(cycle, *values)` for each cycle in which `strobe` is up."""

    def __init__(self, strobe, *values):
        super().__init__()
        self._signals = (strobe, *values)

    @classmethod
    def of(cls, stream):
        return cls(stream.valid & stream.ready, stream.payload)

    @property
    def cycles(self):
        return [entry[0] for entry in self]

    @property
    def values(self):
        return [entry[1] for entry in self]

    async def watch(self, ctx):
        cycle = 0
        async for _, _, up, *values in ctx.tick().sample(*self._signals):
            if up:
                self.append((cycle, *values))
            cycle += 1


def simulate(design, *benches, logs=(), background=(), limit=20_000):
    """Run until every bench has ended. One that takes over `limit` cycles fails."""

    async def time_out(ctx):
        await ctx.delay(limit * _PERIOD_S)
        raise AssertionError(f"the test did not end in {limit} cycles")

    simulator = Simulator(design)
    simulator.add_clock(_PERIOD_S)
    for bench in benches:
        simulator.add_testbench(bench)
    for bench in (time_out, *background):
        simulator.add_testbench(bench, background=True)
    for log in logs:
        simulator.add_process(log.watch)
    simulator.run()


def with_timebase(block):
    """A module that drives the block's `now`, and its timebase."""
    m = Module()
    m.submodules.block = block
    m.submodules.timebase = timebase = Timebase()
    m.d.comb += block.now.eq(timebase.now)
    return m, timebase


async def wait(ctx, cycles):
    if cycles:
        await ctx.tick().repeat(cycles)


async def pulse(ctx, signal, value=1):
    ctx.set(signal, value)
    await ctx.tick()
    ctx.set(signal, 0)


async def skip(ctx, timebase, ticks):
    """Move time on by this many ticks in one cycle."""
    await pulse(ctx, timebase.skip, ticks - 1)


async def put(ctx, stream, payload):
    ctx.set(stream.payload, payload)
    ctx.set(stream.valid, 1)
    await ctx.tick().until(stream.ready)
    ctx.set(stream.valid, 0)


def spi_frames(changes, *, on_rise):
    """Read a Log of `(select, sclk, mosi)` as a device would: `(select, bits)` for each frame."""
    frames, before = [], (0, 0, 0)
    for _, select, sclk, mosi in changes:
        if select and not before[0]:
            frames.append((select, ""))
        if select and sclk != before[1] and sclk == on_rise:
            assert mosi == before[2], "the data moved on the sampling edge"
            frames[-1] = (select, frames[-1][1] + str(mosi))
        before = (select, sclk, mosi)
    return frames
