"""Small circuits that several stages use."""

from tripbench_boards.circuit import parts
from tripbench_boards.circuit.design import GND, Design
from tripbench_boards.circuit.parts import PartType

P3V3, P5V, VREF, RUN = "P3V3", "P5V2", "VREF", "RUN"
"""RUN is `enable` with the stop loop closed."""
VREF_V = 2.5
QUAD_DAC_V = 5.0
_LEG_OHMS = 10e3


def follow(d: Design, source: str, out: str, amp: PartType = parts.OPA192, **rails: str) -> str:
    d.add(amp, P=source, N=out, OUT=out, **rails)
    return out


def divide(d: Design, source: str, share: float) -> str:
    tap = d.net()
    # A lower leg under 1 kohm is hard to make exact from two standard values.
    upper_ohms = max(_LEG_OHMS, 1e3 * (1 - share) / share)
    d.precise(source, tap, upper_ohms)
    d.precise(tap, GND, upper_ohms * share / (1 - share))
    return tap


def invert(d: Design, source: str, out: str, gain: float) -> str:
    summing = d.net()
    d.precise(source, summing, _LEG_OHMS)
    d.precise(out, summing, _LEG_OHMS * gain)
    d.add(parts.OPA192, P=GND, N=summing, OUT=out)
    return out


def scale(
    d: Design,
    source: str,
    out: str,
    volts: tuple[float, float],
    *,
    span_v: float = QUAD_DAC_V,
    amp: PartType = parts.OPA192,
    smoothing_f: float = 0.0,
) -> str:
    """From a DAC's 0 to `span_v` onto `volts`, whose low end is below zero."""
    low, high = volts
    gain, shift = (high - low) / span_v, -low / VREF_V
    summing = d.net()
    if gain < 1 + shift:
        source = divide(d, source, gain / (1 + shift))
    else:
        d.precise(summing, GND, _LEG_OHMS * shift / (gain - 1 - shift))
    if smoothing_f:
        d.c(source, GND, smoothing_f)
    d.precise(VREF, summing, _LEG_OHMS)
    d.precise(out, summing, _LEG_OHMS * shift)
    d.add(amp, P=source, N=summing, OUT=out)
    return out


def smooth(d: Design, source: str, out: str, ohms: float = 1e3, farads: float = 10e-9) -> str:
    d.r(source, out, ohms)
    d.c(out, GND, farads)
    return out


def changeover(d: Design, common: str, control: str, low: str | None, high: str) -> None:
    if d.through_hole:
        d.add(parts.DG419, D=common, IN=control, LOW=low, HIGH=high, VL=P5V)
    else:
        d.add(parts.ADG1419, D=common, IN=control, LOW=low, HIGH=high)


def mute(
    d: Design, source: str, ohms: float = 1e3, farads: float = 10e-9, bleed_ohms: float = 499e3
) -> str:
    """One capacitor sets both how fast a source settles and how softly it falls without RUN."""
    common, bleed = d.net(), d.net()
    changeover(d, common, RUN, low=bleed, high=source)
    d.r(bleed, GND, bleed_ohms)
    return smooth(d, common, d.net(), ohms, farads)


def compare(d: Design, above: str, below: str, out: str, *, pull_up: bool = True) -> None:
    d.add(parts.LT1011_DIP if d.through_hole else parts.LT1011, P=above, N=below, OUT=out)
    if pull_up:
        d.r(out, P3V3, 1e3)


def outside(d: Design, signal: str, level: str, out: str) -> None:
    """High while `signal` is beyond `level` in either direction."""
    inside = d.net()
    compare(d, level, signal, inside)
    compare(d, signal, invert(d, level, d.net(), 1), inside, pull_up=False)
    d.add(parts.INVERTER, A=inside, Y=out, VP=P3V3)


def clamp(d: Design, a: str, b: str, pairs: int) -> None:
    """Strings of low-leakage diodes both ways: about 1.3 V for each pair."""
    for start, end in ((a, b), (b, a)):
        ends = [start, *(d.net() for _ in range(pairs - 1)), end]
        for n in range(pairs):
            d.add(parts.DIODE_PAIR, A=ends[n], MID=None, K=ends[n + 1])


def relay(d: Design, kind: PartType, control: str, note: str, **contacts: str | None) -> None:
    low_side = d.net()
    d.add(parts.COIL_FET, G=control, D=low_side, S=GND)
    d.add(parts.DIODE, A=low_side, K=P5V)
    d.add(kind, note, COIL=P5V, RETURN=low_side, **contacts)


def photomos(d: Design, control: str, a: str, b: str) -> None:
    """For a pin that may stand at the top of the stack, beyond the analog switches' rails."""
    anode = d.net()
    d.r(control, anode, 402)
    d.add(parts.PHOTOMOS, ANODE=anode, CATHODE=GND, S1=a, S2=b)
