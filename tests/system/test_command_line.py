import json
import random
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
import serial
from vcd.reader import TokenKind, tokenize

from command_line import tripbench
from terminals import other_device

PART = "LPB3044-ADAS"
SHORT_RUN = ("run", PART, "--sim", "--only", "t_SHORT")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("run", "LPB3044-ADSA", "--sim"), "LPB3044-ADSA.*LPB3044-ADAS"),
        (("show", "LBP1006"), "LBP1006.*LPB1006"),
        ((*SHORT_RUN, "--sim-set", "V_OC=4.2s"), r"V_OC=4\.2s.*V"),
        ((*SHORT_RUN, "--sim-set", "t_OC=1parsec"), "parsec"),
        ((*SHORT_RUN, "--sim-set", "V_OC@5=4.2V"), "cells 1 to 4"),
        ((*SHORT_RUN, "--sim-fault", "stuck-hihg@CO"), "stuck-high"),
        (("run", PART, "--sim", "--only", "V_SHROT"), "V_SHORT"),
        (("run", PART), "--sim or --port"),
        (("run", PART, "--port", ""), "blank"),
        (("run", PART, "--port", "sim://LPB9"), "LPB9"),
        (("run", "two\nlines", "--sim"), r"two\\nlines"),
        (("build", "arty"), "icebreaker or ulx3s"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(arguments, cause):
    assert re.search(cause, tripbench(*arguments).error(2))


def run_on(port):
    return tripbench("run", PART, "--port", port).error(4)


def test_a_missing_port(tmp_path):
    assert f"there is no port {tmp_path / 'ttyUSB9'}" in run_on(tmp_path / "ttyUSB9")


def test_a_busy_port():
    with other_device(lambda heard: b"") as path, serial.Serial(path, exclusive=True):
        assert f"{path} is busy" in run_on(path)


def test_a_silent_port():
    with other_device(lambda heard: b"") as path:
        assert f"no tester answers on {path}" in run_on(path)


@pytest.mark.parametrize(
    "respond",
    [
        lambda heard: heard,
        lambda heard: b"$GPGGA,,,,,,0,00,,,M,,M,,*66\r\n",
        lambda heard: random.Random(1).randbytes(1000),
    ],
    ids=["echo", "endless text", "endless binary"],
)
def test_a_port_with_something_else_on_it(respond):
    with other_device(respond) as path:
        assert f"{path} is not a tester" in run_on(path)


@pytest.mark.parametrize(
    ("delay", "status", "verdict"),
    [("250us", 0, "pass"), ("400us", 1, "fail"), ("350us", 3, "inconclusive")],
)
def test_the_verdict_sets_the_status_and_is_in_every_output(tmp_path, delay, status, verdict):
    files = {kind: tmp_path / "new" / f"run.{kind}" for kind in ("json", "html", "vcd", "junit")}
    flags = [text for kind, path in files.items() for text in (f"--{kind}", path)]
    done = tripbench(*SHORT_RUN, "--sim-set", f"t_SHORT={delay}", *flags)
    assert done.status == status
    assert verdict.upper() in done.out and "SIMULATED" in done.out
    assert all("simulated" in path.read_text().lower() for path in files.values())
    assert json.loads(files["json"].read_text())["verdict"] == verdict
    junit = ElementTree.parse(files["junit"])
    assert bool(junit.findall(".//failure") + junit.findall(".//error")) == (verdict != "pass")
    with files["vcd"].open("rb") as vcd:
        assert sum(token.kind is TokenKind.CHANGE_SCALAR for token in tokenize(vcd)) > 2


def test_an_output_that_cannot_be_written_is_refused_before_the_test(tmp_path):
    assert "is a folder" in tripbench(*SHORT_RUN, "--html", tmp_path).error(2)
    twice = ("--json", tmp_path / "x", "--html", tmp_path / "x")
    assert "something else" in tripbench(*SHORT_RUN, *twice).error(2)
    assert not list(tmp_path.iterdir())


def test_parts_and_show_give_the_datasheet_s_windows(tmp_path):
    assert PART in tripbench("parts").out
    assert tripbench("show", PART.lower(), "--json", tmp_path / "show.json").status == 0
    shown = json.loads((tmp_path / "show.json").read_text())
    [window] = [window for window in shown["windows"] if window["symbol"] == "V_OC"]
    assert shown["part"] == PART
    assert [window[key] for key in ("min", "typ", "max")] == pytest.approx([4.225, 4.25, 4.275])


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "tripbench", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    imported = {line.rpartition("|")[2].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported and "run" in done.stdout
    heavy = "amaranth pydantic jinja2 numpy openpyxl sqlalchemy fastapi serial tripbench_sim"
    assert not imported & set(heavy.split())


def test_the_manual_names_only_flags_that_exist():
    manual = (Path(__file__).parents[2] / "docs" / "cli.md").read_text(encoding="utf-8")
    commands = re.findall(r"^\| `tripbench (\w+)", manual, re.MULTILINE)
    helps = [tripbench(*command, "--help") for command in [(), *zip(commands)]]
    assert len(commands) >= 7 and all(done.status == 0 for done in helps)
    flag = re.compile(r"--[a-z][a-z-]+")
    assert set(flag.findall(manual)) <= set(flag.findall(" ".join(done.out for done in helps)))
