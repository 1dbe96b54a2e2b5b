"""What a configuration says of each name in a source's messages, worked out once for each."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from msgspec import Struct

from edgeagent.config.tags import Tag, TagList
from edgeagent.config.wire import Mapping, Source
from edgeagent.payloads.naming import NameFilter, is_element, spellings, stream_name
from edgeagent.payloads.readings import Note, Path
from edgeagent.payloads.topics import MAX_NAME


class Target(Struct, gc=False):
    stream: str  # empty if it is left out
    sentinels: frozenset[float] = frozenset()
    tag: Tag = Tag("*")
    due: bool = False  # whether it is meant to be a number, so that anything else is rejected
    asked: bool = False  # whether anything says that it is a signal
    clash: Note | None = None
    skip: Note | None = None


_LEFT_OUT = Target("")


class Targets:
    """Of a pipeline's `topic`, or of one of its `inputs`, in which case `key` names the stream."""

    def __init__(self, pipeline: str, tags: TagList, key: str | None, source: Source, room: int) -> None:
        self.known: dict[str, dict[Path, Target]] = {}  # by what the names go below
        self.fed = False  # whether any message has held a name that is wanted
        self.filter, self.name_by = NameFilter(source), (source.mapping or Mapping()).origins()
        self._pipeline, self._tags, self._key, self._room = pipeline, tags, key, room
        self._field, self._sentinels = source.field, source.sentinels
        self._origins: dict[str, tuple[str, Path]] = {}
        self._count = 0

    def stream(self, base: str, path: Path) -> str:
        """The stream that a name has gone to, if any."""
        return self.known.get(base, {}).get(path, _LEFT_OUT).stream

    def ignores(self, topic: str) -> bool:
        """Whether the configuration says that the topic is no signal."""
        return self.filter.excludes(topic) or bool(self._tags.rows and self._tags.of(self._key or topic).ignore)

    def find(self, base: str, path: Path) -> Target:
        if target := self.known.get(base, {}).get(path):
            return target
        name = stream_name(base, path)
        stream = self._key or name
        tag, target = self._tags.of(stream), _LEFT_OUT
        if self._wants(base, path) and not tag.ignore:
            due = not path or self._key is not None or (self._field is not None and self._field in spellings(path))
            asked = due or self._field is not None or bool(tag.unit) or tag.kind not in (None, "auto")
            target = Target(stream, as_sent((*self._sentinels, *(tag.sentinels or ()))), tag, due, asked)
            self.fed = True
        if len(name) < MAX_NAME:
            self._keep((base, path), target)
        return target

    def _keep(self, place: tuple[str, Path], target: Target) -> None:
        if self._count >= self._room:
            self.known, self._origins, self._count = {}, {}, 0
        self._count += 1
        self.known.setdefault(place[0], {})[place[1]] = target
        if target.stream and (first := self._origins.setdefault(target.stream, place)) != place:
            target.clash = Note(
                "mixed",
                f"{_describe(*first)} and {_describe(*place)} are both read as stream {target.stream!r} "
                f"of pipeline {self._pipeline}; if they are different signals, give each a pipeline",
            )

    def _wants(self, base: str, path: Path) -> bool:
        if self._field is not None and not any(self._field in spellings(path[:end]) for end in range(1, len(path) + 2)):
            return False
        if any(key in spellings(path) for key in self.name_by):
            return False
        if self._tags.rows and is_element(path) and self._tags.of(stream_name(base, path[:-1])).ignore:
            return False
        return not self.filter or self.filter.passes(base, path)


@lru_cache(maxsize=256)
def as_sent(sentinels: Iterable[float]) -> frozenset[float]:
    """The numbers, and the nearest to each that a 32-bit source can send."""
    with np.errstate(over="ignore"):
        return frozenset(it for exact in sentinels for it in (exact, float(np.float32(exact))))


def _describe(base: str, path: Path) -> str:
    return f"field {list(path)} of {base!r}" if path else f"topic {base!r}"
