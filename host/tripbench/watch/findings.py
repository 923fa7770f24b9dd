"""The best that has been seen of each row. A failure is never replaced by a later pass."""

from collections.abc import Iterator
from typing import NamedTuple

from tripbench.measuring.session import Item
from tripbench.parts.target import Window
from tripbench.record import Evidence, Measurement, NotTested, Verdict
from tripbench.units import show
from tripbench.verdicts import judge
from tripbench.watch.inference import Episode, Interval, is_sharp, ramp_threshold, step_delay
from tripbench.watch.rows import Row, Watched, cell_of

_KEPT_RAMPS = 3
_RANK = {"fail": 0, "pass": 1, "info": 1, "inconclusive": 2}
_UNREACHED = "watch cannot see this: it needs a fixture that drives and meters the board."


class Sighting(NamedTuple):
    """An episode, and whose it is. Several keys are cells that moved together."""

    episode: Episode
    keys: tuple[str, ...]
    output: str

    @property
    def cell(self) -> int | None:
        return cell_of(self.keys[0]) if len(self.keys) == 1 else None


class Finding(NamedTuple):
    sighting: Sighting
    signed: Interval
    measurement: Measurement

    @property
    def rank(self) -> tuple[int, float]:
        return _RANK[self.measurement.verdict], self.signed.uncertainty


Place = tuple[Window, int | None]


