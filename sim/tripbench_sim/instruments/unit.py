"""One simulated instrument: its settings, its error queue, and the time that it takes."""

import math
import random
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from tripbench_boards.fixture.instruments import Instrument
from tripbench_sim.instruments.dialects import Command, dialect_of

INSTRUMENT_FAULTS = dict.fromkeys(
    (
        "instrument-timeout",
        "instrument-unplugged",
        "instrument-error",
        "instrument-limit",
        "instrument-foldback",
        "wrong-instrument",
    ),
    "instrument",
)
_QUEUE_DEPTH = 20
_READING_S = 0.02
"""One cycle of the mains."""
_OVER_RANGE = 1.1
_OTHER_MODEL = "ACME,FG-100 function generator,0,1.0"


class ScpiError(Exception):
    """An entry for the error queue."""


@dataclass
class Settings:
    """One output's. It starts as a careless user may have left it."""

    volts: float
    amps: float
    on: bool = False
    protect_volts: float = math.inf
    protect_amps: float = math.inf


class World(Protocol):
    """What is outside the instrument."""

    @property
    def under_way(self) -> bool:
        """The test has begun, so a fault may strike."""

    def wait(self, span_s: float) -> None: ...

    def follow(self) -> None:
        """A setting has changed."""

    def sense(self, instrument: str, output: int) -> tuple[float, float]:
        """The volts and amperes at an output."""


class Unit:
    def __init__(
        self, instrument: Instrument, world: World, seed: int, has: Callable[[str], bool]
    ) -> None:
        self.instrument, self._world, self._has = instrument, world, has
        self._dialect = dialect_of(instrument.model)
        self.outputs = [Settings(rated.volts, rated.amps) for rated in instrument.model.outputs]
        self.heard: deque[str] = deque(maxlen=2000)
        """The latest lines, for tests."""
        self._errors: deque[str] = deque()
        self._selected, self._element = 1, "VOLT"
        self._draws = random.Random(f"instrument {instrument.name} {seed}")
        self._reading_errors = [
            (self._draws.uniform(-1, 1), self._draws.uniform(-1, 1)) for _ in self.outputs
        ]

    def hear(self, line: str) -> str | None:
        """Act on one line, and give its answer if it has one."""
        self.heard.append(line)
        struck = self._world.under_way
        if struck and self._has("instrument-unplugged"):
            return None
        # A setting and its confirmation are two lines.
        self._world.wait(self.instrument.latency_s / 2 * self._draws.uniform(0.5, 1.5))
        if self._has("wrong-instrument"):
            return _OTHER_MODEL if line == "*IDN?" else None
        try:
            if (command := self._dialect.parse(line)) is None:
                raise ScpiError('-113,"Undefined header"')
            self._selected = command.output or self._selected
            if self._selected > len(self.outputs):
                raise ScpiError('-114,"Header suffix out of range"')
            if command.asks:
                answer = self._answer(command.subject)
                return None if struck and self._has("instrument-timeout") else answer
            if struck and self._has("instrument-error") and command.subject in ("volts", "amps"):
                raise ScpiError('-240,"Hardware error"')
            self._obey(command)
        except ScpiError as error:
            if len(self._errors) < _QUEUE_DEPTH:
                self._errors.append(str(error))
        return None

    def _obey(self, command: Command) -> None:
        subject, argument = command.subject, command.argument.upper()
        settings = self.outputs[self._selected - 1]
        if subject == "clear":
            self._errors.clear()
        elif subject == "element":
            self._element = argument
        elif subject == "on":
            if argument not in ("0", "1", "OFF", "ON"):
                raise ScpiError('-224,"Illegal parameter value"')
            settings.on = argument in ("1", "ON")
            self._world.follow()
        elif hasattr(settings, subject):
            setattr(settings, subject, self._level(subject, argument))
            if settings.on:
                self._world.follow()
        elif subject:
            raise ScpiError('-116,"Command must query"')

    def _level(self, subject: str, argument: str) -> float:
        model = self.instrument.model
        rated = model.outputs[self._selected - 1]
        try:
            value = float(argument)
        except ValueError:
            raise ScpiError('-104,"Data type error"') from None
        most, step = rated.volts, model.volts_step
        if subject.endswith("amps"):
            value, most, step = value / self._dialect.units_per_amp, rated.amps, model.amps_step
        if not 0 <= value <= most * (_OVER_RANGE if subject.startswith("protect") else 1 + 1e-9):
            raise ScpiError('-222,"Data out of range"')
        return round(value / step) * step

    def _answer(self, subject: str) -> str:
        settings = self.outputs[self._selected - 1]
        if subject == "identity":
            return self._dialect.identity
        if subject == "error":
            return self._errors.popleft() if self._errors else '+0,"No error"'
        if subject == "on":
            return str(int(settings.on))
        if subject == "read_element":
            if not settings.on:
                raise ScpiError('+803,"Not permitted with OUTPUT off"')
            subject = "read_amps" if self._element.startswith("CURR") else "read_volts"
        if subject.startswith("read"):
            value = self._reading(subject)
        elif subject and hasattr(settings, subject):
            value = getattr(settings, subject)
        else:
            raise ScpiError('-115,"Command cannot query"')
        return f"{value * (self._dialect.units_per_amp if subject.endswith('amps') else 1):+.6E}"

    def _reading(self, subject: str) -> float:
        self._world.wait(_READING_S)
        volts, amps = self._world.sense(self.instrument.name, self._selected)
        value, stated = volts, self.instrument.volts
        if subject == "read_amps":
            value, stated = amps, self.instrument.amps
        gain, offset = self._reading_errors[self._selected - 1]
        return value * (1 + gain * stated.gain_error) + offset * stated.offset
