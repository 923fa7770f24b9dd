"""Adding runs. Nothing here, or anywhere else, changes or deletes one."""

import hashlib
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from tripbench.record import Measurement
from tripbench.store import tables
from tripbench.store.database import Database
from tripbench.store.packing import pack_record, pack_waveforms
from tripbench.store.run import Run


def add(database: Database, *runs: Run) -> int:
    """Commit the runs together, and say how many of them the database did not have yet."""
    dialect = postgresql if database.is_server else sqlite
    new_run = dialect.insert(tables.runs).on_conflict_do_nothing().returning(tables.runs.c.id)
    new_item = dialect.insert(tables.items).on_conflict_do_nothing()
    item_ids: dict[tuple[Any, ...], int] = {}
    for run in runs:
        for found in run.record.measurements:
            if (item := _item(found)) not in item_ids:
                item_ids[item] = _item_id(item)
    # In one order, so that two stations with the same new items cannot deadlock.
    items = sorted((number, *item) for item, number in item_ids.items())
    added = 0
    with database.writing() as connection:
        if items:
            names = tables.items.c.keys()
            connection.execute(new_item, [dict(zip(names, row, strict=True)) for row in items])
        for run in runs:
            if (run_id := connection.scalar(new_run, _summary(run))) is not None:
                _add_details(connection, run_id, run, item_ids)
                added += 1
    return added


def _item(found: Measurement) -> tuple[Any, ...]:
    return found.symbol, found.cell, found.unit, found.min, found.max, found.description


def _item_id(item: tuple[Any, ...]) -> int:
    """A digest, so that an item has the same id in every database."""
    return int.from_bytes(hashlib.sha256(repr(item).encode()).digest()[:8]) >> 1


def _summary(run: Run) -> dict[str, object]:
    record = run.record
    return {
        "uid": run.uid,
        "started_utc": record.started_utc,
        "simulated": record.simulated,
        "part": record.part,
        "serial": record.serial,
        "folded_serial": record.serial and record.serial.casefold(),
        "lot": run.lot,
        "operator": run.operator,
        "station": run.station,
        "site": run.site,
        "plan": record.plan,
        "only_symbols": ",".join(sorted(run.only)),
        "verdict": record.verdict,
        "cause": run.culprit.symbol if run.culprit else "",
    }


def _add_details(
    connection: sa.Connection, run_id: int, run: Run, item_ids: dict[tuple[Any, ...], int]
) -> None:
    record = run.record
    packed = {"record": pack_record(record), "waveforms": pack_waveforms(record)}
    connection.execute(tables.records.insert(), {"run_id": run_id, **packed})
    rows = [
        {
            "run_id": run_id,
            "position": position,
            "item_id": item_ids[_item(found)],
            "value": found.value,
            "uncertainty": found.uncertainty,
            "bracket_low": found.bracket and found.bracket[0],
            "bracket_high": found.bracket and found.bracket[1],
            "verdict": found.verdict,
        }
        for position, found in enumerate(record.measurements)
    ]
    if rows:
        connection.execute(tables.measurements.insert(), rows)
