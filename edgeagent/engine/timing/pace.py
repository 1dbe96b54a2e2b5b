"""The habits of one input of a group: how often its values come, and how long a row should wait for them."""

from math import inf

from msgspec import Struct, field

from edgeagent.engine.events import Sample
from edgeagent.engine.timing.order import Clock
from edgeagent.engine.timing.period import Cadence

_GIVEN_UP = 3  # rows in a row that it has let down, after which rows stop waiting for it


class Pace(Struct):
    """Times of values are on the group's timeline. `heard`, `lag` and `parked_at` are on the silence clock."""

    clock: Clock = field(default_factory=Clock)
    offset: int = 0  # from its own clock to the timeline, while only it has been reset
    shortest: float = 0.0  # of its recent intervals
    usual: float = 0.0  # 0 until there has been one
    heard: int = 0
    lag: float = 0.0  # the longer recent waits from a row's opening to its value
    missed: int = 0
    parked: Sample | None = None  # far ahead of the timeline, until its next value tells whether that is true
    parked_at: int = 0
    parked_for: int = 0  # where it belongs if its time is wrong
    alone: bool = False  # the other inputs have gone on since, without such a leap
    # These two see only closed rows, so they do not depend on how far ahead of the others it has been delivered.
    used: int | None = None
    rhythm: Cadence = field(default_factory=Cadence)

    @property
    def given_up(self) -> bool:
        return self.missed >= _GIVEN_UP

    def note_interval(self, interval: int, period: int) -> None:
        if not self.usual:
            self.shortest, self.usual = interval, max(interval, 1)
            return
        believable = min(interval, 2 * self.usual + period)  # a gap is no change of habit
        self.usual += 0.1 * (believable - self.usual)
        self.shortest = min(interval, self.shortest + 0.02 * (believable - self.shortest))

    def note_arrival(self, lag: float) -> None:
        self.lag = max(lag, 0.98 * self.lag)
        self.missed = 0

    def soonest(self) -> float:
        """The earliest time that its next value is likely to have. The more it jitters, the more caution."""
        if self.clock.ts is None:
            return -inf
        return self.clock.ts + max(self.shortest - max(self.usual - self.shortest, 0), 0)

    def note_used(self, ts: int) -> None:
        if self.used is not None and ts > self.used:
            self.rhythm.observe(ts - self.used)
        self.used = ts

    def is_overdue(self, end: int, period: int) -> bool:
        """Whether a row that ends then should have had a value, rather than lying between those of a slow input."""
        usual = self.rhythm.period
        return self.used is None or 2 * usual < 3 * period or 2 * (end - self.used) > 3 * usual
