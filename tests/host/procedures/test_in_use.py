"""Boards that pass every test from rest, and go wrong in one situation of use."""

import math
from dataclasses import replace
from functools import partial

import pytest

from procedure_runs import ADAS, BOARD_4S, IP3103, assert_passes, labels
from tripbench import load
from tripbench.measuring.levels import Knowledge
from tripbench.parts.reading.catalogue import example_options
from tripbench.procedures.in_use.player import batches, pulses
from tripbench.procedures.in_use.programme import choose_trials
from tripbench_sim import Drive, Simulation, make_device
from tripbench_sim.study.mutation.mutant import mutant_device
from tripbench_sim.study.mutation.mutation import Kind, Mutation, State, Twist, When
from tripbench_sim.study.subjects import hookup_of, library_on_every_hookup

BOARD = {"hookup": "terminals", "fets": "50mohm 20%"}
HOOKUPS = pytest.mark.parametrize("options", [{}, BOARD], ids=["pins", "terminals"])


class Wrapped:
    """Stands between the shipped model and its pins."""

    def __init__(self, specimen):
        self.model, self.since = make_device(specimen), None

    def step(self, now_s, pins):
        self.now_s, self.pins, self.wake_s = now_s, pins, math.inf
        response = self.model.step(now_s, self)
        response = replace(response, drives=self.drives(dict(response.drives)))
        return replace(response, wake_s=min(response.wake_s, self.wake_s))

    def pack_v(self):
        return self.pins.pack_v()

    def above(self, name, level):
        return self.pins.above(name, level)

    def drives(self, drives):
        return drives

    def lasted(self, holds, span_s):
        self.since = (self.since or self.now_s) if holds else None
        if holds and self.now_s < self.since + span_s - 1e-9:
            self.wake_s = self.since + span_s
            return False
        return holds


def is_off(drives, pin):
    return pin in drives and drives[pin].volts < 1


class LetsGo(Wrapped):
    """DW01A's discharge gate comes back 3 s into any trip."""

    def drives(self, drives):
        if self.lasted(is_off(drives, "OD") and self.pack_v() > 2, 3.0):
            drives["OD"] = Drive(self.pack_v(), 100.0)
        return drives


class BlindWhenFlat(Wrapped):
    def above(self, name, level):
        blind = name == "vm" and 0.1 < level < 2 and not self.pins.above("cell1", 3.0)
        return self.pins.above(name, level) and not blind


class BlindToACreep(Wrapped):
    """It misses a cell that spent a second between 4.28 V and its threshold of 4.3 V."""

    missed = False

    def above(self, name, level):
        if (name, level) != ("cell1", 4.3):
            return self.pins.above(name, level)
        near, past = self.pins.above(name, 4.28), self.pins.above(name, level)
        self.missed = self.lasted(near and not past, 1.0) or (self.missed and near)
        return past and not self.missed


class SlowToRelease(Wrapped):
    """Good: DW01A's datasheet lists no release delays."""

    held = None

    def drives(self, drives):
        if is_off(drives, "OC") and self.pack_v() > 4:
            self.held = drives["OC"]
        if self.lasted(self.held is not None and not is_off(drives, "OC"), 0.8):
            self.held = None
        return drives | ({"OC": self.held} if self.held else {})


class LateWhenWarm(Wrapped):
    """LPB3044's overcurrent 2 needs 130 mV for 100 mV once the thermistor is over 35 degC."""

    def above(self, name, level):
        if (name, level) == ("sense", 0.1) and not self.pins.above("ntc1", 6940):
            level = 0.13
        return self.pins.above(name, level)


def run(target, only, device=None, **options):
    loaded = load(target, options)
    return Simulation(loaded, device=device).tester().run(loaded, only=only.split(","))


@HOOKUPS
def test_a_good_board_passes_with_a_release_delay_that_nobody_lists(options):
    record = run("DW01A", "overcharge.in_use", SlowToRelease, **options)
    assert_passes(record)
    assert "overcharge.in_use" in labels(record, "pass")


@HOOKUPS
@pytest.mark.parametrize(
    ("device", "symbol", "words"),
    [
        (
            LetsGo,
            "overcurrent.in_use",
            "into a hold of overcurrent with its cause present and a load",
        ),
        (BlindWhenFlat, "short_circuit.in_use", "on a flat pack"),
        (BlindToACreep, "overcharge.in_use", "overcharge by a slow approach"),
    ],
)
def test_a_fault_in_one_situation_fails_and_names_it(device, symbol, words, options):
    record = run("DW01A", symbol, device, **options)
    assert labels(record, "fail") == {symbol}
    assert words in record.measurement(symbol).note
    assert record.measurement(symbol).evidence


