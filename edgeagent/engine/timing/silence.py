"""How long a stream may say nothing before it is stale."""

from dataclasses import dataclass, field
from math import inf

from edgeagent.times import DAY, HOUR, SECOND, WEEK

_PERIODS = 5
SHORTEST = 30 * SECOND  # so that a hiccup of the network does not alarm every fast tag at once
_ARRIVALS = 5  # before the rhythm of a source is taken as known
_MOST_ARRIVALS = 250  # that are counted
_NIGHTS = 3  # on which a silence has come at one time, before it is expected
_SHIFT = 1.5 * HOUR  # by which its start and its length may vary


@dataclass(slots=True)
class Silence:
    heard: int = 0  # on the silence clock
    pause: float = 0.0  # the longer recent waits between arrivals, which a source that sends in batches needs
    arrivals: int = 0
    stale: bool = False
    began: int | None = None  # the time of the last value, if the stream has timed out since
    past: list[tuple[int, int]] = field(default_factory=list)  # when the latest long silences began, and how long
    excused: float = 0.0  # how long the present one may last without an alarm

    def begin(self, ts: int) -> None:
        """The stream has timed out after a value at `ts`. That is excused if it does so at this time most days."""
        alike = {}
        for began, length in self.past:
            days, off = divmod(ts - began + _SHIFT, DAY)
            if off <= 2 * _SHIFT and 0 < days * DAY <= WEEK:
                alike[days] = length
        self.began, self.excused = ts, max(alike.values()) + _SHIFT if len(alike) >= _NIGHTS else 0.0

    def hear(self, now: int, late: bool = False) -> None:
        """A `late` value shows that the source is alive, but not its rhythm."""
        if self.stale:
            if self.began is not None and HOUR < now - self.heard < DAY:
                self.past = [*self.past[-13:], (self.began, now - self.heard)]
            self.began, self.excused = None, 0.0
        if not self.arrivals:
            self.arrivals, self.heard = 1, now
        elif late:
            self.heard = now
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
        return self.heard + ((self.excused or inf) if self.stale else self.allowed(stale_after, period))

    def reset_after(self, period: int) -> int:
        """Until when late values are a backfill beside live ones. A source that rushes anyway gives no such sign."""
        return self.heard + round(2.5 * max(period, self.pause)) if 4 * self.pause >= period else 0
