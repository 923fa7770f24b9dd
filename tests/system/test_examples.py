"""examples/test_board.py needs no test here: it is one of pytest's test paths."""

import json
import re
import runpy
import textwrap
from pathlib import Path

import pytest

import tripbench

ROOT = Path(__file__).parents[2]


def test_measure_reports_the_true_values(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["measure.py"])
    with pytest.raises(SystemExit) as ended:
        runpy.run_path(str(ROOT / "examples" / "measure.py"), run_name="__main__")
    assert ended.value.code == 0
    assert re.search(r"V_SHORT +0\.20(49|50)\d* .* pass", capsys.readouterr().out)
    assert json.loads((tmp_path / "out" / "measure.json").read_text())["simulated"]


def test_the_manual_s_example_runs_and_every_public_name_is_in_it(tmp_path, monkeypatch):
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in tripbench.__all__ if f"`{name}" not in manual] == []
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(textwrap.dedent(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1]), names)
    assert names["record"].verdict == "fail"
    assert names["delay"].value == pytest.approx(400e-6, abs=2e-6)
