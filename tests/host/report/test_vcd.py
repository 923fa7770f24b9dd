import io

import pytest
from vcd.reader import TokenKind, tokenize

from tripbench.report.vcd import render
from tripbench.trace import Point, Signal


def read(record):
    """The changes of each variable, as (ns, value)."""
    names, changes, now = {}, {}, 0
    for token in tokenize(io.BytesIO(render(record).encode("ascii"))):
        if token.kind is TokenKind.VAR:
            names[token.data.id_code] = token.data.reference
        elif token.kind is TokenKind.CHANGE_TIME:
            assert token.data >= now
            now = token.data
        elif token.kind in (TokenKind.CHANGE_REAL, TokenKind.CHANGE_SCALAR):
            changes.setdefault(names[token.data.id_code], []).append((now, token.data.value))
    return changes


def test_levels_and_logic(record):
    trace = {
        "sense": Signal("V", [Point(1.0, 0.0), Point(2.0, 0.25)]),
        "DO": Signal("", [Point(0.0, 1.0), Point(2.000250042, 0.0)]),
    }
    assert read(record(trace=trace)) == {
        "sense": [(1_000_000_000, 0.0), (2_000_000_000, 0.25)],
        "DO": [(0, "1"), (2_000_250_042, "0")],
    }
    text = render(record(trace=trace))
    assert "$timescale 1 ns $end" in text
    assert text.endswith("#14200000000\n")


def test_a_ramp_is_a_bounded_staircase_on_its_line(record):
    trace = {"cell1": Signal("V", [Point(0.0, 4.0), Point(21600.0, 5.0, ramp=True)])}
    stairs = read(record(trace=trace))["cell1"]
    assert len(stairs) == 65
    for time_ns, value in stairs:
        assert value == pytest.approx(4.0 + time_ns / 21600e9)


@pytest.mark.parametrize("simulated", [True, False])
def test_an_empty_trace_names_its_tester(record, simulated):
    assert read(record(simulated=simulated)) == {}
    assert ("SIMULATED" in render(record(simulated=simulated))) == simulated


def test_text_stays_text(awkward_record, awkward):
    trace = {name: Signal(awkward, [Point(0.0, 1.0)]) for name in (awkward, "a b", "a$b")}
    run = awkward_record.model_copy(update={"trace": trace})
    assert len(read(run)) == 3
    # Date, comment, timescale, version, scope, three variables, upscope, definitions, values.
    assert render(run).count("$end") - render(run).count("$enddefinitions") == 11
