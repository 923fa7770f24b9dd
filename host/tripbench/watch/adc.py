"""Plain readings of the probes, outside a watch: for calibration, and to find an open clip."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from tripbench.driver.assembler import Assembler, Label
from tripbench.driver.core import CoreDriver
from tripbench.errors import TesterError
from tripbench.watch.probes import (
    BIPOLAR_10V,
    FULL_SCALE,
    GATES,
    PROBES,
    UNIPOLAR_10V,
    Probe,
    Range,
)
from tripbench_gateware.instructions import Level, Op, When
from tripbench_gateware.protocol import Kind

_RANGE_REGISTER, _WRITE = 0x05, 0x100
_CONVERSIONS = 4
_RANGE_SETTLES_S = 0.02
_HUM_FREE_S, _HUM_FREE_READINGS = 0.1, 8
"""Whole periods of both 50 and 60 Hz."""
_NEAR_BIAS_V = 0.15
_FOLLOWS_BIAS = 0.75
"""A connected gate probe follows the bias by a half, and an open one wholly."""
_DIVIDER_OPEN_V = 0.1


def _set_ranges(asm: Assembler, ranges: Iterable[Range]) -> None:
    for position, chosen in enumerate(ranges):
        command = (_RANGE_REGISTER + position) << 9 | _WRITE | chosen.register
        asm.emit(Op.ADC_COMMAND, Level, code=command)


def _codes(
    core: CoreDriver, probes: Sequence[Probe], ranges: Iterable[Range], readings: int
) -> dict[Probe, list[float]]:
    core.stop()
    asm = Assembler()
    _set_ranges(asm, ranges)
    asm.timer(round(_RANGE_SETTLES_S * core.clock_hz))
    asm.count(readings)
    top = asm.place(Label())
    asm.wait()
    for probe in probes:
        asm.sample(probe.channel, _CONVERSIONS)
    asm.timer(round(_HUM_FREE_S / _HUM_FREE_READINGS * core.clock_hz), chained=True)
    asm.jump(top, When.COUNTING)
    found = defaultdict(list)
    for event in core.run(asm, configure=True):
        if event.kind == Kind.SAMPLE:
            found[event.source].append(event.data / _CONVERSIONS)
    return {probe: found[probe.channel] for probe in probes}


def mean_volts(core: CoreDriver, probes: Sequence[Probe]) -> dict[Probe, float]:
    """Uncalibrated, and averaged so that mains hum cancels."""
    codes = _codes(core, probes, (p.range for p in PROBES), _HUM_FREE_READINGS)
    return {probe: probe.volts(sum(found) / len(found)) for probe, found in codes.items()}


def open_clips(core: CoreDriver, probes: Sequence[Probe]) -> list[Probe]:
    """The probes that touch nothing. It leaves the converter in the probes' own ranges.

    An open input sits at the converter's bias, which could pass for a flat cell or a gate that is
    on. The bias differs from range to range, so only an open input moves when the range does.
    """
    others = [UNIPOLAR_10V if p.range == BIPOLAR_10V else BIPOLAR_10V for p in PROBES]
    asked = list(dict.fromkeys([*probes, GATES[0]]))
    other_codes = _codes(core, asked, others, 1)
    own_codes = _codes(core, asked, (p.range for p in PROBES), 1)
    # No gate takes this input to an end of its range, where a silent converter reads.
    if own_codes[GATES[0]][0] in (0, FULL_SCALE - 1):
        raise TesterError("the ADS8688A does not answer: check its supplies and its four bus wires")

    def is_open(probe: Probe) -> bool:
        own, other = probe.range, others[probe.position]
        own_v, other_v = own.volts(own_codes[probe][0]), other.volts(other_codes[probe][0])
        if probe.divided:
            return own_v < _DIVIDER_OPEN_V
        follows = (other_v - own_v) / (other.bias_v - own.bias_v) > _FOLLOWS_BIAS
        return follows and abs(own_v - own.bias_v) < _NEAR_BIAS_V

    return [probe for probe in probes if is_open(probe)]
