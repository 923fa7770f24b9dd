"""Which of the library's parts could have given these measurements."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from tripbench.driver.rig import Estimate
from tripbench.errors import InputError
from tripbench.identify.found import Found, Trip
from tripbench.parts.language.schema import OptionSpec, PartFile
from tripbench.parts.loader import load
from tripbench.parts.reading.catalogue import families
from tripbench.parts.target import Protection, Target, Window
from tripbench.units import parse_quantity

_FILTER_S = {True: 5e-3, False: 1e-3}
"""What a board's input filter may add to a delay, on cells and on the current."""
_UNLIMITED = 0.5
"""How far a value may be from a typical one that has no limit on that side."""
_UNLIMITED_CELL_V = 0.15


class Candidate(NamedTuple):
    part: str
    needs_options: bool
    """It fits only with factory options or components that are not its defaults."""


def _within(found: Estimate, windows: list[Window], extra: float = 0.0) -> bool:
    """Whether it may be in the span of these windows, or by `extra` above it."""
    ends = []
    for window in windows:
        on_cell = window.unit == "V" and window.nominal > 1.4
        spread = _UNLIMITED_CELL_V if on_cell else _UNLIMITED * abs(window.nominal)
        low = window.nominal - spread if window.min is None else window.min
        ends += [0.0 if window.unit == "s" and window.min is None else low]
        ends += [window.nominal + 2 * spread if window.max is None else window.max]
    return min(ends) - found.uncertainty <= found.value <= max(ends) + found.uncertainty + extra


def _explains(alike: list[Protection], trip: Trip) -> bool:
    """`alike` is one protection under several settings of the part's options."""
    on_cells, first = trip.quantity == "cell", alike[0].trip
    delays = [p.trip.delay for p in alike if p.trip.delay]
    if delays and not _within(trip.delay, delays, _FILTER_S[on_cells]):
        return False
    # Through unknown FETs or an unknown shunt, a current says nothing of a sense voltage.
    if first.quantity == trip.quantity and not _within(trip.level, [p.trip.level for p in alike]):
        return False
    if not (on_cells and trip.way_out and trip.way_out.level):
        return True
    conditions = [c for p in alike for path in p.releases for c in path if c.quantity == "cell"]
    return bool(conditions) and _within(trip.way_out.level, [c.level for c in conditions])


def _fits(targets: list[Target], found: Found) -> bool:
    by_name: dict[str, list[Protection]] = {}
    for protection in (p for target in targets for p in target.protections if not p.during):
        by_name.setdefault(protection.name, []).append(protection)

    def of_kind(on_cells: bool, above: bool) -> list[list[Protection]]:
        quantities = ("cell",) if on_cells else ("sense", "current", "vm")
        kinds = ((alike, alike[0].trip) for alike in by_name.values())
        return [
            alike for alike, trip in kinds if trip.quantity in quantities and trip.above == above
        ]

    for trip in found.trips:
        if not any(
            _explains(alike, trip) for alike in of_kind(trip.quantity == "cell", trip.above)
        ):
            return False
    allowance = found.allowance
    for above in (True, False):
        for alike in [] if found.of(True, above) else of_kind(True, above):
            levels = [protection.trip.level for protection in alike]
            if all(
                allowance.least_cell_v < w.low and w.high < allowance.most_cell_v for w in levels
            ):
                return False
    return (
        found.hookup != "pins"
        or not found.of(False, True)
        or any(target.senses_on_vm == found.senses_on_vm for target in targets)
    )


def _choices(spec: OptionSpec) -> list[str]:
    """Its ends and its middle, or every choice."""
    if spec.choices:
        return [
            str(choice).lower() if isinstance(choice, bool) else str(choice)
            for choice in spec.choices
        ]
    if not (spec.min and spec.max):
        return ["true", "false"] if isinstance(spec.default, bool) else []
    (low, unit), (high, _) = parse_quantity(spec.min), parse_quantity(spec.max)
    step = parse_quantity(spec.step)[0] if spec.step else (high - low) / 2
    middle = low + step * ((high - low) / step // 2)
    return [spec.min, f"{middle:.9g} {unit}", spec.max]


def _settings(part: PartFile) -> Iterator[dict[str, str]]:
    """Each option at each of its values, with the others all low, in the middle and high."""
    choices = {name: values for name, spec in part.options.items() if (values := _choices(spec))}
    free = {name for name, spec in part.options.items() if spec.default is None}
    for share in (0.0, 0.5, 0.99) if free else (0.0,):
        base = {name: choices[name][int(share * len(choices[name]))] for name in free & {*choices}}
        yield base
        for name, values in choices.items():
            ends = values if len(values) <= 3 else [values[0], values[-1]]
            yield from (base | {name: value} for value in ends if value != base.get(name))


@cache
def _load(number: str, cells: int, /, **settings: str) -> list[Target]:
    """Loading the library takes most of an identification's computing, so it is done once."""
    with suppress(InputError):  # the settings break one of the part's rules, or leave one open
        return [load(number, {"cells": str(cells), **settings})]
    return []


def _cells_fit(targets: list[Target], found: Found) -> bool:
    """The cell thresholds alone. They rule most parts out, and seldom depend on a component."""
    levels = [p.trip for target in targets for p in target.protections if p.trip.quantity == "cell"]
    return all(
        any(c.above == trip.above and _within(trip.level, [c.level]) for c in levels)
        for trip in found.trips
        if trip.quantity == "cell"
    )


def candidates(found: Found) -> list[Candidate]:
    """Those that fit as they are come first."""
    fitting, cells = [], found.allowance.cells
    for part in families() if found.trips else ():
        if cells not in part.cells or found.hookup not in part.hookups:
            continue
        for number in part.variants or [part.name]:
            usual = _load(number, cells)
            if usual and _fits(usual, found):
                fitting.append(Candidate(number, False))
            elif part.options and (not usual or not part.variants or _cells_fit(usual, found)):
                every = [
                    t for settings in _settings(part) for t in _load(number, cells, **settings)
                ]
                fitting += [Candidate(number, True)] * bool(every and _fits(every, found))
    return sorted(fitting, key=lambda candidate: candidate.needs_options)
