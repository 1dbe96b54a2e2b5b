"""Which columns hold a row's time, and how to read it."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise, takewhile
from statistics import median
from typing import Literal

from edgeagent.recordings.account import Account, quoted
from edgeagent.recordings.cells import Kind, cell_at, kind, squeezed, time_parts, timeliness
from edgeagent.recordings.header import Header
from edgeagent.times import DAY, HOUR, MINUTE, SECOND
from edgeagent.values.dates import is_clock, read_clock, split_stamp
from edgeagent.values.numbers import read_number
from edgeagent.values.words import words

Style = Literal["text", "parts", "compact", "epoch", "serial", "elapsed", "count"]

_MILLISECONDS = ("ms", "msec", "millis", "millitm", "millisecond", "milliseconds")
_ZONES = ("tz", "tzcd", "timezone", "utcoffset")
_UNITS = {"ms": 1, "msec": 1, "millis": 1, "milliseconds": 1, "s": SECOND, "sec": SECOND, "secs": SECOND}
_UNITS |= {"seconds": SECOND, "min": MINUTE, "minutes": MINUTE, "h": HOUR, "hours": HOUR, "d": DAY, "days": DAY}
_DAY_ZERO = re.compile(r"\b(1899|1900)\b.*\d:\d")  # the date that a database gives to a bare time of day
SERIAL_DAYS = (25_569, 73_051)  # 1970 to 2100, as spreadsheets count days


@dataclass(frozen=True)
class Timing:
    """The time of a row: in `column`, with any other `parts` (the time of day; or the month, day and so on)."""

    style: Style
    column: int
    parts: tuple[int, ...] = ()
    milliseconds: int | None = None  # a column of them
    suffix: int | None = None  # a column of AM and PM, or of zones
    unit: int = SECOND  # of an elapsed time

    @property
    def columns(self) -> tuple[int, ...]:
        return (self.column, *self.parts, *(at for at in (self.milliseconds, self.suffix) if at is not None))


def column_cells(header: Header, column: int) -> list[str]:
    """A column's cells in the first rows of data, without the empty ones."""
    return [cell for _, cells in header.body if (cell := cell_at(cells, column).strip())]


def column_kinds(header: Header) -> list[Kind]:
    """What most of each column's cells are."""
    samples = [column_cells(header, column)[:40] or [""] for column in range(len(header.names))]
    kinds = [Counter(map(kind, cells)).most_common(1)[0][0] for cells in samples]
    # 18.05.04 may be either. Beside another column of dates, the one that changes more is the time of day.
    dated = {column for column, found in enumerate(kinds) if found == "date"}
    for column in dated:
        beside = [(len(set(samples[other])), other) for other in (column - 1, column + 1) if other in dated]
        dotted = beside and (len(set(samples[column])), column) > min(beside) and _most(samples[column], is_clock)
        if dotted or _most(samples[column], _DAY_ZERO.search):
            kinds[column] = "clock"
    return kinds


def find_timings(header: Header, kinds: list[Kind], wanted: str | None, account: Account) -> list[Timing]:
    """One timing for the whole row, or one for each group of columns where every tag has its own times."""
    names = header.names
    found = [_completed(timing, header, kinds) for timing in _candidates(header, kinds)]
    if wanted is not None:
        column = int(wanted) - 1 if wanted.isdecimal() and wanted not in names else _place(wanted, names)
        chosen = [timing for timing in found if column in timing.columns]
        if not chosen and 0 <= column < len(names) and kinds[column] == "number":
            chosen = [_numeric(header, column, kinds) or Timing("elapsed", column)]
        if not chosen:
            listed = ", ".join(quoted(name) for name in names[:20] if name) or "numbered from 1"
            raise account.error(header.line, f"no column {quoted(wanted)} holds times. The columns are {listed}")
        return chosen[:1]
    if not found:
        line, cells = header.body[0]
        if "clock" in kinds:
            problem = (
                f"{quoted(cell_at(cells, kinds.index('clock')))} is a time of day without a date. Add a column of dates"
            )
        else:
            problem = (
                f"found no column of times in the row that begins {quoted(cells[0])}. Write times such as "
                "2026-03-02T08:00:00Z, or add a first column `t` that counts the rows, or give --time-column"
            )
        raise account.error(line, problem)
    dated = [timing for timing in found if timing.style == "text"]
    strides = {after.column - before.column for before, after in pairwise(dated)}
    alike = len({bool(timeliness(names[timing.column])) for timing in dated}) == 1  # unlike the time of a maximum
    if (
        alike
        and len(strides) == 1
        and all(
            {"number", "empty"} & set(kinds[timing.columns[-1] + 1 : timing.column + min(strides)]) for timing in dated
        )
    ):
        return dated

    return [_best(found, header)]


