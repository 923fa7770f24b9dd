"""The base card's stages for the pins of the board under test."""

from tripbench_boards.circuit import parts
from tripbench_boards.circuit.blocks import P3V3, RUN, VREF, compare, divide, follow, invert, smooth
from tripbench_boards.circuit.cards.cell import level_sink
from tripbench_boards.circuit.cards.links import N15, P12, P15
from tripbench_boards.circuit.design import GND, Design
from tripbench_boards.circuit.passives import Grade

TOP = "TOP"
"""The top of the stack: a jumper takes it from the highest card that is fitted."""


def _photomos(d: Design, switch: str, a: str, b: str) -> None:
    """For a pin that may stand at the top of the stack, beyond an analog switch's rails."""
    anode = d.net()
    d.r(f"SW_{switch}", anode, 402)
    d.add(parts.PHOTOMOS, ANODE=anode, CATHODE=GND, S1=a, S2=b)


def _outside(d: Design, signal: str, upper: str, lower: str, out: str, hysteresis_v: float) -> None:
    """High while `signal` is beyond either level."""
    inside = d.net()
    compare(d, upper, signal, inside, hysteresis_v=hysteresis_v)
    compare(d, signal, lower, inside, hysteresis_v=hysteresis_v, pull_up=False)
    invert(d, inside, out)


def sense(d: Design) -> None:
    d.sheet = "sense"
    amp = parts.OPA4192
    zero, chosen, shifting, shifted, wanted, summing, drive = (d.net() for _ in range(7))
    # Without RUN, this divider stands in for the DAC at the code of 0 V.
    d.r(VREF, zero, 47.5e3)
    d.r(zero, GND, 10e3)
    buffered = follow(d, "DAC_sense", d.net(), amp)
    d.add(parts.SPDT, D=chosen, HIGH=buffered, LOW=zero, IN=RUN, VP=P3V3)
    d.add(amp, P=smooth(d, chosen, d.net(), 1e3, 330e-12), N=shifting, OUT=shifted)
    d.r(VREF, shifting, 10e3, Grade.STABLE)
    d.r(shifted, shifting, 2.1e3, Grade.STABLE)
    d.r(shifted, wanted, 2.15e3, Grade.STABLE)
    d.r(wanted, GND, 2e3, Grade.STABLE)
    # The others have too much output resistance for a capacitor on the board.
    d.add(parts.OPA828, P=wanted, N=summing, OUT=drive)
    d.r(drive, "SENSE", 10)
    d.r("SENSE", summing, 4.99e3)
    d.c(drive, summing, 22e-12)
    d.add(parts.DIODE_PAIR, A=N15, MID="SENSE", K=P15)
    d.r("SENSE", "ADC_sense", 100)
    d.sheet = "stack_bottom"
    guarded = d.net()
    d.r("B0_SENSE", GND, 100, Grade.POWER)
    d.r("B0_SENSE", guarded, 10e3)
    follow(d, guarded, "TAP0", amp)


def step(d: Design) -> None:
    """The comparator watches the terminal, so that a delay counts from the step's arrival."""
    d.sheet = "step"
    shifting, shifted = d.net(), d.net()
    d.add(parts.OPA4192, P="DAC_step_level", N=shifting, OUT=shifted)
    d.precise(VREF, shifting, 10e3)
    d.precise(shifted, shifting, 5.23e3)
    d.c(divide(d, shifted, 4.22e3, 1e3, "STEP_LEVEL"), GND, 10e-9)
    compare(d, "SENSE", "STEP_LEVEL", "IN_step", hysteresis_v=2e-3)


def bridge_bias(d: Design) -> None:
    """The bases of the transistors that feed VM's and AUX's diode bridges."""
    d.sheet = "bridge_bias"
    d.r(P15, "BIAS_P", 1e3)
    d.r("BIAS_P", "BIAS_N", 14e3)
    d.r("BIAS_N", N15, 1e3)


