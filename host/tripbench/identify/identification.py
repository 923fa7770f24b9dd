"""Searches a board, writes down what it is, and proves the description on the board itself."""

import tempfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from tripbench.errors import InputError, TesterError
from tripbench.identify.candidates import candidates
from tripbench.identify.description import measurements, part_file
from tripbench.identify.exploration import explore
from tripbench.identify.found import Allowance, Found
from tripbench.measuring.transition import BoardError
from tripbench.parts.loader import load
from tripbench.parts.target import Board, Hookup
from tripbench.record import Measurement, Record
from tripbench.tester import Tester


class Identification(BaseModel):
    """`part_file` is not in the JSON, and is empty if no protection was found."""

    model_config = ConfigDict(frozen=True, populate_by_name=True, serialize_by_alias=True)

    schema_version: Literal[1] = Field(default=1, alias="schema")
    simulated: bool
    cells: int
    hookup: str | None = None
    started_utc: AwareDatetime
    software_version: str
    calibration: str | None
    measurements: tuple[Measurement, ...] = ()
    candidates: tuple[str, ...] = ()
    confirmed: bool = False
    """The board passed a full run of the part file."""
    message: str = ""
    """Why not."""
    notes: tuple[str, ...] = ()
    part_file: str = Field(default="", exclude=True)


def identify(
    tester: Tester,
    allowance: Allowance,
    *,
    name: str = "MEASURED",
    board: Board = Board(),  # noqa: B008 - it is frozen
    hookup: Hookup | None = None,
    tell: Callable[[str], None] = lambda step: None,
) -> Identification:
    """Of `board`, only the port, the FETs' side and the terminal capacitance are used."""
    context = tester._context("identify", None)
    result = Identification(
        simulated=context.simulated,
        cells=allowance.cells,
        started_utc=datetime.now(UTC),
        software_version=metadata.version("tripbench"),
        calibration=context.calibration,
        notes=context.notes,
    )
    farads = board.terminal_capacitance_f
    board = Board(port=board.port, fet_side=board.fet_side, terminal_capacitance_f=farads)
    try:
        found = explore(tester._rig(), allowance, board, hookup, tell)
    except BoardError as error:
        return result.model_copy(update={"message": str(error)})
    if not found.trips:
        message = "no protection acts within the allowed levels: is the board connected?"
        return result.model_copy(
            update={"message": message, "notes": (*result.notes, *found.notes)}
        )

    fitting = candidates(found)
    notes = [f"{c.part} fits only with suitable options." for c in fitting if c.needs_options]
    options = _options(found, board)
    notes += [
        f"Run the file with --option {n}={v}." for n, v in options.items() if n != "max_current"
    ]
    described = found
    while True:
        tell("a full run of the part file")
        text = part_file(described, name, board, context.simulated)
        try:
            record = _run(tester, text, options)
        except InputError as error:  # a window reaches beyond the allowance, or the fixture
            message = f"the file cannot be run as it is: {error}"
            break
        spared = found.allowance.most_a < 1 and not _wrong(found, record)
        passed = record.passed or spared
        message = "" if passed else f"the board does not pass the file: {record.message}"
        simpler = _claiming_less(described, record)
        if simpler is None:
            break
        described = simpler
    return result.model_copy(
        update={
            "hookup": found.hookup,
            "measurements": tuple(measurements(found)),
            "candidates": tuple(candidate.part for candidate in fitting),
            "confirmed": not message,
            "message": message,
            "notes": (*result.notes, *described.notes, *notes),
            "part_file": text,
        }
    )


def _options(found: Found, board: Board) -> dict[str, str]:
    """What a part file cannot say."""
    if found.hookup != "terminals":
        return {}
    options = {"max_current": f"{max(found.allowance.most_a, 1e-3):f}A"}
    options |= {"port": board.port} if board.port != "common" else {}
    if board.terminal_capacitance_f is not None:
        options["terminal_capacitance"] = f"{board.terminal_capacitance_f * 1e6:g}uF"
    return options


def _run(tester: Tester, text: str, options: Mapping[str, str]) -> Record:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "measured.toml")
        path.write_text(text, encoding="utf-8")
        record = tester.run(load(path, options))
    if record.verdict == "aborted":
        raise KeyboardInterrupt
    if record.verdict == "error":
        raise TesterError(record.message)
    return record


def _wrong(found: Found, record: Record) -> list[Measurement]:
    """The path's resistance has no limit here, and cannot be read where no current is allowed."""
    spared = {"R_PATH"} if found.allowance.most_a < 1 else set()
    doubted = (m for m in record.measurements if m.verdict in ("fail", "inconclusive"))
    return [m for m in doubted if m.symbol not in spared]


def _claiming_less(found: Found, record: Record) -> Found | None:
    """A file that fails its own board is of no use, so what it gets wrong is left out."""
    wrong = _wrong(found, record)
    for trip in found.of(True, True) if any(m.symbol == "V_OCR" for m in wrong) else ():
        # The search saw this release under a light load, and the run tried it under a charger.
        if trip.way_out and not trip.way_out.held_by_charger:
            held = replace(trip, way_out=replace(trip.way_out, held_by_charger=True))
            return replace(found, trips=[held if each is trip else each for each in found.trips])
    if not found.unlike_in_use and any(m.symbol.endswith(".in_use") for m in wrong):
        note = f"The file leaves out the trials in use: {record.message}."
        return replace(found, unlike_in_use=True, notes=[*found.notes, note])
    failing = {m.group for m in wrong}
    for above, name in ((False, "charge overcurrent"), (True, "discharge overcurrent")):
        doubted = found.of(False, above)
        if doubted and any(group.startswith(name) for group in failing):
            note = f"The {name} protection is left out of the file: {record.message}."
            trips = [trip for trip in found.trips if trip not in doubted]
            return replace(found, trips=trips, notes=[*found.notes, note])
    return None
