"""Recognises a message that was journalled, and comes again because its ack never reached the broker."""

from collections import OrderedDict
from collections.abc import Iterable
from zlib import crc32

from edgeagent.daemon.storage.journal import Message

# Well above what can be journalled while acks go astray, and well below the 65,535 ids after which they come round.
REMEMBERED = 5000


class Recent:
    """The packet ids and checksums of the latest messages."""

    def __init__(self, saved: Iterable[int] = ()) -> None:
        self._marks = OrderedDict((it >> 33, it & (2**33 - 1)) for it in saved)  # id: checksum, then a bit for `timed`

    def add(self, message: Message, *, timed: bool) -> None:
        marks, mid = self._marks, message.mid
        if mid in marks:
            marks.move_to_end(mid)
        marks[mid] = _checksum(message) << 1 | timed
        if len(marks) > REMEMBERED:
            marks.popitem(False)

    def knows(self, message: Message) -> bool:
        """A broker keeps the id when it sends again, and sets DUP, unless it has itself lost track in a crash.

        Without DUP, only a payload with a time in it is evidence: an equal bare value may be a new reading.
        """
        mark = self._marks.get(message.mid)
        return mark is not None and bool(message.dup or mark & 1) and mark >> 1 == _checksum(message)

    def dump(self) -> list[int]:
        return [mid << 33 | mark for mid, mark in self._marks.items()]


def _checksum(message: Message) -> int:
    return crc32(message.payload, crc32(message.topic.encode()))
