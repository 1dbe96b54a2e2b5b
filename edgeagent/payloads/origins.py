"""Where in a message each reading comes from: its record, and the objects around that."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

from edgeagent.payloads.jsontext import ABSENT, find
from edgeagent.payloads.readings import Decoded, Reading
from edgeagent.payloads.topics import MAX_NAME, shorten

PLACE = "*"  # as a path: which of the message's records it is
_short = lru_cache(maxsize=4)(shorten)  # so that a huge label over many records is cut only once


class Span(NamedTuple):
    """The readings of one record."""

    place: int
    objects: list[dict[str, Any]]  # the outermost first
    readings: list[Reading]

    def base(self, topic: str, name_by: tuple[str, ...]) -> str:
        """What its streams' names begin with. Each path is looked for in the record, and then further out."""
        for path in name_by:
            found = (it for node in reversed(self.objects) if (it := find(node, (path,))) is not ABSENT)
            part = self.place if path == PLACE else next(found, None)
            if type(part) is str or (type(part) is int and part.bit_length() < MAX_NAME):
                topic = shorten(f"{topic}/{_short(str(part))}")
        return topic


def spans(decoded: Decoded) -> Iterator[Span]:
    """Of a message that was decoded with its scopes."""
    around: list[tuple[int, Any]] = []
    place = 0
    for (start, height, node), (end, _, _) in pairwise([*(decoded.scopes or ()), (len(decoded.readings), 0, None)]):
        while around and around[-1][0] <= height:
            around.pop()
        around.append((height, node))
        if end > start:
            yield Span(place, [it for _, it in around if type(it) is dict], decoded.readings[start:end])
        place += not height


def by_origin(decoded: Decoded, topic: str, name_by: tuple[str, ...]) -> dict[str, list[Reading]]:
    groups: dict[str, list[Reading]] = {}
    for span in spans(decoded):
        groups.setdefault(span.base(topic, name_by), []).extend(span.readings)
    return groups
