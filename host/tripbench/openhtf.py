"""A plug and a phase for lines that already run OpenHTF."""

import os
from collections.abc import Iterable
from typing import Any

import openhtf as htf  # type: ignore[import-untyped]
from openhtf.util import configuration  # type: ignore[import-untyped]

from tripbench.errors import InputError, TesterError
from tripbench.parts.loader import load
from tripbench.parts.symbols import find_symbol
from tripbench.parts.target import Target
from tripbench.record import Record
from tripbench.store.database import Database
from tripbench.store.run import JUDGED, Run
from tripbench.store.writing import add
from tripbench.tester import Tester

__all__ = ["TripbenchPlug", "board_phase"]

_CONF = configuration.CONF
_CONF.declare("tripbench_port", description="The tester's serial port.")
_CONF.declare("tripbench_calibration", default_value=None, description="A calibration file.")
_CONF.declare("tripbench_fixture", default_value="reference", description="A name or a file.")
_UNITS = {"V": "V", "A": "A", "s": "s", "ohm": "Ω", "degC": "°C"}


class TripbenchPlug(htf.plugs.BasePlug):  # type: ignore[misc]
    """`tester` is an open `tripbench.Tester` for as long as the test lasts."""

    def __init__(self) -> None:
        self.tester = self.open_tester()

    def open_tester(self) -> Tester:
        """From the configuration. Override it to get a tester in another way."""
        return Tester(
            _CONF.tripbench_port,
            calibration=_CONF.tripbench_calibration or None,
            fixture=_CONF.tripbench_fixture,
        )

    def tearDown(self) -> None:
        self.tester.close()


def _declare(target: Target, label: str) -> tuple[tuple[str, int | None], Any]:
    name, at, cell = label.partition("@")
    window = target.windows[find_symbol(name, list(target.windows))]
    if at and cell not in map(str, range(1, target.cells + 1)):
        raise InputError(f"{label}: {target.part} has cells 1 to {target.cells}")
    measurement = htf.Measurement(label).doc(window.description)
    if window.unit in _UNITS:
        measurement = measurement.with_units(htf.units.Unit(_UNITS[window.unit]))
    if window.limited:
        measurement = measurement.in_range(window.min, window.max)
    return (window.symbol, int(cell) if at else None), measurement


def board_phase(
    target: Target | str | os.PathLike[str],
    *,
    plan: str = "full",
    only: Iterable[str] = (),
    values: Iterable[str] = (),
    db: str | os.PathLike[str] | None = None,
    plug: type[TripbenchPlug] = TripbenchPlug,
) -> Any:
    """A phase that tests the board, and passes only if tripbench's verdict is `pass`.

    Each label in `values`, such as `V_OC@2`, also becomes a measurement with its limits. The
    record is attached, and with `db` stored first. A fault of the tester is an error.
    """
    loaded = target if isinstance(target, Target) else load(target)
    symbols = tuple(only.split(",") if isinstance(only, str) else only)
    declared = dict(_declare(loaded, label) for label in values)

    def tripbench(test: Any, bench: TripbenchPlug) -> None:
        record: Record = bench.tester.run(
            loaded, plan=plan, only=symbols or None, serial=test.test_record.dut_id
        )
        if db is not None:
            with Database(db, create=True) as database:
                add(database, Run(record, station=test.test_record.station_id, only=symbols))
        test.attach("tripbench.json", record.model_dump_json(), mimetype="application/json")
        if record.verdict not in JUDGED:
            raise TesterError(record.message)
        for found in record.measurements:
            if found.value is not None and (wanted := declared.get((found.symbol, found.cell))):
                test.measurements[wanted.name] = found.value
        test.measurements.simulated = record.simulated
        test.measurements.verdict = record.verdict
        if not record.passed:
            test.logger.warning("%s", record.message)

    verdict = htf.Measurement("verdict").equals("pass")
    phase = htf.measures(verdict, htf.Measurement("simulated"), *declared.values())(tripbench)
    # OpenHTF's own limit of three minutes would kill a long plan; the tester times itself out.
    return htf.PhaseOptions(timeout_s=7 * 86400)(htf.plug(bench=plug)(phase))
