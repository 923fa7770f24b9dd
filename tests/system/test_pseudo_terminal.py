import json
import subprocess

import pytest
import serial

from command_line import COMMAND, tripbench
from slip_reference import slip, with_crc
from terminals import served_tester

PART = "LPB3044-ADAS"


def test_plain_pyserial_and_the_port_flag_reach_the_served_core(tmp_path):
    calibration = tmp_path / "calibration.json"
    rough, fine = tmp_path / "rough.json", tmp_path / "fine.json"
    with served_tester(
        PART, "--sim-set", "V_SHORT=207mV", "--write-calibration", calibration
    ) as path:
        with serial.Serial(path, 2_000_000, timeout=60) as port:
            port.write(slip(with_crc(bytes(6))))
            assert port.read(1) == b"\xc0"
            assert port.read_until(b"\xc0")[4:8] == b"TRIP"

        run = ["run", PART, "--port", path, "--only", "V_SHORT,t_SHORT", "--json"]
        assert tripbench(*run, rough).status == 0
        # In a process of its own, to show that a port needs nothing of the simulator.
        done = subprocess.run(
            [
                COMMAND[0],
                "-X",
                "importtime",
                *COMMAND[1:],
                *run,
                fine,
                "--calibration",
                calibration,
            ],
            capture_output=True,
            text=True,
            timeout=300,
        )
    assert done.returncode == 0, done.stdout
    assert "SIMULATED" in done.stdout
    assert "tripbench_sim" not in done.stderr

    doubts = []
    for file in (rough, fine):
        record = json.loads(file.read_text())
        assert (record["simulated"], record["verdict"]) == (True, "pass")
        assert (record["calibration"] is not None) == (file == fine)
        found = {measurement["symbol"]: measurement for measurement in record["measurements"]}
        doubts.append(found["V_SHORT"]["uncertainty"])
        assert found["V_SHORT"]["value"] == pytest.approx(0.207, abs=doubts[-1])
        assert found["t_SHORT"]["value"] == pytest.approx(250e-6, abs=2e-6)
    assert doubts[1] <= 1e-4 < doubts[0]