def _limited_source(d: Design, name: str, shunt_ohms: float, *, shunt_in_loop: bool) -> str:
    """-5 to 12 V through a diode bridge, which limits the current to 1 mA and cannot wind up.

    A shunt inside the loop adds no resistance, but the source then rings into a capacitor. Its
    level moves so slowly that 100 nF sees no overshoot.
    """
    d.sheet = name
    wanted, drive, summing, top, bottom, upper, lower, bridged, rg1, rg2 = (
        d.net() for _ in range(10)
    )
    level, out = f"{name.upper()}_LEVEL", f"{name.upper()}_SOURCE"
    d.add(parts.OPA4197, P=GND, N=level, OUT=wanted)
    d.precise(wanted, level, 34e3)
    d.precise(VREF, level, 16.9e3)
    d.c(wanted, level, 4.7e-9 if shunt_in_loop else 270e-12)
    d.add(parts.OPA4197, P=wanted, N=summing, OUT=drive)
    d.r(follow(d, out if shunt_in_loop else bridged, d.net()), summing, 10e3)
    d.c(drive, summing, 470e-12)
    d.add(parts.DIODE_PAIR, A=summing, MID=drive, K=summing)
    d.add(parts.NPN_AND_PNP, PB="BIAS_P", PE=upper, PC=top, NB="BIAS_N", NE=lower, NC=bottom)
    d.r(P15, upper, 1.21e3)
    d.r(N15, lower, 1.21e3)
    d.add(parts.DIODE_PAIR, A=top, MID=drive, K=bottom)
    d.add(parts.DIODE_PAIR, A=top, MID=bridged, K=bottom)
    d.precise(bridged, out, shunt_ohms)
    d.add(parts.INA128, P=bridged, N=out, RG1=rg1, RG2=rg2, REF=GND, OUT=f"ADC_{name}_current")
    d.precise(rg1, rg2, 1.27e3)
    return out


def vm(d: Design) -> None:
    """A board that cuts a pulse puts its FET's avalanche voltage on this terminal."""
    source = _limited_source(d, "vm", 49.9, shunt_in_loop=False)
    d.sheet = "vm_terminal"
    port, guarded = d.net(), d.net()
    ports = {"COM1": port, "NC1": "VM", "NO1": "VM_CHARGE", "COM2": None, "NC2": None, "NO2": None}
    d.add(parts.SIGNAL_RELAY, "charge port", COIL=P12, RETURN="SUPPLY_COIL", **ports)
    d.r(port, "VM_GUARDED", 10, Grade.POWER)
    d.add(parts.VM_TVS, A="VM_GUARDED", B=GND)
    # It takes up the charge that a switch throws out as it opens.
    d.c("VM_GUARDED", GND, 470e-12)
    d.add(parts.ADG5412F, S="VM_GUARDED", D=source, IN="SW_vm")
    d.add(parts.ADG5412F, S="VM_GUARDED", D="SENSE", IN="SW_sense_to_vm")
    d.r(port, guarded, 100e3)
    divide(d, follow(d, guarded, "ADC_vm_fine"), 7.5e3, 2.49e3, "ADC_vm")
    d.sheet = "flow"
    # Half of the limit is 1 V at the current meter.
    levels = d.net(), d.net()
    for rail, level in zip((P15, N15), levels, strict=True):
        d.r(rail, level, 14e3)
        d.r(level, GND, 1e3)
    _outside(d, "ADC_vm_current", *levels, "IN_flow", hysteresis_v=10e-3)


def aux(d: Design) -> None:
    source = _limited_source(d, "aux", 1e3, shunt_in_loop=True)
    d.sheet = "aux_terminal"
    tied, guarded = d.net(), d.net()
    _photomos(d, "aux", source, "AUX")
    d.r(TOP, tied, 2.74e3, Grade.POWER)
    _photomos(d, "aux_to_top", tied, "AUX")
    # Above 15 V the amplifier's own diode conducts, and must not load the pin.
    d.r("AUX", guarded, 1e6)
    divide(d, follow(d, guarded, d.net()), 7.5e3, 2.49e3, "ADC_aux")


