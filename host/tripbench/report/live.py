"""Shows a run's progress while it goes on."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from tripbench.progress import Progress
from tripbench.report.numbers import duration
from tripbench.report.summary import tally
from tripbench.report.text import printable

_BAR_WIDTH = 20


@contextmanager
def live_progress(console: Console, simulated: bool) -> Iterator[Callable[[Progress], None]]:
    """On a terminal, a bar that is erased at the end. Elsewhere, one line for each new step."""
    prefix = "simulated: " if simulated else ""
    latest: Progress | None = None

    def title(progress: Progress) -> str:
        return printable(prefix + progress.step, console.encoding)

    def log(progress: Progress) -> None:
        nonlocal latest
        if latest is None or progress.step != latest.step:
            console.print(Text(f"{title(progress)} ({_left(progress)})"), soft_wrap=True)
        latest = progress

    def keep(progress: Progress) -> None:
        # Drawing is left to the display's own thread, so a slow terminal never holds up a test.
        nonlocal latest
        latest = progress

    def draw() -> Table | Text:
        return Text(f"{prefix}starting") if latest is None else _display(title(latest), latest)

    if not console.is_terminal or console.is_dumb_terminal:
        yield log
        return
    with Live(
        console=console,
        get_renderable=draw,
        transient=True,
        refresh_per_second=8,
        redirect_stdout=False,
    ):
        yield keep


def _left(progress: Progress) -> str:
    return f"{duration(progress.remaining_s)} left"


def _display(title: str, progress: Progress) -> Table:
    total_s = progress.elapsed_s + progress.remaining_s
    bar = ProgressBar(total_s or 1.0, progress.elapsed_s, width=_BAR_WIDTH)
    judged = (found for found in progress.measurements if found.verdict != "info")
    failed = any(found.verdict == "fail" for found in progress.measurements)
    status = Text.assemble((tally(judged), "bold red" if failed else ""), ", ", _left(progress))
    row = Table.grid(padding=(0, 1))
    row.add_column(width=_BAR_WIDTH)
    row.add_column(overflow="fold")
    row.add_row(bar, status)
    display = Table.grid()
    display.add_column(overflow="fold")
    display.add_row(Text(title, "bold"))
    display.add_row(row)
    return display
