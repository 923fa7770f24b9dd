from pathlib import Path

import pytest

from tripbench.errors import InputError
from tripbench.parts.loader import load


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[3]


@pytest.fixture(scope="session")
def refusal():
    """The one line with which a load is refused."""

    def refusal(target, options=None):
        with pytest.raises(InputError) as caught:
            load(target, options)
        assert len(str(caught.value).splitlines()) == 1
        return str(caught.value)

    return refusal


@pytest.fixture
def edited(root, tmp_path):
    """A copy of an example with one piece of text replaced."""

    def edited(name, old, new):
        text = (root / "examples" / name).read_text(encoding="utf-8")
        assert old in text
        (tmp_path / name).write_text(text.replace(old, new, 1), encoding="utf-8")
        return tmp_path / name

    return edited


@pytest.fixture
def board(tmp_path):
    """A board file for a part, with more lines."""

    def board(lines="", part="LPB3044-ADAS"):
        path = tmp_path / "board.toml"
        path.write_text(f'format = 1\npart = "{part}"\n{lines}\n', encoding="utf-8")
        return path

    return board
