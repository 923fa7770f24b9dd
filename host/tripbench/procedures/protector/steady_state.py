"""Levels, currents and resistances, read in a steady state."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from tripbench.driver.rig import Estimate
from tripbench.hookups.hookup import Hookup, Levels
from tripbench.measuring.latch import Latch
from tripbench.measuring.levels import edges
from tripbench.measuring.session import Item, Session, check
from tripbench.measuring.step import Step
from tripbench.measuring.transition import BoardError
from tripbench.parts.target import Reading
from tripbench.procedures.protector.gate_levels import (
    at_own_supply,
    gate_drop,
    gate_level,
    gate_of,
    under_rail,
)
from tripbench.procedures.protector.pin_currents import (
    drive_current,
    leave_fine_range,
    pin_current,
    sample_cells,
    why_too_small_or_large,
)
from tripbench.units import show

_QUIET_S = 0.1
_GLIMPSE_S = 10e-3
"""A gate level is read within this, so its supply may be one that would trip after a delay."""
_GATE_LEVELS = ("on_level", "off_level", "on_drop")
_GATE_SHIFT_V, _MOST_GATE_A = 0.6, 1.8e-3
_MOST_PIN_A = 500e-6
_PIN_SPAN_V = (-4.0, 8.0)
_PAST_SENSE_SOURCE_V = 1.3


def why_unreadable(hookup: Hookup, reading: Reading) -> str | None:
    on_pins = bool(hookup.gates)
    if reading.measure == "path_resistance":
        return None if hookup.carries_current else "The pins hook-up carries no current."
    if reading.measure != "supply_current" and reading.pin != "cells" and not on_pins:
        return "The pin does not reach the board's terminals."
    if reading.during in {p.name for p in hookup.protections if hookup.hides(p)}:
        return f"It holds in {reading.during}, which this hook-up cannot bring about."
    if reading.measure in ("pin_current", "on_current", "off_current") and (
        reason := why_too_small_or_large(hookup, reading)
    ):
        return reason
    if reading.cell_v is not None and reading.during is None:
        for protection in hookup.protections:
            trip = protection.trip
            inner = edges(trip, (trip.level.low, trip.level.high))[0]
            soonest_s = (trip.delay.min if trip.delay else None) or 0.0
            glimpse_s = _GLIMPSE_S + 2 * hookup.settling_s(["cell1"])
            if reading.measure in _GATE_LEVELS and soonest_s > glimpse_s:
                continue
            if trip.quantity == "cell" and trip.sign * (reading.cell_v - inner) > -0.005:
                return (
                    f"It holds with {show(reading.cell_v, 'V', 3)} on each cell, "
                    f"where the {protection.name} protection may trip."
                )
    return None


def items_of(reading: Reading) -> list[Item]:
    return [Item(reading.window), *([_direction(reading)] if reading.pull else [])]


def _direction(reading: Reading) -> Item:
    rail = "the supply" if reading.pull == "up" else "ground"
    return check(f"{reading.window.symbol}.direction", f"the resistor leads to {rail}")


def reading_steps(hookup: Hookup, readings: Sequence[Reading]) -> Iterator[Step]:
    """One step for each state that the readings need."""
    for during in dict.fromkeys(reading.during for reading in readings):
        group = [reading for reading in readings if reading.during == during]
        protection = hookup.protection(during) if during else None
        trip_s = protection.trip.delay.nominal if protection and protection.trip.delay else 0.0
        yield Step(
            f"readings in {during}" if during else "readings",
            [item for reading in group for item in items_of(reading)],
            trip_s + sum(0.28 if r.measure == "supply_current" else 0.07 for r in group),
            partial(_test, group, during),
            protection,
        )


def _test(readings: list[Reading], during: str | None, session: Session) -> None:
    state: Levels = session.hookup.rest
    if during:
        latch = Latch(session, session.hookup.protection(during), None)
        latch.trip()
        state = latch.held
    # Moving a control pin may trip the part, so those readings come last. A gate's level is
    # corrected by its drive resistance, so it comes after that.
    for reading in sorted(readings, key=lambda r: (r.pin == "aux", r.measure in _GATE_LEVELS)):
        read(session, reading, state)


def read(session: Session, reading: Reading, state: Levels) -> None:
    glimpsed = reading.measure in _GATE_LEVELS
    session.go(state if glimpsed else at_own_supply(session.hookup, reading, state))
    found = _READERS[reading.measure](session, reading)
    hookup = session.hookup
    pack_v = hookup.pack_v(at_own_supply(hookup, reading, state))
    window = reading.window.shift(pack_v - hookup.pack_v(hookup.rest))
    if reading.measure == "supply_current" and _is_unpowered(reading, found):
        amps = f"{show(found.value, 'A', 3)} ± {show(found.uncertainty, 'A', 3)}"
        note = f"the cells give no current ({amps}): the part is unpowered or bypasses the meter"
        session.report(Item(reading.window), "inconclusive", note)
    else:
        session.report(Item(window), under_rail(found, window, pack_v) if glimpsed else found)


def _is_unpowered(reading: Reading, amps: Estimate) -> bool:
    """Only a part that has powered itself down may draw less than the meter can show."""
    if amps.value < -amps.uncertainty:
        return True
    may_sleep = reading.during is not None or reading.cell_v is not None
    too_small = may_sleep and (reading.window.typ or 0.0) < 3 * amps.uncertainty
    return amps.value <= amps.uncertainty and not too_small


def _rest_vm(session: Session, reading: Reading) -> None:
    """Leave VM where the part would have it, so that the source draws no current through it."""
    hookup, target, sleep = session.hookup, session.target, session.target.sleep
    unconnected = {key: level for key, level in session.levels.items() if key != "vm"}
    if reading.during is None:
        if not hookup.sees(hookup.switch_names, 0.0):
            session.go(unconnected)
        return
    state = sleep.during if sleep and reading.during == "sleep" else reading.during
    trip, rating = hookup.protection(state).trip, target.ratings.get("vm")
    stated = any((r.pin, r.pull, r.during) == ("vm", "up", state) for r in target.readings)
    # With a flat cell, many parts pull VM up without saying so.
    likely = rating and rating.max_share and trip.quantity == "cell" and not trip.above
    if stated or likely:
        pack_v = hookup.pack_v(session.levels)
        session.go({**session.levels, "vm": hookup.clip("vm", pack_v, pack_v)})
    if stated:
        session.go(unconnected)


def _supply_current(session: Session, reading: Reading) -> Estimate:
    """The most that any one cell gives."""
    _rest_vm(session, reading)
    cells = sample_cells(session, "_fine", 4, _QUIET_S)
    if not all(math.isfinite(amps.uncertainty) for amps in cells):
        cells = sample_cells(session, "_current", 4, _QUIET_S)
    leave_fine_range(session)
    # Where the taps' currents have limits of their own, the top cell's alone is the supply's.
    most = cells[-1] if any(r.pin == "cells" for r in session.target.readings) else max(cells)
    return most._replace(uncertainty=most.uncertainty + session.rig.fixture.leakage_a)


def quotient(top: Estimate, bottom: Estimate) -> Estimate:
    """The middle and half-width of all the quotients that the two intervals allow."""
    if abs(bottom.value) <= bottom.uncertainty:
        return Estimate(math.inf, math.inf)
    ends = [
        (top.value + a * top.uncertainty) / (bottom.value + b * bottom.uncertainty)
        for a in (-1, 1)
        for b in (-1, 1)
    ]
    return Estimate((min(ends) + max(ends)) / 2, (max(ends) - min(ends)) / 2)


def _slope(
    session: Session, source: str, ends: tuple[float, float], meter: str, switch: str | None
) -> tuple[Estimate, Estimate, float]:
    """How far the source moved between two levels, and how far the meter did. Offsets cancel.

    Last comes the meter's reading at the second level.
    """
    rig, conversions = session.rig, 128
    script = rig.script()
    home, given = script.level(source), []
    for level in ends:
        script.set(source, level)
        script.switch({switch: True} if switch else {})
        script.sleep(2e-3)
        script.sample(meter, conversions)
        given.append(script.level(source))
    script.switch({switch: False} if switch else {})
    script.set(source, home)
    first, second = rig.run(script).samples[meter]
    moved, read = given[1] - given[0], second.value - first.value
    railed = not math.isfinite(first.uncertainty + second.uncertainty)
    doubt = rig.scales.meters[meter].difference_uncertainty(read, conversions)
    return (
        Estimate(moved, rig.scales.sources[source].difference_uncertainty(moved)),
        Estimate(read, math.inf if railed else doubt),
        second.value,
    )


def _drive_resistance(session: Session, reading: Reading) -> Estimate:
    gate = gate_of(session, reading)
    high = (reading.measure == "on_resistance") == session.hookup.output(reading.pin or "").on_high
    amps = min(_GATE_SHIFT_V / reading.window.high, _MOST_GATE_A) * (-1 if high else 1)
    pushed, moved, _ = _slope(session, "gate_load", (0, amps), gate, gate.replace("gate", "load"))
    ohms = quotient(moved, pushed)
    # The fixture's own load is in parallel.
    return ohms._replace(value=ohms.value / (1 - ohms.value / session.rig.fixture.gate_load_ohms))


def _pin_resistance(session: Session, reading: Reading) -> Estimate:
    hookup, pin = session.hookup, reading.pin or "vm"
    pack_v = hookup.pack_v(session.levels)
    low, high = (hookup.clip(pin, end, pack_v) for end in _PIN_SPAN_V)
    high = min(high, pack_v)
    held_by_pin = reading.during and hookup.protection(reading.during).trip.quantity != "cell"
    if pin == "aux":
        low = 0.0
    elif held_by_pin:  # any lower and the protection would release
        low = min(max(session.levels["vm"], _PAST_SENSE_SOURCE_V), high - 0.2)
    high = min(high, max(low + 0.2, _MOST_PIN_A * reading.window.low))

    script = session.rig.script()
    hookup.apply(script, {**session.levels, pin: low}, vm_source="vm" if pin == "vm" else None)
    session.rig.run(script)
    volts, amps, last_a = _slope(session, pin, (low, high), f"{pin}_current", None)
    if abs(amps.value) <= amps.uncertainty < math.inf:
        raise BoardError(f"no current flows in the {hookup.traced_name(pin).upper()} pin")
    ohms = quotient(volts, amps)
    if reading.pull:
        far_end_v = high - last_a * ohms.value
        right = (far_end_v > pack_v / 2) == (reading.pull == "up")
        note = "" if right else f"it pulls towards {show(round(far_end_v, 1), 'V')}"
        session.report(_direction(reading), "pass" if right else "fail", note)
    return ohms


_READERS: dict[str, Callable[[Session, Reading], Estimate]] = {
    "supply_current": _supply_current,
    "on_level": gate_level,
    "off_level": gate_level,
    "on_drop": gate_drop,
    "on_resistance": _drive_resistance,
    "off_resistance": _drive_resistance,
    "pin_resistance": _pin_resistance,
    "pin_current": pin_current,
    "on_current": drive_current,
    "off_current": drive_current,
}
