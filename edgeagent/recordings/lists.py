"""Cells that hold several numbers. 118,118,119,120 looks like one large number, but its column tells."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise

from edgeagent.values.numbers import read_number

Cell = tuple[int, str | int, str]  # its line, its stream and its text

_SEVERAL = re.compile(r" *-?\d+([,. ])-?\d+(?:\1-?\d+)+ *")
_KEPT = 50  # cells of a stream
_ALIKE = 1.5  # the parts of a list, such as a supply's three voltages, are within this factor
_CLEAR = 5  # cells


def may_be_list(cell: str) -> bool:
    return bool(_SEVERAL.fullmatch(cell))


def without_lists(cells: Iterable[Cell], lists: set[str | int]) -> Iterator[Cell]:
    """The cells that are no lists. Once it is exhausted, `lists` has the streams in which such cells are."""
    doubted: defaultdict[str | int, list[Cell]] = defaultdict(list)
    for cell in cells:
        _, stream, text = cell
        if len(text) < 5 or not _SEVERAL.fullmatch(text):
            yield cell
        elif read_number(text) is None:
            lists.add(stream)
        elif len(doubted[stream]) < _KEPT:
            doubted[stream].append(cell)
    for stream, held in doubted.items():
        if _are_channels([[int(part) for part in re.findall(r"\d{1,3}", text)] for _, _, text in held]):
            lists.add(stream)
        if stream not in lists:
            yield from held


def _are_channels(cells: list[list[int]]) -> bool:
    """Whether the parts are always alike. Those of a large total may be so for a while, but it never falls."""
    steps = {after > before for before, after in pairwise(cells) if after != before}
    return len(cells) >= _CLEAR and len(steps) == 2 and all(max(it) <= _ALIKE * min(it) for it in cells)
