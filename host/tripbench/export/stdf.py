"""Runs as STDF V4, little-endian."""

import itertools
import math
import struct
import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import BinaryIO

from tripbench.record import Measurement
from tripbench.store.reading import Lot
from tripbench.store.run import JUDGED, Run

HARD_BINS = {"pass": 1, "fail": 2, "inconclusive": 3, "error": 4, "aborted": 5}
_FAIL_BINS = range(100, 32768)

_FAR, _MIR, _MRR, _PCR, _HBR, _SBR = (0, 10), (1, 10), (1, 20), (1, 30), (1, 40), (1, 50)
_PIR, _PRR, _PTR, _FTR, _DTR = (5, 10), (5, 20), (15, 10), (15, 20), (50, 30)
_HEAD, _ALL_HEADS = 1, 255
_LITTLE_ENDIAN_CPU = 2
_NO_COORDINATE = -32768
_MOST_U2, _MOST_U4, _MOST_R4 = 0xFFFF, 0xFFFFFFFF, 3.4e38

_NO_RESULT, _UNRELIABLE, _NO_VERDICT, _FAILED = 0x02, 0x04, 0x40, 0x80
_TEST_FLAGS = {"pass": 0, "fail": _FAILED, "inconclusive": _FAILED | _UNRELIABLE}
_ABOVE_LIMIT, _BELOW_LIMIT = 0x08, 0x10
_NO_SPEC_LIMITS, _NO_LOW_LIMIT, _NO_HIGH_LIMIT = 0x0E, 0x40, 0x80
_SUPERSEDES, _ABNORMAL_END, _PART_FAILED = 0x01, 0x04, 0x08


def _text(*texts: str) -> bytes:
    """STDF's strings are ASCII of at most 255 bytes, so other characters go as escapes."""
    encoded = (text.encode("ascii", "backslashreplace")[:255] for text in texts)
    return b"".join(bytes([len(text)]) + text for text in encoded)


def _record(kind: tuple[int, int], layout: str, *numbers: object, tail: bytes = b"") -> bytes:
    body = struct.pack(f"<{layout}", *numbers) + tail
    return struct.pack("<HBB", len(body), *kind) + body


def _real(value: float | None) -> float:
    return math.copysign(min(abs(value), _MOST_R4), value) if value else 0.0


def _header(first: Run, lots: Sequence[Lot]) -> bytes:
    record, started = first.record, int(first.record.started_utc.timestamp())
    names = ",".join(sorted({lot.name for lot in lots}))
    parts = ",".join(sorted({lot.part for lot in lots}))
    texts = _text(
        *(names, parts, first.station, "tripbench", record.plan, record.limits_digest, ""),
        *(first.operator, "tripbench", record.software_version, "", ""),
        "SIMULATED" if record.simulated else "",
    )
    mode = b"D" if record.simulated else b"P"  # development or production
    fields = started, started, 1, mode, b" ", b" ", _MOST_U2, b" "
    return _record(_FAR, "BB", _LITTLE_ENDIAN_CPU, 4) + _record(
        _MIR, "IIBcccHc", *fields, tail=texts
    )


def _test(m: Measurement, site: int) -> bytes:
    # A digest of the label gives a test the same number in every file and every plan.
    start = zlib.crc32(m.label.encode()) >> 1, _HEAD, site
    flags = _TEST_FLAGS.get(m.verdict, _NO_VERDICT)
    if not m.unit:
        no_vectors = bytes(4 * 6 + 2 + 2 * 2 + 2)
        tail = no_vectors + _text("", "", "", m.label, "", m.description, m.note)
        return _record(_FTR, "IBBBB", *start, flags, 0xFF, tail=tail)
    side = 0
    if m.value is None:
        flags |= _NO_RESULT
    elif m.max is not None and m.value > m.max:
        side = _ABOVE_LIMIT
    elif m.min is not None and m.value < m.min:
        side = _BELOW_LIMIT
    options = _NO_SPEC_LIMITS | _NO_LOW_LIMIT * (m.min is None) | _NO_HIGH_LIMIT * (m.max is None)
    limits = struct.pack("<Bbbbff", options, 0, 0, 0, _real(m.min), _real(m.max))
    tail = _text(m.label, "") + limits + _text(m.unit)
    packed = _record(_PTR, "IBBBBf", *start, flags, side, _real(m.value), tail=tail)
    if m.bracket:
        packed += _record(_DTR, "", tail=_text("BRACKET {} {} {}".format(m.label, *m.bracket)))
    return packed


class _Bins:
    """Counts boards, and gives each failing symbol a soft bin that is the same in every file."""

    def __init__(self) -> None:
        self.hard: Counter[str] = Counter()
        self.soft: Counter[int] = Counter()
        self.names = {number: verdict for verdict, number in HARD_BINS.items()}
        self.retests = 0

    def sort(self, run: Run) -> int:
        number = HARD_BINS[run.record.verdict]
        if run.record.verdict == "fail" and run.culprit:
            symbol = run.culprit.symbol
            turns = itertools.count(zlib.crc32(symbol.encode()))
            numbers = (_FAIL_BINS[turn % len(_FAIL_BINS)] for turn in turns)
            number = next(n for n in numbers if self.names.setdefault(n, symbol) == symbol)
        self.hard[run.record.verdict] += 1
        self.soft[number] += 1
        self.retests += run.attempt > 1
        return number

    def summary(self) -> bytes:
        hard = {HARD_BINS[verdict]: count for verdict, count in self.hard.items()}
        packed = b""
        for kind, counts in ((_HBR, hard), (_SBR, self.soft)):
            for number, count in sorted(counts.items()):
                fields = _ALL_HEADS, 0, number, count, b"P" if number == 1 else b"F"
                packed += _record(kind, "BBHIc", *fields, tail=_text(self.names[number]))
        unjudged = self.hard["error"] + self.hard["aborted"]
        totals = self.hard.total(), self.retests, unjudged, self.hard["pass"], _MOST_U4
        return packed + _record(_PCR, "BB5I", _ALL_HEADS, 0, *totals)


def _part(run: Run, soft_bin: int) -> bytes:
    record = run.record
    flags = 0 if record.passed else _PART_FAILED
    if record.verdict not in JUDGED:
        flags |= _ABNORMAL_END
    elif run.attempt > 1 and not (record.passed and run.only):
        flags |= _SUPERSEDES
    about = f"uid={run.uid} plan={record.plan} part={record.part} lot={run.lot}"
    if run.only:
        about += f" only={','.join(run.only)}"
    result = _record(
        _PRR,
        "BBBHHHhhI",
        *(_HEAD, run.site, flags, len(record.measurements), HARD_BINS[record.verdict], soft_bin),
        *(_NO_COORDINATE, _NO_COORDINATE, min(round(record.test_time_s * 1000), _MOST_U4)),
        tail=_text(record.serial or "", about, ""),
    )
    tests = b"".join(_test(found, run.site) for found in record.measurements)
    return _record(_PIR, "BB", _HEAD, run.site) + tests + result


def write_stdf(runs: Iterable[Run], file: BinaryIO, lots: Sequence[Lot]) -> None:
    """`lots` are those that the runs are of. There must be at least one run."""
    bins, finished = _Bins(), 0.0
    for number, run in enumerate(runs):
        if number == 0:
            file.write(_header(run, lots))
        file.write(_part(run, bins.sort(run)))
        finished = max(finished, run.record.started_utc.timestamp() + run.record.test_time_s)
    file.write(bins.summary() + _record(_MRR, "Ic", int(finished), b" ", tail=_text("", "")))
