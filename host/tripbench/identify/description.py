"""Names what was found, as measurements and as a part file."""

import json
from collections.abc import Iterator
from typing import NamedTuple

from tripbench.driver.rig import Estimate
from tripbench.identify.found import Found, Trip
from tripbench.parts.target import Board, Rating
from tripbench.record import Measurement
from tripbench.units import show

_TRIP_V, _RELEASE_V = 0.05, 0.075
_CURRENT_SHARE, _LEAST_SENSE_V = 0.2, 2e-3
_VM_SHARE, _LEAST_VM_V = 0.3, 0.02
_DELAY_SHARE, _LEAST_DELAY_S = 0.35, 100e-6
_SAME_SHARE = 0.15
_UNLESS_CHARGING = ["cell < V_OCR and vm > -30 mV", "cell < V_OC and vm > 130 mV"]
"""How parts that watch VM end an overcharge. Midway between the two is the search's light load."""
_INSIDE_RATING_V = 0.06
"""A run must be able to go past both ends of a window."""


class Row(NamedTuple):
    symbol: str
    description: str
    found: Estimate
    unit: str
    tolerance: float
    cell: int | None = None


class Described(NamedTuple):
    name: str
    trip: Trip
    rows: list[Row]
    releases: list[str]


def _describe(found: Found, trip: Trip) -> Described:
    tiers = found.of(trip.quantity == "cell", trip.above)
    number = str(tiers.index(trip) + 1) if len(tiers) > 1 else ""
    unit, cell = "A" if trip.quantity == "current" else "V", None
    if trip.quantity == "cell":
        name, stem = ("overcharge", "OC") if trip.above else ("overdischarge", "OD")
        tolerance, cell = _TRIP_V, 1
    else:
        name, stem = (
            ("discharge overcurrent", "DOC") if trip.above else ("charge overcurrent", "COC")
        )
        tolerance = max(_CURRENT_SHARE * abs(trip.level.value), _LEAST_SENSE_V)
        if rating := found.allowance.ratings(found.hookup).get("sense"):
            room_v = abs(rating.max if trip.above else rating.min) - abs(trip.level.value)
            tolerance = min(tolerance, max(room_v - _INSIDE_RATING_V, _LEAST_SENSE_V))
    letter, title = "I" if unit == "A" else "V", f"{name} {number}".strip()
    delay_s = max(_DELAY_SHARE * trip.delay.value, _LEAST_DELAY_S)
    rows = [
        Row(f"{letter}_{stem}{number}", f"{title} threshold", trip.level, unit, tolerance, cell),
        Row(f"t_{stem}{number}", f"{title} delay", trip.delay, "s", delay_s, cell),
    ]
    way, back = trip.way_out, "<" if trip.above else ">"
    lowest = f"{letter}_{stem}{'1' * bool(number)}"
    if way is None:
        return Described(title, trip, rows, [])
    if way.level is None:
        through_vm = f"vm {'>' if way.vm_v > 0 else '<'} {show(0.6 * way.vm_v, 'V', 3)}"
        near_rest_v = found.allowance.rest_v + (0.05 if trip.above else -0.05)
        release = {
            "cell": f"cell {back} {near_rest_v:.2f} V and {through_vm}",
            "vm": through_vm,
        }.get(way.quantity, f"{way.quantity} {back} {lowest}")
        return Described(title, trip, rows, [release])
    level, first_v = way.level, tiers[0].level.value
    if way.quantity == "cell":
        # A release at the trip level is measured a hair to either side of it.
        value = (min if trip.above else max)(level.value, trip.level.value)
        level = Estimate(value, level.uncertainty + abs(value - level.value))
        rows.append(Row(f"V_{stem}R", f"{name} release", level, "V", _RELEASE_V, cell))
        if way.held_by_charger:
            return Described(title, trip, rows, _UNLESS_CHARGING)
    elif found.senses_on_vm and abs(level.value - first_v) < _SAME_SHARE * abs(first_v) + 5e-3:
        return Described(title, trip, rows, [f"vm {back} {lowest}"])
    elif trip is tiers[0]:
        tolerance = max(_VM_SHARE * abs(level.value), _LEAST_VM_V)
        rows.append(Row(f"V_{stem}R", f"{name} release, on VM", level, "V", tolerance))
    return Described(title, trip, rows, [f"{way.quantity} {back} V_{stem}R"])


