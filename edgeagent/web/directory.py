"""Every stream's rank, kept ready.

Asking the engine about ten thousand streams at each refresh would hold up the values that wait behind the request.
"""

import time
from collections.abc import Iterable

from edgeagent.engine.engine import Engine
from edgeagent.engine.events import Alarm, Event, Health
from edgeagent.engine.output.incidents import Incident, gather

_SHARE = 0.02  # of the time, that ranking may take


class Directory:
    def __init__(self) -> None:
        self.learning = 0  # streams
        self.ranking: list[Health] = []
        self.incidents: list[Incident] = []
        self._words: list[str] = []  # in lower case, for each of the ranking
        self._stale = 0.0  # from when

    def observe(self, events: Iterable[Event]) -> None:
        if any(type(it) is Alarm and it.change in ("acknowledged", "shelved", "unshelved", "real") for it in events):
            self._stale = 0.0  # somebody is waiting to see it

    def refresh(self, engine: Engine, now: int) -> None:
        if time.monotonic() >= self._stale:
            started = time.thread_time()
            self.ranking, self.incidents = engine.health(now), gather(engine.board.alarms.values())
            lasts = (stream.state.last for runner in engine.runners.values() for stream in runner.streams)
            self.learning = sum(last is None or last.quality == "learning" for last in lasts)
            self._words = [f"{it.pipeline}/{it.stream} {it.description or ''}".casefold() for it in self.ranking]
            self._stale = time.monotonic() + (time.thread_time() - started) / _SHARE

    def search(self, text: str) -> list[Health]:
        """The streams, worst first, that have every word of the text in their name, description or status."""
        found = list(zip(self.ranking, self._words, strict=True))
        for word in text.casefold().split()[:8]:
            found = [each for each in found if word in each[1] or word == each[0].status]
        return [health for health, _ in found]
