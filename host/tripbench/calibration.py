"""A fixture's measured errors, as they are stored."""

import datetime
import os
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from tripbench.errors import InputError
from tripbench.files import write_text
from tripbench.textfile import read_text


class _Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Correction(_Strict):
    """The value at the terminal is the nominal one times (1 + gain), plus offset."""

    gain: float = Field(gt=-0.1, lt=0.1)
    offset: float
    gain_uncertainty: float = Field(ge=0)
    offset_uncertainty: float = Field(ge=0)


class Calibration(_Strict):
    """A channel that is left out keeps the uncertainty of its converter's datasheet."""

    format: Literal[1] = 1
    fixture: str
    simulated: bool = False
    date: datetime.date
    sources: dict[str, Correction]
    meters: dict[str, Correction]
    clock_error: float = Field(gt=-0.01, lt=0.01)
    """How much faster than nominal the clock runs, as a fraction."""
    clock_uncertainty: float = Field(ge=0)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Calibration":
        try:
            return cls.model_validate_json(read_text(Path(path)))
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"])) or "not a calibration file"
            raise InputError(f"{path}: {place}: {first['msg']}") from None

    def save(self, path: str | os.PathLike[str]) -> None:
        write_text(Path(path), self.model_dump_json(indent=2) + "\n")
