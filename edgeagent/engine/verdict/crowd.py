"""Sensors fail one by one. When several streams of a pipeline move or stop at once, the plant has done something.

The indexes are of each stream's saved state, so they need no saving themselves.
"""

from bisect import bisect_left, insort
from collections.abc import Callable

from edgeagent.engine.verdict.tuning import TUNING


class _Moments:
    """At most one time for each stream."""

    def __init__(self) -> None:
        self.of: dict[str, int] = {}
        self._sorted: list[int] = []

    def note(self, stream: str, ts: int | None) -> None:
        if stream in self.of:
            del self._sorted[bisect_left(self._sorted, self.of.pop(stream))]
        if ts is not None:
            self.of[stream] = ts
            insort(self._sorted, ts)

    def others(self, stream: str, first: float, last: float) -> int:
        own = stream in self.of and first <= self.of[stream] <= last
        return bisect_left(self._sorted, last + 1) - bisect_left(self._sorted, first) - own


class Crowd:
    def __init__(self, look_ahead: Callable[[], None]) -> None:
        self._look_ahead = look_ahead  # notes the surprises in the rest of the message that is being fed
        self.surprises = _Moments()  # each stream's latest
        self.stops = _Moments()  # of the streams that now stand unusually still

    def forget(self, stream: str) -> None:
        self.surprises.note(stream, None)
        self.stops.note(stream, None)

    def _is_many(self, others: int) -> bool:
        return others >= max(TUNING.crowd, TUNING.crowd_share * len(self.surprises.of))

    def moves_with(self, stream: str, ts: int, period: int) -> bool:
        """Whether enough other streams were surprised in this row or the one before."""
        self._look_ahead()
        return self._is_many(self.surprises.others(stream, ts - 1.5 * period, ts + period / 2))

    def stopped_with(self, stream: str, since: int, period: int) -> bool:
        """Whether enough others stopped or jumped when this one stopped. One that has moved again no longer counts."""
        first, last = since - TUNING.run_down * period, since + TUNING.run_down * period
        return any(self._is_many(each.others(stream, first, last)) for each in (self.stops, self.surprises))
