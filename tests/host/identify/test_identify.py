"""The simulated board is never the one that the written file describes, but the true part."""

import json

import pytest

from command_line import tripbench
from tripbench import load
from tripbench.driver.rig import Estimate
from tripbench.identify.candidates import candidates
from tripbench.identify.found import Allowance, Found, Trip, WayOut
from tripbench_sim import Simulation
from tripbench_sim.study.identify import subjects, trouble

BOARD = ("--option", "hookup=terminals", "--option", "fets=50mohm 20%")


def identify(tmp_path, *arguments):
    out, record = tmp_path / "found.toml", tmp_path / "found.json"
    ran = tripbench("identify", "--sim", *arguments, "--out", out, "--json", record)
    return ran, out, json.loads(record.read_text())


@pytest.mark.slow
def test_a_board_is_measured_named_and_written_down(tmp_path):
    true = {"V_OCP": "4.28V", "t_OD": "55ms"}
    settings = [word for pair in true.items() for word in ("--sim-set", "=".join(pair))]
    ran, out, result = identify(tmp_path, "--sim-part", "DW01A", "--cells", 1, *BOARD, *settings)
    assert (ran.status, result["hookup"], result["simulated"]) == (0, "terminals", True)
    assert "DW01A" in result["candidates"]
    found = {row["symbol"]: row for row in result["measurements"]}
    # The datasheet's 150 mV across 50 mohm is 3 A.
    for symbol, value in {"V_OC": 4.28, "V_OD": 2.4, "t_OD": 0.055, "I_DOC": 3.0}.items():
        assert abs(found[symbol]["value"] - value) <= found[symbol]["uncertainty"] < 0.02 * value

    truth = load("DW01A", {"hookup": "terminals", "fets": "50mohm 20%"})
    for level, verdict in (("4.28V", "pass"), ("4.38V", "fail"), ("4.18V", "fail")):
        with Simulation(truth, values=true | {"V_OCP": level}).tester() as tester:
            assert tester.run(out, only=["V_OC"]).verdict == verdict


@pytest.mark.slow
def test_the_limits_that_are_given_are_kept(tmp_path):
    limits = ("--max-cell", "4.2V", "--max-current", "0A")
    ran, _, result = identify(tmp_path, "--sim-part", "LPB1006", "--cells", 1, *limits)
    assert {row["symbol"] for row in result["measurements"]} == {"V_OD", "t_OD", "V_ODR"}
    assert "Nothing acts with cell 1 at 4.2 V" in ran.out and "No current was pushed" in ran.out


def test_a_board_that_never_cuts_off_is_given_no_name_and_no_file(tmp_path):
    fault = ("--sim-fault", "bypass")
    ran, out, result = identify(tmp_path, "--sim-part", "LPB1006", "--cells", 1, *fault)
    assert (ran.status, result["candidates"], out.exists()) == (3, [], False)
    assert "No current was pushed" in ran.out


def _found(overcharge_v, delay_s, overdischarge=True):
    def trip(above, volts, seconds, release_v):
        way_out = WayOut("cell", Estimate(release_v, 1e-3))
        return Trip("cell", above, Estimate(volts, 1e-3), Estimate(seconds, 1e-4), (0,), way_out)

    trips = [trip(True, overcharge_v, delay_s, 4.1), trip(False, 2.4, 0.04, 3.0)]
    return Found(Allowance(1), "terminals", trips=trips[: 1 + overdischarge])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("found", "fits"),
    [
        (_found(4.34, 0.19), True),
        (_found(4.36, 0.08), False),
        (_found(4.3, 0.25), False),
        (_found(4.3, 0.08, overdischarge=False), False),
    ],
)
def test_a_part_fits_only_inside_its_datasheets_windows(found, fits):
    """The DW01A: 4.25 to 4.35 V, within 200 ms, and it guards against overdischarge."""
    assert ("DW01A" in [candidate.part for candidate in candidates(found)]) == fits


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--sim",), "--sim-part"),
        (("--sim", "--sim-part", "DW01A", "--max-cell", "6V"), "--max-cell must be"),
        (("--sim", "--sim-part", "DW01A", "--max-current", "3V"), "--max-current:"),
        (("--sim", "--sim-part", "LPB3044-ADAS"), "3 or 4 cells"),
        (("--port", "loop://", "--option", "shunt=5mohm"), "shunt"),
        (("--port", "loop://", "--option", "port=both"), "both"),
    ],
)
def test_bad_input_is_refused(arguments, words):
    assert words in tripbench("identify", "--cells", 1, *arguments).error(2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("part", "hookup"),
    [("LPB3044", "pins"), ("BQ29700", "terminals"), ("AP9101C-AN", "terminals")],
    ids=["a stack in a socket", "a charger holds it off", "it releases above 3.3 V"],
)
def test_a_part_is_named_and_its_file_holds(part, hookup):
    truth = next(t for t in subjects([part]) if t.board.hookup == hookup)
    assert trouble(truth) == ""


@pytest.mark.slow
@pytest.mark.parametrize(("amperes", "status"), [("24A", 0), ("26A", 1)])
def test_a_specification_sheet_is_judged_in_amperes(amperes, status):
    setting = ("--only", "I_OC", "--sim-set", f"I_OC={amperes}")
    assert tripbench("run", "examples/specification-sheet.toml", "--sim", *setting).status == status
