"""The latest values of every stream, for the status page's chart, in a fixed budget of memory."""

from collections import defaultdict, deque
from collections.abc import Iterable
from math import nan
from struct import Struct
from typing import Any

from edgeagent.engine.events import Clean, Event, Removed
from edgeagent.engine.output.board import Key

_POINT = Struct("<q4dH")  # time, raw, value, lower, upper, and the place of the verdict in `_verdicts`
_BUDGET = 120_000  # points, shared among the streams: about 5 MB
_LEAST, _MOST = 20, 1000  # points for one stream
_WATCHED = 16  # the streams last looked at keep the most, however many others there are


class Recent:
    def __init__(self) -> None:
        self._points: defaultdict[str, dict[str, bytearray]] = defaultdict(dict)  # by pipeline and stream
        self._verdicts: dict[tuple[str, str | None], int] = {("good", None): 0}
        self._watched: deque[Key] = deque(maxlen=_WATCHED)
        self._share, self._full = _MOST, _room(_MOST)  # points that a stream keeps, and its bytes when it is trimmed

    def observe(self, events: Iterable[Event]) -> None:
        pipelines, pack = self._points, _POINT.pack
        for it in events:
            if type(it) is Clean:
                points = pipelines[it.pipeline].get(it.stream)
                if points is None:
                    points = self._add(it)
                if it.quality == "good" and it.reason is None and it.score is not None:  # so it has every number
                    points += pack(it.ts, it.raw, it.value, it.lower, it.upper, 0)
                else:
                    numbers = [nan if each is None else each for each in (it.raw, it.value, it.lower, it.upper)]
                    verdict = self._verdicts.setdefault((it.quality, it.reason), len(self._verdicts))
                    points += pack(it.ts, *numbers, verdict)
                if len(points) > self._full:
                    self._trim((it.pipeline, it.stream), points)
            elif type(it) is Removed:
                pipelines[it.pipeline].pop(it.stream, None)

    def _add(self, first: Clean) -> bytearray:
        points = self._points[first.pipeline][first.stream] = bytearray()
        streams = sum(map(len, self._points.values()))
        self._share = min(max(_BUDGET // streams, _LEAST), _MOST)
        self._full = _room(self._share)
        return points

    def _trim(self, key: Key, points: bytearray) -> None:
        del points[: -(_MOST if key in self._watched else self._share) * _POINT.size]

    def watch(self, key: Key) -> list[tuple[Any, ...]]:
        """The stream's points, as the chart takes them. From now on it keeps as many as any."""
        if key not in self._watched:
            self._watched.append(key)
        verdicts = list(self._verdicts)
        points = bytes(self._points.get(key[0], {}).get(key[1], b"")[-_MOST * _POINT.size :])
        return [(*point, *verdicts[at]) for *point, at in _POINT.iter_unpack(points)]


def _room(points: int) -> int:
    """Bytes for that many and a few more, so that most values need no trimming."""
    return (points + points // 8) * _POINT.size
