"""The tester against models that share nothing with it: good chips pass, and bad ones fail."""

import pytest

from independent.bq29700 import BQ29700
from independent.chip import HIGH, LOW, TYPICAL
from independent.dw01a import DW01A
from independent.hy2120 import HY2120
from independent.s8261 import S8261
from procedure_runs import assert_passes, labels
from tripbench import load
from tripbench_sim import Simulation

HOOKUPS = {"pins": {}, "terminals": {"hookup": "terminals", "fets": "50mohm 20%"}}

every_model = pytest.mark.parametrize("model", [DW01A, S8261, BQ29700, HY2120])
every_hookup = pytest.mark.parametrize("hookup", HOOKUPS)

FINER_THAN_THE_FIXTURE = {
    DW01A: ("TOI2", 40e-6, "t_OI2"),
    S8261: ("IPDN", 77e-9, "I_PDN"),
    BQ29700: ("IPower_down", 77e-9, "I_POWER_DOWN"),
    HY2120: ("IPD", 77e-9, "I_PD"),
}
"""A tenth of these windows is 5 us or 10 nA, which is less than the fixture's uncertainty. So the
chips at the high end have them about two tenths inside. Last comes the part file's symbol."""


def run(model, hookup, plan, place=TYPICAL, only=None, **traits):
    target = load(model.PART, HOOKUPS[hookup])
    with Simulation(target, device=lambda _: model(place, **traits)).tester() as tester:
        return tester.run(target, plan=plan, only=only)


@pytest.mark.slow
@every_model
@every_hookup
@pytest.mark.parametrize("plan", ["full", "screen"])
@pytest.mark.parametrize("place", [LOW, HIGH], ids=["low", "high"])
def test_a_chip_near_the_ends_of_its_windows_passes(model, hookup, plan, place):
    row, value, _ = FINER_THAN_THE_FIXTURE[model]
    assert_passes(run(model, hookup, plan, place, **({row: value} if place == HIGH else {})))


@pytest.mark.slow
@every_model
@every_hookup
def test_a_chip_too_near_a_limit_to_tell_does_not_fail(model, hookup):
    symbol = FINER_THAN_THE_FIXTURE[model][2]
    record = run(model, hookup, "full", HIGH, only=[symbol])
    assert record.measurement(symbol).verdict in ("pass", "inconclusive")
    assert not labels(record, "fail")


@pytest.mark.slow
@every_model
@every_hookup
@pytest.mark.parametrize("starts_off", [True, False], ids=["starts off", "starts on"])
def test_a_typical_chip_passes_the_line_plan(model, hookup, starts_off):
    assert_passes(run(model, hookup, "line", starts_off=starts_off))


@pytest.mark.slow
@every_hookup
@pytest.mark.parametrize("plan", ["full", "screen"])
@pytest.mark.parametrize(
    ("model", "row", "value", "symbol"),
    [
        (DW01A, "VODR", 3.12, "V_ODR"),
        (S8261, "period", 1.19, "t_CU"),
        (BQ29700, "VOVP", 4.288, "V_OVP"),
        (HY2120, "TCIP", 3.4e-3, "t_CIP"),
    ],
)
def test_a_chip_with_one_value_outside_fails_on_it(model, row, value, symbol, hookup, plan):
    record = run(model, hookup, plan, **{row: value})
    assert record.verdict == "fail"
    assert symbol in {found.symbol for found in record.measurements if found.verdict == "fail"}


@pytest.mark.parametrize(("model", "hookup"), [(DW01A, "terminals"), (S8261, "pins")])
def test_a_low_chip_passes_the_screen(model, hookup):
    assert_passes(run(model, hookup, "screen", LOW))


def test_a_chip_that_lets_a_cell_overcharge_fails_the_screen():
    assert "V_OVP@1" in labels(run(BQ29700, "pins", "screen", VOVP=4.288), "fail")


@pytest.mark.parametrize(("volts", "verdict"), [(0.48, "pass"), (0.52, "fail")])
def test_a_low_level_under_30_ua_is_told_within_20_mv_of_its_limit(volts, verdict):
    record = run(BQ29700, "pins", "full", only=["V_OL_COUT"], **{"COUT VOL": volts})
    found = record.measurement("V_OL_COUT")
    assert found.verdict == verdict
    assert abs(found.value - volts) <= found.uncertainty