def _best(timings: list[Timing], header: Header) -> Timing:
    """The one that tells the rows apart, unlike the day alone or the range of a query."""
    distinct = {
        timing: len({tuple(cell_at(cells, column) for column in timing.columns) for _, cells in header.body})
        for timing in timings
    }
    most = max((count for timing, count in distinct.items() if timing.style != "elapsed"), default=0)
    return max(
        timings,
        key=lambda timing: (
            timing.style == "count",
            2 * distinct[timing] > most,
            timing.style != "elapsed",
            timing.style in ("text", "parts"),
            timeliness(header.names[timing.column]) + bool(timing.parts),
        ),
    )


def _place(name: str, names: list[str]) -> int:
    return names.index(name) if name in names else -1


def _candidates(header: Header, kinds: list[Kind]) -> Iterator[Timing]:
    parts = list(takewhile(lambda column: kinds[column] == "number", time_parts(header.names)))
    if len(parts) >= 3:
        clock = [kinds.index("clock")] if len(parts) == 3 and "clock" in kinds else []
        yield Timing("parts", parts[0], (*parts[1:], *clock))
    for column, found in enumerate(kinds):
        if found == "date":
            dates_only = not any(map(_has_clock, column_cells(header, column)))
            yield Timing("text", column, _clock_beside(header, column, kinds) if dates_only else ())
        elif found == "number" and (timing := _numeric(header, column, kinds)):
            yield timing


def _has_clock(cell: str) -> bool:
    stamp = split_stamp(cell)
    return stamp is not None and read_clock(stamp[1]) != read_clock("")


def _clock_beside(header: Header, column: int, kinds: list[Kind]) -> tuple[int, ...]:
    """The column that adds the time of day to a column of dates."""
    for other in sorted(range(len(kinds)), key=lambda at: (abs(at - column), at < column)):
        name = squeezed(header.names[other])
        named = name in ("time", "hour", "hhmm", "hrmn", "zeit", "uhrzeit", "heure", "hora", "ora", "tijd")
        if other != column and (kinds[other] == "clock" or (named and kinds[other] == "number")):
            return (other,)
    return ()


def _completed(timing: Timing, header: Header, kinds: list[Kind]) -> Timing:
    """The timing with any columns of milliseconds, of AM and PM or of zones that follow it."""
    if timing.style not in ("text", "parts"):
        return timing
    names, after = header.names, max(timing.columns) + 1
    thousandths = all(cell.isdecimal() and len(cell) <= 3 for cell in column_cells(header, after))
    if squeezed(cell_at(names, after)) in _MILLISECONDS and thousandths and "number" in kinds[after + 1 :]:
        timing = replace(timing, milliseconds=after)
    after = max(timing.columns) + 1
    halves = {cell.upper() for cell in column_cells(header, after)} <= {"AM", "PM"}
    if kinds[after : after + 1] == ["text"] and (halves or squeezed(names[after]) in _ZONES):
        timing = replace(timing, suffix=after)
    return timing


def _numeric(header: Header, column: int, kinds: list[Kind]) -> Timing | None:
    """How a column of numbers gives times. It must be named as one, or else come first and look like one."""
    name, cells = header.names[column], column_cells(header, column)
    values = [value for cell in cells if (value := read_number(cell)) is not None]
    stated = [squeezed(cell_at(header.units, column).strip("[]() "))]
    unit = next((_UNITS[word] for word in reversed(stated + words(name)) if word in _UNITS), None)
    named = bool(timeliness(name) or {"elapsed", "seconds", "millis"} & set(words(name)))
    steps = [after - before for before, after in pairwise(values)]
    if not values or not (named or column == 0 or not name):
        return None
    typical = median(values)
    if _most(cells, _is_compact):
        return Timing("compact", column, _clock_beside(header, column, kinds) if len(cells[0]) == 8 else ())
    if typical >= 1e8 and (named or re.match(r"1\d{9}(\d{3})*$", f"{typical:.0f}")):
        return Timing("epoch", column)
    if (
        column == 0
        and name.lower() == "t"
        and all(map(float.is_integer, values))
        and _most(steps, (1, -1).__contains__)
    ):
        return Timing("count", column)
    if SERIAL_DAYS[0] < typical < SERIAL_DAYS[1] and unit in (None, DAY):
        ordered = all(step >= 0 for step in steps) or all(step <= 0 for step in steps)
        if named or (column == 0 and ordered and not typical.is_integer()):
            return Timing("serial", column, _clock_beside(header, column, kinds) if typical.is_integer() else ())
    rising = _most(steps, lambda step: step >= 0) and (column == 0 or name != "T")  # T is mostly a temperature
    return Timing("elapsed", column, unit=unit or SECOND) if named and rising and name else None


def _most(items: list[str] | list[float], holds: Callable[..., object]) -> bool:
    return sum(bool(holds(item)) for item in items) >= 0.8 * len(items)


def _is_compact(cell: str) -> bool:
    """Whether it is a date without separators, such as 202603020800."""
    if not re.fullmatch(r"(19|20)\d{6}(\d\d){0,3}", cell):
        return False
    try:
        datetime.fromisoformat(f"{cell[:8]}T{cell[8:] or '00'}")
    except ValueError:
        return False
    return True
