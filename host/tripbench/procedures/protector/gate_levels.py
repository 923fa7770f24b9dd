"""The voltages of an output pin, with and without a load."""

from collections.abc import Sequence

from tripbench.driver.rig import Estimate
from tripbench.hookups.hookup import Hookup, Levels
from tripbench.measuring.session import Item, Session
from tripbench.parts.target import Reading, Window

_CONVERSIONS = 32
_GATE_SETTLING_S = 2e-3
_UNSTATED_DRIVE_OHMS = 20e3
_DRIVE_SPREAD = 0.5
"""By this share, a drive resistance may differ at the tiny current of the fixture's load."""


def under_rail(volts: Estimate, window: Window, pack_v: float) -> Estimate:
    """Where the supply itself is the maximum, a pin that sits on it is within its limits."""
    least_v, most_v = volts.value - volts.uncertainty, volts.value + volts.uncertainty
    if window.max is None or abs(window.max - pack_v) > 1e-6 or not least_v < window.max <= most_v:
        return volts
    half_v = 0.499 * (window.max - least_v)
    return Estimate(least_v + half_v, half_v)


def at_own_supply(hookup: Hookup, reading: Reading, state: Levels) -> Levels:
    if reading.cell_v is None:
        return state
    state = {**state, **dict.fromkeys(hookup.cells, reading.cell_v)}
    return {**state, "vm": hookup.clip("vm", state["vm"], hookup.pack_v(state))}


def gate_of(session: Session, reading: Reading) -> str:
    assert reading.pin
    return session.hookup.gates[reading.pin]


def _sample_gate(
    session: Session, reading: Reading, loads_a: Sequence[float | None]
) -> list[Estimate]:
    """To the row's own supply and back in one program, before any protection can act.

    The pin is read once under each of these currents into it, or with None unloaded.
    """
    hookup, gate = session.hookup, gate_of(session, reading)
    script = session.rig.script()
    levels = at_own_supply(hookup, reading, session.levels)
    by_cells = {p.name for p in hookup.protections if p.trip.quantity == "cell"}
    if reading.measure == "off_level" and reading.during in by_cells:
        levels = {**levels, "vm": min(levels.get("vm", 0.0), 0.0)}  # a charge gate rides on VM
    hookup.apply(script, levels)
    script.sleep(hookup.settling_s(["cell1"]))
    load = gate.replace("gate", "load")
    for amps in loads_a:
        if amps is not None:
            script.set("gate_load", amps)
        script.switch({load: amps is not None})
        script.sleep(_GATE_SETTLING_S)
        script.sample(gate, _CONVERSIONS)
    script.switch({load: False})
    hookup.apply(script, session.levels)
    return list(session.rig.run(script).samples[gate])


def _loaded_low_level(session: Session, reading: Reading, load_a: float) -> Estimate:
    """The load makes a low level, so the source's offset would be a large share of it.

    That offset shows as the pin's move when the source is connected at zero. It is taken out, and
    what is left of the move counts as doubt.
    """
    source = session.rig.scales.sources["gate_load"]
    meter = session.rig.scales.meters[gate_of(session, reading)]
    bare, at_zero, loaded = _sample_gate(session, reading, (None, 0.0, load_a))
    most_a, rise_v = source.uncertainty(0.0), loaded.value - at_zero.value
    zero_a = load_a * (bare.value - at_zero.value) / rise_v if rise_v > 0 else 0.0
    zero_a = min(max(zero_a, -most_a), most_a)
    bare, at_zero, loaded = _sample_gate(session, reading, (None, zero_a, zero_a + load_a))
    left_v = abs(at_zero.value - bare.value)
    left_v += meter.difference_uncertainty(left_v, _CONVERSIONS)
    share = (source.difference_uncertainty(load_a) + source.lsb) / load_a
    doubt_v = (1 + _DRIVE_SPREAD) * (left_v + share * abs(loaded.value))
    return Estimate(loaded.value, loaded.uncertainty + doubt_v)


def gate_level(session: Session, reading: Reading) -> Estimate:
    load_a = reading.load_a
    high = (reading.measure != "off_level") == session.hookup.output(reading.pin or "").on_high
    if load_a and not high:
        volts = _loaded_low_level(session, reading, load_a)
    else:
        [volts] = _sample_gate(session, reading, [-load_a if load_a else None])
    # The fixture's load pulls the pin down through its drive resistance.
    amps = volts.value / session.rig.fixture.gate_load_ohms
    least_v, most_v = (amps * ohms for ohms in _drive_span_ohms(session, reading))
    doubt_v = volts.uncertainty + abs(most_v - least_v) / 2
    return Estimate(volts.value + (least_v + most_v) / 2, doubt_v)


def _drive_span_ohms(session: Session, level: Reading) -> tuple[float, float]:
    """As measured on this device, else as stated, else up to that of a weak driver."""
    drive = "off_resistance" if level.measure == "off_level" else "on_resistance"
    for reading in session.target.readings:
        if (reading.pin, reading.measure) == (level.pin, drive):
            found = session.results.get(Item(reading.window).key)
            low, high = 0.0, reading.window.high
            if found and found.value is not None and found.uncertainty is not None:
                low, high = found.value - found.uncertainty, found.value + found.uncertainty
            return low * (1 - _DRIVE_SPREAD), high * (1 + _DRIVE_SPREAD)
    return 0.0, _UNSTATED_DRIVE_OHMS


def gate_drop(session: Session, reading: Reading) -> Estimate:
    gate, hookup = gate_level(session, reading), session.hookup
    levels = at_own_supply(hookup, reading, session.levels)
    doubt_v = sum(hookup.uncertainty(cell, cell, levels[cell]) for cell in hookup.cells)
    return Estimate(hookup.pack_v(levels) - gate.value, gate.uncertainty + doubt_v)
