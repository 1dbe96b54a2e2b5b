"""Few wildcards for many names: a topic filter for a pipeline's topics, and patterns for the rows of a tag list."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Mapping
from typing import TypeVar

from edgeagent.payloads.topics import disjoint

Kind = TypeVar("Kind", bound=Hashable)
_MOST_ROOTS = 4  # of one kind; any more are devices that each have their own
_LONGEST_ENDING = 3  # levels
_VAGUE = ("value", "*")  # as a last level, like a number, these say too little


def cover(kinds: Mapping[str, Kind], within: str) -> list[tuple[str, list[str]]]:
    """A filter for the topics of each kind under each root. It may match those of another kind too.

    >>> cover({"p/a/flow": 1, "p/b/flow": 1, "p/gw": 2, "q/x": 1, "q/y": 1}, "#")
    [('p/+/flow', ['p/a/flow', 'p/b/flow']), ('p/gw', ['p/gw']), ('q/#', ['q/x', 'q/y'])]
    """
    if within != "#" and len(set(kinds.values())) == 1:
        return [(within, sorted(kinds))]
    roots: defaultdict[Kind, defaultdict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for topic, kind in sorted(kinds.items(), key=lambda it: it[0]):
        roots[kind][topic.removeprefix("/").partition("/")[0]].append(topic)
    groups: list[list[str]] = []
    for by_root in roots.values():
        many = len(by_root) > _MOST_ROOTS
        groups += [[topic for topics in by_root.values() for topic in topics]] if many else by_root.values()
    return sorted((_filter(topics, within), topics) for topics in groups)


def _filter(topics: list[str], within: str) -> str:
    split = [topic.split("/") for topic in topics]
    levels = [column[0] if len(set(column)) == 1 else "+" for column in zip(*split, strict=False)]
    narrow = "/".join(levels if len(set(map(len, split))) == 1 else [*levels, "#"])
    while levels and levels[-1] == "+":
        levels.pop()
    wide = "/".join([*levels, "#"])
    return wide if levels and narrow.endswith(("+", "#")) and disjoint([within, wide]) == [within] else narrow


def patterns(kinds: Mapping[str, Kind | None]) -> dict[str, tuple[Kind, int]]:
    """For the names that have a kind, patterns that match none of another: each with its kind and how many it matches.

    >>> patterns({"a/flow": "L/s", "b/flow": "L/s", "a/t": "°C", "b/t": None})
    {'*/flow': ('L/s', 2), 'a/t': ('°C', 1)}
    """
    by_ending: defaultdict[str, set[Kind | None]] = defaultdict(set)
    for name, kind in kinds.items():
        for ending in _endings(name):
            by_ending[ending].add(kind)
    found: dict[str, tuple[Kind, int]] = {}
    for name, kind in kinds.items():
        # A name of one level would also match the last level of another.
        if kind is not None and ("/" in name or by_ending.get(f"*/{name}", {kind}) == {kind}):
            pattern = next((it for it in _endings(name) if len(by_ending[it]) == 1), name)
            found[pattern] = kind, found.get(pattern, (kind, 0))[1] + 1
    return found


def exclusions(foreign: Collection[str], own: Collection[str]) -> list[str]:
    """Patterns for the `foreign` topics and whatever is named below them, that match none of the `own` streams."""
    folders = {name[:at] for name in own for at, letter in enumerate(name) if letter == "/"}
    kinds: dict[str, bool | None] = dict.fromkeys(foreign, True) | dict.fromkeys((*own, *folders))
    above = [topic for topic in foreign if topic in folders and topic not in own and "/" in topic]
    return [it for pattern in patterns(kinds) for it in (pattern, f"{pattern}/*")] + above


def _endings(name: str) -> Iterator[str]:
    levels = name.split("/")
    shortest = 2 if levels[-1] in _VAGUE or levels[-1].isdecimal() else 1
    for count in range(shortest, min(len(levels) - 1, _LONGEST_ENDING) + 1):
        yield "/".join(["*", *levels[-count:]])
