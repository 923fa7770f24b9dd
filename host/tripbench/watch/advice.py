"""What the person at the knobs should do next."""

from tripbench.units import show
from tripbench.watch.envelope import level_text, where
from tripbench.watch.observer import Observer
from tripbench.watch.rows import Limit, Row

_FASTEST_CELL_V_PER_S = 0.02


def advice(observer: Observer, probed: set[str]) -> str:
    """`probed` are the keys whose clips are on."""
    watched = observer.watched
    rest = f"{'the cell' if len(watched.cells) == 1 else 'every cell'} to "
    rest += show(watched.target.rest_cell_v, "V", 3)
    if not observer.powered:
        return f"Bring {rest}."
    todo = [
        (row, f"cell{cell}")
        for row in watched.rows
        if probed.issuperset(row.limit.keys)
        for cell in observer.findings.unsettled(row)
    ]
    away = [name for name, active in observer.states.items() if active]
    if away:
        causes = observer.causes.get(away[0], ())
        for row, key in todo:
            if causes == (row.rule,) and not row.is_trip and _awaits(observer, row.limit, key):
                return _instruction(observer, row, key) + _other_conditions(row)
        if causes and not any(rule.trip.on_cells for rule in causes):
            return f"Take the load or the charger off, until {away[0]} comes back."
        return f"Bring {rest} with no load. If {away[0]} stays off, connect a charger briefly."
    trips = [(row, key) for row, key in todo if row.is_trip]
    if trips:
        return _instruction(observer, *trips[0])
    for row, key in todo:
        trip = row.rule.trip
        move = f"{_verb(trip)} {where(trip, key)} past {level_text(trip, _well_beyond(trip))}"
        return f"{move}, to trip the {row.rule.name} protection and see it release."
    return "Every row that these probes reach has been seen. Ctrl-C ends the watch."


def _awaits(observer: Observer, limit: Limit, key: str) -> bool:
    """Whether this is a cell that the release is waiting for."""
    return not limit.on_cells or limit.span(observer.latest, key).last < limit.far + 0.02


def _verb(limit: Limit) -> str:
    return "Raise" if limit.condition.above else "Lower"


def _well_beyond(limit: Limit) -> float:
    return limit.far + (limit.far - limit.near) / 2


def _instruction(observer: Observer, row: Row, key: str) -> str:
    limit, what = row.limit, where(row.limit, key)
    # The alarm needs a level that is beyond the window even if the probes read too far.
    doubt = limit.span(observer.latest, key if limit.on_cells else limit.keys[0]).doubt
    target = max(_well_beyond(limit), limit.far + 1.5 * doubt)
    symbol = row.window.symbol
    if row.is_delay:
        start = level_text(limit, limit.near - (limit.far - limit.near) / 2)
        side = "below" if limit.condition.above else "above"
        return (
            f"For {symbol}: from {start} or {side}, step {what} to "
            f"{level_text(limit, target)} at once, and hold it."
        )
    rate = (limit.far - limit.near) / max(4 * (limit.most_s - limit.least_s), 2.0)
    rate = float(f"{min(rate, _FASTEST_CELL_V_PER_S) if limit.on_cells else rate:.1g}")
    return (
        f"For {symbol}: {_verb(limit).lower()} {what} slowly past {level_text(limit, limit.far)}, "
        f"at {show(rate, row.window.unit, 3)}/s or less from {level_text(limit, limit.near)} on."
    )


def _other_conditions(row: Row) -> str:
    """Where VM must be for this path, and for no other, to release."""
    own = next(path for path in row.rule.releases if row.limit in path)
    wanted = [(limit, limit.condition.above, limit.met) for limit in own if limit is not row.limit]
    for path in row.rule.releases:
        if path is not own and row.limit.on_cells:
            wanted += [
                (each, not each.condition.above, each.near) for each in path if not each.on_cells
            ]
    return "".join(
        f" Keep {where(limit, '') if not limit.on_cells else 'every cell'} "
        f"{'above' if above else 'below'} {level_text(limit, level)}."
        for limit, above, level in wanted
        if limit.keys and (limit.on_cells or (limit.condition.sign * level > 0) == above)
    )
