import pytest

from tripbench.errors import InputError
from tripbench.parts.symbols import find_symbol

SYMBOLS = ["V_OC", "V_OCR", "t_OC", "T_COT", "t_COT", "V_LD_DEC"]


@pytest.mark.parametrize(
    ("text", "symbol"),
    [
        ("T_COT", "T_COT"),
        ("t_COT", "t_COT"),
        ("t_{COT}", "t_COT"),
        ("T_OC", "t_OC"),
        (" v_oc ", "V_OC"),
        ("VOC", "V_OC"),
        ("V<sub>OCR</sub>", "V_OCR"),
        ("$V_{\\text{LD_DEC}}$", "V_LD_DEC"),
    ],
)
def test_finds(text, symbol):
    assert find_symbol(text, SYMBOLS) == symbol


@pytest.mark.parametrize(
    ("text", "cause"),
    [("t_cot", "may be T_COT or t_COT"), ("V_OCC", "did you mean V_OC"), ("", "choose from")],
)
def test_refuses(text, cause):
    with pytest.raises(InputError, match=cause):
        find_symbol(text, SYMBOLS)
