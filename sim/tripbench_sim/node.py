"""A voltage or current that settles exponentially, so that its crossings can be solved for."""

import math

_PAST_S = 1e-9
_SETTLED_TAUS = 14


class Node:
    """`wake_s` is just past the next crossing of any level that was asked about."""

    __slots__ = ("_levels", "_since", "_start", "_tau", "target", "wake_s")

    def __init__(self) -> None:
        self._start = self.target = self._since = 0.0
        self._tau = 1e-9
        self._levels: list[tuple[float, bool]] = []
        self.wake_s = math.inf

    def at(self, time_s: float) -> float:
        elapsed = time_s - self._since
        if elapsed <= 0:
            return self._start
        return self.target + (self._start - self.target) * math.exp(-elapsed / self._tau)

    @property
    def tau_s(self) -> float:
        return self._tau

    @property
    def settled_s(self) -> float:
        """From when it is within a millionth of its step."""
        return self._since + _SETTLED_TAUS * self._tau

    def move(self, now_s: float, target: float, tau_s: float) -> None:
        if target == self.target:
            return
        self._start, self._since = self.at(now_s), now_s
        self.target, self._tau = target, tau_s
        self.wake_s = math.inf
        for level, above in self._levels:
            self._watch(now_s, level, above)

    def above(self, now_s: float, level: float) -> bool:
        """Compare, and watch for the answer to change."""
        answer = self.at(now_s) > level
        self._levels.append((level, answer))
        self._watch(now_s, level, answer)
        return answer

    def forget(self) -> None:
        self._levels.clear()
        self.wake_s = math.inf

    def _watch(self, now_s: float, level: float, above: bool) -> None:
        if (self.at(now_s) > level) != above:  # it crossed in the instant before a move
            self.wake_s = now_s
        elif self.target < level if above else self.target > level:
            ratio = (self._start - self.target) / (level - self.target)
            crossing = self._since + self._tau * math.log(ratio)
            self.wake_s = min(self.wake_s, max(crossing, now_s) + _PAST_S)
