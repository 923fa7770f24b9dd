"""The reference fixture's stages for everything but the cells."""

from tripbench_boards.circuit import parts
from tripbench_boards.circuit.blocks import (
    P3V3,
    P5V,
    RUN,
    VREF,
    changeover,
    compare,
    divide,
    follow,
    mute,
    outside,
    photomos,
    scale,
    smooth,
)
from tripbench_boards.circuit.design import GND, Design

_METER_SHARE = 1.28 / 16
_IN_AMP_OHMS = 49.4e3
"""An INA821's gain is one more than this over its gain resistor."""


def sense(d: Design) -> None:
    d.sheet = "sense"
    buffered = follow(d, "DAC_sense", d.net())
    wanted = scale(d, buffered, d.net(), (-0.25, 1.2), span_v=2.5, amp=parts.OPA828)
    out, summing = d.net(), d.net()
    d.add(parts.OPA828, P=mute(d, wanted, 90.9, 1e-9, 4.99e6), N=summing, OUT=out)
    d.r(out, "SENSE", 10)
    d.r("SENSE", summing, 1e3)
    d.c(out, summing, 68e-12)
    d.r("SENSE", "ADC_sense", 10)
    changeover(d, "VM", "SW_sense_to_vm", low=None, high="SENSE")
    d.sheet = "step"
    level = smooth(d, scale(d, "DAC_step_level", d.net(), (-0.25, 1.2)), "STEP_LEVEL")
    compare(d, "SENSE", level, "IN_step")


def _limited_source(d: Design, name: str, shunt_ohms: float, full_scale_a: float) -> str:
    """-5 to 15 V through a diode bridge, which limits the current with nothing to wind up."""
    d.sheet = name
    wanted = mute(d, scale(d, f"DAC_{name}", d.net(), (-5, 15)))
    drive, summing, top, bottom, bridged, rg1, rg2 = (d.net() for _ in range(7))
    out = f"{name.upper()}_SOURCE"
    d.add(parts.OPA192, P=wanted, N=summing, OUT=drive)
    d.r(follow(d, out, d.net()), summing, 10e3)
    d.c(drive, summing, 470e-12)
    d.add(parts.DIODE_PAIR, A=summing, MID=drive, K=summing)
    d.add(parts.CURRENT_DIODE, A="P18V", K=top)
    d.add(parts.DIODE_PAIR, A=top, MID=drive, K=bottom)
    d.add(parts.DIODE_PAIR, A=top, MID=bridged, K=bottom)
    d.add(parts.CURRENT_DIODE, A=bottom, K="N12V")
    d.precise(bridged, out, shunt_ohms)
    d.add(parts.INA821, P=bridged, N=out, RG1=rg1, RG2=rg2, REF=GND, OUT=f"ADC_{name}_current")
    d.precise(rg1, rg2, _IN_AMP_OHMS / (1.28 / (full_scale_a * shunt_ohms) - 1))
    return out


def _pin_meter(d: Design, name: str, buffered: str) -> None:
    d.sheet = f"{name}_meter"
    guarded = d.net()
    d.r(name.upper(), guarded, 100e3)
    follow(d, divide(d, follow(d, guarded, buffered), _METER_SHARE), f"ADC_{name}")


def vm(d: Design) -> None:
    source = _limited_source(d, "vm", 100, 640e-6)
    changeover(d, "VM", "SW_vm", low=None, high=source)
    _pin_meter(d, "vm", "ADC_vm_fine")
    # Half of the limit is 1 V at the current meter.
    outside(d, "ADC_vm_current", follow(d, divide(d, VREF, 0.4), d.net()), "IN_flow")


def aux(d: Design, top: str) -> None:
    photomos(d, "SW_aux", _limited_source(d, "aux", 1e3, 32e-6), "AUX")
    _pin_meter(d, "aux", "AUX_BUFFERED")
    tied = d.net()
    d.r(top, tied, 100)
    photomos(d, "SW_aux_to_top", tied, "AUX")


