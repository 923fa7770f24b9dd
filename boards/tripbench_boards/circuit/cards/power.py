"""The power card: current pulses through an assembled board, and two boosters for a charger.

    bank + -> fuse -> regulator -> switch -> board -> switch -> current sink -> bank -

The regulator sets the most voltage that the board can see, and the sink sets the current. Each
stays in control of its own quantity, so neither has to take over from the other. The bank and
the circuits around it float, and so the pulses stay out of the base card's ground.
"""

from tripbench_boards.circuit import connectors, parts
from tripbench_boards.circuit.blocks import follow, follower_pair
from tripbench_boards.circuit.cards.base import power_inlet
from tripbench_boards.circuit.cards.links import N15, P12, P15, RETURN, RIBBON
from tripbench_boards.circuit.design import GND, Design
from tripbench_boards.circuit.passives import Grade, shunt
from tripbench_boards.fixture.description import BOOSTED_CELLS

_COMMON, _LOGIC = "COMMON", "FLOAT_5V"
"""COMMON is the sense terminal at the foot of the sink's shunt."""
_POSITIVE, _NEGATIVE = "FLOAT_P", "FLOAT_N"
_SHUNT_OHMS = 3e-3


def power_card() -> Design:
    rails = {P12: 12.0, RETURN: 0.0, P15: 15.0, N15: -15.0}
    rails |= {_POSITIVE: 12.0, _NEGATIVE: -12.0, _LOGIC: 5.0, _COMMON: 0.0}
    bypass_to: dict[str, str | None] = dict.fromkeys((_POSITIVE, _NEGATIVE, _LOGIC), _COMMON)
    d = Design("power", rails, (_POSITIVE, _NEGATIVE), bypass_to=bypass_to | {_COMMON: None})
    d.sheet = "ribbon"
    d.connector(connectors.RIBBON, "base card", *RIBBON)
    stages = (_supply, _bank, _order, _sink, _regulator, _monitor, _limits, _logic, _bridge)
    for stage in stages:
        d.sheet = stage.__name__.lstrip("_")
        stage(d)
    for n in range(1, BOOSTED_CELLS + 1):
        _booster(d, n)
    _terminals(d)
    d.tie_off({_POSITIVE: _COMMON, _LOGIC: _COMMON})
    return d


def _damp(d: Design, a: str, b: str, ohms: float, farads: float) -> None:
    """A resistor for high frequencies alone, to stop a ringing."""
    between = d.net()
    d.r(a, between, ohms, Grade.POWER)
    d.c(between, b, farads)


def _supply(d: Design) -> None:
    d.add(parts.ISOLATED_12V, IN=P12, RETURN=RETURN, POS=_POSITIVE, COM=_COMMON, NEG=_NEGATIVE)
    d.c(P12, RETURN, 10e-6)
    d.add(parts.REGULATOR_5V, VP=_POSITIVE, GND=_COMMON, OUT=_LOGIC)
    for rail in (_POSITIVE, _NEGATIVE, _LOGIC):
        d.c(rail, _COMMON, 10e-6)
    # Where the floating side rests while the bridge is open.
    d.r(_COMMON, "B_MINUS", 4.75e3)
    d.r("B_MINUS", GND, 100, Grade.POWER)
    _damp(d, "B_MINUS", GND, 22.1, 10e-9)


def _bank(d: Design) -> None:
    """200 F at 5 V. It charges at 3.4 A, which the transistor across the shunt sets."""
    gate, limit = d.net(), d.net()
    power_inlet(d, "CHARGER_12V", "CHARGER_0V")
    d.add(parts.ISOLATED_5V, IN="CHARGER_12V", RETURN="CHARGER_0V", POS="BANK_P", NEG="CHARGER_N")
    for positive, negative in (("BANK_P", "BANK_MIDDLE"), ("BANK_MIDDLE", "BANK_N")):
        d.add(parts.SUPERCAPACITOR, POS=positive, NEG=negative)
        d.r(positive, negative, 49.9, Grade.POWER)
    d.add(parts.BLADE_FUSE, A="BANK_P", B="FUSED")
    d.add(parts.CHARGING_FET, G=gate, D="BANK_N", S="CHARGER_SOURCE")
    foot = d.net()
    d.add(shunt(0.18), A="CHARGER_SOURCE", B="CHARGER_N", SENSE_A=limit, SENSE_B=foot)
    base = d.net()
    d.r(limit, base, 100)
    d.add(parts.NPN_DRIVER, B=base, C=gate, E=foot)
    d.r(_POSITIVE, gate, 10e3)


