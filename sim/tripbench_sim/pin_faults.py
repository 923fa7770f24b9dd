"""Faults of the board around any device model."""

import math
from dataclasses import replace

from tripbench_sim.device import FLOATING, Device, Drive, Pins, Response, Specimen

PIN_FAULTS = {
    "absent": "",
    "stuck-high": "output",
    "stuck-low": "output",
    "chatter": "output",
    "weak-low": "output",
    "swapped-gates": "",
    "bypass": "",
}
"""Each with what its WHERE names. `bypass` bridges the FETs, so the circuit models it."""

_BOUNCE_S = 40e-6
_BOUNCES = 4
_WEAK_LOW_V = 1.8


class FaultyPins:
    def __init__(self, device: Device, specimen: Specimen) -> None:
        self._device, self._specimen = device, specimen
        self._drives: dict[str, Drive] = {}
        self._bouncing: dict[str, tuple[float, Drive]] = {}

    def step(self, now_s: float, pins: Pins) -> Response:
        if self._specimen.has("absent"):
            return Response()
        response = self._device.step(now_s, pins)
        drives, wake_s = dict(response.drives), response.wake_s
        for name, where in self._specimen.faults:
            drive = drives.get(where, FLOATING)
            if name == "stuck-high":
                drives[where] = Drive(min(pins.pack_v(), 11.0), 10.0)
            elif name == "stuck-low":
                drives[where] = Drive(0.0, 10.0)
            elif name == "weak-low":
                floor_v = min(_WEAK_LOW_V, pins.pack_v())
                drives[where] = drive._replace(volts=max(drive.volts, floor_v))
            elif name == "swapped-gates":
                drives["CO"], drives["DO"] = drives.get("DO", FLOATING), drives.get("CO", FLOATING)
            elif name == "chatter":
                drives[where], bounce_s = self._bounce(now_s, where, drive)
                wake_s = min(wake_s, bounce_s)
        return replace(response, drives=drives, wake_s=wake_s)

    def _bounce(self, now_s: float, pin: str, drive: Drive) -> tuple[Drive, float]:
        """After each swing, go back and forth a few times."""
        before = self._drives.get(pin, drive)
        self._drives[pin] = drive
        if abs(drive.volts - before.volts) > 1.5:
            self._bouncing[pin] = (now_s, before)
        since_s, old = self._bouncing.get(pin, (-1.0, drive))
        bounce = int((now_s - since_s) / _BOUNCE_S + 1e-3)
        if bounce >= _BOUNCES:
            return drive, math.inf
        return old if bounce % 2 else drive, since_s + (bounce + 1) * _BOUNCE_S
