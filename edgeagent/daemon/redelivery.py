"""Recognises a message that was journalled, and comes again because its ack never reached the broker.

A message with a time in it is known by its topic and payload, whatever its packet id and DUP flag. One that a source
may well send twice, as it has no time or has come more than once already, has nothing but those two to go by.
"""

from collections import Counter, OrderedDict, deque
from collections.abc import Iterable
from hashlib import blake2b
from zlib import crc32

from edgeagent.daemon.batch import Message

# Well above what can be journalled while acks go astray, and well below the 65,535 ids after which they come round.
REMEMBERED = 5000


class Recent:
    def __init__(self, marks: Iterable[int] = (), contents: Iterable[int] = ()) -> None:
        self._marks = OrderedDict((it >> 33, it & (2**33 - 1)) for it in marks)  # id: checksum, then a bit for `timed`
        self._contents = deque(contents, REMEMBERED)  # digests of the timed messages
        self._awaited: set[int] = set()  # those that this connection may bring again

    def add(self, message: Message, *, timed: bool) -> None:
        marks, mid = self._marks, message.mid
        if mid in marks:
            marks.move_to_end(mid)
        marks[mid] = _checksum(message) << 1 | timed
        if len(marks) > REMEMBERED:
            marks.popitem(False)
        if timed:
            self._contents.append(_digest(message))

    def reconnect(self) -> None:
        """A session has been resumed. Only what came before can come again: any other repeat is the source's own."""
        self._awaited = {digest for digest, count in Counter(self._contents).items() if count == 1}

    def knows(self, message: Message) -> bool:
        if self._awaited and message.mid and not message.retained and (digest := _digest(message)) in self._awaited:
            self._awaited.remove(digest)
            return True
        mark = self._marks.get(message.mid)
        return mark is not None and bool(message.dup or mark & 1) and mark >> 1 == _checksum(message)

    def dump(self) -> tuple[list[int], list[int]]:
        return [mid << 33 | mark for mid, mark in self._marks.items()], list(self._contents)


def _checksum(message: Message) -> int:
    return crc32(message.payload, crc32(message.topic.encode()))


def _digest(message: Message) -> int:
    return int.from_bytes(blake2b(b"%b\0%b" % (message.topic.encode(), message.payload), digest_size=8).digest())
