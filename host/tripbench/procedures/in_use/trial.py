"""A trial: levels to hold in turn, from rest and back, each with what it is for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

from tripbench.hookups.hookup import Levels
from tripbench.parts.target import Protection

LEEWAY = 0.25
"""The share by which a delay may leave its window in a trial. The table gives it for one supply
and one step, and it is measured there."""
ATTACHMENTS = {"discharge": "a load", "charge": "a charger"}
"""What pulls at a switch of each role."""


class Approach(Enum):
    """How a protection's cause comes. Each value completes "overcharge ..." in a message."""

    STEP = "by a step just past its limit"
    SLOW = "by a slow approach"
    FAR = "by a large step"
    TOGETHER = "with all cells moving together"


@dataclass(frozen=True)
class Backdrop:
    """Where the pack is while the protections are tried."""

    levels: Levels
    words: tuple[str, ...] = ()


@dataclass(frozen=True)
class Visit:
    """One trip of one protection."""

    protection: Protection
    approach: Approach = Approach.STEP
    cell: str = "cell1"
    hold_s: float = 0.0
    both_sides: bool = False
    """Also wait just short of the trip, and just short of the release."""
    twice: bool = False
    """A plain, brief trip comes just before this one."""
    pulled_back: bool = False
    """It is held under a load where a charger would cause it, or the other way round."""
    lunges: bool = False
    """A slow approach ends in one step from where it lingered, so that its delay can be judged."""
    reach: float = 1.0
    """For a large step, the share of the way from just past the limit to the largest."""
    turn: int = 0
    """Picks one of the ways out that a load or a charger leaves open."""


@dataclass(frozen=True)
class Move:
    levels: Levels
    """With `current`, the power stage is on, and `vm` is its limit too."""
    span_s: float
    """How long they hold at the most."""
    usual_s: float
    subject: str
    """The protection that is being tried."""
    situation: str
    watched: tuple[str, ...] = ()
    until_on: bool | None = None
    """The move ends as soon as the watched outputs are so. With None it lasts `span_s`."""


@dataclass(frozen=True)
class Trial:
    moves: tuple[Move, ...]
    tried: frozenset[str]
    """The protections that it trips on purpose."""
    stirred: frozenset[str]
    """Those, and all that it may trip by the way."""
    ends_tripped: bool
    """Only a power cycle brings the board back."""

    @property
    def usual_s(self) -> float:
        return sum(move.usual_s for move in self.moves)


def as_one_pulse(stairs: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """For currents and their times: the steady current that gives the same heat, and the time."""
    length_s = sum(span_s for _, span_s in stairs)
    amps = math.sqrt(sum(amps**2 * span_s for amps, span_s in stairs) / length_s)
    return math.copysign(amps, stairs[0][0]), length_s
