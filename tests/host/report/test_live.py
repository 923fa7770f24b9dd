import io

import pytest
from rich.console import Console

from tripbench.progress import Progress
from tripbench.report.live import live_progress


def test_a_pipe_gets_one_line_for_each_step():
    file = io.StringIO()
    with live_progress(Console(file=file, force_terminal=False), simulated=True) as tell:
        for step, left_s in [("start", 90), ("start", 80), ("[b]short\x1b", 5)]:
            tell(Progress(step, 0.0, left_s, ()))
    assert file.getvalue().splitlines() == [
        "simulated: start (1 min 30 s left)",
        r"simulated: [b]short\x1b (5.0 s left)",
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
def test_a_terminal_is_restored_after_an_interrupt(measurement, encoding):
    file = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    console = Console(file=file, force_terminal=True, width=80, _environ={"TERM": "xterm"})
    results = (measurement(), measurement(), measurement(verdict="fail"))
    with pytest.raises(KeyboardInterrupt), live_progress(console, simulated=True) as tell:
        tell(Progress("[/b]过充", 5.0, 7.0, results))
        raise KeyboardInterrupt
    file.seek(0)
    text = file.read()
    for expected in ("simulated: [/b]", "2 pass, 1 fail", "7.0 s left", "\x1b[?25h"):
        assert expected in text
    assert text.endswith("\x1b[2K")
