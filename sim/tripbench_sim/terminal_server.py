"""Serves a simulated tester on a pseudo-terminal, for any program that opens serial ports."""

import os
import select
import sys
import time
from collections.abc import Callable
from typing import NoReturn

from tripbench.errors import TesterError
from tripbench_sim.port import SimulatedPort

_SLICE_S = 0.05
# Busy gateware runs far slower than real time. In short slices, a host's retry is heard in time.
_BUSY_SLICE_S = 0.002
_QUICK_S = 0.005
"""A slice that took less wall time than this was mostly skipped, so the next may be longer."""
_ANSWER_WITHIN_S = 10.0


def serve(port: SimulatedPort, announce: Callable[[str], None]) -> NoReturn:
    """Announce the terminal's path, then serve until interrupted.

    While the core owes a reply, simulated time runs as fast as it can. Otherwise it follows the
    wall clock, so the watchdog sees a host that has gone away.
    """
    if sys.platform == "win32":
        raise TesterError("Windows has no pseudo-terminals: use run --sim")
    import tty

    # Holding the far end open as well keeps reads from failing between one client and the next.
    near, far = os.openpty()
    try:
        tty.setraw(far)
        os.set_blocking(near, False)
        announce(os.ttyname(far))
        owed_s, slice_s = 0.0, _BUSY_SLICE_S
        while True:
            began = time.monotonic()
            if select.select([near], [], [], 0 if owed_s > 0 else _SLICE_S)[0]:
                # More of a request, or its retry, is no new turn-around.
                (port.machine.send if owed_s > 0 else port.write)(os.read(near, 4096))
                owed_s, slice_s = _ANSWER_WITHIN_S, _BUSY_SLICE_S
            port.timeout = slice_s if owed_s > 0 else min(time.monotonic() - began, _SLICE_S)
            owed_s -= slice_s
            if reply := port.read(1):
                owed_s = 0.0
                if select.select([], [near], [], 0)[1]:
                    os.write(near, reply + port.read(port.in_waiting))
            quick = time.monotonic() - began < _QUICK_S
            slice_s = min(2 * slice_s, _SLICE_S) if quick else _BUSY_SLICE_S
    finally:
        os.close(near)
        os.close(far)
