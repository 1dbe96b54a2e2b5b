"""Noticing that several sources take turns in one stream, and finding the key that tells them apart.

It goes by labels: the text and the identifiers in a record and in the objects around it. A label that changes and
comes back shows that sources take turns, if its key is one that names sources, or if the values follow the label.
"""

import re
from collections.abc import Callable, Hashable, Iterator
from functools import lru_cache
from itertools import islice, pairwise
from math import isfinite
from typing import Any

from edgeagent.payloads.origins import PLACE, Span
from edgeagent.payloads.readings import Path
from edgeagent.values.words import is_identifier, read_state, words

Labels = dict[str, str | int]
History = list[tuple[Labels, float]]

NO_KEY = ""  # the values alternate, and nothing in the messages tells why

# How far a key's name speaks for it. The best is first.
_SURE, _NAME, _IDENTIFIER, _UNIT, _MAYBE, _TEXT, _NEVER = range(7)
_FORMATS_OWN = ("DataSetWriterId", "PublisherId", "node", "u")
_NAMES = "name tag tagname device dev sensor meter metric node address addr slave station host hostname alias path src"
_NUMBERED = "channel ch port group type index idx no nr number phase line zone"
_OF_THE_WORK = "message msg event trace request batch lot order job recipe product part user operator gateway step"
_OF_THE_MOMENT = "state status mode quality error alarm fault time timestamp ts date seq version firmware value val v"

_LOOK, _LONG_LOOK = 12, 400  # messages; the second while labels change, as many sources may share the topic
_MOST_STREAMS, _MOST_VALUES, _MOST_LABELS, _MOST_JUDGED = 256, 4000, 24, 8
_FEW = 16  # labels; more could be a count of messages that has wrapped round
_LEAST_TURNS = 8  # before the values count as evidence


class Look:
    """Some messages in a row of one topic."""

    def __init__(self) -> None:
        self.key: str | None = None  # what was found
        self.size = 0  # values held
        self._messages = 0
        self._histories: dict[Hashable, History] = {}
        self._changing: dict[Hashable, History] = {}

    def add(self, spans: list[Span], stream: Callable[[Span, Path], Hashable]) -> bool:
        """Takes a message in, and says whether the look is over. `stream` gives a false name for what is not read."""
        self._messages += 1
        known: dict[int, Labels] = {}
        for span in spans[: _MOST_VALUES // 4]:
            labels: Labels = {}
            for node in span.objects:
                if id(node) not in known:
                    known[id(node)] = dict(islice(_labels(node, "", 3), _MOST_LABELS))
                labels |= known[id(node)]
            if not labels and len(spans) > 1:
                labels[PLACE] = span.place
            for path, _, value, _ in span.readings[:_MOST_STREAMS]:
                if name := stream(span, path):
                    self._note(name, labels, value)
        over = self._messages >= (_LONG_LOOK if self._changing else _LOOK) or self.size >= _MOST_VALUES
        if over or (self._changing and (self._messages <= _LOOK or self._messages % 32 == 0)):
            self.conclude()
        return over or self.key is not None

    def conclude(self) -> str | None:
        """The path to what tells the sources apart, or NO_KEY, or None if there seems to be one source."""
        histories = sorted(self._changing.values(), key=len, reverse=True)[:_MOST_JUDGED]
        if found := [rank for key in {key for it in histories for key in _keys(it)} if (rank := _rank(key, histories))]:
            self.key = min(found)[-1]
        elif any(map(_alternates, self._histories.values())):
            self.key = NO_KEY
        return self.key

    def _note(self, name: Hashable, labels: Labels, value: Any) -> None:
        unread = type(value) in (str, bool) or (type(value) is list and value and type(value[0]) is dict)
        if unread or (name not in self._histories and len(self._histories) >= _MOST_STREAMS):
            return
        history = self._histories.setdefault(name, [])
        history.append((labels, value if type(value) is float and isfinite(value) else 0.0))
        self.size += 1
        if labels != history[0][0]:
            self._changing[name] = history


def _labels(node: dict[str, Any], folder: str, depth: int) -> Iterator[tuple[str, str | int]]:
    for key, value in islice(node.items(), _MOST_STREAMS):
        if type(value) is float or len(key) > 64:
            continue
        if type(value) is dict and depth > 1:
            yield from _labels(value, f"{folder}{key}.", depth - 1)
        elif type(value) is int or (type(value) is str and len(value) <= 128):
            standing = _standing(key)
            if standing <= _MAYBE or (standing == _TEXT and type(value) is str and not _is_reported(value)):
                yield folder + key, value


def _is_reported(text: str) -> bool:
    """Whether it is a date, a number or a state."""
    return bool(re.match(r"[-+]?\d", text)) or read_state(text) is not None


@lru_cache(maxsize=4096)
def _standing(key: str) -> int:
    if key in _FORMATS_OWN:
        return _SURE
    parts = words(key) or [""]
    if parts[-1] in _OF_THE_MOMENT.split():
        return _NEVER
    if set(parts) & set(f"{_OF_THE_WORK} {_OF_THE_MOMENT}".split()):
        return _TEXT
    if is_identifier(key):
        return _IDENTIFIER
    if parts[-1] in _NAMES.split():
        return _NAME
    return _UNIT if parts[-1] in ("unit", "units", "uom") else _MAYBE if parts[-1] in _NUMBERED.split() else _TEXT


def _keys(history: History) -> set[str]:
    return {key for labels, _ in history for key in labels}


def _rank(key: str, histories: list[History]) -> tuple[bool, int, int, str] | None:
    """If the key tells sources apart, something by which the best of such keys sorts first."""
    standing, most = _standing(key.rpartition(".")[2]), 0
    named, separated = False, []
    for history in histories:
        turns = [(labels[key], value) for labels, value in history if key in labels]
        sources = len({label for label, _ in turns})
        if sources < 2 or all(label == value for label, value in turns):  # a number may be a stream as well as a label
            continue
        numbered = type(turns[0][0]) is int
        runs = 1 + sum(one[0] != other[0] for one, other in pairwise(turns))
        if standing == _SURE:
            named |= not (key == "u" and numbered)  # a voltage
        elif standing <= _UNIT:
            named |= runs > sources and (sources <= _FEW or not numbered)
        separated.append(_separates(turns, runs))
        most = max(most, sources)
    # A radio's frequency follows its channel, but the readings do not.
    followed = any(separated) if standing <= _UNIT else 2 * sum(separated) > len(separated)
    return (standing > _UNIT, -most, standing, key) if named or followed else None


def _separates(turns: list[tuple[Any, float]], runs: int, factor: float = 4) -> bool:
    """Whether the labels change often, and the values are far smoother under each than from one to the next."""
    last: dict[Any, float] = {}
    within = []
    for label, value in turns:
        if label in last:
            within.append(abs(value - last[label]))
        last[label] = value
    if len(within) < max(_LEAST_TURNS, len(last)) or 3 * runs < len(turns):
        return False
    between = [abs(one[1] - other[1]) for one, other in pairwise(turns) if one[0] != other[0]]
    return factor * sum(within) / len(within) < sum(between) / len(between)


def _alternates(history: History) -> bool:
    """A pump that reports each start and stop alternates too, but comes back to the very same value."""
    values = [value for _, value in history]
    if len(values) < _LOOK or min(len(set(values[::2])), len(set(values[1::2]))) < 3:
        return False
    return _separates([(at % 2, value) for at, value in enumerate(values)], len(values), factor=10)
