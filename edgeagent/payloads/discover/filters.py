"""Covers a set of topics with few filters, each for topics of one kind."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Generic, TypeVar

from edgeagent.payloads.topics import disjoint

Kind = TypeVar("Kind", bound=Hashable)
_MAX_LEVELS = 12  # deeper levels are never made wildcards, which bounds the search


def cover(kinds: Mapping[str, Kind | None], within: str) -> dict[str, list[str]]:
    """Filters, with the topics of each. None matches a topic of another filter, or one whose kind is None, or is
    wider than `within`.

    >>> cover({"p/a/flow": 1, "p/b/flow": 1, "p/a/state": None, "q/x": 2, "q/y": 2}, "#")
    {'p/+/flow': ['p/a/flow', 'p/b/flow'], 'q/#': ['q/x', 'q/y']}
    """
    if within != "#" and len(set(kinds.values())) == 1 and None not in kinds.values():
        return {within: sorted(kinds)}
    return dict(_Cover(kinds, within).filters())


class _Cover(Generic[Kind]):
    def __init__(self, kinds: Mapping[str, Kind | None], within: str) -> None:
        self._open = {topic: kind for topic, kind in kinds.items() if kind is not None}
        self._levels = {topic: topic.split("/") for topic in sorted(kinds)}
        self._within = within
        self._matching: dict[tuple[tuple[int, ...], int | None], dict[str, list[str]]] = {}
        self._mixed: set[str] = set()

    def filters(self) -> Iterator[tuple[str, list[str]]]:
        for topic in self._levels:
            if topic in self._open:
                filter, members = self._widest(topic)
                for member in members:
                    del self._open[member]
                yield filter, members

    def _widest(self, topic: str) -> tuple[str, list[str]]:
        """Of filters that take equally many topics, the narrowest."""
        depth = min(len(self._levels[topic]), _MAX_LEVELS)
        best = (topic, [topic])
        for tail in range(depth, 0, -1):
            best = max(best, self._try(topic, (), tail), key=lambda it: len(it[1]))
        wild: tuple[int, ...] = ()
        for level in range(depth - 1, 0, -1):
            wider = self._try(topic, (*wild, level), None)
            if len(wider[1]) > len(self._try(topic, wild, None)[1]):
                wild = (*wild, level)
                best = max(best, wider, key=lambda it: len(it[1]))
        return best

    def _try(self, topic: str, wild: tuple[int, ...], tail: int | None) -> tuple[str, list[str]]:
        """The topic with `+` at the levels `wild` and `#` at `tail`, and what that matches: nothing, if unfit."""
        if (wild, tail) not in self._matching:
            index = self._matching[wild, tail] = {}
            for other, levels in self._levels.items():
                index.setdefault(_widen(levels, wild, tail), []).append(other)
        filter = _widen(self._levels[topic], wild, tail)
        members = self._matching[wild, tail][filter]
        if (
            filter not in self._mixed
            and disjoint([self._within, filter]) == [self._within]
            and all(self._open.get(it) == self._open[topic] for it in members)
        ):
            return filter, members
        self._mixed.add(filter)
        return filter, []


def _widen(levels: list[str], wild: tuple[int, ...], tail: int | None) -> str:
    kept = ["+" if at in wild else level for at, level in enumerate(levels[:tail])]
    return "/".join(kept if tail is None else [*kept, "#"])
