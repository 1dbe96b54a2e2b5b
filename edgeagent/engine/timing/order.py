"""The rules of time for lone streams, groups and `replay` alike: where a value falls, and what is no time at all."""

from dataclasses import dataclass, field

from edgeagent.engine.events import Sample
from edgeagent.engine.timing.period import Cadence
from edgeagent.times import SECOND

DUPLICATE, LATE = -1, 0  # what `Clock.place` returns in place of a count of rows
LEAP = 20  # periods; a time further ahead than this may be a stray one
RESET_AFTER = 4  # late values in order among themselves; one more means that the source's clock was set back
_SHARING = 5
_MOST_COPIES = 4  # beyond which equal values are a backlog


def is_leap(sample: Sample, last: int, period: int) -> bool:
    return sample.timed and sample.ts - last > LEAP * period


def was_stray(leap: int, before: int, following: int) -> bool:
    """Whether a leap in time is undone by a value that follows it, and lies nearer to the time before."""
    return abs(following - before) < abs(following - leap)


def is_true_gap(missed: int, most: int, period: int, waited: int) -> bool:
    """One too long to fill may be a stray time or a clock's jump, unless there was silence for about as long."""
    return missed < most or 2 * waited >= (missed + 1) * period


def is_stale_copy(sample: Sample, last: int | None) -> bool:
    """Whether it is the broker's retained message once again, rather than news."""
    return sample.retained and last is not None and (not sample.timed or sample.ts < last)


@dataclass(slots=True)
class Clock:
    cadence: Cadence = field(default_factory=Cadence)
    ts: int | None = None  # of the last value that was in order
    value: float = 0.0
    timed: bool = False
    jitter: float = 0.0  # how much later it came than it would have without any
    late_ts: int = 0
    late_value: float = 0.0
    late_run: int = 0
    reset_after: int = 0  # on the silence clock; until then, late values are no sign of a reset
    sharing: int = 0  # grows when different values share a time, and shrinks at each new time
    steady: bool = False  # nothing about its times is in doubt
    copies: int = 0  # of the last value, that were dropped

    def takes_as_due(self, sample: Sample, period: int) -> bool:
        """Take a live value that comes just one settled period after the last, as no rule of time has a say in it."""
        due = self.steady and sample.ts - period == self.ts
        if not (due and sample.timed and sample.source == "ok") or sample.retained:
            return False
        self.ts, self.value = sample.ts, sample.value
        return True

    def place(self, sample: Sample, fixed_period: int, on_change: bool, may_reset: bool = True) -> int:
        """How many periods after the last value this one lies (1 if there is no gap), or DUPLICATE or LATE."""
        ts, last, cadence = sample.ts, self.ts, self.cadence
        rows, self.steady = 1, False
        if last is None:
            pass
        elif self.timed and not sample.timed and sample.value != sample.value:
            return 1  # a failure reported without a time is no reading of the source's clock
        elif ts < last and sample.source == "historical":
            return LATE
        elif ts > last:
            rows = self._rows(sample, ts - last, fixed_period)
            self.sharing -= self.sharing > 0
            if not fixed_period:
                cadence.observe(ts - last, on_change)
        elif sample.timed:  # arrival times may tie or step back, and still be in order
            if ts == last and not same(sample.value, self.value):
                self.sharing = min(self.sharing + 2, 10 * _SHARING)
            elif ts == last and self.sharing < _SHARING:
                return DUPLICATE
            if ts < last and not (self._is_run_of_late(sample) and may_reset):
                return DUPLICATE if self.late_run < 0 else LATE
            self.jitter = 0.0
        self.ts, self.value, self.timed, self.late_run = ts, sample.value, sample.timed, 0
        settled = bool(fixed_period) or (cadence.settled and not (cadence.intervals or cadence.doubted))
        self.steady = settled and sample.timed and not self.sharing
        return rows

    def is_copy(self, sample: Sample, period: int) -> bool:
        """Whether a value without a time is the last one again, sent far sooner than the next is due."""
        soon = not sample.timed and self.ts is not None and 20 * abs(sample.ts - self.ts) < period
        self.copies = self.copies + 1 if soon and sample.value == self.value else 0
        return 0 < self.copies <= _MOST_COPIES

    def _rows(self, sample: Sample, interval: int, fixed_period: int) -> int:
        period = fixed_period or self.cadence.period
        if interval == period:
            return 1
        if not (fixed_period or len(self.cadence.intervals) > 2 or self.cadence.settled):
            self.jitter = 0.0
            return 1
        # Measured from where the last value was due, the jitter of two values does not add up to a gap.
        rows = max(round((interval + self.jitter) / period), 1) if interval > 1.2 * period else 1
        if not sample.timed and (interval < 2.5 * period or (interval < SECOND and not fixed_period)):
            rows = 1  # a network's hiccup delays values without losing any
        offset = interval + self.jitter - rows * period
        self.jitter = 0.8 * offset if abs(offset) < 0.5 * period else 0.0
        return rows

    def _is_run_of_late(self, sample: Sample) -> bool:
        run = abs(self.late_run)
        if run and sample.ts == self.late_ts and same(sample.value, self.late_value):
            self.late_run = -run  # marks a duplicate of a late value
            return False
        self.late_run = min(run + 1, 10_000) if run and sample.ts >= self.late_ts else 1
        self.late_ts, self.late_value = sample.ts, sample.value
        return self.late_run > RESET_AFTER


def same(a: float, b: float) -> bool:
    """Equal, or both missing."""
    return a == b or (a != a and b != b)
