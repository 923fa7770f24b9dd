"""Whether the hardware is the fixture that its description names, found before any pin is driven.

A fixture carries no identity. But the cards halve a cell's voltage before its converter and the
other shipped fixtures do not, so a small level on cell 1 tells them apart. That matters because
the cards give -0.8 V on VM and AUX for the code that is 0 V on `reference`.
"""

from tripbench_boards.fixture.description import Fixture
from tripbench_boards.fixture.file import SHIPPED, load_fixture
from tripbench_boards.fixture.rules import ADC_RANGES

PROBE_V = 0.2
"""Too little for any part to start, and far above an uncalibrated offset."""
_TOLERANCE = 0.15


def _gain(fixture: Fixture) -> float:
    """Volts at the converter for each volt on cell 1."""
    meter, register = fixture.meters["cell1"], fixture.adc_ranges[0]
    adc = next(found for found in ADC_RANGES.values() if found.register == register)
    return (adc.high_v - adc.low_v) / (meter.high - meter.low)


def can_tell(fixture: Fixture) -> bool:
    """Whether cell 1 is on the converters' first channels, as in every shipped fixture."""
    channels = fixture.sources["cell1"], fixture.meters["cell1"]
    return all(channel.index == 0 and not channel.instrument for channel in channels)


def mistaken_for(fixture: Fixture, read_v: float) -> str:
    """The trouble, if `PROBE_V` reads as it would on another shipped fixture, and else nothing.

    Any other wrong reading is a broken channel, which the contact check names.
    """
    share = read_v / PROBE_V
    if abs(share - 1) <= _TOLERANCE:
        return ""
    others = [
        name
        for name in SHIPPED
        if abs(share * _gain(fixture) / _gain(load_fixture(name)) - 1) <= _TOLERANCE
    ]
    if not others:
        return ""
    return (
        f"this is not the fixture {fixture.name!r}: cell 1 reads {read_v:.2f} V for {PROBE_V} V, "
        f"as on {' or '.join(map(repr, others))}. Give the right --fixture, or if it is right, "
        "check the cell1 channel and its wires"
    )
