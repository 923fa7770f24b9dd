"""Runs `tripbench` in this process, through the entry point that sets its exit status."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest import mock

import pytest

from tripbench.cli import main

COMMAND = (sys.executable, "-m", "tripbench")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    def error(self, status):
        """The one line of a command that ended with this status and printed nothing else."""
        assert (self.status, self.out) == (status, ""), self
        [line] = self.err.splitlines()
        assert line.startswith("tripbench: ")
        return line


def tripbench(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch("sys.argv", ["tripbench", *map(str, arguments)]),
        mock.patch("signal.signal"),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return Outcome(ended.value.code, out.getvalue(), err.getvalue())
