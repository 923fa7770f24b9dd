"""The pages' words in each language."""

import tomllib
from functools import cache
from importlib import resources
from typing import Any

LANGUAGES = ("en", "zh")


@cache
def catalogue() -> dict[str, dict[str, Any]]:
    return tomllib.loads(resources.files(__package__).joinpath("words.toml").read_text("utf-8"))


class Words:
    def __init__(self, language: str) -> None:
        self.language = language
        self._index = LANGUAGES.index(language)
        self.other = LANGUAGES[1 - self._index]

    def __call__(self, key: str, *values: object) -> str:
        """`words("station.site", 2)`."""
        section, _, name = key.partition(".")
        text: str = catalogue()[section][name][self._index]
        return text.format(*values)

    def term(self, name: str) -> str:
        """A protection's or a step's name, such as `discharge overcurrent 2` or `sleep, cell 1`."""
        if self.language == "en":
            return name
        if " and " in name:
            return "、".join(map(self.term, name.split(" and ")))
        name, _, cell = name.partition(", cell ")
        terms, (stem, _, grade) = catalogue()["terms"], name.rpartition(" ")
        text: str = terms.get(name, name)
        if stem in terms and grade.isdigit():
            text = self("finding.grade", terms[stem], grade)
        return self("finding.cell", text, cell) if cell else text
