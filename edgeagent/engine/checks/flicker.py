"""A dead sensor whose last digit still moves."""

from dataclasses import dataclass

from edgeagent.engine.verdict.scale import Scale
from edgeagent.engine.verdict.tuning import TUNING

_KNOWN = 100  # values judged before a run, for it to mean anything
_FADE = 0.999  # per run


@dataclass(slots=True)
class Flicker:
    level: float = 0.0
    run: int = 0  # readings since then within one step of it
    flips: int = 0  # those among them that differed from the one before
    longest: float = 0.0  # of the runs that ended, fading
    lively: bool = False  # the signal was known to be so when the run began; a quiet one may do this at any time

    def observe(self, value: float, previous: float, scale: Scale) -> bool:
        """Whether the signal has kept within one step of its resolution for far longer than it ever did."""
        if not self.run:
            self.level, self.lively = previous, scale.count >= _KNOWN and self.longest <= TUNING.spell
        if abs(value - self.level) > 1.5 * scale.resolution:
            self.longest = max(_FADE * self.longest, min(self.run, self._limit()))
            self.run = self.flips = 0
            return False
        self.run += 1
        self.flips += value != previous
        return self.lively and self.run > self._limit() and self.flips >= TUNING.repeats

    def _limit(self) -> float:
        return max(TUNING.spell, 4 * self.longest)