def _order(d: Design) -> None:
    """The size of the ordered current, at 32 A a volt, and its sign."""
    amp = parts.OPA4192
    order, forward, summing, backward, positive, sign = (d.net() for _ in range(6))
    d.add(parts.INA149, P="STAGE_ORDER", N="STAGE_ZERO", REF=_COMMON, OUT=order)
    d.add(amp, P=order, N="SIZE", OUT=forward)
    d.add(parts.DIODE, A=forward, K="SIZE")
    d.precise(order, summing, 10e3)
    d.precise("SIZE", summing, 10e3)
    d.add(amp, P=_COMMON, N=summing, OUT=backward)
    d.add(parts.DIODE, A=backward, K="SIZE")
    d.r("SIZE", _COMMON, 10e3)
    d.r(order, positive, 499)
    d.r(sign, positive, 9.76e6)
    d.add(parts.OPA4197, P=positive, N=_COMMON, OUT=sign)
    d.r(sign, "DISCHARGING", 47.5e3)
    d.add(parts.DIODE_PAIR, A=_COMMON, MID="DISCHARGING", K=_LOGIC)


def _gate_driver(d: Design, drive: str, gate: str, ohms: float) -> None:
    base, emitter = d.net(), d.net()
    d.r(drive, base, 47.5)
    follower_pair(d, base, emitter, _POSITIVE, _NEGATIVE)
    # One transistor must always conduct, or the gate's capacitance makes the loop oscillate.
    d.r(emitter, _NEGATIVE, 1.5e3, Grade.POWER)
    d.r(emitter, gate, ohms)


def _sink(d: Design) -> None:
    """Between pulses it sinks 70 mA from the bank, so that its gate waits at the threshold."""
    idle, chosen, wanted, summing, drive, gate, fed = (d.net() for _ in range(7))
    d.r(_LOGIC, idle, 110e3)
    d.r(idle, _COMMON, 47.5)
    d.add(parts.SPDT, D=chosen, HIGH="SIZE", LOW=idle, IN="PULSING", VP=_LOGIC, GND=_COMMON)
    d.precise(chosen, wanted, 15.4e3)
    d.precise(wanted, _COMMON, 1.65e3)
    # A quicker order outruns 70 A in 1 uH of leads, and the loop winds up and overshoots.
    d.c(wanted, _COMMON, 22e-9)
    d.add(parts.OPA4192, P=wanted, N=summing, OUT=drive)
    d.r("SINK_SENSE", summing, 1e3)
    d.c(drive, summing, 220e-12)
    # With 10 ohm, the FET's drain-gate capacitance and 1 uH of leads oscillate at 110 kHz.
    _gate_driver(d, drive, gate, 2.21)
    d.add(parts.PASS_FET, "current sink", G=gate, D="SINK", S="SINK_SOURCE")
    d.add(shunt(_SHUNT_OHMS), A="SINK_SOURCE", B="BANK_N", SENSE_A="SINK_SENSE", SENSE_B=_COMMON)
    _damp(d, "SINK", "BANK_N", 2.21, 220e-9)
    d.r("FUSED", fed, 22.1, Grade.POWER)
    d.add(parts.LEVEL_FET, G=_driver(d, "RESTING"), D=fed, S="SINK")


def _regulator(d: Design) -> None:
    """A difference amplifier whose output is the top of the bridge: 0.7 times the DAC's voltage."""
    positive, summing, drive, gate = (d.net() for _ in range(4))
    d.precise("STAGE_COMPLIANCE", positive, 10e3)
    d.precise(positive, _COMMON, 6.98e3)
    d.precise(GND, summing, 10e3)
    for pin in (positive, summing):
        d.add(parts.DIODE_PAIR, A=_NEGATIVE, MID=pin, K=_POSITIVE)
    d.precise("REGULATED", summing, 6.98e3)
    d.add(parts.OPA4197, P=positive, N=summing, OUT=drive)
    d.c(drive, summing, 68e-12)
    d.c(positive, _COMMON, 68e-12)
    # It cannot sink current, and must not wind down while something holds its output up.
    d.add(parts.DIODE, A=summing, K=drive)
    _gate_driver(d, drive, gate, 10)
    d.add(parts.PASS_FET, "regulator", G=gate, D="FUSED", S="REGULATED")
    d.r("REGULATED", "BANK_N", 22.1, Grade.POWER)
    _damp(d, "REGULATED", "BANK_N", 1, 1e-6)
    _damp(d, "FUSED", "REGULATED", 1, 1e-6)


