import re

import pytest

from tripbench.parts.loader import load

TERMINALS = 'hookup = "terminals"\nshunt = "5 mohm"\nshunt_tolerance = "1 %"\n'


def bounds(window):
    return window.min, window.typ, window.max


def test_limits_replace_only_their_bounds_and_reach_every_use(board):
    target = load(
        board("""[limits]
        v_oc = { max = "4.26 V" }
        t_RESET = { tolerance = "10 %" }
        V_BAL = { min = "4.11 V" }
        I_VDD = { max = "12 uA" }
        t_SLP = { max = "35 s" }""")
    )
    overcharge = target.protection("overcharge")
    assert bounds(target.windows["V_OC"]) == (4.225, 4.25, 4.26)
    assert overcharge.trip.level == overcharge.releases[1][0].level == target.windows["V_OC"]
    assert overcharge.trip.level.note == ""
    assert bounds(overcharge.dip) == (0.018, 0.02, 0.022)
    assert bounds(target.readings[0].window) == (None, 15e-6, 12e-6)
    assert (target.balancing.level.min, target.sleep.delay.max) == (4.11, 35)
    assert not {"R_PATH", "I_BAL", "I_EC1"} & set(target.windows)


def test_a_looser_limit_says_so(board):
    target = load(board('[limits]\nV_OC = { min = "4.2 V", max = "4.26 V" }'))
    note = target.protection("overcharge").trip.level.note
    assert note == "The board's min of 4.2 V is looser than the datasheet's 4.225 V."


def test_board_level_rows(board):
    limits = """[limits]
        R_PATH = { max = "20 mohm" }
        I_BAL = { min = "1 mA" }
        I_EC1 = { max = "12 A" }
        I_COC = { min = "-4.5 A" }"""
    windows = load(board(TERMINALS + limits)).windows
    assert (windows["R_PATH"].unit, bounds(windows["R_PATH"])) == ("ohm", (None, None, 0.02))
    assert bounds(windows["I_BAL"]) == (0.001, None, None)
    assert bounds(windows["I_EC1"]) == pytest.approx((0.045 / 0.00505, 10, 12))
    assert "looser" in windows["I_EC1"].note
    assert bounds(windows["I_COC"]) == pytest.approx((-4.5, -4, -0.015 / 0.00505))


def test_inline_limits_lie_over_the_table(board, tmp_path):
    table = "symbol,min,max,unit\nV_OC,4.23,4.27,V\nV_SEL_L,,20%,VDD\n"
    (tmp_path / "l.csv").write_text(table)
    target = load(board('limits_file = "l.csv"\n[limits]\nV_OC = { max = "4.26 V" }'))
    assert bounds(target.windows["V_OC"]) == (4.23, 4.25, 4.26)


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ('V_OCC = { max = "4.3 V" }', "did you mean V_OC"),
        ('V_OC = { min = "4.3 V" }', "min 4.3 V is above max 4.275 V"),
        ('V_OC = { typ = "4.3 V" }', "typ 4.3 V is above max"),
        ('V_OC = { max = "4.3 s" }', "V_OC is in V"),
        ("V_OC = { max = 4.3 }", "no unit"),
        ("V_OC = {}", "at least one"),
        ('V_OC = { max = "4.26 V" }\nv_oc = { max = "4.3 V" }', "given twice"),
        ('V_COC = { max = "22 mV" }', "with their sign"),
        ('t_cot = { max = "2 s" }', "T_COT or t_COT"),
        ('V_SEL_L = { max = "1 V" }', "not tested"),
        ('I_EC1 = { max = "11 A" }', "terminals only"),
        ('R_PATH = { max = "11 mohm" }', "terminals only"),
    ],
)
def test_refused_limits(board, refusal, limit, cause):
    path = board(f"[limits]\n{limit}")
    assert re.match(f"{re.escape(str(path))}: limits.*{cause}", refusal(path))


def test_balance_current_needs_balancing(board, refusal):
    assert "does not balance" in refusal(board('[limits]\nI_BAL = { min = "1 mA" }', "LPB1006"))