def spoilt(site, kind, twist, when, level=0.0, amount=0.0, other="", to="", span_s=0.0):
    state = State(when, level, span_s, other)
    return Mutation(site, site in ("OC", "OD", "CO", "DO"), kind, twist, state, amount, "", to)


STUCK = Kind.BLIND, Twist.NO_RELEASE
HARD_FAULTS = [
    ("DW01A", BOARD, "overcharge", spoilt("OC", *STUCK, When.CHARGER, -0.8), "a charger attached"),
    ("DW01A", BOARD, "overdischarge", spoilt("OD", *STUCK, When.LOAD, 1.1), "a load attached"),
    # Its release level has no limits, and on terminals only VM itself shows that it was passed.
    ("XB5358D0", {}, "overcurrent", spoilt("DO", *STUCK, When.FULL, 4.0), "on a full pack"),
    (
        "BQ29700",
        BOARD,
        "discharge_overcurrent",
        spoilt("discharge overcurrent", *STUCK, When.FULL, 4.0),
        "on a full pack",
    ),
    (
        "DW01A",
        {},
        "overcharge",
        spoilt("OC", Kind.CROSSED, Twist.AS_WELL, When.FLAT, 2.9, to="OD"),
        "a leap to a flat pack",
    ),
    (
        "DW01A",
        {},
        "overdischarge",
        spoilt(
            "overdischarge",
            Kind.CROSSED,
            Twist.INSTEAD,
            When.TRIPPED,
            other="short circuit",
            to="OC",
        ),
        "with short circuit tripped",
    ),
    (
        "DW01A",
        {},
        "overcharge",
        spoilt("overcharge", Kind.SHIFTED, Twist.LATE, When.FAR, 4.42, amount=4.5),
        "a large step",
    ),
    (
        "DW01A",
        BOARD,
        "short_circuit",
        spoilt("short circuit", Kind.BLIND, Twist.PLAIN, When.FAR, 2.35),
        "a large step",
    ),
    (
        "DW01A",
        {},
        "overdischarge",
        spoilt("overdischarge", Kind.SLOW, Twist.PLAIN, When.CREEPING, 0.1, 0.25, span_s=0.3),
        "a slow approach",
    ),
    (
        "DW01A",
        {},
        "overdischarge",
        spoilt("OD", Kind.SELF_RELEASING, Twist.FOR_GOOD, When.CHARGER, -0.4, amount=3.0),
        "a charger attached",
    ),
    (
        "DW01A",
        BOARD,
        "overdischarge",
        spoilt("overdischarge", Kind.CROSSED, Twist.AS_WELL, When.CHARGER, -0.58, to="OC"),
        "a charge through the open discharge switch",
    ),
    ("XB8089D0", {}, "overcharge", spoilt("CO", *STUCK, When.FLAT, 3.3), "a leap to a flat pack"),
    (
        "S-8254A",
        example_options("S-8254A"),
        "overcurrent_1",
        spoilt("overcurrent 1", Kind.BLIND, Twist.PLAIN, When.FULL, 3.9),
        "on a full pack",
    ),
    (  # its one slow approach comes under an overcurrent, whose load hides the charge gate
        ADAS,
        {},
        "overcharge",
        spoilt("overcharge", Kind.BLIND, Twist.PLAIN, When.CREEPING, 0.02, span_s=0.3),
        "a slow approach",
    ),
    (
        ADAS,
        {},
        "discharge_state_when_hot",
        spoilt("discharge state when hot", Kind.ONE_SHOT, Twist.PLAIN, When.FULL, 3.95),
        "on a full pack",
    ),
]


@pytest.mark.parametrize(
    ("part", "options", "name", "mutation", "words"), HARD_FAULTS, ids=lambda each: str(each)[:40]
)
def test_a_fault_that_hides_from_a_plain_trip_fails(part, options, name, mutation, words):
    record = run(part, f"{name}.in_use", partial(mutant_device, mutation), **options)
    assert labels(record, "fail") == {f"{name}.in_use"}
    assert words in record.measurement(f"{name}.in_use").note