def _monitor(d: Design) -> None:
    """A shunt of its own in the lead to B-, so that the meter does not rest on the sink's.

    As a board cuts a pulse, that lead's inductance throws the whole floating side up to 100 V from
    GND. So every input that crosses between the two has 10 kohm and diodes.
    """
    outer, inner, positive, summing, out = (d.net() for _ in range(5))
    d.add(shunt(_SHUNT_OHMS), A="B_MINUS", B="BRIDGE_B", SENSE_A=outer, SENSE_B=inner)
    for sensed, pin, far in ((outer, positive, GND), (inner, summing, out)):
        d.precise(sensed, pin, 10e3)
        d.precise(pin, far, 200e3)
        d.c(pin, far, 4.7e-12)
        d.add(parts.DIODE_PAIR, A=N15, MID=pin, K=P15)
    d.add(parts.OPA2197, P=positive, N=summing, OUT=out, VP=P15, VN=N15)
    d.r(out, "ADC_current", 49.9)


def _limits(d: Design) -> None:
    """PERMITTED while the bank is charged, the heat sink is cool and both filters are low.

    The filters take the sink's current at 0.1 V/A. Their limits are 3.2 A and 31 A, and the
    bank must have 3.5 V.
    """
    summing, amps, steady, burst, bank, most_steady, most_burst, fed = (d.net() for _ in range(8))
    d.add(parts.OPA4192, P="SINK_SENSE", N=summing, OUT=amps)
    d.r(amps, summing, 32.4e3)
    d.r(summing, _COMMON, 1e3)
    d.r(amps, steady, 4.75e6)
    d.c(steady, _COMMON, 10e-6)
    d.r(amps, burst, 150e3)
    d.c(burst, _COMMON, 1e-6)
    d.r("FUSED", bank, 100e3)
    d.r(bank, _COMMON, 100e3)
    d.c(bank, _COMMON, 100e-9)
    ladder = (_LOGIC, most_burst, "THRESHOLD", most_steady, _COMMON)
    for n, ohms in enumerate((19.1e3, 13.3e3, 14.3e3, 3.24e3)):
        d.r(ladder[n], ladder[n + 1], ohms)
    pairs = ((most_steady, follow(d, steady, d.net())), (most_burst, burst), (bank, "THRESHOLD"))
    for above, below in pairs:
        positive = d.net()
        d.r(above, positive, 4.75e3)
        d.r("PERMITTED", positive, 9.76e6)
        d.add(parts.LM339B, P=positive, N=below, OUT="PERMITTED", GND=_COMMON)
    d.r(_LOGIC, fed, 4.75e3)
    d.connector(connectors.terminal_block(2), "thermostat", fed, "PERMITTED")
    d.r("PERMITTED", _COMMON, 100e3)


def _nor(d: Design, a: str, b: str, out: str) -> str:
    d.add(parts.NOR_GATE, A=a, B=b, Y=out, VP=_LOGIC, GND=_COMMON)
    return out


def _driver(d: Design, logic: str) -> str:
    """From logic levels to the floating rails."""
    out = d.net()
    d.add(parts.OPA4197, P=logic, N="THRESHOLD", OUT=out)
    return out


def _logic(d: Design) -> None:
    """A pulse that is asked for and not permitted is a fault, which stops the tester."""
    middle, asked, unasked, lit, limited = (d.net() for _ in range(5))
    d.r("STAGE_ON", GND, 10e3)
    d.r("STAGE_ON", asked, 10e3)
    d.r(_POSITIVE, middle, 100e3)
    d.r(middle, GND, 17.8e3)
    d.r(unasked, middle, 1e6)
    for pin in (middle, asked):
        d.add(parts.DIODE_PAIR, A=_COMMON, MID=pin, K=_POSITIVE)
    d.add(parts.LM339B, P=middle, N=asked, OUT=unasked, GND=_COMMON)
    d.r(_LOGIC, unasked, 4.75e3)
    forbidden = _nor(d, "PERMITTED", "PERMITTED", d.net())
    d.r(_LOGIC, lit, 2.21e3)
    d.add(parts.LED, "ready", A=lit, K=forbidden)
    _nor(d, _nor(d, unasked, forbidden, "PULSING"), "PULSING", "RESTING")
    d.r(_driver(d, _nor(d, unasked, "PERMITTED", d.net())), limited, 4.75e3)
    # With the base card's resistor this gives 3 V or more, and the gate's own diode takes the rest.
    d.add(parts.DIODE, A=limited, K="STAGE_FAULT")
    _nor(d, "RESTING", _nor(d, "DISCHARGING", "DISCHARGING", d.net()), "DISCHARGE")
    _nor(d, "RESTING", "DISCHARGING", "CHARGE")


