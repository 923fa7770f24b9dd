"""A record and its waveforms as compressed JSON."""

import json
import zlib

from tripbench.record import Record
from tripbench.store.database import StoreError
from tripbench.trace import Point, Signal

_WAVEFORM_FORMAT = 1


def pack_record(record: Record) -> bytes:
    return zlib.compress(record.model_dump_json().encode())


def pack_waveforms(record: Record) -> bytes | None:
    """Those of a pass are not kept: they would be most of the database."""
    if record.passed or not record.trace:
        return None
    signals = {name: {"unit": s.unit, "points": s.points} for name, s in record.trace.items()}
    return zlib.compress(json.dumps({"format": _WAVEFORM_FORMAT, "signals": signals}).encode())


def unpack(uid: str, record: bytes, waveforms: bytes | None) -> Record:
    try:
        found = Record.model_validate_json(zlib.decompress(record))
        if waveforms is None:
            return found
        signals = json.loads(zlib.decompress(waveforms))["signals"]
    except (zlib.error, ValueError) as error:
        raise StoreError(f"run {uid} is damaged, or from a newer tripbench") from error
    trace = {
        name: Signal(s["unit"], [Point(*p) for p in s["points"]]) for name, s in signals.items()
    }
    return found.model_copy(update={"trace": trace})
