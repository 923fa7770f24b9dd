"""One emulated cell of the reference fixture. Any number stack, on one ground and one supply."""

from tripbench_boards.circuit import parts
from tripbench_boards.circuit.blocks import changeover, clamp, follow, mute, relay
from tripbench_boards.circuit.design import GND, Design

STACK_RAILS = {"VP": "P54V", "VN": "N5V"}
SINK_REFERENCE = "N6V_REF"


def cell_channel(d: Design, n: int, *, is_top: bool, boosted: bool) -> None:
    _level(d, n)
    _drive(d, n)
    _output(d, n, boosted)
    _meters(d, n, is_top, boosted)


def _level(d: Design, n: int) -> None:
    """LEVEL n is LEVEL n-1 and the DAC's voltage.

    The DAC's voltage travels up the stack as a current, so no resistor ratio has to reject the
    45 V below the top cell. The sink works below ground, where cell 1 leaves it room.
    """
    d.sheet = f"cell{n}_level"
    wanted = follow(d, mute(d, f"DAC_cell{n}", ohms=845), d.net())
    half, drive, gate, source, summing = (d.net() for _ in range(5))
    d.precise(wanted, half, 10e3)
    d.precise(SINK_REFERENCE, half, 10e3)
    d.add(parts.OPA192, P=half, N=source, OUT=drive)
    d.r(drive, gate, 100)
    d.add(parts.LEVEL_FET, G=gate, D=summing, S=source)
    d.precise(source, SINK_REFERENCE, 10e3)
    d.precise(source, GND, 10e3)
    d.add(parts.LTC2057HV, P=f"LEVEL{n - 1}", N=summing, OUT=f"LEVEL{n}", **STACK_RAILS)
    d.precise(f"LEVEL{n}", summing, 10e3)
    d.c(f"LEVEL{n}", summing, 47e-12)


def _drive(d: Design, n: int) -> None:
    """A follower with both shunts inside its loop."""
    d.sheet = f"cell{n}_drive"
    error, summing, limit, between, dump = (d.net() for _ in range(5))
    power, force, sense = f"POWER{n}", f"FORCE{n}", f"KELVIN{n}"
    d.add(parts.LTC2057HV, P=f"LEVEL{n}", N=summing, OUT=error, **STACK_RAILS)
    d.r(sense, summing, 1e3)
    d.c(error, summing, 10e-9)
    # Without it an overload would wind the loop up to the 54 V rail.
    clamp(d, error, summing, pairs=2)
    d.add(parts.OPA547, P=error, N=power, OUT=power, ILIM=limit, **STACK_RAILS)
    d.r(limit, STACK_RAILS["VN"], 169e3)
    d.precise(power, between, 20e3)
    d.c(power, between, 47e-9)
    d.precise(between, force, 10)
    d.r(force, sense, 1e3)
    # When a short is taken away, the power amplifier needs microseconds to leave its limit.
    # The transistor holds the tap meanwhile, and the capacitor until the transistor is on.
    d.c(force, GND, 10e-9)
    d.add(parts.PNP, B=f"LEVEL{n}", E=force, C=dump)
    d.r(dump, STACK_RAILS["VN"], 33.2)
    # The second pole picks the meter's input, so the first one's resistance is in neither shunt.
    relay(
        d,
        parts.SIGNAL_RELAY,
        "SW_fine",
        "range",
        COM1=power,
        NC1=between,
        NO1=None,
        COM2=f"SHUNT{n}",
        NC2=between,
        NO2=power,
    )


def _output(d: Design, n: int, boosted: bool) -> None:
    """At rest the terminal is on its meter and 1 Mohm, and a live battery meets no source."""
    d.sheet = f"cell{n}_output"
    force, sense, bleed = f"OUT{n}", f"SEEN{n}", d.net()
    relay(
        d,
        parts.SIGNAL_RELAY,
        "HOLD_UNBOOSTED" if boosted else "HOLD",
        "connect",
        COM1=force,
        NO1=f"FORCE{n}",
        NC1=bleed,
        COM2=sense,
        NO2=f"KELVIN{n}",
        NC2=None,
    )
    d.r(bleed, GND, 1e6)
    d.r(force, sense, 1e3)
    pole: dict[str, str | None] = {"COM1": force, "NC1": f"B{n}", "NO1": None}
    if boosted:
        relay(d, parts.POWER_RELAY, f"SW_open{n}", "open wire", **pole)
        pole = dict.fromkeys(pole)
    second = {"COM2": sense, "NC2": f"B{n}_SENSE", "NO2": None}
    relay(d, parts.SIGNAL_RELAY, f"SW_open{n}", "open wire", **pole, **second)


def _difference(d: Design, high: str, low: str, reference: str, out: str) -> None:
    """The trimmer nulls the share of the stack's voltage that leaks in, which no gain and offset
    calibration can take out."""
    plus, minus = d.net(), d.net()
    d.add(parts.TRIMMER, A=high, B=plus)
    d.r(low, minus, 49.9)
    d.add(parts.INA149, P=plus, N=minus, REF=reference, OUT=out)


def _meters(d: Design, n: int, is_top: bool, boosted: bool) -> None:
    """A cell's current is that of its own tap and of every tap above, summed through REF."""
    d.sheet = f"cell{n}_meters"
    tap = follow(d, f"SEEN{n}", f"TAP{n}", parts.LTC2057HV, **STACK_RAILS)
    _difference(d, tap, f"TAP{n - 1}", GND, f"ADC_cell{n}")
    low_side = follow(d, f"FORCE{n}", d.net(), parts.LTC2057HV, **STACK_RAILS)
    adc = f"ADC_cell{n}_current"
    total = f"SUM{n}"
    _difference(d, f"SHUNT{n}", low_side, GND if is_top else f"SUM{n + 1}", total)
    if boosted:
        changeover(d, adc, "SW_boost", low=total, high=f"BOOST{n}_MONITOR")
    else:
        d.r(total, adc, 10)
