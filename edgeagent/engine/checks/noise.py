"""Readings that thrash far outside the known range, and how such a spell ends."""

from math import inf

from msgspec import Struct

from edgeagent.engine.checks.stuck import RAILS
from edgeagent.engine.verdict.tuning import TUNING

_PATIENCE = 5000  # readings, after which the noise is taken as the signal's own


class Spell(Struct):
    rows: int = 0
    calm: int = 0  # readings in a row inside the known range
    steady: int = 0  # readings in a row that hold a new level, though noisily
    noise: float = 0.0  # mean change between readings
    low: float = inf
    high: float = -inf
    railed: bool = False

    def is_over(self, value: float, change: float, distance: float, outside: bool) -> bool:
        """Take a reading that lies `change` from the one before, and `distance` from the last believed one."""
        self.rows += 1
        self.low, self.high, self.railed = min(self.low, value), max(self.high, value), self.railed or value in RAILS
        if outside and not change:  # a rail is no new level
            self.calm = self.steady = 0
            return False
        self.noise += (change - self.noise) * max(0.2, 1 / self.rows)
        self.calm = 0 if outside else self.calm + 1
        self.steady = self.steady + 1 if change <= TUNING.steady * distance else 0
        enough = min(TUNING.spell, max(TUNING.calm, self.rows - 2))  # a trip or a start is steady almost at once
        return self.calm >= TUNING.calm or self.steady >= enough or self.rows >= _PATIENCE

    def may_be_habit(self) -> bool:
        """A machine that shakes whenever it runs does so for a while, and reads no rails."""
        return self.rows >= TUNING.spell and not self.railed
