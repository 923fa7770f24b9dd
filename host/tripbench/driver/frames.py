"""SLIP frames with a CRC-32."""

import zlib

from tripbench_gateware.protocol import SLIP_END, SLIP_ESC, SLIP_ESC_END, SLIP_ESC_ESC

END, _ESC = bytes([SLIP_END]), bytes([SLIP_ESC])
_ESCAPED_END, _ESCAPED_ESC = _ESC + bytes([SLIP_ESC_END]), _ESC + bytes([SLIP_ESC_ESC])


def _crc(message: bytes) -> bytes:
    return zlib.crc32(message).to_bytes(4, "little")


def encode(message: bytes) -> bytes:
    """The leading END flushes whatever noise the other side has gathered."""
    body = (message + _crc(message)).replace(_ESC, _ESCAPED_ESC).replace(END, _ESCAPED_END)
    return END + body + END


def decode(frame: bytes) -> bytes | None:
    """The message in what came between two ENDs, or None if it is damaged."""
    body = frame.replace(_ESCAPED_END, END).replace(_ESCAPED_ESC, _ESC)
    message = body[:-4]
    return message if message and body[-4:] == _crc(message) else None
