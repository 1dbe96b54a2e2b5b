"""What a cell looks like, and what a column's name suggests. These guide the search for a file's layout."""

import re
from functools import lru_cache
from typing import Literal

from edgeagent.values.dates import is_clock, split_stamp
from edgeagent.values.numbers import read_number, split_unit
from edgeagent.values.words import words

Kind = Literal["empty", "date", "clock", "number", "text"]
Line = tuple[int, list[str]]  # a line's number, from 1, and its cells

_TIME_WORDS = (
    "t ts time times timestamp timestamps stamp date dates datetime timestring epoch unix utc datum zeit zeitstempel"
    " uhrzeit heure horodatage temps fecha hora tiempo ora tijd tid czas время дата 时间 日期 時間 日時 時刻 시간"
)
TIME_WORDS = frozenset(_TIME_WORDS.split())
_PARTS = (
    "year yyyy yy yr jahr",
    "month mm mo monat",
    "day dd dy tag",
    "hour hh hr stunde",
    "minute min mn",
    "second sec ss",
)


@lru_cache(maxsize=4096)
def kind(cell: str) -> Kind:
    if not cell.strip():
        return "empty"
    if read_number(cell) is not None:
        return "number"
    if split_stamp(cell):
        return "date"
    if is_clock(cell):
        return "clock"
    return "number" if split_unit(cell)[1] else "text"


def squeezed(name: str) -> str:
    """A name without its case, punctuation or anything in brackets: `Tag Name (full)` is `tagname`."""
    return "".join(words(re.sub(r"[(\[（].*", "", name)))


def timeliness(name: str) -> int:
    """2 for a name that just means time, 1 for one that mentions it, and 0 for any other."""
    if squeezed(name) in TIME_WORDS:
        return 2
    found = set(words(name))
    return int(bool(found & TIME_WORDS - {"t"}) and not found & {"zone", "format"})


def time_parts(names: list[str]) -> list[int]:
    """The columns called year, month and day, then hour, minute and second as far as there are any; or none."""
    plain = [squeezed(name) for name in names]
    parts: list[int] = []
    for spellings in _PARTS:
        column = next((at for at, name in enumerate(plain) if name in spellings.split() and at not in parts), None)
        if len(parts) == 4 and plain[parts[3] : parts[3] + 2] == ["hh", "mm"]:  # anywhere else, mm is a month or rain
            column = parts[3] + 1
        if column is None:
            break
        parts.append(column)
    return parts if len(parts) >= 3 else []


def is_comment(cells: list[str]) -> bool:
    return cells[0].lstrip().startswith(("#", "//", "%", ";", "```"))


def cell_at(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""
