import math
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tripbench.parts.target import Window
from tripbench.report.numbers import duration, figures

V_OC = Window("V_OC", "V", 4.225, 4.25, 4.275)


@pytest.mark.parametrize(
    ("window", "value", "uncertainty", "reading"),
    [
        (V_OC, 4.250312, 0.000601, "4.25031 ± 0.00061 V"),
        (V_OC, 4.25, 0.012, "4.250 ± 0.012 V"),
        (V_OC, 4.25, 1e-30, "4.25000000 ± 0.00000001 V"),
        (V_OC, 4.25, 0.0, "4.2500 V"),
        (V_OC, 4.2750004, 0.012, "4.2750004 ± 0.012 V"),
        (V_OC, 4.2249996, 0.012, "4.2249996 ± 0.012 V"),
        (V_OC, None, None, ""),
        (Window("t", "s", 150e-6, None, 350e-6), 1.25e-3, 4.01e-7, "1250.00 ± 0.41 us"),
        (Window("R", "ohm"), 99947.0, 225.0, "99.95 ± 0.23 kohm"),
        (Window("T", "degC"), -0.001, 0.5, "0.00 ± 0.50 degC"),
    ],
)
def test_reading(window, value, uncertainty, reading):
    assert figures(window, value, uncertainty).reading() == reading


def test_a_window_has_one_unit():
    assert figures(Window("t", "s", 0.7, 1.0, 1.3)).window() == "0.7 to 1.3 s"
    assert figures(Window("I", "A", max=25e-6)).window() == "at most 25 uA"
    assert figures(Window("V", "V", min=0.0)).window() == "at least 0 V"
    assert figures(Window("V", "V", typ=1.0)).window() == ""


@given(
    limit=st.floats(-1e7, 1e7),
    offset=st.floats(-1e-3, 1e-3) | st.floats(allow_nan=False, allow_infinity=False),
    nudge=st.sampled_from([None, math.inf, -math.inf]),
    uncertainty=st.floats(1e-300, 1e3),
    unit=st.sampled_from(["V", "ohm", "degC"]),
)
def test_rounding_keeps_the_side_of_the_limit(limit, offset, nudge, uncertainty, unit):
    value = limit + offset if nudge is None else math.nextafter(limit, nudge)
    shown = figures(Window("x", unit, max=limit), value, uncertainty)
    shown_value, shown_limit = Fraction(shown.value), Fraction(shown.max)
    assert (shown_value > shown_limit, shown_value < shown_limit) == (value > limit, value < limit)
    power = {"p": -12, "n": -9, "u": -6, "m": -3, "": 0, "k": 3, "M": 6}
    scale = Fraction(10) ** power[shown.unit.removesuffix(unit)]
    assert Fraction(shown.uncertainty) * scale >= Fraction(repr(uncertainty))


def test_duration():
    assert [duration(s) for s in (14.2, 59.99, 288, 21660)] == [
        "14.2 s",
        "1 min 00 s",
        "4 min 48 s",
        "6 h 01 min",
    ]
