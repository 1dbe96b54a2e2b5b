"""How long a stream may say nothing before it is stale."""

from dataclasses import dataclass
from math import inf

from edgeagent.times import SECOND

_PERIODS = 5
SHORTEST = 30 * SECOND  # so that a hiccup of the network does not alarm every fast tag at once
_ARRIVALS = 5  # before the rhythm of a source is taken as known
_MOST_ARRIVALS = 250  # that are counted


@dataclass(slots=True)
class Silence:
    heard: int = 0  # on the silence clock
    pause: float = 0.0  # the longer recent waits between arrivals, which a source that sends in batches needs
    arrivals: int = 0
    stale: bool = False

    def hear(self, now: int) -> None:
        if not self.arrivals:
            self.arrivals, self.heard = 1, now
        elif now > self.heard:
            wait, faded = float(now - self.heard), 0.98 * self.pause
            if self.stale:  # one outage only doubles what is taken as normal; a habit of them is learned
                wait = min(wait, 2 * self.pause + SHORTEST)
            self.pause = wait if wait > faded else faded
            self.heard = now
            if self.arrivals < _MOST_ARRIVALS:
                self.arrivals += 1
        self.stale = False

    def allowed(self, stale_after: float | None, period: int) -> float:
        if stale_after is not None:
            return stale_after
        if self.arrivals < _ARRIVALS:
            return inf
        allowed = _PERIODS * period if _PERIODS * period > SHORTEST else SHORTEST
        return allowed if allowed > 2.5 * self.pause else 2.5 * self.pause

    def deadline(self, stale_after: float | None, period: int) -> float:
        return inf if self.stale else self.heard + self.allowed(stale_after, period)