def test_the_end_of_a_pulse_never_pulls_a_blocking_board_the_other_way():
    """On a full cell the LPB1006's VM is rated to -1.775 V, and the pulse has 3 V behind it."""
    mutation = spoilt("short circuit", Kind.CROSSED, Twist.INSTEAD, When.FULL, 4.0, to="CO")
    target = load("LPB1006")
    for seed in range(3):  # the source's offset has either sign
        tester = Simulation(target, device=partial(mutant_device, mutation), seed=seed).tester()
        record = tester.run(target, only=["R_DS_ON", "short_circuit.in_use"])
        assert record.verdict == "fail", record.message


def test_a_board_file_sets_how_long_a_trip_is_held():
    assert_passes(run("DW01A", "overdischarge.in_use", LetsGo, hold="2 s"))


def test_a_level_that_shifts_when_warm_fails():
    record = run(ADAS, "discharge_overcurrent_2.in_use", LateWhenWarm)
    note = record.measurement("discharge_overcurrent_2.in_use").note
    assert "DO is on, but the discharge overcurrent 2 protection must have turned it off" in note
    assert "warm" in note


def test_a_board_that_has_failed_is_spared_the_trials():
    simulation = Simulation("DW01A", values={"V_OCP": "4.4V"})
    record = simulation.tester().run("DW01A", only=["V_OCP", "overcharge.in_use"])
    assert labels(record, "fail") == {"V_OCP@1"}
    reasons = {row.symbol: row.reason for row in record.not_tested}
    assert "already failed" in reasons["overcharge.in_use"]


def test_fets_with_no_tolerance_are_tried_at_their_measured_resistance():
    """At half of 17 mohm, 1.1 V would take 129 A."""
    assert "short_circuit.in_use" in labels(run("LPB1006", "R_DS_ON,short_circuit.in_use"), "pass")


def situations(target):
    trials = choose_trials(hookup_of(load(target)), Knowledge())
    return {move.situation for trial in trials for move in trial.moves}


@pytest.mark.parametrize("target", [ADAS, BOARD_4S])
def test_each_protection_meets_each_situation(target):
    met = situations(target)

    def tried(name, *words):
        trips = (text for text in met if f" trip of {name} " in text)
        return any(all(word in text for word in words) for text in trips)

    currents = ["discharge overcurrent 1", "discharge overcurrent 2", "charge overcurrent"]
    for name in ("overcharge", "overdischarge", *currents):
        for words in ("on a full pack", "on a flat pack", "warm", "cold", "slow", "large step"):
            assert tried(name, words), (name, words)
    assert tried("overcharge", "all cells") and tried("overdischarge", "all cells")
    for host in ("overcharge", "charge over-temperature", "charge under-temperature"):
        for name in ("overdischarge", "discharge overcurrent 1", "short circuit"):
            assert tried(name, f"with {host} tripped"), (name, host)
    assert tried("overcharge", "with overdischarge tripped")


def test_a_protection_that_needs_another_tripped_meets_the_other_situations_twice():
    met = situations(ADAS)
    for name, words in (
        ("discharge state", "warm"),
        ("discharge state", "cold"),
        ("discharge state when hot", "on a full pack"),
        ("discharge state when hot", "on a flat pack"),
        ("discharge state when cold", "on a full pack"),
        ("discharge state when cold", "on a flat pack"),
    ):
        assert any(f"second trip of {name} by" in text and words in text for text in met), name


def test_the_datasheets_own_step_is_taken():
    """The LPB3044's short circuit is specified with a step to 0.6 V."""
    trials = choose_trials(hookup_of(load(ADAS)), Knowledge())
    assert max(m.levels.get("sense", 0) for t in trials for m in t.moves) >= 0.6 - 1e-9


@pytest.mark.slow
def test_every_shipped_board_has_trials_within_its_ratings_and_the_table():
    for name, target in library_on_every_hookup().items():
        hookup = hookup_of(target)
        trials = choose_trials(hookup, Knowledge()) if target.protections else []
        reached = {p.name for p in hookup.protections if not hookup.hides(p)}
        if not (fets := target.board.fets) or fets.tolerance:  # others wait for their measurement
            assert reached <= {tried for trial in trials for tried in trial.tried}, name
        for trial in trials:
            for move in trial.moves:
                hookup.check({key: v for key, v in move.levels.items() if key != "current"})
            assert all(len(pulse) < 20 for pulse in pulses(trial))
        assert all(envelope for envelope, _ in batches(hookup, 24e6, trials)), name


@pytest.mark.slow
def test_a_part_with_a_control_pin_passes_all_its_trials():
    names = "overcharge,overdischarge,short_circuit,charge_overcurrent,ctl,0_v_charge_inhibit"
    assert_passes(run(IP3103, ",".join(f"{name}.in_use" for name in names.split(","))))
