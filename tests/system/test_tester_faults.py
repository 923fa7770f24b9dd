"""A fault of the tester is an error, a noisy link changes nothing, and a limit is no pass."""

import json
from itertools import pairwise
from pathlib import Path

import pytest

from command_line import tripbench
from tripbench import load
from tripbench_sim import Simulation

BOARD = Path(__file__).parents[2] / "examples/ip3103.toml"
TARGET = load(BOARD)


def run(tmp_path, *flags):
    done = tripbench("run", BOARD, "--sim", "--json", tmp_path / "run.json", *flags)
    return done.status, json.loads((tmp_path / "run.json").read_text())


@pytest.mark.parametrize(
    ("symbol", "limit", "inside", "outside"),
    [
        pytest.param("V_OV", "4.265V", "4.263V", "4.267V", marks=pytest.mark.slow),
        pytest.param("V_UV", "2.45V", "2.452V", "2.448V", marks=pytest.mark.slow),
        ("V_DOC1", "16mV", "15.8mV", "16.2mV"),
        ("t_DOC2", "12.8ms", "12.85ms", "12.75ms"),
        pytest.param("I_Q", "2.5uA", "2.4uA", "2.6uA", marks=pytest.mark.slow),
    ],
)
def test_a_true_value_on_a_limit_is_inconclusive(tmp_path, symbol, limit, inside, outside):
    statuses = [
        run(tmp_path, "--only", symbol, "--sim-set", f"{symbol}={true}")[0]
        for true in (inside, limit, outside)
    ]
    assert statuses == [0, 3, 1]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 6))
def test_it_is_so_on_any_fixture(seed):
    values = {"V_UV": "2.55V", "V_DOC2": "28mV", "t_SC": "364us", "V_COC": "-14mV"}
    record = Simulation(TARGET, values=values, seed=seed).tester().run(TARGET, only=list(values))
    verdicts = {m.symbol: m.verdict for m in record.measurements if m.symbol in values}
    assert verdicts == dict.fromkeys(values, "inconclusive")


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 3))])
def test_a_noisy_link_gives_the_right_values(seed):
    true = {"V_UV": 2.513, "t_UV": 0.07, "V_SC": 0.0777, "t_SC": 300e-6}
    values = {name: f"{value}{TARGET.windows[name].unit}" for name, value in true.items()}
    simulation = Simulation(TARGET, values=values, faults=["link-noise"], seed=seed)
    machine, sent = simulation.port().machine, []
    send = machine.send
    machine.send = lambda data: (sent.append(data[1]), send(data))
    record = simulation.tester().run(TARGET, only=list(true))
    assert record.verdict == "pass", record.message
    assert any(a == b for a, b in pairwise(sent)), "no request was repeated"
    found = {m.symbol: m for m in record.measurements}
    for name, value in true.items():
        assert abs(found[name].value - value) <= found[name].uncertainty < 0.03 * value


@pytest.mark.parametrize("board", ["V_OV=4.25V", pytest.param("V_OV=4.3V", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("link-drop", "stopped answering"),
        ("fpga-reset", "was reset"),
        ("input-storm", "log overflowed"),
        ("emergency-stop", "emergency stop"),
        ("dead-adc", "every meter"),
        ("dead-dac@cell1", "cell1 source"),
        ("dead-dac@aux", "aux"),
    ],
)
def test_a_fault_of_the_tester_is_no_verdict_on_the_board(tmp_path, fault, cause, board):
    status, record = run(tmp_path, "--only", "V_OV", "--sim-set", board, "--sim-fault", fault)
    assert (status, record["verdict"]) == (4, "error")
    assert cause in record["message"]
    assert "V_OV" not in [m["symbol"] for m in record["measurements"]]
    assert "V_OV" in [row["symbol"] for row in record["not_tested"]]


@pytest.mark.parametrize("fault", ["link-drop", "fpga-reset", "input-storm", "emergency-stop"])
def test_the_outputs_are_safe_after_it(fault):
    simulation = Simulation(TARGET, faults=[fault])
    machine = simulation.port().machine
    assert simulation.tester().run(TARGET, only=["V_OV"]).verdict == "error"
    machine.run(max(0.05, 0.35 + 4.6 - machine.now_s) if fault == "link-drop" else 0.05)
    assert not machine.bench.circuit.enabled
    assert abs(machine.bench.circuit.terminals["cell1"].at(machine.now_s)) < 0.05
