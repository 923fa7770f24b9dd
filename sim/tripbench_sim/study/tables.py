"""Rows of figures in the terminal."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

Row = dict[str, str | float | None]


def _text(value: str | float | None) -> Text:
    if isinstance(value, float):
        return Text(f"{value:.{3 if abs(value) < 1 or 99 < value < 100 else 2}f}")
    return Text("-" if value is None else str(value))


def print_rows(title: str, rows: Sequence[Row], console: Console) -> None:
    """Every row has the same keys."""
    table = Table(box=box.SIMPLE_HEAD, padding=0, show_edge=False)
    for key, value in rows[0].items():
        if isinstance(value, str):
            table.add_column(key, overflow="fold")
        else:
            table.add_column(key.replace("_", "\n"), justify="right", no_wrap=True)
    for row in rows:
        table.add_row(*map(_text, row.values()))
    console.print(Text(title), table, "", sep="\n")
