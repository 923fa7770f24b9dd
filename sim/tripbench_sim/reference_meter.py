"""A simulated 34401A, with errors inside its one-year figures."""

import math
import random
from collections.abc import Callable

from tripbench.calibrating.accuracy import MODELS, Accuracy

_UNITS = {"VOLT:DC": "V", "CURR:DC": "A", "RES": "ohm"}
_OVERLOAD = 9.9e37


class ReferenceMeter:
    """It answers SCPI as a VISA resource does. `probe` gives the true value at its leads."""

    IDENTITY = "SIMULATED,34401A,0,0"

    def __init__(self, seed: int, worst: bool, probe: Callable[[], float] = float) -> None:
        self._seed, self._worst, self._probe = seed, worst, probe
        self._range = MODELS["34401A"][0]
        self._error = ""

    def shows(self, on: Accuracy, value: float) -> float:
        """Each range has a gain and an offset error of its own, and six and a half digits."""
        if abs(value) > on.top:
            return _OVERLOAD
        draws = random.Random(f"meter {self._seed} {on.unit} {on.range}")
        shares = [draws.uniform(-1, 1) for _ in range(2)]
        gain, offset = (math.copysign(1, share) if self._worst else share for share in shares)
        digit = on.range * 1e-6
        shown = value * (1 + gain * on.gain) + offset * (on.floor - digit / 2)
        return round(shown / digit) * digit

    def write(self, message: str) -> None:
        command, _, argument = message.partition(" ")
        if unit := _UNITS.get(command.removeprefix("CONF:")):
            ranges = [r for r in MODELS["34401A"] if r.unit == unit and r.range >= float(argument)]
            if ranges:
                self._range = ranges[0]
            else:
                self._error = '-222,"Data out of range"'
        elif command == "*CLS":
            self._error = ""
        elif command.removesuffix(":NPLC") not in _UNITS:
            self._error = '-113,"Undefined header"'

    def query(self, message: str) -> str:
        if message == "*IDN?":
            return self.IDENTITY
        if message == "SYST:ERR?":
            error, self._error = self._error, ""
            return error or '+0,"No error"'
        if message == "READ?":
            return f"{self.shows(self._range, self._probe()):+.8E}"
        raise TimeoutError(f"no answer to {message}")
