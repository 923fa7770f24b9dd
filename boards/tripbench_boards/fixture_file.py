"""A fixture's description from its TOML file. Nothing is guessed: an unknown key is refused."""

import difflib
import os
import sys
import tomllib
from collections.abc import Collection, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from tripbench_boards.fixture import Channel, Fixture
from tripbench_boards.fixture_rules import (
    ADC_RANGES,
    INPUTS,
    METER_UNITS,
    SOURCE_UNITS,
    SWITCHES,
    problems,
)
from tripbench_gateware.protocol import (
    ADC_CHANNELS,
    ADC_POSITIONS,
    DAC_CHANNELS,
    PIN_INPUTS,
    SWITCH_BITS,
)

FORMAT = 1
MAX_BYTES = 64 * 1024
SHIPPED = ("reference", "starter")

_SECTIONS = ("analog", "grades", "sources", "meters", "switches", "inputs")
_KEYS = ("format", "name", "adc_ranges", *_SECTIONS)
_ANALOG = {
    "clock_error": (1e-9, 0.01),
    "tau_tolerance": (0.0, 0.9),
    "cell_source_ohms": (0.0, 1e3),
    "cell_limit_a": (1e-6, 100.0),
    "probe_limit_a": (1e-6, 1.0),
    "gate_load_ohms": (1e3, 1e12),
    "gate_farads": (1e-13, 1e-6),
    "pull_up_ohms": (10.0, 1e9),
    "leakage_a": (0.0, 1e-3),
    "comparator_delay_s": (0.0, 1e-3),
    "adc_lag_s": (0.0, 1e-2),
    "mute_tau_s": (1e-6, 1.0),
}
_GRADE = {
    "gain_error": (1e-9, 0.2),
    "offset_share": (1e-9, 0.2),
    "inl_codes": (0.0, 4096.0),
    "noise_codes": (0.0, 4096.0),
}
_LARGEST = 1e9

_Table = Mapping[str, Any]


class FixtureError(ValueError):
    """One line that names the file, the place in it and the cause."""


def load_fixture(name_or_path: str | os.PathLike[str], text: str | None = None) -> Fixture:
    """A shipped description by name, or a file in UTF-8.

    A caller that has decoded the file itself passes its `text`; the path then only names it.
    """
    if text is None and isinstance(name_or_path, str) and name_or_path.lower() in SHIPPED:
        return _shipped(name_or_path.lower())
    try:
        return _build(_parse(_read(Path(name_or_path)) if text is None else text))
    except FixtureError as error:
        line = f"{os.fspath(name_or_path)[-300:]}: {str(error)[:400]}"
        raise FixtureError("".join(c if c.isprintable() else " " for c in line)) from None


@cache
def _shipped(name: str) -> Fixture:
    return load_fixture(Path(__file__).with_name("fixtures") / f"{name}.toml")


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise FixtureError(f"no such file; the shipped fixtures are {', '.join(SHIPPED)}") from None
    except (OSError, ValueError) as error:
        raise FixtureError(f"cannot read it: {getattr(error, 'strerror', error)}") from None
    _check_size(len(content))
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise FixtureError(f"line {line}: unknown text encoding; save it as UTF-8") from None


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise FixtureError(f"the file is over the limit of {MAX_BYTES // 1024} KiB")


def _parse(text: str) -> _Table:
    _check_size(len(text))
    lines = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    # Text pasted from a web page has no-break spaces.
    lines = lines.replace("\xa0", " ")
    for number, line in enumerate(lines.split("\n"), 1):
        # tomllib takes quadratic time and memory over a long dotted key.
        if line.count(".") > 500:
            raise FixtureError(f"line {number}: it is too long")
    try:
        return tomllib.loads(lines)
    except ValueError as error:
        raise FixtureError(f"this is not valid TOML: {error}") from None
    except RecursionError:
        raise FixtureError("this is not valid TOML: it is nested too deeply") from None


def _shown(value: object) -> str:
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and abs(value) > sys.maxsize:
        return "a number that large"
    return repr(value)[:40]


def _table(
    value: object, place: str, known: Collection[str] | None, required: Collection[str] = ()
) -> _Table:
    if not isinstance(value, dict):
        raise FixtureError(f"{place}: expected a table, not {_shown(value)}")
    prefix = f"{place}." if place else ""
    for key in value:
        if known is not None and key not in known:
            close = difflib.get_close_matches(key.lower()[:40], known, 1)
            hint = f"; did you mean {close[0]}?" if close else ""
            raise FixtureError(f"{prefix}{key[:40]}: unknown key{hint}")
    for key in required:
        if key not in value:
            raise FixtureError(f"{prefix}{key}: missing")
    return value


