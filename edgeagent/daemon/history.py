"""The latest changes of all alarms. It follows from the journal, so a recovery gives the same."""

from collections import deque
from collections.abc import Iterable

from msgspec import Struct

from edgeagent.engine.events import Alarm, Change, Event

MOST = 2000


class Entry(Struct, frozen=True, array_like=True):
    ts: int
    pipeline: str
    stream: str
    change: Change
    reasons: tuple[str, ...]
    message: str
    incident: str | None


class History:
    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self.entries = deque(entries, MOST)

    def observe(self, events: Iterable[Event]) -> None:
        for it in events:
            if type(it) is Alarm and it.change != "none":
                self.entries.append(
                    Entry(it.ts, it.pipeline, it.stream, it.change, it.reasons, it.message, it.incident)
                )
