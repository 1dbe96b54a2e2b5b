"""Sensors spike one by one. When several streams of a pipeline are surprised at once, the plant has done something."""

from bisect import bisect_left, insort
from collections.abc import Callable

from edgeagent.engine.verdict.tuning import TUNING


class Crowd:
    """An index of each stream's saved time of its latest surprise, so it needs no saving itself."""

    def __init__(self, look_ahead: Callable[[], None]) -> None:
        self._look_ahead = look_ahead  # notes the surprises in the rest of the message that is being fed
        self._latest: dict[str, int] = {}
        self._times: list[int] = []  # the same, sorted

    def note(self, stream: str, ts: int) -> None:
        self.forget(stream)
        self._latest[stream] = ts
        insort(self._times, ts)

    def forget(self, stream: str) -> None:
        if stream in self._latest:
            del self._times[bisect_left(self._times, self._latest.pop(stream))]

    def shares(self, ts: int, period: int) -> bool:
        """Whether enough other streams were surprised in this row or the one before. The asker has noted its own."""
        self._look_ahead()
        others = bisect_left(self._times, ts + period / 2 + 1) - bisect_left(self._times, ts - 1.5 * period) - 1
        return others >= max(TUNING.crowd, TUNING.crowd_share * len(self._times))
