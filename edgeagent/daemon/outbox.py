"""Results that the broker has not confirmed yet, in order, each with the position of the batch that gave it."""

from collections import OrderedDict, deque
from collections.abc import Iterable
from itertools import chain, islice
from operator import itemgetter

from edgeagent.payloads.encode import Publication

# Past either, no more input is processed or acknowledged, so the backlog stays with the broker.
MOST_MESSAGES = 1000
MOST_BYTES = 8_000_000


class Outbox:
    def __init__(self) -> None:
        self.waiting: deque[tuple[int, Publication]] = deque()
        self.flying: OrderedDict[int, tuple[int, Publication]] = OrderedDict()  # sent; by packet id
        self.held: list[tuple[int, Publication]] = []  # put off by the broker, for a while
        self._bytes = 0
        self._nudged = False

    def __len__(self) -> int:
        return len(self.waiting) + len(self.flying) + len(self.held)

    @property
    def full(self) -> bool:
        return len(self) >= MOST_MESSAGES or self._bytes >= MOST_BYTES

    @property
    def nudgeable(self) -> bool:
        """Whether it takes the results of one more message though it is full, as it does once after each answer.

        Some brokers send no answer while their own window is full, so each side would wait for the other for ever.
        """
        return not self._nudged and len(self) < 50 * MOST_MESSAGES and self._bytes < 4 * MOST_BYTES

    def add(self, position: int, publications: Iterable[Publication]) -> None:
        for publication in publications:
            self.waiting.append((position, publication))
            self._bytes += len(publication.payload)

    def nudge(self) -> None:
        self._nudged = True

    def launch(self, mid: int) -> None:
        """The first one waiting has been sent."""
        self.flying[mid] = self.waiting.popleft()

    def land(self, mid: int) -> Publication:
        """The broker has answered."""
        publication, self._nudged = self.flying.pop(mid)[1], False
        self._bytes -= len(publication.payload)
        return publication

    def recall(self) -> None:
        """The connection is gone, so what had no answer is sent again."""
        self.waiting.extendleft(reversed(self.flying.values()))
        self.flying.clear()

    def release(self) -> None:
        """What was held goes first."""
        self.held.sort(key=itemgetter(0))
        self.waiting.extendleft(reversed(self.held))
        self.held.clear()

    def discard(self) -> Publication:
        """Give up the first one waiting."""
        publication = self.waiting.popleft()[1]
        self._bytes -= len(publication.payload)
        return publication

    def forget(self, position: int) -> None:
        """The broker is known to have the results up to `position`."""
        while self.waiting and self.waiting[0][0] <= position:
            self.discard()

    def confirmed(self, latest: int) -> int:
        """The position up to which the broker has every result, given that of the latest batch."""
        entries = chain(self.held, self.flying.values(), islice(self.waiting, 1))
        return min((position - 1 for position, _ in entries), default=latest)

    def publications(self) -> list[Publication]:
        return [publication for _, publication in chain(self.held, self.flying.values(), self.waiting)]
