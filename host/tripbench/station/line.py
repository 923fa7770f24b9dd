"""A station's testers, its lot and operator, and the results that it shows."""

import platform
import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from tripbench.errors import InputError, TesterError
from tripbench.station.site import Job, Site, TesterFactory
from tripbench.statistics.yields import Yield, yield_of
from tripbench.store import reading
from tripbench.store.database import Database, StoreError
from tripbench.store.run import JUDGED, Run, check_name
from tripbench.store.writing import add

HANG_S = 90.0
MOST_SITES = 16
_RECENT = 8


class RefusedError(InputError):
    """A scan that starts nothing. Its text is the key of the words that say why."""


class Line:
    """The job is fixed here, so nothing that an operator does can change a limit.

    A job that no tester could do is refused now, and so is a station with no tester at all.
    """

    def __init__(
        self,
        database: Database,
        job: Job,
        testers: Sequence[TesterFactory],
        *,
        name: str | None = None,
        lot: str = "",
        operator: str = "",
        full_every: int | None = None,
        hang_s: float = HANG_S,
    ) -> None:
        if not 1 <= len(testers) <= MOST_SITES:
            raise InputError(f"a station has 1 to {MOST_SITES} testers")
        self.database, self._full_every = database, full_every
        self.name = check_name("station's name", name or platform.node())
        self.lot, self.operator = check_name("lot", lot), check_name("operator", operator)
        self.sites = [Site(n, tester, hang_s) for n, tester in enumerate(testers, 1)]
        self.job = replace(job, simulated=self._rehearse(job))
        self._turn, self._counting = threading.Lock(), threading.Lock()
        self._started = 0
        self._closed = False
        self._stale = True
        self._summary: tuple[Yield | None, list[Run]] = (None, [])

    def _rehearse(self, job: Job) -> bool:
        simulated, problems = set(), []
        for site in self.sites:
            try:
                simulated.add(site.rehearse(job))
            except TesterError as error:
                site.clear(str(error))
                problems.append(str(error))
        if not simulated:
            raise TesterError("; ".join(problems))
        if len(simulated) > 1:
            raise InputError("a station's testers must be all real or all simulated")
        return simulated.pop()

    def set_lot(self, text: str) -> None:
        self.lot = check_name("lot", text)
        self._stale = True

    def set_operator(self, text: str) -> None:
        self.operator = check_name("operator", text)

    def clear(self, site: Site) -> None:
        with self._turn:
            site.clear()

    def start(self, site: Site, serial: str) -> None:
        with self._turn:
            if site.status.busy or self._closed:
                raise RefusedError("busy")
            site.clear()
            if any(s.status.busy and s.status.serial == serial for s in self.sites):
                raise RefusedError("elsewhere")
            job = replace(self.job, serial=serial, plan=self._plan_for(serial))
            self._started += 1
            label = partial(
                Run,
                lot=self.lot,
                operator=self.operator,
                station=self.name,
                site=site.number,
                only=job.only,
            )
            site.start(job, label, self._commit)

    def _plan_for(self, serial: str) -> str:
        """A board that failed the full plan is not let through by a shorter one."""
        if self.job.plan == "full" or (self._full_every and self._started % self._full_every == 0):
            return "full"
        board = self.job.target.part, serial, self.job.simulated
        earlier = (run.record for run in reading.find(self.database, serial))
        failed_full = any(
            (r.part, r.serial, r.simulated) == board and r.plan == "full" and not r.passed
            for r in earlier
            if r.verdict in JUDGED
        )
        return "full" if failed_full else self.job.plan

    def _commit(self, run: Run) -> Run:
        add(self.database, run)
        self._stale = True
        stored = reading.get(self.database, run.uid)
        if stored is None:
            raise StoreError(f"{self.database.name} did not keep the run")
        return stored

    def summary(self) -> tuple[Yield | None, list[Run]]:
        """The lot's yield and the newest runs. While the database is away, the last ones read."""
        with self._counting:
            if self._stale:
                self._stale = False  # first, so that a run which comes meanwhile is not missed
                lot = reading.Selection(self.job.simulated, self.lot, self.job.target.part)
                try:
                    recent = reading.latest(self.database, self.name, _RECENT)
                    self._summary = yield_of(self.database, lot), recent
                except StoreError:
                    self._stale = True
            return self._summary

    def close(self) -> None:
        """Abort the running tests and store them. Raise StoreError for any run that is lost."""
        with self._turn:
            self._closed = True
        for site in self.sites:
            site.stop()
        for site in self.sites:
            site.close()
        lost = [f"{s.status.serial} ({s.status.problem})" for s in self.sites if s.status.busy]
        if lost:
            raise StoreError(f"not stored, so test again: {'; '.join(lost)}")