def _bridge(d: Design) -> None:
    """Discharge current leaves by P-, and charge current returns by C-.

    Those two arms have two transistors back to back, so that the VM source finds them open.
    """
    arms = {
        "DISCHARGE": [("P_SOURCES", "REGULATED", "P_MINUS"), ("SINK", "BRIDGE_B")],
        "CHARGE": [("C_SOURCES", "C_MINUS", "SINK"), ("BRIDGE_B", "REGULATED")],
    }
    for direction, switches in arms.items():
        drive = d.net()
        d.r(_driver(d, direction), drive, 47.5)
        for source, *drains in switches:
            gate = d.net()
            d.add(parts.DIODE, A=drive, K=gate)
            d.r(gate, source, 2.21e3)
            for drain in drains:
                d.add(parts.SWITCH_FET, G=gate, D=drain, S=source)
    for port in ("P_MINUS", "C_MINUS"):
        d.add(parts.STAGE_TVS, A=port, B="B_MINUS")


def _booster(d: Design, n: int) -> None:
    """The cell card drives a transistor that takes the charger's current across its cell.

    The amplifier's output, fed into the card's loop, makes the cell's 50 milliohm. The leads and
    the relay are inside that loop and add nothing to it.
    """
    d.sheet = f"booster{n}"
    rails = {"VP": P15, "VN": N15}
    terminal, below, drive = f"BATTERY{n}", f"BATTERY{n - 1}", f"BOOST{n}_DRIVE"
    inner, emitter = f"BOOST{n}_INNER", f"BOOST{n}_EMITTER"
    high, low, rg1, rg2, raised, injected = (d.net() for _ in range(6))
    d.add(parts.DARLINGTON, B=drive, C=below, E=emitter)
    # For the milliamperes that the charger itself draws from its battery.
    d.add(parts.DIODE, A=drive, K=emitter)
    d.r(drive, emitter, 1e3)
    # The card must charge this capacitor before the transistor takes over from it.
    _damp(d, drive, emitter, 47.5, 10e-6)
    poles = {"COM1": inner, "NO1": emitter, "NC1": None}
    poles |= {"COM2": f"KELVIN{n}", "NO2": injected, "NC2": None}
    d.add(parts.POWER_RELAY, f"cell {n}", COIL=P12, RETURN=f"PLUG{n}_COIL", **poles)
    d.add(shunt(0.05), A=inner, B=terminal, SENSE_A=high, SENSE_B=low)
    d.r(low, GND, 1e6)
    d.add(parts.INA128, P=high, N=low, RG1=rg1, RG2=rg2, REF=f"TAP{n}", OUT=raised, **rails)
    d.precise(rg1, rg2, 1.27e3)
    d.precise(raised, injected, 392e3)
    d.add(parts.INA149, P=raised, N=f"TAP{n}", REF=GND, OUT=f"BOOST{n}_AMPS", **rails)


def _terminals(d: Design) -> None:
    d.sheet = "terminals"
    for note, net in (("B-", "B_MINUS"), ("P-", "P_MINUS"), ("C-", "C_MINUS")):
        d.connector(connectors.STUD, note, net)
    cells = (f"BATTERY{n}" for n in range(BOOSTED_CELLS + 1))
    d.connector(connectors.screw_terminal(BOOSTED_CELLS + 1), "charger's battery", *cells)
    d.connector(connectors.screw_terminal(2), "charger's supply", "SUPPLY_IN", "SUPPLY_OUT")
    poles: dict[str, str | None] = {"NC1": None, "NC2": None}
    poles |= {"COM1": "SUPPLY_IN", "NO1": "SUPPLY_OUT", "COM2": "SUPPLY_IN", "NO2": "SUPPLY_OUT"}
    d.add(parts.POWER_RELAY, "supply", COIL=P12, RETURN="SUPPLY_COIL", **poles)
