"""The alarms that are raised or shelved, and their incidents. An index of saved state, which needs no saving."""

from collections import Counter
from zlib import crc32

from msgspec import Struct

from edgeagent.engine.events import Alarm
from edgeagent.times import to_datetime

Key = tuple[str, str]  # a pipeline and a stream


class Outage(Struct, frozen=True):
    """A source stopped between two moments of the silence clock. Streams that stopped then too share the incident."""

    incident: str
    first: float
    last: float


class Board:
    def __init__(self) -> None:
        self.alarms: dict[Key, Alarm] = {}
        self.version = 0  # grows with each change
        self._outages: dict[Key, Outage] = {}
        self._members: Counter[Outage] = Counter()

    def post(self, alarm: Alarm, outage: Outage | None) -> None:
        key = alarm.pipeline, alarm.stream
        self.remove(key)
        if alarm.reasons or alarm.shelved_until:
            self.alarms[key] = alarm
        if outage:
            self._outages[key] = outage
            self._members[outage] += 1

    def remove(self, key: Key) -> None:
        self.version += 1
        self.alarms.pop(key, None)
        if outage := self._outages.pop(key, None):
            self._members[outage] -= 1
            if not self._members[outage]:
                del self._members[outage]

    def join(self, own: Outage) -> Outage:
        """The open outage that began nearest to this one, if they may have begun together; or else this one."""
        overlapping = (each for each in self._members if each.first <= own.last and own.first <= each.last)
        return min(overlapping, key=lambda each: (abs(each.first - own.first), each.incident), default=own)


def incident_of(key: Key, since: int, kind: str) -> str:
    """A name that sorts by time.

    >>> incident_of(("plant", "a/flow"), 1772438400000, "own")[:16]
    '20260302T080000-'
    """
    return f"{to_datetime(since):%Y%m%dT%H%M%S}-{crc32(repr((key, kind)).encode()):08x}"