def _number(value: object, place: str, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most:
        raise FixtureError(
            f"{place}: expected a number from {least:g} to {most:g}, not {_shown(value)}"
        )
    return float(value)


def _index(value: object, place: str, count: int) -> int:
    if type(value) is not int or not 0 <= value < count:
        raise FixtureError(
            f"{place}: expected a whole number from 0 to {count - 1}, not {_shown(value)}"
        )
    return value


def _figures(
    value: object, place: str, limits: Mapping[str, tuple[float, float]], required: Collection[str]
) -> dict[str, float]:
    table = _table(value, place, limits, required)
    return {key: _number(figure, f"{place}.{key}", *limits[key]) for key, figure in table.items()}


def _channel(value: object, place: str, unit: str, grades: _Table, is_source: bool) -> Channel:
    keys = ("channel", "grade", "low", "high", *["tau_s"] * is_source)
    table = _table(value, place, keys, keys)
    if not isinstance(table["grade"], str) or table["grade"] not in grades:
        raise FixtureError(f"{place}.grade: {_shown(table['grade'])} is not under [grades]")
    grade = grades[table["grade"]]
    low, high = (_number(table[k], f"{place}.{k}", -_LARGEST, _LARGEST) for k in ("low", "high"))
    if high - low < 1 / _LARGEST:
        raise FixtureError(f"{place}: high ({high:g}) must be above low ({low:g})")
    return Channel(
        _index(table["channel"], f"{place}.channel", DAC_CHANNELS if is_source else ADC_CHANNELS),
        unit,
        low,
        high,
        grade["gain_error"],
        grade["offset_share"] * (high - low),
        grade["inl_codes"],
        grade["noise_codes"],
        _number(table["tau_s"], f"{place}.tau_s", 1e-9, 1.0) if is_source else 0.0,
    )


def _adc_ranges(value: object) -> tuple[int, ...]:
    if not isinstance(value, list) or len(value) != ADC_POSITIONS:
        raise FixtureError(f"adc_ranges: expected a list of {ADC_POSITIONS} ranges")
    names = [text.replace("±", "+-") if isinstance(text, str) else _shown(text) for text in value]
    for name in names:
        if name not in ADC_RANGES:
            raise FixtureError(f"adc_ranges: {name[:40]} is none of {', '.join(ADC_RANGES)}")
    return tuple(ADC_RANGES[name].register for name in names)


def _build(document: _Table) -> Fixture:
    # First, because a later format may have keys that this one lacks.
    if "format" not in document:
        raise FixtureError(f"format: missing; a fixture file starts with format = {FORMAT}")
    if type(document["format"]) is not int or document["format"] != FORMAT:
        found = _shown(document["format"])
        raise FixtureError(f"format: this tripbench reads format {FORMAT}, not {found}")
    _table(document, "", _KEYS, [key for key in _KEYS if key not in ("switches", "inputs")])
    name = document["name"]
    if not (isinstance(name, str) and name.strip() and len(name) <= 64 and name.isprintable()):
        raise FixtureError("name: expected one line of 1 to 64 characters")
    grades = {
        key: _figures(grade, f"grades.{key[:40]}", _GRADE, _GRADE)
        for key, grade in _table(document["grades"], "grades", None).items()
    }

    def channels(section: str, units: Mapping[str, str]) -> Mapping[str, Channel]:
        return {
            key: _channel(value, f"{section}.{key}", units[key], grades, section == "sources")
            for key, value in _table(document[section], section, units).items()
        }

    def bits(section: str, known: Collection[str], count: int) -> Mapping[str, int]:
        table = _table(document.get(section, {}), section, known)
        return {key: _index(bit, f"{section}.{key}", count) for key, bit in table.items()}

    sources, switches = channels("sources", SOURCE_UNITS), bits("switches", SWITCHES, SWITCH_BITS)
    # These figures go into uncertainties, so none may fall back on another fixture's.
    pulls_up = any(switch.startswith("pull_up") for switch in switches)
    stated = [key for key in _ANALOG if key != "pull_up_ohms" or pulls_up]
    fixture = Fixture(
        name=name,
        cells=sum(key.startswith("cell") for key in sources),
        sources=sources,
        meters=channels("meters", METER_UNITS),
        switches=switches,
        inputs=bits("inputs", INPUTS, PIN_INPUTS),
        adc_ranges=_adc_ranges(document["adc_ranges"]),
        **_figures(document["analog"], "analog", _ANALOG, stated),
    )
    if problem := next(problems(fixture), None):
        raise FixtureError(problem)
    return fixture