def _protections(found: Found) -> list[Described]:
    kinds = ((on_cells, above) for on_cells in (True, False) for above in (True, False))
    return [_describe(found, trip) for kind in kinds for trip in found.of(*kind)]


def measurements(found: Found) -> list[Measurement]:
    return [
        Measurement(
            symbol=row.symbol,
            cell=row.cell,
            value=row.found.value,
            uncertainty=row.found.uncertainty,
            unit=row.unit,
            verdict="info",
            group=protection.name,
            description=row.description,
        )
        for protection in _protections(found)
        for row in protection.rows
    ]


def _rating(rating: Rating) -> str:
    high = "VDD" if rating.max_share else f"{rating.max:g} V"
    return f'{{ min = "{rating.min:g} V", max = "{high}" }}'


def _window(row: Row) -> str:
    value = row.found.value
    low, typ, high = (show(value + side * row.tolerance, row.unit, 4) for side in (-1, 0, 1))
    least = "" if row.unit == "s" and value < 2 * row.tolerance else f'min = "{low}", '
    limits = f'{least}typ = "{typ}", max = "{high}"'
    return f'{row.symbol} = {{ description = "{row.description}", {limits} }}'


def _lines(found: Found, name: str, board: Board, simulated: bool) -> Iterator[str]:
    yield f"# Written by tripbench identify. Each typ is from one {'SIMULATED ' * simulated}board."
    yield "# The limits are tripbench's own, and the ratings only what it kept within: edit both."
    yield from (f"# {note}" for note in found.notes)
    yield "format = 1"
    yield f"name = {json.dumps(name, ensure_ascii=False)}"
    yield 'description = "measured from one board"'
    yield f"cells = [{found.allowance.cells}]"
    yield f'nominal_cell = "{found.allowance.rest_v} V"'
    yield f'hookups = ["{found.hookup}"]'
    yield from ['senses_on = "vm"'] * found.senses_on_vm
    yield from ['fet_side = "high"'] * (board.fet_side == "high")
    yield "\n[outputs]"
    for output in found.outputs:
        traits = (
            ", on_high = false" * (not output.on_high) + ", open_drain = true" * output.open_drain
        )
        yield f'{output.name} = {{ role = "{output.role}"{traits} }}'
    yield "\n[ratings]"
    for pin, rating in found.allowance.ratings(found.hookup).items():
        yield from [f"{pin} = {_rating(rating)}"] * (pin != "sense" or not found.senses_on_vm)
    yield "\n[windows]"
    protections = _protections(found)
    yield from (_window(row) for protection in protections for row in protection.rows)
    for title, trip, rows, releases in protections:
        outputs = [found.outputs[gate] for gate in trip.gates]
        yield f'\n[[protections]]\nname = "{title}"'
        side = ">" if trip.above else "<"
        yield f'trip = "{trip.quantity} {side} {rows[0].symbol} for {rows[1].symbol}"'
        verb = "closes" if outputs[0].role == "signal" else "opens"
        yield f"{verb} = {json.dumps([output.name for output in outputs])}"
        yield from [f"release = {json.dumps(releases)}"] * bool(releases)
    if found.unlike_in_use:
        yield '\n[not_tested]\nin_use = "The board does more than this file says, such as sleep."'


def part_file(found: Found, name: str, board: Board, simulated: bool) -> str:
    return "\n".join(_lines(found, name, board, simulated)) + "\n"
