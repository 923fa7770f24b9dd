"""RFC 1055 a byte at a time, and zlib's CRC: what both ends of the link are held against."""

import zlib

from hypothesis import strategies as st

_ESCAPES = {0xC0: b"\xdb\xdc", 0xDB: b"\xdb\xdd"}

messages = st.lists(
    st.sampled_from([0xC0, 0xDB, 0xDC, 0xDD]) | st.integers(0, 255), min_size=1, max_size=10
).map(bytes)


def with_crc(message):
    return message + zlib.crc32(message).to_bytes(4, "little")


def slip(data):
    return b"\xc0" + b"".join(_ESCAPES.get(byte, bytes([byte])) for byte in data) + b"\xc0"
