import math

import pytest

from tripbench.report.gauge import text_gauge


@pytest.mark.parametrize(
    ("changes", "drawn"),
    [
        ({}, " [--*--] "),
        ({"value": 4.225}, " [*----] "),
        ({"value": 4.275}, " [----*] "),
        ({"value": math.nextafter(4.275, 5)}, " [-----]>"),
        ({"value": -1e300}, "<[-----] "),
        ({"uncertainty": 0.01}, " [-=*=-] "),
        ({"value": 4.28, "uncertainty": 0.01}, " [----=]>"),
        ({"value": 5.0, "uncertainty": 0.01}, " [-----]>"),
        ({"value": None}, " [-----] "),
        ({"min": None}, " .--*--] "),
        ({"min": None, "value": 0.0}, " .*----] "),
        ({"max": None, "value": 99.0}, " [----*. "),
        ({"max": None, "typ": None, "min": 0.0, "value": -0.1}, "<[-----. "),
        ({"min": 4.25, "max": 4.25, "value": 4.3}, " [-----]>"),
        ({"min": None, "max": None}, ""),
    ],
)
def test_text_gauge(measurement, changes, drawn):
    assert text_gauge(measurement(**changes), 9) == drawn
