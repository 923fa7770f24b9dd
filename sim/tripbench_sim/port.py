"""The simulated tester as a pyserial port."""

import math
from typing import Any

import serial
from serial.serialutil import SerialBase

from tripbench_sim.machine import Machine

TURNAROUND_S = 0.016
"""What each turn from reading to writing costs: a USB bridge's default latency."""
_LONGEST_READ_S = 600.0


class SimulatedPort(SerialBase):
    """Simulated time moves only while `read` waits, and at each turn-around."""

    def __init__(self, *args: Any, machine: Machine | None = None, **kwargs: Any) -> None:
        self._machine = machine
        self._has_read = False
        super().__init__(*args, **kwargs)
        if machine is not None:
            self.port = "sim://"
            self.open()

    def open(self) -> None:
        self.is_open = True

    def close(self) -> None:
        self.is_open = False

    def _reconfigure_port(self) -> None:
        """The line's settings are fixed."""

    @property
    def machine(self) -> Machine:
        if not self.is_open or self._machine is None:
            raise serial.PortNotOpenError()
        return self._machine

    @property
    def in_waiting(self) -> int:
        return len(self.machine.received)

    def read(self, size: int = 1) -> bytes:
        machine = self.machine
        timeout_s = math.inf if self.timeout is None else self.timeout
        machine.run(min(timeout_s, _LONGEST_READ_S), until_received=size)
        self._has_read = True
        data = bytes(machine.received[:size])
        del machine.received[:size]
        return data

    def write(self, data: Any) -> int:
        if self._has_read:
            self._has_read = False
            self.machine.run(TURNAROUND_S)
        self.machine.send(bytes(data))
        return len(data)

    def reset_input_buffer(self) -> None:
        self.machine.received.clear()

    def reset_output_buffer(self) -> None:
        """What was written is on the line already."""