def gate(d: Design, n: int, top: str, metered: bool) -> None:
    """A compensated divider like an oscilloscope probe's, so the pin may swing the whole stack."""
    d.sheet = f"gate{n}"
    pin, between, tap = f"GATE{n}", d.net(), d.net()
    d.r(pin, between, 9.09e6)
    d.r(between, tap, 178e3)
    d.c(pin, tap, 10e-12)
    d.r(tap, GND, 806e3)
    d.c(tap, GND, 100e-12)
    seen = follow(d, tap, f"ADC_gate{n}" if metered else d.net())
    compare(d, seen, "GATE_LEVEL", f"IN_gate{n}")
    if metered:
        pulled = d.net()
        d.precise(top, pulled, 100e3)
        photomos(d, f"SW_pull_up{n}", pulled, pin)
        photomos(d, f"SW_load{n}", "GATE_LOAD", pin)


def gate_sources(d: Design, top: str) -> None:
    """The comparators' level, and a current source that stays between ground and the top."""
    d.sheet = "gate_sources"
    level = follow(d, divide(d, "DAC_gate_level", _METER_SHARE), d.net())
    smooth(d, level, "GATE_LEVEL")
    wanted, out = mute(d, scale(d, "DAC_gate_load", d.net(), (-2, 2))), d.net()
    pin = follow(d, "GATE_LOAD", d.net())
    d.add(parts.INA821, P=wanted, N=GND, RG1=None, RG2=None, REF=pin, OUT=out)
    d.precise(out, "GATE_LOAD", 1e3)
    d.add(parts.DIODE_PAIR, A=GND, MID="GATE_LOAD", K=top)


def thermistor(d: Design, n: int, select: str) -> None:
    """A resistance to ground: a loop holds the pin at its own current times the DAC's code.

    A resistance needs a multiplier, which an AD5686R is not. An AD5545 listens to the same
    frames: it keeps their last 18 bits, where the masks of outputs A and B are its own addresses.
    """
    d.sheet = f"ntc{n}"
    pin = f"NTC{n}"
    drive, summing, drop, current, product = (d.net() for _ in range(5))
    seen = follow(d, pin, d.net())
    d.precise(drive, pin, 10e3)
    d.add(parts.INA821, P=seen, N=drive, RG1=None, RG2=None, REF=GND, OUT=drop)
    bus = {"CS": select, "CLK": "DAC_SCLK_INVERTED", "SDI": "dac_mosi"}
    straps = {"LDAC": GND, "RS": P3V3, "MSB": GND, "AGND": GND, "VP": P5V}
    d.add(parts.AD5545, VREF=drop, IOUT=current, RFB=product, **bus, **straps)
    d.add(parts.OPA192, P=GND, N=current, OUT=product)
    d.c(product, current, 22e-12)
    d.precise(seen, summing, 100e3)
    d.precise(product, summing, 100e3 * 10e3 / 262144)
    d.add(parts.OPA192, P=GND, N=summing, OUT=drive)
    d.c(drive, summing, 1e-9)
    d.r(f"DAC_ntc{n}", f"ADC_ntc{n}", 10)


def power_stage(d: Design) -> None:
    """10 V is 100 A, both in the order and in the monitor that comes back."""
    d.sheet = "power_stage"
    order = mute(d, scale(d, "DAC_current", d.net(), (-10, 10)), ohms=499)
    d.r(follow(d, order, d.net()), "STAGE_CURRENT", 100)
    d.r(follow(d, mute(d, "DAC_compliance"), d.net()), "STAGE_COMPLIANCE", 100)
    gated = d.net()
    d.add(parts.AND_GATE, A="SW_power", B=RUN, Y=gated, VP=P3V3)
    d.r(gated, "STAGE_ON", 100)
    d.sheet = "power_monitor"
    follow(d, divide(d, "STAGE_MONITOR", 0.1), "ADC_current")
    level = smooth(d, follow(d, divide(d, "DAC_power_level", 0.2), d.net()), "POWER_LEVEL")
    outside(d, "ADC_current", follow(d, level, d.net()), "IN_power")
