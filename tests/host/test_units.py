import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tripbench.errors import InputError
from tripbench.units import parse_quantity, parse_value, show

quick = settings(max_examples=150, derandomize=True, database=None, deadline=None)


@pytest.mark.parametrize(
    ("text", "value", "unit"),
    [
        ("4.28V", 4.28, "V"),
        ("4280 MV", 4.28, "V"),
        ("4,28 v", 4.28, "V"),
        ("4,225 V", 4.225, "V"),
        ("４．２８　Ｖ", 4.28, "V"),
        ("4.28\u200b\xa0V", 4.28, "V"),
        ("−20 mV", -0.02, "V"),
        ("250 µs", 250e-6, "s"),
        ("250 μs", 250e-6, "s"),
        ("250uS", 250e-6, "s"),
        ("20 min", 1200, "s"),
        ("17 mΩ", 0.017, "ohm"),
        ("5 MΩ", 5e6, "ohm"),
        ("42 KOHM", 42e3, "ohm"),
        ("50 ℃", 50, "degC"),
        ("1e-7 F", 1e-7, "F"),
        ("20 %", 0.2, ""),
    ],
)
def test_reads_values_as_people_write_them(text, value, unit):
    assert parse_quantity(text) == (value, unit)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("4.25", "has no unit"),
        ("4.25 A", "is in A"),
        ("1,000 mV", "decimals or thousands"),
        ("5 MOHM", "milliohm or megohm"),
        ("4.25¹ V", "unknown unit"),
        ("4.2.5 V", "not a number"),
        ("nan V", "not a number"),
        ("1e999 V", "too large"),
        ("9" * 5000 + " V", "not a number"),
    ],
    ids=lambda text: text[:20],
)
def test_refuses_with_the_cause(text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        parse_value(text, "V")
    assert len(str(caught.value)) < 200


def test_shows_values_with_a_prefix():
    assert [show(250e-6, "s"), show(1e-3, "V"), show(-0.0, "A")] == ["250 us", "1 mV", "0 A"]
    assert show(math.inf, "V") == "inf V"


@quick
@given(st.floats(-1e9, 1e9), st.sampled_from(["V", "A", "s", "ohm", "F", "degC"]))
def test_what_is_shown_reads_back(value, unit):
    assert parse_value(show(value, unit, 12), unit) == pytest.approx(value, rel=1e-10, abs=1e-300)


@quick
@given(st.text("0123456789.,-+e mMkuµVΩs%²٣\n", max_size=12) | st.text(max_size=8))
def test_any_text_is_a_finite_number_or_one_line(text):
    try:
        assert math.isfinite(parse_quantity(text)[0])
    except InputError as error:
        assert "\n" not in str(error)
