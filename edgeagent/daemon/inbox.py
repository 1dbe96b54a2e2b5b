"""Messages that have arrived and are not in the journal yet."""

from collections import deque

from edgeagent.daemon.batch import Message

MOST_BYTES = 32_000_000
BATCH_MESSAGES = 500
BATCH_BYTES = 32_000  # a thousand values or two, so that one batch does not hold up the loop

_OVERHEAD = 300  # bytes that Python needs for a message, beside its text


class Inbox:
    """A broker's window bounds it for QoS 1. For QoS 0, and brokers without a window, MOST_BYTES does."""

    def __init__(self) -> None:
        self.messages: deque[Message] = deque()
        self.overflowed = False  # a message was left unacknowledged, and only a new connection brings it again
        self.new_session = False  # for the next batch
        self.unacked = 0  # how many are QoS 1
        self._bytes = 0

    def __len__(self) -> int:
        return len(self.messages)

    def add(self, message: Message) -> bool:
        """False if there is no room. To keep the order, no QoS 1 message is then taken until `abandon`."""
        if self._bytes >= MOST_BYTES or (self.overflowed and message.mid):
            self.overflowed |= bool(message.mid)
            return False
        self.messages.append(message)
        self._bytes += _size(message)
        self.unacked += bool(message.mid)
        return True

    def peek(self, most: int) -> list[Message]:
        """The next batch."""
        batch, size = [], 0
        for message in self.messages:
            batch.append(message)
            size += len(message.payload)
            if len(batch) >= most or size >= BATCH_BYTES:
                break
        return batch

    def remove(self, count: int) -> None:
        for _ in range(count):
            message = self.messages.popleft()
            self._bytes -= _size(message)
            self.unacked -= bool(message.mid)

    def abandon(self) -> None:
        """The connection is gone. Its QoS 1 messages come again, and an ack for one could hit another's id."""
        self.messages = deque(message for message in self.messages if not message.mid)
        self._bytes = sum(map(_size, self.messages))
        self.unacked, self.overflowed = 0, False


def _size(message: Message) -> int:
    return len(message.topic) + len(message.payload) + _OVERHEAD
