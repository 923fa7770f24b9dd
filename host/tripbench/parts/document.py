"""Read a TOML file into its schema, and say in one line what is wrong with it."""

import tomllib
from pathlib import Path

from pydantic import ValidationError

from tripbench.errors import InputError
from tripbench.parts.place import at
from tripbench.parts.schema import BoardFile, PartFile
from tripbench.textfile import read_text


def read_document(path: Path) -> PartFile | BoardFile:
    data = tomllib.loads(read_text(path))
    with at(path):
        try:
            return (BoardFile if "part" in data else PartFile).model_validate(data)
        except ValidationError as error:
            raise InputError(str(error)) from None
