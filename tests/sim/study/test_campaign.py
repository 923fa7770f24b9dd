import json
from dataclasses import replace
from pathlib import Path

import pytest

from command_line import tripbench
from procedure_runs import ADAS, BOARD_4S, IP3103, MY_PART
from tripbench import load
from tripbench.units import parse_quantity
from tripbench_sim import Simulation
from tripbench_sim.study.campaign.population import Population
from tripbench_sim.study.campaign.schedule import schedule
from tripbench_sim.study.campaign.trial import run_trial
from tripbench_sim.study.subjects import library_on_every_hookup

SMALL = ("campaign", MY_PART, "--plan", "screen", "--no-faults", "--good", 0)


def population(name, plan="screen"):
    return Population(str(name), load(name), plan)


def outside(target, case):
    """By how many widths each value lies outside its two-sided window."""
    found = {}
    for name, text in case.values.items():
        window, value = target.windows[name.partition("@")[0]], parse_quantity(text)[0]
        if None not in (window.min, window.max):
            share = max(window.min - value, value - window.max) / (window.max - window.min)
            found[name] = share
    return found


def test_bad_devices_have_one_value_outside_and_good_ones_none():
    devices = population(ADAS)
    cases = [devices.draw(0, "bad", number) for number in range(60)]
    for case in cases:
        beyond = [p for p in outside(devices.target, case).items() if p[1] > 0]
        if (window := devices.claimed[case.culprit]).min is None:
            assert not beyond and parse_quantity(case.values[window.symbol])[0] > window.max
            continue
        [(name, share)] = beyond
        if window.plus:  # the plan's own window has room for the other delay
            value = parse_quantity(case.values[name])[0]
            share = max(window.min - value, value - window.max) / (window.max - window.min)
        assert name.partition("@")[0] == case.culprit[0]
        assert 0.0199 < share < (0.76 if case.manner == "scanning" else 0.501)
    assert {case.manner for case in cases} == {"ideal", "scanning", "overdrive"}
    assert {case.fpga for case in cases} == {"icebreaker", "ulx3s"}
    for number in range(20):
        worst = max(outside(devices.target, devices.draw(0, "good", number)).values())
        assert worst < (0 if number % 2 else -0.1)


def test_each_claimed_symbol_is_the_bad_one_in_turn():
    devices = population(MY_PART)
    symbols = {symbol for symbol, _ in devices.claimed}
    assert {devices.draw(0, "bad", n).culprit[0] for n in range(len(symbols))} == symbols


def test_a_good_charger_regulates_under_its_cut_off():
    """The windows overlap from 4.270 V to 4.285 V, so one cell in 32 would not."""
    devices = population("LS3960")
    for values in (devices.draw(0, "good", number).values for number in range(1, 200, 2)):
        for cell in (1, 2):
            fast, most = (parse_quantity(values[f"{s}@{cell}"])[0] for s in ("V_FAST", "V_MAX"))
            assert 4.225 <= fast < most <= 4.33


def test_a_device_depends_on_the_seed_and_its_number_alone():
    first, again = (population(IP3103).draw(5, "bad", 7) for _ in range(2))
    assert first == again != population(IP3103).draw(6, "bad", 7)


def test_the_schedule_has_the_counts_asked_for_and_mixes_them():
    tickets = schedule([population(MY_PART), population(ADAS, "full")], 30, 70, faults=False)
    assert [ticket.kind for ticket in tickets].count("bad") == 70
    assert len(tickets) == 100
    assert {ticket.kind for ticket in tickets[:10]} == {"good", "bad"}


@pytest.mark.parametrize(
    ("kind", "values", "outcome"),
    [("bad", {}, "escape"), ("good", {"t_DIOV": "11ms"}, "false fail")],
)
def test_a_wrong_verdict_is_counted(monkeypatch, kind, values, outcome):
    devices = population(MY_PART)
    mislabelled = replace(devices.draw(0, kind, 0), values=values)
    monkeypatch.setattr(devices, "draw", lambda *_: mislabelled)
    assert run_trial(devices, 0, kind, 0).outcome == outcome


def test_a_campaign_goes_on_from_its_journal_even_after_half_a_line(tmp_path):
    journal = tmp_path / "trials.jsonl"
    assert tripbench(*SMALL, "--bad", 1, "--journal", journal).status == 0
    first = json.loads(journal.read_text()) | {"outcome": "escape"}
    journal.write_text(json.dumps(first) + '\n{"format":1,"se')
    ran = tripbench(*SMALL, "--bad", 2, "--journal", journal)
    assert ran.status == 1 and "SIMULATED campaign: 2 of 2" in ran.out
    assert "escape: " in ran.out
    outcomes = [json.loads(line)["outcome"] for line in journal.read_text().splitlines()]
    assert outcomes == ["escape", "right"]


