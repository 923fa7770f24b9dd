import json
import subprocess
import sys

import pytest


@pytest.mark.slow
def test_the_full_plan_passes_with_no_board_file(tmp_path):
    command = [sys.executable, "-m", "tripbench", "run", "LS3960", "--sim"]
    command += ["--json", "run.json", "--html", "run.html"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    record = json.loads((tmp_path / "run.json").read_text(encoding="utf-8"))
    found = {(m["symbol"], m["cell"]): m for m in record["measurements"]}
    truths = {("t_PRE", None): 1200, ("t_TOTAL", None): 14400}
    levels = {"V_PLUG": 2, "V_MIN": 2.9, "V_FAST": 4.255, "V_MAX": 4.3}
    levels |= {"V_RECHARGE": 3.9, "V_FULL_ERROR": 3.9}
    truths |= {(symbol, cell): volts for symbol, volts in levels.items() for cell in (1, 2)}
    for key, truth in truths.items():
        assert abs(found[key]["value"] - truth) <= found[key]["uncertainty"], key
    assert {row["symbol"] for row in record["not_tested"]} == {"I_LI", "I_LO", "I_LED"}
    assert record["test_time_s"] > 3 * 14400 + 1200
    assert (tmp_path / "run.html").stat().st_size < 500_000
