"""First-pass and final yield, and why boards fail."""

from collections import Counter
from dataclasses import dataclass

import sqlalchemy as sa

from tripbench.store.database import Database
from tripbench.store.reading import Selection, came_before, earlier_verdicts, is_judged, same_board
from tripbench.store.tables import runs


@dataclass(frozen=True)
class Yield:
    boards: int
    passed_first: int
    passed_finally: int
    retests: int
    unjudged: int
    """Runs that ended in a tester error or were aborted."""
    pareto: tuple[tuple[str, int], ...]
    """The symbol that each board first failed on, with the number of boards, commonest first."""

    @property
    def first_pass(self) -> float | None:
        return self.passed_first / self.boards if self.boards else None

    @property
    def final(self) -> float | None:
        return self.passed_finally / self.boards if self.boards else None


def first_verdicts(selection: Selection) -> sa.ColumnElement[bool]:
    """A board belongs to the lot of its first verdict, so a new lot does not make it new."""
    return sa.and_(selection.condition, is_judged(), ~earlier_verdicts().exists())


def _final_pass() -> sa.ColumnElement[bool]:
    """Every verdict but a pass is followed by a pass of at least the same tests."""
    failure, cure = runs.alias("failure"), runs.alias("cure")
    cured = sa.exists().where(
        same_board(cure, failure),
        came_before(failure, cure),
        cure.c.verdict == "pass",
        cure.c.plan.in_(("full", failure.c.plan)),
        cure.c.only_symbols.in_(("", failure.c.only_symbols)),
    )
    standing = sa.exists().where(
        same_board(failure, runs),
        failure.c.verdict.in_(("fail", "inconclusive")),
        ~cured.correlate(failure),
    )
    nameless = runs.c.serial.is_(None), runs.c.verdict == "pass"
    return sa.case(nameless, else_=~standing.correlate(runs))


def yield_of(database: Database, selection: Selection) -> Yield:
    boards = sa.select(runs.c.verdict, runs.c.cause, _final_pass().label("good"))
    first = boards.where(first_verdicts(selection)).subquery()
    verdicts = sa.select(runs.c.verdict, sa.func.count()).where(selection.condition)
    with database.reading() as connection:
        groups = connection.execute(sa.select(first, sa.func.count()).group_by(*first.c)).all()
        totals = dict(connection.execute(verdicts.group_by(runs.c.verdict)).all())
    causes: Counter[str] = Counter()
    for verdict, cause, _, count in groups:
        if verdict != "pass":
            causes[cause or verdict] += count
    board_count = sum(count for *_, count in groups)
    unjudged = totals.get("error", 0) + totals.get("aborted", 0)
    return Yield(
        boards=board_count,
        passed_first=board_count - causes.total(),
        passed_finally=sum(count for *_, good, count in groups if good),
        retests=sum(totals.values()) - unjudged - board_count,
        unjudged=unjudged,
        pareto=tuple(sorted(causes.items(), key=lambda pair: (-pair[1], pair[0]))),
    )
