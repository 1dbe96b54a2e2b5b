"""Looks at a run of each topic's messages now and then, for sources that take turns. No result depends on it."""

from collections.abc import Hashable

from edgeagent.payloads.origins import PLACE, Span, spans
from edgeagent.payloads.readings import Decoded, Note, Path, excerpt
from edgeagent.payloads.selection import Selection
from edgeagent.payloads.turns import NO_KEY, Look
from edgeagent.times import HOUR

_REST = 2000  # messages of a topic between looks
_NO_ROOM = 20  # messages until a topic asks again
_MOST_VALUES = 100_000  # held by all looks together
_OVERHEAD = 10  # of a look, in values


class Watched:
    """One topic, as one decoder reads it."""

    __slots__ = ("note", "wait")

    def __init__(self) -> None:
        self.wait = 0  # messages until the next that is looked at
        self.note: Note | None = None


class Lookout:
    def __init__(self) -> None:
        self._looks: dict[Watched, tuple[Look, int]] = {}  # each with its last arrival, the longest silent first
        self._size = 0

    def observe(
        self, watched: Watched, topic: str, decoded: Decoded, selections: list[Selection], name_by: tuple[str, ...]
    ) -> None:
        """After the selections have taken the message."""

        def stream(span: Span, path: Path) -> Hashable:
            base = span.base(topic, name_by) if name_by else topic
            for selection in selections:
                if name := selection.targets.stream(base, path):
                    return name
            return None

        look = self._resume(watched) or self._begin(decoded.arrival)
        if look is None:
            watched.wait = _NO_ROOM
        elif look.add(list(spans(decoded)), stream) or self._size > _MOST_VALUES:
            watched.wait = _REST
            watched.note = None if look.key is None else _note(look.key, selections[0].pipeline, name_by)
        else:
            self._looks[watched] = look, decoded.arrival
            self._size += look.size + _OVERHEAD

    def _resume(self, watched: Watched) -> Look | None:
        if watched not in self._looks:
            return None
        look, _ = self._looks.pop(watched)
        self._size -= look.size + _OVERHEAD
        return look

    def _begin(self, arrival: int) -> Look | None:
        while 4 * self._size > _MOST_VALUES:  # the looks that have begun need room to grow
            watched, (_, heard) = next(iter(self._looks.items()))
            if abs(arrival - heard) < HOUR:
                return None
            self._resume(watched)
        return Look()


def _note(key: str, pipeline: str, name_by: tuple[str, ...]) -> Note:
    if key == NO_KEY:
        words = "values alternate as if two sources took turns, and no key tells them apart; give each its own topic"
        return Note("mixed", f"pipeline {pipeline}: {words}")
    paths = [it if it.replace(".", "").isidentifier() else excerpt(it) for it in (*name_by, key)]
    setting = f"mapping: {{name_by: {paths[0] if len(paths) == 1 else '[' + ', '.join(paths) + ']'}}}"
    by = "their place in the message" if key == PLACE else f"`{paths[-1]}`"
    return Note(
        "mixed",
        f"pipeline {pipeline}: sources that differ in {by} take turns in one stream; `{setting}` gives each its own",
    )
