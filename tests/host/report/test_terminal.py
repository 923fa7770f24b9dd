import io

import pytest
from rich.cells import cell_len
from rich.console import Console

from tripbench.parts.target import Target, Window
from tripbench.record import Measurement
from tripbench.report.terminal import print_record, print_windows


def printed(subject, printer=print_record, width=80, encoding="utf-8"):
    file = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    printer(subject, Console(file=file, width=width, force_terminal=False))
    file.seek(0)
    return file.read()


@pytest.fixture
def mixed(record, measurement):
    return record(
        measurement(cell=1, note="a footnote"),
        measurement(cell=2, value=4.275001, verdict="inconclusive"),
        measurement(symbol="t_OC", value=None, verdict="fail", note="CO stayed on " * 20),
        measurement(symbol="V_GO", value=None, uncertainty=None, note="from 4.23 V to 4.27 V"),
        measurement(symbol="a_very_long_symbol_of_a_custom_step", min=None, max=None),
        Measurement(symbol="balance.order", verdict="pass", description="odd cells first " * 6),
        verdict="fail",
        message="t_OC never came",
        notes=("No calibration.",),
        not_tested=({"symbol": "I_SEL", "reason": "strapped"},),
    )


@pytest.mark.parametrize("encoding", ["utf-8", "ascii", "cp1252"])
def test_everything_fits_80_columns(mixed, encoding):
    text = printed(mixed, encoding=encoding)
    assert max(map(cell_len, text.splitlines())) <= 80
    assert text.splitlines()[-1] == "FAIL (simulated): t_OC never came"
    words = " ".join(text.split())
    sign = "±" if encoding == "utf-8" else "+/-"
    assert f"pass V_OC@1 4.25000 {sign} 0.00060 V 4.225 [" in words
    assert "INCONCLUSIVE V_OC@2 4.275001" in words
    assert "FAIL t_OC no value" in words
    for expected in ("CO stayed on " * 20, "from 4.23 V", "I_SEL: strapped", "No calibration."):
        assert expected in words
    assert "a footnote" not in words


@pytest.mark.parametrize("width", [20, 60, 200])
def test_no_width_cuts_a_number_short(mixed, width):
    assert "4.275001" in printed(mixed, width=width)


@pytest.mark.parametrize("verdict", ["error", "aborted", "inconclusive"])
def test_an_empty_run_on_hardware(record, verdict):
    text = printed(record(verdict=verdict, simulated=False))
    assert text.splitlines()[-1] == verdict.upper()
    assert "simulated" not in text.lower()


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
def test_text_stays_text(awkward_record, encoding):
    text = printed(awkward_record, encoding=encoding)
    assert text.replace("\n", "").isprintable()
    assert text.splitlines()[-1].startswith("FAIL (simulated): [red]x[/b] :smile: <script>")


def test_windows(awkward):
    windows = [
        Window("t_SHORT", "s", 150e-6, 250e-6, 350e-6, "short delay", "read from the graph"),
        Window("I_VDD", "A", max=25e-6, description=awkward),
    ]
    target = Target(
        part="X1",
        family="X",
        cells=1,
        windows={window.symbol: window for window in windows},
        protections=(),
        outputs=(),
        ratings={},
        rest_cell_v=3.5,
        option_texts={"C_CIT": "100 nF"},
        not_tested={"I_SEL": "strapped"},
    )
    words = " ".join(printed(target, print_windows, encoding="ascii").split())
    assert "t_SHORT 150 250 350 us short delay [1] I_VDD - - 25 uA [red]x[/b]" in words
    for expected in ("[1] read from the graph", "C_CIT = 100 nF", "I_SEL: strapped"):
        assert expected in words
