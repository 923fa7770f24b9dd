import pytest

from tripbench_sim.converters import Ad5541, Ad5686, Ads8688Chain, ShiftRegister
from tripbench_sim.spi_frame import FrameError, decode


def frame(device, word, clocks, *, period=80, active=None, lead=40, lag=40, setup=None):
    """Times are in ns. The clock stays `active` after each sampling edge."""
    rise = device.TIMING.samples_on_rise
    active, setup = active or period / 2, setup or period / 2
    moves = []
    for n in range(clocks):
        edge = lead + n * period
        moves += [(max(edge - setup, 0), "mosi", bool(word >> clocks - 1 - n & 1))]
        moves += [(edge, "sclk", rise)]
        moves += [(edge + active, "sclk", not rise)] * (n < clocks - 1)
    pins = {"sclk": not rise, "mosi": False}
    changes = [(0.0, *pins.values())]
    for time, pin, level in [*sorted(moves), (edge + lag, "mosi", None)]:
        pins[pin] = pins[pin] if level is None else level
        changes.append((time * 1e-9, *pins.values()))
    return decode(device.TIMING, changes)


def test_the_ad5686_writes_updates_or_does_both():
    dac = Ad5686()
    words = [0x351234, 0x18ABCD, 0x290000]
    moved = [list(dac.write(n * 1e-3, frame(dac, word, 24))) for n, word in enumerate(words)]
    assert moved == [[(0, 0x1234), (2, 0x1234)], [], [(0, 0x1234), (3, 0xABCD)]]


def test_the_ad5541_and_the_register_take_bare_bits():
    assert Ad5541().write(0, frame(Ad5541, 0x8001, 16)) == [(0, 0x8001)]
    assert ShiftRegister().write(0, frame(ShiftRegister, 0xA00005, 24)) == 0xA00005


def test_the_ads8688_is_idle_after_a_register_write():
    adc = Ads8688Chain(4)
    seen = []
    for n, command in enumerate([0xCC00, 0x0000, 0x0F06, 0xDC00]):
        adc.write(n * 1e-3, frame(adc, command << 64, 80))
        seen.append(adc.selected)
    assert seen == [3, 3, None, 7]
    assert adc.ranges == [0, 0, 6, 0, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("device", "broken", "kept", "cause"),
    [
        (Ad5686, {"period": 19}, {"period": 21}, "SCLK"),
        (Ad5686, {"active": 9}, {"active": 11}, "SCLK pulse"),
        (Ad5686, {"setup": 4}, {"setup": 6}, "set-up"),
        (Ad5686, {"setup": 76}, {"setup": 74}, "hold"),
        (Ad5686, {"lead": 9}, {"lead": 11}, "first clock"),
        (Ad5686, {"lag": 9}, {"lag": 11}, "release"),
        (Ad5541, {"setup": 9}, {"setup": 11}, "set-up"),
        (Ads8688Chain, {"period": 58}, {"period": 60}, "SCLK period"),
    ],
)
def test_a_frame_is_rejected_just_past_each_limit(device, broken, kept, cause):
    assert frame(device, 0xAAAA, 16, **kept).bits == 0xAAAA
    with pytest.raises(FrameError, match=cause):
        frame(device, 0xAAAA, 16, **broken)


@pytest.mark.parametrize(
    ("device", "word", "clocks", "cause"),
    [
        (Ad5686(), 0x310000, 23, "23 clocks, not 24"),
        (Ad5686(), 0x700001, 24, "command 7"),
        (Ad5541(), 0, 24, "24 clocks, not 16"),
        (Ads8688Chain(4), 0xC0000000, 32, "32 clocks, not 80"),
        (Ads8688Chain(1), 0x0B040000, 32, "0B04h"),
    ],
)
def test_a_malformed_frame_is_rejected(device, word, clocks, cause):
    with pytest.raises(FrameError, match=cause):
        device.write(0, frame(device, word, clocks))


def test_sync_must_stay_high_for_30_ns():
    dac = Ad5686()
    one = frame(dac, 0x310000, 24)
    dac.write(0, one)
    dac.write(one.length_s + 31e-9, one)
    with pytest.raises(FrameError, match=r"the gap is 29\.0 ns, under 30 ns"):
        dac.write(2 * one.length_s + 60e-9, one)
