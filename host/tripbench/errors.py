"""The errors that reach users as one line of text."""


class TripbenchError(Exception):
    """Base of every error that tripbench raises on purpose."""


class InputError(TripbenchError):
    """A name, value or file that the user gave cannot be used (exit status 2)."""


class TesterError(TripbenchError):
    """The tester, its link or its tools failed. It says nothing of the board (exit status 4)."""

    __test__ = False  # pytest would collect it by its name
