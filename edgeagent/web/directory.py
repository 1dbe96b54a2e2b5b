"""Every stream's name, quality and alarm, kept up to date from events.

Asking the engine for ten thousand statuses at each refresh would hold up the values that wait behind the request.
"""

from collections.abc import Iterable

from edgeagent.engine.events import Alarm, Clean, Event, Removed, StreamStatus
from edgeagent.web.recent import Key


class Directory:
    def __init__(self, statuses: Iterable[StreamStatus]) -> None:
        self.qualities: dict[Key, str] = {}
        self.alarms: dict[Key, Alarm] = {}  # the active ones
        self._names: dict[Key, str] = {}  # in order and in lower case; emptied when a stream comes or goes
        for status in statuses:
            self.observe([status.alarm, status.last] if status.last else [status.alarm])

    def observe(self, events: Iterable[Event]) -> None:
        for event in events:
            key = event.pipeline, event.stream
            if type(event) is Removed:
                self.qualities.pop(key, None)
                self.alarms.pop(key, None)
                self._names.clear()
            elif type(event) is Clean or type(event) is Alarm:
                if key not in self.qualities:
                    self.qualities[key] = "learning"
                    self._names.clear()
                if isinstance(event, Clean):
                    self.qualities[key] = self.qualities[key] if event.reason == "late" else event.quality
                elif event.active:
                    self.alarms[key] = event
                else:
                    self.alarms.pop(key, None)

    def search(self, text: str) -> list[Key]:
        """The streams whose names hold every word of the text: those with an alarm first, then by name."""
        if not self._names:
            self._names = {key: "/".join(key).casefold() for key in sorted(self.qualities)}
        found = list(self._names)
        for word in text.casefold().split()[:8]:
            found = [key for key in found if word in self._names[key]]
        return sorted(found, key=self.alarms.__contains__, reverse=True)
