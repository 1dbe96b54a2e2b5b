"""The usual interval between a stream's values."""

from dataclasses import dataclass, field
from statistics import median_low

from edgeagent.times import round_period

_BATCH = 16  # intervals behind each estimate of the period


@dataclass(slots=True)
class Cadence:
    """Learns the usual interval between values, unmoved by jitter and gaps, and follows a lasting change of it."""

    period: int = 0
    intervals: list[int] = field(default_factory=list)
    settled: bool = False
    doubted: bool = False  # the last batch disagreed with the period

    def observe(self, interval: int, on_change: bool = False) -> None:
        """`on_change` says that the source reports only changes, so its scan rate shows in the shortest intervals."""
        intervals = self.intervals
        if interval == self.period and self.settled and not (intervals or self.doubted):
            return
        intervals.append(interval)
        if self.settled and len(intervals) < _BATCH:
            return
        middle = sorted(intervals)[len(intervals) // 8] if on_change else median_low(intervals)
        near = [each for each in intervals if 0.45 * middle < each < 1.55 * middle]
        mean = sum(near) / len(near)
        jitter = (max(near) - min(near)) / mean
        agrees = abs(mean - self.period) <= (0.02 + jitter / 3) * mean
        if not self.settled or (self.doubted and not agrees):
            self.period = round_period(mean, jitter / 5 + 0.002)
        self.doubted = self.settled and not agrees and not self.doubted
        if len(intervals) >= _BATCH:
            self.settled = True
            intervals.clear()
