"""The Python interface to a tester, real or simulated."""

import os
from collections.abc import Callable, Iterable
from types import TracebackType
from typing import Self

import serial

from tripbench.bench.rig import Rig
from tripbench.calibration import Calibration
from tripbench.driver.core import CoreDriver
from tripbench.errors import InputError
from tripbench.parts.loader import load
from tripbench.parts.target import Target
from tripbench.planning import choose_plan, hook_up
from tripbench.ports import open_port
from tripbench.procedures.custom import Procedure
from tripbench.progress import Progress
from tripbench.record import Record
from tripbench.runner import Context, Runner
from tripbench_boards.fixture import REFERENCE, Fixture

LONGEST_SERIAL = 64
_UNCALIBRATED = "The fixture has no calibration, so uncertainties are its converters' worst cases."


def check_serial(text: str) -> str:
    serial_number = text.strip()
    if not serial_number:
        raise InputError("the serial number is blank")
    if len(serial_number) > LONGEST_SERIAL:
        raise InputError(f"the serial number has more than {LONGEST_SERIAL} characters")
    if not serial_number.isprintable():
        raise InputError("the serial number holds a control character")
    return serial_number


class Tester:
    """A tester on a port's name or an open pyserial port. Closing it closes the port.

    It raises TesterError if no tester with matching gateware answers there.
    """

    __test__ = False  # pytest would collect it by its name

    def __init__(
        self,
        port: str | serial.SerialBase,
        *,
        calibration: Calibration | None = None,
        fixture: Fixture = REFERENCE,
    ) -> None:
        self._port = open_port(port) if isinstance(port, str) else port
        self._calibration = calibration
        self._fixture = fixture
        try:
            self._core = CoreDriver(self._port)
            if calibration and calibration.simulated and not self._core.simulated:
                raise InputError("a simulated fixture's calibration does not fit a real tester")
        except BaseException:
            self.close()
            raise

    @property
    def simulated(self) -> bool:
        """As the core itself reports it."""
        return self._core.simulated

    def run(
        self,
        target: Target | str | os.PathLike[str],
        *,
        plan: str = "full",
        only: Iterable[str] | None = None,
        serial: str | None = None,
        procedures: Iterable[Procedure] = (),
        progress: Callable[[Progress], None] | None = None,
    ) -> Record:
        """Power the board up, test it, and make the outputs safe again.

        Bad input raises InputError before any output moves. A fault of the tester gives a record
        with the verdict `error`, and Ctrl-C one with `aborted`.
        """
        context = self._context(plan, serial)
        rig = self._rig()
        target = target if isinstance(target, Target) else load(target)
        hookup = hook_up(target, self._fixture, rig.scales)
        steps = choose_plan(hookup, plan, only, procedures)
        return Runner(rig, hookup, steps, progress).run(context)

    def _rig(self) -> Rig:
        """A rig for one run. Making it moves no output."""
        return Rig(self._core, self._fixture, self._calibration)

    def _context(self, plan: str, serial: str | None) -> Context:
        calibration = self._calibration
        return Context(
            plan=plan,
            serial=None if serial is None else check_serial(serial),
            simulated=self.simulated,
            calibration=f"{calibration.fixture}, {calibration.date}" if calibration else None,
            notes=() if calibration else (_UNCALIBRATED,),
        )

    def close(self) -> None:
        self._port.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()
