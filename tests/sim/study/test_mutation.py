import random
from dataclasses import replace

import pytest

from command_line import tripbench
from procedure_runs import ADAS, IP3103, MY_PART
from tripbench import load
from tripbench_sim.study.campaign.population import Population
from tripbench_sim.study.campaign.schedule import schedule
from tripbench_sim.study.campaign.trial import run_trial
from tripbench_sim.study.mutation.mutation import Kind, Mutation, State, Twist, When, draw_mutation
from tripbench_sim.study.mutation.witness import Witnesses

ALWAYS, FLAT = State(When.ALWAYS), State(When.FLAT, 3.0)
ONLY_MUTANTS = ("--good", 0, "--bad", 0, "--no-faults", "--jobs", 1)


def spoilt(site, kind, twist=Twist.PLAIN, state=ALWAYS, amount=0.0, other=""):
    return Mutation(site, site in ("OC", "OD", "CO", "DO"), kind, twist, state, amount, "", other)


def has_witness(target, mutation, **options):
    witnesses = Witnesses(load(target, options))
    return any(witnesses.find(mutation, random.Random(seed)) for seed in range(3))


@pytest.mark.parametrize(
    "mutation",
    [
        spoilt("overcharge", Kind.BLIND),
        spoilt("overcurrent", Kind.BLIND, state=FLAT),
        spoilt("overdischarge", Kind.BLIND, Twist.NO_RELEASE),
        spoilt("overcharge", Kind.SHIFTED, Twist.LATE, amount=4.45),
        spoilt("overcharge", Kind.SHIFTED, Twist.EARLY, amount=4.15),
        spoilt("overdischarge", Kind.SLOW, amount=0.2),
        spoilt("overcurrent", Kind.SELF_RELEASING, Twist.RETRIES, amount=1.0),
        spoilt("overdischarge", Kind.SELF_RELEASING, Twist.WITH_CAUSE),
        spoilt("overcharge", Kind.ONE_SHOT),
        spoilt("overcharge", Kind.CROSSED, Twist.AS_WELL, other="OD"),
        spoilt("OD", Kind.SELF_RELEASING, Twist.FOR_GOOD, amount=2.0),
        spoilt("OC", Kind.ONE_SHOT),
    ],
    ids=str,
)
def test_a_mutant_that_breaks_the_datasheet_has_a_witness(mutation):
    assert has_witness("DW01A", mutation)


@pytest.mark.parametrize(
    "mutation",
    [
        spoilt("overcharge", Kind.SHIFTED, Twist.LATE, amount=4.34),  # the limit is 4.35 V
        spoilt("overcharge", Kind.SHIFTED, Twist.EARLY, amount=4.26),
        spoilt("overdischarge", Kind.SLOW, amount=0.095),  # the limit is 100 ms
        spoilt("overcharge", Kind.BLIND, state=State(When.TRIPPED, other="short circuit")),
        spoilt("overcharge", Kind.BLIND, state=State(When.TRIPPED, other="overdischarge")),
    ],
    ids=str,
)
def test_one_that_a_good_device_could_be_has_none(mutation):
    assert not has_witness("DW01A", mutation)


def test_a_part_need_not_watch_for_a_short_before_it_has_let_a_charge_overcurrent_go():
    state = State(When.TRIPPED, other="charge overcurrent")
    assert not has_witness(IP3103, spoilt("short circuit", Kind.BLIND, state=state))
    assert has_witness(IP3103, spoilt("short circuit", Kind.BLIND))


def test_on_terminals_the_resistances_tolerance_counts():
    """200 mV is over the limit of 180 mV, but so is 180 mV over FETs that are 20 % low."""
    late = spoilt("overcurrent", Kind.SHIFTED, Twist.LATE, amount=0.2)
    assert has_witness("DW01A", late)
    assert not has_witness("DW01A", late, hookup="terminals", fets="50mohm 20%")


def test_every_site_kind_and_state_is_drawn():
    target, rng = load(ADAS), random.Random(0)
    drawn = [draw_mutation(target, target.protections, rng) for _ in range(1500)]
    assert {m.site for m in drawn} == {p.name for p in target.protections} | {"CO", "DO"}
    assert {m.kind for m in drawn} == set(Kind)
    assert {m.twist for m in drawn} == set(Twist)
    assert {m.state.when for m in drawn} == set(When)


def test_every_plan_meets_the_same_mutants_after_its_control():
    full, screen = (Population("mine", load(MY_PART), plan) for plan in ("full", "screen"))
    tickets = schedule([full, screen], 0, 0, faults=False, mutants=4)
    assert [ticket.kind for ticket in tickets] == ["control"] * 2 + ["mutant"] * 8
    assert full.draw(3, "mutant", 2) == screen.draw(3, "mutant", 2) != full.draw(4, "mutant", 2)


def test_a_fault_on_a_flat_pack_is_killed_by_the_full_plan_and_survives_the_screen(monkeypatch):
    outcomes = {}
    for plan in ("full", "screen"):
        devices = Population("DW01A", load("DW01A"), plan)
        mutation = spoilt("overcurrent", Kind.BLIND, state=State(When.FLAT, 2.7))
        case = replace(devices.draw(0, "control", 0), kind="mutant", mutation=mutation)
        monkeypatch.setattr(devices, "draw", lambda *_, case=case: case)
        outcomes[plan] = run_trial(devices, 0, "mutant", 0).outcome
    assert outcomes == {"full": "right", "screen": "survivor"}


@pytest.mark.slow
def test_the_command_gives_each_plans_score_and_its_survivors():
    plans = "--plan", "full", "--plan", "screen"
    ran = tripbench("campaign", MY_PART, *plans, "--mutants", 8, *ONLY_MUTANTS)
    assert ran.status == 0 and "SIMULATED mutation coverage" in ran.out
    assert "screen: " in ran.out and "survive that are" in ran.out and ", mutant " in ran.out
