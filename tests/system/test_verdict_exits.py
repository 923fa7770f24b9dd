"""A simulated device's state, through the command line to its exit status and its JSON."""

import json
import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("flags", "status", "verdict", "message"),
    [
        ((), 0, "pass", ""),
        (("--sim-set", "V_OC@2=4.281V"), 1, "fail", "V_OC@2 is 4.28"),
        (("--sim-set", "V_OC@2=4.275V"), 3, "inconclusive", "too near its limit of 4.275 V"),
        (("--sim-fault", "stuck-low@DO"), 1, "fail", "DO is at 0.00 V"),
    ],
    ids=["typical", "outside", "on the limit", "stuck"],
)
def test_the_exit_status_follows_the_verdict(tmp_path, flags, status, verdict, message):
    out = tmp_path / "run.json"
    command = [sys.executable, "-m", "tripbench", "run", "LPB3044-ADAS", "--sim"]
    command += ["--only", "V_OC@2", "--json", str(out), *flags]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, cwd=tmp_path)
    assert done.returncode == status, done.stderr
    record = json.loads(out.read_text(encoding="utf-8"))
    assert record["verdict"] == verdict and message in record["message"]