class Findings:
    def __init__(self, watched: Watched) -> None:
        self._watched = watched
        self._best: dict[Place, Finding] = {}
        self._ramps: dict[Place, list[Sighting]] = {}
        """Kept so that they can be read again once the delay is known."""
        self.checks: dict[str, Measurement] = {}

    def add(self, sighting: Sighting, *, doubtful: str = "") -> Measurement | None:
        """What this one shows. With `doubtful`, a reason why it must not count as a failure."""
        limit, cell = sighting.episode.limit, sighting.cell
        level_row = self._watched.row(limit, is_delay=False)
        delay_row = self._watched.row(limit, is_delay=True)
        level = self._best.get((level_row.window, cell)) if level_row else None
        if delay := step_delay(sighting.episode, level.signed if level else None):
            if delay_row is None:
                return None
            found = self._keep(self._finding(delay_row, sighting, delay, doubtful))
            if level_row:
                self._reread(level_row, cell, afresh=found.measurement.verdict == "fail")
            return found.measurement
        ramp = level_row and self._read_ramp(level_row, sighting, doubtful)
        if not (level_row and ramp):
            return None
        if not doubtful:
            self._ramps.setdefault((level_row.window, cell), []).append(sighting)
            self._reread(level_row, cell)
        return self._keep(ramp).measurement

    def _keep(self, found: Finding) -> Finding:
        limit = found.sighting.episode.limit.condition
        is_delay = found.measurement.unit == "s"
        place = (limit.delay if is_delay and limit.delay else limit.level), found.sighting.cell
        self._best[place] = min(found, self._best.get(place, found), key=lambda one: one.rank)
        return found

    def _reread(self, row: Row, cell: int | None, *, afresh: bool = False) -> None:
        """A threshold's failure is withdrawn only `afresh`: when the delay has taken the blame."""
        place = row.window, cell
        before = self._best.get(place)
        again = (self._read_ramp(row, sighting) for sighting in self._ramps.get(place, ()))
        ramps = sorted(filter(None, again), key=lambda found: found.rank)[:_KEPT_RAMPS]
        if place in self._ramps:
            self._ramps[place] = [found.sighting for found in ramps]
            self._best.pop(place, None)
        if ramps:
            self._best[place] = ramps[0]
        failed = before is not None and before.measurement.verdict == "fail"
        if before and failed and not afresh and not (ramps and ramps[0].rank[0] == before.rank[0]):
            self._best[place] = before

    def _delay(self, sighting: Sighting) -> Interval | None:
        """As measured on this cell, or else on any."""
        window = sighting.episode.limit.condition.delay
        known = {cell: found for (row, cell), found in self._best.items() if row == window}
        found = known.get(sighting.cell) or next(iter(known.values()), None)
        return found.signed if found else None

    def _read_ramp(self, row: Row, sighting: Sighting, doubtful: str = "") -> Finding | None:
        episode, delay = sighting.episode, self._delay(sighting)
        limit, window = episode.limit, episode.limit.condition.delay
        signed = ramp_threshold(episode, delay)
        if signed is None:
            return None
        outside = signed.high < limit.near or signed.low > limit.far
        if not (outside or is_sharp(signed, episode.track[-1], limit)):
            return None
        if signed.low > limit.far:
            patient = ramp_threshold(episode, delay, patient=True)
            if patient is None or patient.low <= limit.far:
                doubtful = "the datasheet does not limit the delay, so turn more slowly"
        note = ""
        if delay is None and window and window.symbol:
            note = f"this takes {window.symbol} to be in its window; a step would tell"
        return self._finding(row, sighting, signed, doubtful, note)

    def _finding(
        self, row: Row, sighting: Sighting, signed: Interval, doubtful: str, note: str = ""
    ) -> Finding:
        window, episode = row.window, sighting.episode
        sign = 1 if row.is_delay else episode.limit.condition.sign
        value, notes = sign * signed.likely, [note]
        verdict = judge(value, signed.uncertainty, window.min, window.max)
        if verdict == "fail" and doubtful:
            verdict, notes = "inconclusive", [doubtful]
        if len(sighting.keys) > 1:
            cells = ", ".join(str(cell_of(key)) for key in sighting.keys)
            notes.append(f"cells {cells} moved together, and this is of whichever decided")
        shown_s = min(2 * (episode.limit.most_s if not row.is_delay else signed.high), 10.0)
        evidence = Evidence(
            start_s=max(episode.earliest_s - shown_s * (1 if row.is_delay else 3), 0.0),
            end_s=episode.latest_s + shown_s / 4,
            signals=(*sighting.keys, sighting.output),
        )
        found = _measurement(row, window, sighting.cell, value, signed.uncertainty, verdict)
        details = {"note": "; ".join(filter(None, notes)), "evidence": evidence}
        return Finding(sighting, signed, found.model_copy(update=details))

    def check(self, symbol: str, verdict: Verdict, description: str, note: str = "") -> None:
        """A behaviour. The first failure of each stays."""
        if symbol not in self.checks or _RANK[verdict] < _RANK[self.checks[symbol].verdict]:
            self.checks[symbol] = Measurement(
                symbol=symbol,
                verdict=verdict,
                description=description,
                note=note,
                group="whole run",
            )

    def measurements(self) -> list[Measurement]:
        found = [each for row in self._watched.rows for each in self._of_row(row)]
        return [*found, *self.checks.values()]

    def _of_row(self, row: Row) -> Iterator[Measurement]:
        for cell in (None, *map(cell_of, self._watched.cells)):
            if best := self._best.get((row.window, cell)):
                if row.window.terms:
                    yield from self._hysteresis(row, cell, best.measurement)
                else:
                    yield best.measurement

    def _hysteresis(self, row: Row, cell: int | None, release: Measurement) -> list[Measurement]:
        """A release level that the datasheet gives as the trip level and a difference."""
        trip = self._best.get((row.rule.trip.condition.level, cell))
        terms = [term for term in row.window.terms if term[1] != row.rule.trip.condition.level]
        if trip is None or len(terms) != 1 or len(row.window.terms) != 2:
            return [_wrong_release(row, cell, release)] * (release.verdict == "fail")
        [(sign, window)], level = terms, trip.measurement
        value = sign * ((release.value or 0.0) - (level.value or 0.0))
        doubt = (release.uncertainty or 0.0) + (level.uncertainty or 0.0)
        verdict = judge(value, doubt, window.min, window.max)
        found = _measurement(row, window, cell, value, doubt, verdict)
        return [found.model_copy(update={"evidence": release.evidence})]

    def unsettled(self, row: Row) -> list[int | None]:
        """The cells on which a row is unseen or in doubt. One cell is enough for a delay."""
        cells = [cell_of(key) for key in row.limit.keys]
        seen = {
            cell
            for (window, cell), found in self._best.items()
            if window == row.window and found.measurement.verdict != "inconclusive"
        }
        if row.is_delay:
            return [] if seen else cells[:1]
        return [cell for cell in cells if cell not in seen]

    def not_tested(self) -> list[NotTested]:
        watched, target = self._watched, self._watched.target
        reasons = dict.fromkeys(target.windows, _UNREACHED) | dict(target.not_tested)
        for rule in reversed(watched.rules):
            symbols = (window.symbol for window in rule.protection.windows() if window.symbol)
            reasons |= dict.fromkeys(symbols, rule.hidden or _UNREACHED)
        reasons |= {symbol: why for symbol, why in watched.left_out.items() if symbol}
        measured = {(found.symbol, found.cell) for found in self.measurements()}
        symbols_seen = {symbol for symbol, _ in measured}
        unseen: dict[str, str] = {}
        for row in watched.rows:
            reason = f"Not seen: it takes a {'step' if row.is_delay else 'slow ramp'}."
            for symbol in (window.symbol for window in row.window.rows):
                reasons.pop(symbol, None)
                if symbol not in symbols_seen:
                    unseen[symbol] = reason
                elif row.limit.on_cells:
                    cells = (n for n in range(1, target.cells + 1) if (symbol, n) not in measured)
                    unseen |= {f"{symbol}@{n}": "Not seen on this cell alone." for n in cells}
        return [NotTested(symbol=symbol, reason=why) for symbol, why in (unseen | reasons).items()]


def _wrong_release(row: Row, cell: int | None, release: Measurement) -> Measurement:
    """No values of the rows that make up this level would put it there, whichever is at fault."""
    window, rows = row.window, row.window.rows
    seen, low, high = (
        show(v, window.unit, 4) for v in (release.value or 0, window.low, window.high)
    )
    return Measurement(
        symbol=rows[-1].symbol,
        cell=cell,
        verdict="fail",
        group=row.rule.name,
        description=rows[-1].description,
        note=f"the {row.rule.name} protection released at {seen}, and "
        f"{' and '.join(each.symbol for each in rows)} allow {low} to {high}",
        evidence=release.evidence,
    )


def _measurement(
    row: Row, window: Window, cell: int | None, value: float, uncertainty: float, verdict: Verdict
) -> Measurement:
    found = Item(window, cell).measured(value, uncertainty, verdict)
    return found.model_copy(update={"group": row.rule.name})
