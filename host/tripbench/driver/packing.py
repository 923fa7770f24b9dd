"""The protocol's structs as plain integers. Amaranth's own constants are too slow for this."""

from enum import Enum
from functools import cache

from amaranth.lib import data


@cache
def _fields(struct: type) -> dict[str, tuple[int, int]]:
    return {name: (field.offset, field.width) for name, field in data.Layout.cast(struct)}


@cache
def size(struct: type) -> int:
    """In bytes."""
    bits: int = data.Layout.cast(struct).size
    return (bits + 7) // 8


def pack(struct: type, **values: int | Enum) -> int:
    packed = 0
    fields = _fields(struct)
    for name, value in values.items():
        number: int = value.value if isinstance(value, Enum) else value
        offset, width = fields[name]
        if not 0 <= number < 1 << width:
            raise ValueError(f"{number} does not fit the {width} bits of {struct.__name__}.{name}")
        packed |= number << offset
    return packed


def unpack(struct: type, packed: int | bytes) -> dict[str, int]:
    number = int.from_bytes(packed, "little") if isinstance(packed, bytes) else packed
    return {name: number >> at & (1 << width) - 1 for name, (at, width) in _fields(struct).items()}
