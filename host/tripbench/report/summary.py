"""What every output says about a run, in the same words."""

from collections import Counter
from collections.abc import Iterable
from datetime import UTC

from tripbench.record import Measurement, Record
from tripbench.report.numbers import duration
from tripbench.units import show

SIMULATED = "SIMULATED RUN: no hardware was tested."

_COUNTED = {"pass": "pass", "fail": "fail", "inconclusive": "inconclusive", "info": "without limit"}


def is_check(found: Measurement) -> bool:
    """A behaviour check has no numbers at all."""
    return not found.unit and all(n is None for n in (found.value, found.min, found.max))


def needs_attention(found: Measurement) -> bool:
    return found.verdict not in ("pass", "info")


def instead_of_value(found: Measurement) -> str:
    """A pass without a value is a go/no-go check."""
    return "go" if found.verdict == "pass" else "no value"


def finding(found: Measurement) -> str:
    """The note, after what a go/no-go check proved."""
    ends = zip(("above", "below"), found.bracket or (None, None), strict=True)
    sides = [f"{side} {show(end, found.unit)}" for side, end in ends if end is not None]
    proved = f"proved {' and '.join(sides)}" if sides and found.value is None else ""
    return "; ".join(filter(None, dict.fromkeys([proved, found.note])))


def tally(measurements: Iterable[Measurement]) -> str:
    """`58 pass, 0 fail, 1 inconclusive`."""
    counts: Counter[str] = Counter(found.verdict for found in measurements)
    shown = (verdict for verdict in _COUNTED if counts[verdict] or verdict in ("pass", "fail"))
    return ", ".join(f"{counts[verdict]} {_COUNTED[verdict]}" for verdict in shown)


def not_tested_by_reason(rows: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    """(symbols, reason). A run that ends early gives dozens of symbols the same reason."""
    groups: dict[str, list[str]] = {}
    for symbol, reason in rows:
        groups.setdefault(reason, []).append(symbol)
    return [(", ".join(symbols), reason) for reason, symbols in groups.items()]


def traceability(record: Record) -> dict[str, str]:
    """What was tested, when, and with what."""
    return {
        "Part": record.part,
        "Serial": record.serial or "none",
        "Tester": "simulated" if record.simulated else "hardware",
        "Started": f"{record.started_utc.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC",
        "Test time": duration(record.test_time_s),
        "Plan": record.plan,
        "Hook-up": record.hookup,
        "Cells": str(record.cells),
        "Options": ", ".join(f"{name}={text}" for name, text in record.options.items()) or "none",
        "Software": record.software_version,
        "Gateware": record.gateware_version,
        "Limits digest": record.limits_digest,
        "Calibration": record.calibration or "none",
    }