def test_the_limits_that_a_plan_leaves_out_are_named():
    ran = tripbench("campaign", ADAS, *SMALL[2:], "--bad", 0)
    assert "t_SLP" in ran.out.partition("screen, does not claim: ")[2]


def test_boards_are_drawn_with_filters_capacitors_and_two_ports():
    devices = Population(
        "board", load(ADAS, {"hookup": "terminals", "shunt": "5mohm 1%"}), "screen"
    )
    cases = [devices.draw(0, "good", number) for number in range(40)]
    boards = [case.board for case in cases]
    assert {board.port for board in boards} == {"common", "separate"}
    assert 0.5e-3 < max(board.cell_filter_s for board in boards) <= 1e-3
    assert 5e-6 < max(board.terminal_capacitance_f or 0 for board in boards) <= 10e-6
    unstated = [parse_quantity(c.values["C_TERM"])[0] for c in cases if "C_TERM" in c.values]
    assert 0.5e-6 < max(unstated) <= 1e-6


@pytest.mark.parametrize("text", ["my notes", "my notes\n", '{"format":2,"seed":0}\n'])
def test_another_file_is_not_taken_for_a_journal(tmp_path, text):
    (path := tmp_path / "notes.txt").write_text(text)
    assert "notes.txt: line 1" in tripbench(*SMALL, "--journal", path).error(2)
    assert path.read_text() == text


@pytest.mark.slow
def test_a_small_campaign_has_no_wrong_verdict():
    targets = "LPB1006", IP3103, MY_PART, ADAS, BOARD_4S
    ran = tripbench("campaign", *targets, "--bad", 20, "--good", 4, "--no-faults")
    assert ran.status == 0 and "24 of 24 devices" in ran.out, ran.out


@pytest.mark.slow
def test_the_screen_catches_every_fault_of_a_users_part():
    ran = tripbench("campaign", MY_PART, "--plan", "screen", "--bad", 0, "--good", 0)
    assert ran.status == 0 and " 0 of 0" not in ran.out, ran.out


def test_a_release_search_that_ends_on_a_miss_does_not_fail_the_next_path():
    """This device's search for V_LD_DEC does, when only the load lock still keeps DO off."""
    devices = population(ADAS, "full")
    case = devices.draw(0, "good", 0)
    simulation = Simulation(ADAS, values=case.values, seed=case.seed, device=case.device)
    only = ["V_OD@1", "V_ODR@1", "V_LD_DEC", "V_CHRG", "overdischarge.release2"]
    record = simulation.tester().run(ADAS, only=only)
    assert record.verdict == "pass", record.message


def test_several_jobs_give_the_trials_of_one(tmp_path):
    for jobs in (1, 2):
        ran = tripbench(*SMALL, "--bad", 3, "--jobs", jobs, "--journal", tmp_path / f"{jobs}.jsonl")
        assert ran.status == 0 and "3 of 3 devices" in ran.out
    one, two = (sorted((tmp_path / f"{n}.jsonl").read_text().splitlines()) for n in (1, 2))
    assert one == two and len(one) == 3


def test_a_journal_says_nothing_about_a_part_file_that_has_changed(tmp_path):
    part, text = tmp_path / "part.toml", Path(MY_PART).read_text()
    part.write_text(text)
    command = "campaign", part, *SMALL[2:], "--bad", 1, "--journal", tmp_path / "trials.jsonl"
    assert "1 of 1 devices" in tripbench(*command).out
    assert "1 of 1 devices" in tripbench(*command, "--minutes", 0).out
    part.write_text(text.replace('"4.28 V"', '"4.29 V"'))
    assert part.read_text() != text
    assert "0 of 1 devices" in tripbench(*command, "--minutes", 0).out


def test_a_scanning_part_that_answers_a_ramp_just_after_its_end_does_not_fail():
    """This one looks at each cell once in 3.7 ms, and its release is taken after a ramp's end."""
    devices = Population("BQ296100", load("BQ296100"), "full")
    assert devices.draw(8444, "good", 3).manner == "scanning"
    assert run_trial(devices, 8444, "good", 3).outcome == "right"


@pytest.mark.slow
def test_a_part_with_no_hysteresis_may_follow_the_ringing_of_a_ramp():
    """Its 0 V inhibit lies 0.3 mV from a stair, with 149 nF across the pack."""
    name = "IP3103 terminals"
    devices = Population(name, library_on_every_hookup()[name], "full")
    assert run_trial(devices, 8555, "good", 3).outcome in ("right", "doubt")
