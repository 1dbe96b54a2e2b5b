"""The streams of one pipeline, as each other's witnesses. An index of their saved state, which needs no saving."""

from collections import Counter
from zlib import crc32

import numpy as np

from edgeagent.engine.witnesses.testimony import Testimony
from edgeagent.engine.witnesses.tuning import TUNING

_WORDS = 4  # of 64 blocks, in each half of a sketch
_BITS = 64 * _WORDS


class Panel:
    def __init__(self) -> None:
        self.members: dict[str, Testimony] = {}
        self.width = TUNING.shortest  # of the blocks: the shortest that a quarter of the streams want
        self._votes: Counter[int] = Counter()
        self._names: list[str] = []  # of the streams that have a sketch, by its column
        self._columns: dict[str, int] = {}
        self._sketches = np.zeros((2 * _WORDS + 1, 0), np.uint64)  # and under each the name's checksum, to break ties

    def join(self, name: str, member: Testimony) -> None:
        self.members[name] = member
        self._count(member.wanted, 1)
        if member.sketch:
            self._file(name, member.sketch)

    def leave(self, name: str) -> None:
        if member := self.members.pop(name, None):
            self._count(member.wanted, -1)
        if (column := self._columns.pop(name, None)) is not None and (last := self._names.pop()) != name:
            self._names[column], self._columns[last] = last, column
            self._sketches[:, column] = self._sketches[:, len(self._names)]

    def vote(self, member: Testimony, period: int) -> None:
        """For a width. A period that wavers does not change its mind."""
        least = TUNING.values * period
        if not least / 1.3 < member.wanted <= max(2.6 * least, TUNING.shortest):
            self._count(member.wanted, -1)
            member.wanted = TUNING.shortest
            while member.wanted < least:
                member.wanted *= 2
            self._count(member.wanted, 1)

    def _count(self, width: int, votes: int) -> None:
        if width:
            self._votes[width] += votes
        self.width, needed = TUNING.shortest, self._votes.total() / 4
        for each in sorted(self._votes):
            if needed > 0:
                self.width, needed = each, needed - self._votes[each]

    def sketch(self, name: str) -> None:
        """Two bits for each of the stream's latest blocks: whether it moved, and whether it rose.

        A block's place is its number modulo the length. Some stay empty, as the others' sketches are a turn apart.
        """
        member, count = self.members[name], _BITS - TUNING.turn
        end = member.blocks.open
        changes, bits = np.diff(member.blocks.span(end - count - 1, end)), np.zeros((2, _BITS), bool)
        bits[:, np.arange(end - count, end) % _BITS] = np.abs(changes) > 0, changes > 0
        member.sketch = np.packbits(bits).tobytes()
        self._file(name, member.sketch)

    def _file(self, name: str, sketch: bytes) -> None:
        if name not in self._columns:
            if len(self._names) == self._sketches.shape[1]:
                self._sketches = np.pad(self._sketches, ((0, 0), (0, len(self._names) + 16)))
            self._columns[name] = len(self._names)
            self._sketches[-1, len(self._names)] = checksum(name)
            self._names.append(name)
        self._sketches[:-1, self._columns[name]] = np.frombuffer(sketch, "<u8")

    def candidates(self, name: str) -> list[str]:
        """The streams that most often rose and fell with this one, or against it, and its present witnesses."""
        sketches, own = self._sketches[:, : len(self._names)], self._sketches[:, self._columns[name], None]
        both = sketches[:_WORDS] & own[:_WORDS]
        apart = both & (sketches[_WORDS:-1] ^ own[_WORDS:-1])
        moves, differences = (np.bitwise_count(each).sum(0, np.int64) for each in (both, apart))
        ranks = (moves - 2 * differences) ** 2 * 256 // (moves + 1) << 32 | sketches[-1].astype(np.int64)
        cut = max(len(ranks) - TUNING.candidates - 1, 0)
        found = {self._names[column] for column in np.argpartition(ranks, cut)[cut:].tolist()}
        found |= {peer.stream for each in self.members[name].sets for peer in each.peers}
        return sorted(each for each in found if each != name and each in self.members)


def checksum(name: str) -> int:
    return crc32(name.encode(errors="replace"))
