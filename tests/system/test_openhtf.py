import json
import runpy
import signal
from pathlib import Path

import pytest
from pytest import approx

from made_runs import PART, FakeTester, level, record
from tripbench.store import reading
from tripbench.store.database import Database

EXAMPLE = Path(__file__).parents[2] / "examples" / "openhtf_line.py"


@pytest.fixture
def htf():
    before = signal.getsignal(signal.SIGINT)  # importing OpenHTF takes Ctrl-C over
    import openhtf

    yield openhtf
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize(("volts", "status", "outcome"), [(4.31, 0, "PASS"), (4.4, 1, "FAIL")])
def test_the_example_runs_under_openhtf(htf, tmp_path, volts, status, outcome):
    path = tmp_path / "record.json"
    assert runpy.run_path(str(EXAMPLE))["main"]("A1", str(path), f"V_OCP={volts}V") == status
    result = json.loads(path.read_text())
    assert (result["dut_id"], result["outcome"]) == ("A1", outcome)
    phase = result["phases"][-1]
    level = phase["measurements"]["V_OCP@1"]
    assert (level["measured_value"], level["outcome"]) == (approx(volts, abs=0.002), outcome)
    assert level["validators"] == ["4.25 <= x <= 4.35"]
    assert phase["measurements"]["simulated"]["measured_value"] is True
    assert "tripbench.json" in phase["attachments"]


@pytest.mark.parametrize(
    ("verdict", "outcome"),
    [("pass", "PASS"), ("inconclusive", "FAIL"), ("error", "ERROR"), ("aborted", "ERROR")],
)
def test_only_a_pass_passes_and_every_run_is_stored(htf, tmp_path, verdict, outcome):
    from tripbench.openhtf import TripbenchPlug, board_phase

    tester, closed, results = FakeTester(), [], []
    tester.run = lambda *_, serial, **__: record(serial, verdict, level(4.25))
    tester.close = lambda: closed.append(True)

    class Plug(TripbenchPlug):
        def open_tester(self):
            return tester

    test = htf.Test(board_phase(PART, values=["V_OC@2"], db=tmp_path / "r.db", plug=Plug))
    test.add_output_callbacks(results.append)
    test.execute(test_start=lambda: "A1")
    assert (results[0].outcome.name, closed) == (outcome, [True])
    with Database(tmp_path / "r.db") as database:
        assert [run.record.verdict for run in reading.find(database, "A1")] == [verdict]
