"""A serial port whose far end is a function, for the driver's tests. It never waits."""

import struct

from slip_reference import slip, with_crc
from tripbench_gateware import protocol


def reply(sequence, status=0x40, logged=0, body=b""):
    return slip(with_crc(struct.pack("<BBH", sequence, status, logged) + body))


def identity(**changes):
    fields = {
        "magic": protocol.MAGIC,
        "version": protocol.VERSION,
        "build_id": protocol.build_id(),
        "clock_hz": 24_000_000,
        "dac_channels": protocol.DAC_CHANNELS,
        "adc_channels": protocol.ADC_CHANNELS,
        "inputs": protocol.INPUTS,
    }
    packed = protocol.Identity.const(fields | changes)
    return reply(0, body=packed.as_bits().to_bytes(packed.shape().size // 8, "little"))


class ScriptedPort:
    """Each write is answered by the next of `answers`: bytes, or an error to raise."""

    port, timeout = "scripted", None

    def __init__(self, *answers, chunk=4096):
        self._answers, self._chunk, self._waiting = iter(answers), chunk, b""
        self.requests = []

    @property
    def in_waiting(self):
        return min(len(self._waiting), self._chunk)

    def write(self, frame):
        self.requests.append(
            frame[1:-1].replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
        )
        answer = next(self._answers, b"")
        if isinstance(answer, Exception):
            raise answer
        self._waiting += answer

    def read(self, size):
        data, self._waiting = self._waiting[:size], self._waiting[size:]
        return data
