"""What a first script passes to the API."""

import pytest

from tripbench import Tester, TesterError
from tripbench_sim import Simulation

PART = "LPB3044-ADAS"


@pytest.mark.parametrize("spelt", [str, lambda path: path], ids=["text", "path"])
def test_a_calibration_may_be_named_by_its_file(tmp_path, spelt):
    simulation, path = Simulation(PART, values={"V_SHORT": "207 mV"}), tmp_path / "fixture.json"
    simulation.calibration().save(path)
    with Tester(simulation.port(), calibration=spelt(path)) as tester:
        found = tester.run(PART, only=["V_SHORT"]).measurement("V_SHORT")
    assert abs(found.value - 0.207) <= found.uncertainty < 1e-4


def test_a_port_may_be_a_path(tmp_path):
    with pytest.raises(TesterError, match="there is no port"):
        Tester(tmp_path / "ttyUSB1")


def test_a_measurement_that_is_asked_for_in_the_wrong_way_shows_the_right_one():
    with Simulation(PART).tester() as tester:
        record = tester.run(PART, only=["V_OD@2"])
    for wrong in ("V_OD", "V_OD@2"):
        with pytest.raises(KeyError, match=r"try measurement\('V_OD', cell=2\)"):
            record.measurement(wrong)


def test_a_record_cannot_be_mistaken_for_its_verdict():
    record = Simulation(PART, faults="absent").tester().run(PART, only="t_SHORT")
    assert record.verdict == "fail"
    with pytest.raises(TypeError, match=r"use record\.passed"):
        assert record