def gate(d: Design, n: int, metered: bool) -> None:
    """A compensated divider like an oscilloscope probe's, so the pin may swing the whole stack."""
    d.sheet = f"gate{n}"
    pin, tap = f"GATE{n}", d.net()
    d.r(pin, tap, 7.5e6)
    d.c(pin, tap, 10e-12)
    d.r(tap, GND, 2.49e6)
    d.c(tap, GND, 22e-12)
    seen = follow(d, tap, f"ADC_gate{n}" if metered else d.net())
    compare(d, seen, "GATE_LEVEL", f"IN_gate{n}", hysteresis_v=3e-3)
    if metered:
        pulled = d.net()
        d.r(TOP, pulled, 100e3)
        _photomos(d, f"pull_up{n}", pulled, pin)
        _photomos(d, f"load{n}", "GATE_LOAD", pin)


def levels(d: Design) -> None:
    """The level shifters of VM and AUX, the gates' level and load, and the power comparator."""
    for name in ("vm", "aux"):
        d.sheet = f"{name}_level"
        level_sink(d, f"DAC_{name}", f"{name.upper()}_LEVEL")
    d.sheet = "gate_sources"
    d.c(divide(d, "DAC_gate_level", 3.01e3, 1e3, "GATE_LEVEL"), GND, 10e-9)
    guarded, out = d.net(), d.net()
    d.r("GATE_LOAD", guarded, 10e3)
    wanted = smooth(d, "DAC_gate_load", d.net())
    pin = follow(d, guarded, d.net())
    d.add(parts.INA128, P=wanted, N=VREF, RG1=None, RG2=None, REF=pin, OUT=out)
    d.precise(out, "GATE_LOAD", 1.24e3)
    d.add(parts.DIODE_PAIR, A=GND, MID="GATE_LOAD", K=TOP)
    d.sheet = "power_level"
    summing, negative = d.net(), d.net()
    smooth(d, "DAC_power_level", "POWER_LEVEL", 100, 100e-9)
    d.precise("POWER_LEVEL", summing, 100e3)
    d.precise(negative, summing, 100e3)
    d.c(negative, summing, 10e-12)
    d.add(parts.OPA4197, P=GND, N=summing, OUT=negative)
    # The power card may be absent.
    d.r("ADC_current", GND, 100e3)
    _outside(d, "ADC_current", "POWER_LEVEL", negative, "IN_power", hysteresis_v=2e-3)


def thermistor(d: Design, n: int, select: str) -> None:
    """A resistance to ground: a loop holds the pin at its own current times the DAC's code.

    A resistance needs a multiplier, which an AD5686R is not. A DAC8812 listens to the same
    frames: it keeps their last 18 bits, where the masks of outputs A and B are its own addresses.
    """
    d.sheet = f"ntc{n}"
    pin, amp = f"NTC{n}", parts.OPA4192
    guarded, drive, summing, drop, current, product = (d.net() for _ in range(6))
    d.r(pin, guarded, 10e3)
    seen = follow(d, guarded, d.net(), amp)
    d.precise(drive, pin, 49.9e3)
    d.add(parts.INA128, P=seen, N=drive, RG1=None, RG2=None, REF=GND, OUT=drop)
    bus = {"CS": select, "CLK": "DAC_SCLK_INVERTED", "SDI": "dac_mosi"}
    straps = {"LDAC": GND, "RS": P3V3, "MSB": GND, "AGND": GND, "VP": P3V3}
    d.add(parts.DAC8812, VREF=drop, IOUT=current, RFB=product, **bus, **straps)
    d.add(amp, P=GND, N=current, OUT=product)
    d.c(product, current, 22e-12)
    d.precise(seen, summing, 100e3)
    d.precise(product, summing, 19.1e3)
    d.add(amp, P=GND, N=summing, OUT=drive)
    d.c(drive, summing, 1e-9)
    divide(d, f"DAC_ntc{n}", 2e3, 2e3, f"ADC_ntc{n}")
