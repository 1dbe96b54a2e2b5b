"""A dead sensor whose last digit still moves."""

from dataclasses import dataclass

from edgeagent.engine.verdict.tuning import TUNING

_KNOWN = 100  # times that the signal must have moved on, before its not doing so means anything
_FADE = 0.999  # per run


@dataclass(slots=True)
class Flicker:
    level: float = 0.0
    run: int = 0  # readings since then within one step of it
    flips: int = 0  # those among them that differed from the one before
    longest: float = 0.0  # of the runs that ended, fading
    moves: int = 0

    def observe(self, value: float, changed: bool, resolution: float) -> bool:
        """Whether the signal has kept within one step of its resolution for far longer than it ever did."""
        if abs(value - self.level) <= 1.5 * resolution:
            self.run += 1
            self.flips += changed
            lively = self.moves >= _KNOWN and self.longest <= TUNING.spell  # a quiet signal may do this at any time
            return lively and self.run > self._limit() and self.flips >= TUNING.repeats
        if self.run:
            self.longest = max(_FADE * self.longest, min(self.run, self._limit()))
            self.run = self.flips = 0
        if self.moves < _KNOWN:
            self.moves += 1
        self.level = value
        return False

    def _limit(self) -> float:
        return max(TUNING.spell, 4 * self.longest)
