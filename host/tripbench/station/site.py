"""One tester of a station. It works in threads of its own, so it holds no other back."""

import logging
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from importlib import metadata
from typing import Literal, Protocol

from tripbench.errors import TripbenchError
from tripbench.parts.target import Target
from tripbench.progress import Progress
from tripbench.record import Record
from tripbench.store.run import Run

_RETRY_S = 1.0
_log = logging.getLogger(__name__)


class BoardTester(Protocol):
    """What a station needs of a `Tester`."""

    def run(
        self,
        target: Target,
        *,
        plan: str,
        only: Iterable[str] | None,
        serial: str | None,
        progress: Callable[[Progress], None],
    ) -> Record: ...


TesterFactory = Callable[[str | None], AbstractContextManager[BoardTester]]
"""Opens a site's tester for the board with this serial number, or for none.

It is opened for each board, so a tester that was unplugged works again once it is back.
"""


@dataclass(frozen=True)
class Job:
    target: Target
    plan: str
    only: tuple[str, ...]
    serial: str | None = None
    simulated: bool = False
    """What the record says if no tester answers to say it."""


@dataclass(frozen=True)
class Status:
    """What a site shows. `run`, and so a verdict, is there only once it is committed."""

    phase: Literal["idle", "testing", "unsaved", "done"] = "idle"
    serial: str | None = None
    progress: Progress | None = None
    run: Run | None = None
    problem: str = ""

    @property
    def busy(self) -> bool:
        return self.phase in ("testing", "unsaved")


class _Attempt:
    """One call to a tester, in a thread that can be left behind if it never returns."""

    def __init__(self, open_tester: TesterFactory, job: Job) -> None:
        self._open_tester, self._job = open_tester, job
        self._started = datetime.now(UTC)
        self._heard = time.monotonic()
        self._record: Record | None = None
        self.progress: Progress | None = None
        self.stopping = False

    def _tell(self, progress: Progress) -> None:
        self.progress, self._heard = progress, time.monotonic()
        if self.stopping:
            raise KeyboardInterrupt  # the tester makes its outputs safe and says `aborted`

    def _work(self) -> None:
        job = self._job
        try:
            with self._open_tester(job.serial) as tester:
                only = job.only or None
                self._record = tester.run(
                    job.target, plan=job.plan, only=only, serial=job.serial, progress=self._tell
                )
        except Exception as error:
            if not isinstance(error, TripbenchError | OSError):
                _log.exception("the test crashed")
            if self._record is None:
                self._record = self._error(str(error) or type(error).__name__)

    def finish(self, hang_s: float) -> Record:
        thread = threading.Thread(target=self._work, name="test", daemon=True)
        thread.start()
        while thread.is_alive() and (left_s := self._heard + hang_s - time.monotonic()) > 0:
            thread.join(left_s)
        self.stopping = True
        if self._record is None:
            return self._error(f"the tester has not answered for {hang_s:g} s")
        return self._record

    def _error(self, message: str) -> Record:
        job, progress = self._job, self.progress
        return Record(
            part=job.target.part,
            serial=job.serial,
            simulated=job.simulated,
            verdict="error",
            message=message,
            plan=job.plan,
            hookup=job.target.board.hookup,
            cells=job.target.cells,
            options=dict(job.target.option_texts),
            started_utc=self._started,
            test_time_s=progress.elapsed_s if progress else 0.0,
            software_version=metadata.version("tripbench"),
            gateware_version="",
            limits_digest="",
            measurements=progress.measurements if progress else (),
        )


class Site:
    """Its callers take turns. A tester that reports nothing for `hang_s` is given up."""

    def __init__(self, number: int, open_tester: TesterFactory, hang_s: float) -> None:
        self.number, self._open_tester, self._hang_s = number, open_tester, hang_s
        self._status = Status()
        self._attempt: _Attempt | None = None
        self._thread: threading.Thread | None = None
        self._closing = threading.Event()

    @property
    def status(self) -> Status:
        status, attempt = self._status, self._attempt
        if status.phase == "testing" and attempt:
            return replace(status, progress=attempt.progress)
        return status

    def rehearse(self, job: Job) -> bool:
        """Plan the job and stop before any output moves. Say whether the tester is simulated."""

        def stop(progress: Progress) -> None:
            raise KeyboardInterrupt

        with self._open_tester(None) as tester:
            only = job.only or None
            record = tester.run(job.target, plan=job.plan, only=only, serial=None, progress=stop)
        return record.simulated

    def clear(self, problem: str = "") -> None:
        """Take the last verdict off, so that it is not read as the next board's."""
        if not self._status.busy:
            self._status = Status(problem=problem)

    def start(self, job: Job, label: Callable[[Record], Run], commit: Callable[[Run], Run]) -> None:
        attempt = self._attempt = _Attempt(self._open_tester, job)
        self._status = Status("testing", job.serial)
        self._thread = threading.Thread(
            target=lambda: self._commit(label(attempt.finish(self._hang_s)), commit),
            name=f"site {self.number}",
            daemon=True,
        )
        self._thread.start()

    def _commit(self, run: Run, commit: Callable[[Run], Run]) -> None:
        """The site stays busy until the run is in: a retest must not take a failure's place."""
        while True:
            last_try = self._closing.is_set()
            try:
                self._status = Status("done", run.record.serial, run=commit(run))
            except Exception as error:
                self._status = Status("unsaved", run.record.serial, problem=str(error))
            if self._status.run or last_try:
                return
            self._closing.wait(_RETRY_S)

    def stop(self) -> None:
        if self._attempt:
            self._attempt.stopping = True

    def close(self) -> None:
        self.stop()
        self._closing.set()
        if self._thread:
            self._thread.join()
