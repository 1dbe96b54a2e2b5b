"""Readings that thrash outside the known range: how such a spell is recognised, and how it ends."""

from dataclasses import dataclass
from math import inf

from msgspec import Struct

from edgeagent.engine.verdict.tuning import TUNING

_PATIENCE = 5000  # readings, after which the noise is taken as the signal's own
_FADE = 0.9  # per reading


@dataclass(slots=True)
class Swings:
    """A fading count of the large changes that reversed the one before, whatever was made of each reading."""

    count: float = 0.0
    change: float = 0.0

    def observe(self, change: float, large: bool) -> None:
        self.count = _FADE * self.count + (large and change * self.change <= 0)
        self.count *= self.count > 0.3
        self.change = change if self.count else 0.0

    def exceed(self, swings: int) -> bool:
        """Whether they add up to more than that many in a row would."""
        return self.count > (1 - _FADE**swings) / (1 - _FADE) + 0.01


class Spell(Struct):
    rows: int = 0
    calm: int = 0  # readings in a row inside the known range, with the usual noise
    steady: int = 0  # readings in a row that hold a new level, though noisily
    noise: float = 0.0  # mean change between readings
    low: float = inf
    high: float = -inf

    def is_over(self, value: float, change: float, distance: float, calm: bool) -> bool:
        """Take a reading that lies `change` from the one before, and `distance` from the last believed one."""
        self.rows += 1
        self.low, self.high = min(self.low, value), max(self.high, value)
        self.noise += (change - self.noise) * max(0.2, 1 / self.rows)
        self.calm = self.calm + 1 if calm else 0
        self.steady = self.steady + 1 if change <= TUNING.steady * distance else 0
        enough = min(TUNING.spell, max(TUNING.calm, self.rows - 2))  # a trip or a start is steady almost at once
        return self.calm >= TUNING.calm or self.steady >= enough or self.rows >= _PATIENCE
