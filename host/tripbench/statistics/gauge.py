"""A crossed gauge R&R study by analysis of variance."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Literal

Readings = Sequence[Sequence[Sequence[float]]]
"""By board, then appraiser, then trial."""

_POOL_ABOVE = 0.05
_ACCEPTABLE, _MARGINAL = 0.10, 0.30


@dataclass(frozen=True)
class Gauge:
    """The three sources are standard deviations. Shares are fractions."""

    boards: int
    appraisers: int
    trials: int
    repeatability: float
    reproducibility: float
    board_to_board: float
    interaction_p: float | None
    tolerance: float | None

    @property
    def rr(self) -> float:
        return math.hypot(self.repeatability, self.reproducibility)

    @property
    def of_variation(self) -> float | None:
        total = math.hypot(self.rr, self.board_to_board)
        return self.rr / total if total else None

    @property
    def of_tolerance(self) -> float | None:
        return 6 * self.rr / self.tolerance if self.tolerance else None

    @property
    def categories(self) -> int | None:
        """How many groups of boards the gauge tells apart."""
        return max(1, int(1.41 * self.board_to_board / self.rr)) if self.rr else None

    @property
    def rating(self) -> Literal["acceptable", "marginal", "unacceptable"] | None:
        """Against the tolerance where there is one, since a tester's job is to sort boards."""
        share = self.of_variation if self.of_tolerance is None else self.of_tolerance
        if share is None or not self.rr:  # readings that never differ show no resolution
            return None
        if share < _ACCEPTABLE:
            return "acceptable"
        return "marginal" if share <= _MARGINAL else "unacceptable"


def _squares(values: Iterable[float], centre: float = 0.0) -> float:
    return math.fsum((value - centre) ** 2 for value in values)


def _f_test(ratio: float, upper_df: int, lower_df: int) -> float:
    import mpmath  # type: ignore[import-untyped]

    x = lower_df / (lower_df + upper_df * ratio)
    return float(mpmath.betainc(lower_df / 2, upper_df / 2, 0, x, regularized=True))


def study(readings: Readings, tolerance: float | None = None) -> Gauge:
    """It takes two or more boards, each read two or more times, equally often, by everyone."""
    boards, people, trials = len(readings), len(readings[0]), len(readings[0][0])
    origin = readings[0][0][0]  # equal readings then give a spread of exactly zero
    data = [[[value - origin for value in cell] for cell in board] for board in readings]
    cells = [[fmean(cell) for cell in board] for board in data]
    by_board = [fmean(row) for row in cells]
    by_person = [fmean(column) for column in zip(*cells, strict=True)]
    grand = fmean(by_board)

    error_df, cross_df = boards * people * (trials - 1), (boards - 1) * (people - 1)
    error_ss = math.fsum(_squares(cell, fmean(cell)) for board in data for cell in board)
    cross_ss = trials * _squares(
        mean - board_mean - person_mean + grand
        for row, board_mean in zip(cells, by_board, strict=True)
        for mean, person_mean in zip(row, by_person, strict=True)
    )
    board_ms = people * trials * _squares(by_board, grand) / (boards - 1)
    person_ms = boards * trials * _squares(by_person, grand) / max(people - 1, 1)
    error_ms = error_ss / error_df
    cross_ms = cross_ss / cross_df if cross_df else error_ms

    p = _f_test(cross_ms / error_ms, cross_df, error_df) if cross_df and error_ms else None
    if p is not None and p > _POOL_ABOVE:
        error_ms = cross_ms = (error_ss + cross_ss) / (error_df + cross_df)
    interaction = max(0.0, cross_ms - error_ms) / trials
    appraiser = max(0.0, person_ms - cross_ms) / (boards * trials)
    return Gauge(
        boards,
        people,
        trials,
        repeatability=math.sqrt(error_ms),
        reproducibility=math.sqrt(appraiser + interaction),
        board_to_board=math.sqrt(max(0.0, board_ms - cross_ms) / (people * trials)),
        interaction_p=p,
        tolerance=tolerance,
    )
