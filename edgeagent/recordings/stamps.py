"""Reading the time of each row."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

from edgeagent.recordings.account import Account, Hints, quoted
from edgeagent.recordings.cells import Line, cell_at
from edgeagent.recordings.date_order import find_order
from edgeagent.recordings.header import Header
from edgeagent.recordings.timing import SERIAL_DAYS, Timing, column_cells
from edgeagent.times import DAY, SECOND, format_duration, from_datetime, to_datetime
from edgeagent.values import dates
from edgeagent.values.numbers import read_number
from edgeagent.values.timestamps import Wall, from_epoch

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d")
_OFFSET = re.compile(r"\b(?:UTC|GMT) ?([-+]\d\d?(?::?\d\d)?)")
# An interval, or a time and its offset.
_HYPHENED = re.compile(r"(?<![\d:])(\d\d?):(\d\d)(?::\d\d)?( ?- ?(\d\d?):(\d\d))(?::\d\d)?\s*$")
_STYLES = {
    "epoch": "epoch numbers",
    "compact": "dates without separators",
    "serial": "spreadsheet day numbers",
    "count": "periods counted from 1970",
}
_zone_names = cache(available_timezones)
_split = lru_cache(maxsize=16)(dates.split_stamp)  # a long table repeats each time for every tag


class Stamps:
    """Gives each row's time: a `Wall` if the row states no zone. Raises ValueError where a row has none."""

    def __init__(
        self, timing: Timing, header: Header, rows: Iterable[Line], decimal: str, hints: Hints, account: Account
    ) -> None:
        self.timing = timing
        self.facts: list[str] = []  # for the account
        self._decimal, self._one_cell = decimal, len(timing.columns) == 1
        self._day = ""  # some loggers write the date only when it changes
        self._order = hints.date_order or "dmy"
        if timing.style == "text" and not hints.date_order:
            first = dates.split_stamp(cell_at(header.body[0][1], timing.column))
            if first and dates.needs_order(first[0]):
                self._order = find_order(self._stamps(rows), _witnesses(header.body[:3]), account)
        self._offset, self.zone = _stated_zone(header, timing, hints)
        self.read = getattr(self, f"_read_{timing.style}")
        self._last = timing.parts[-1] if timing.parts else timing.column  # it has the time of day
        if _are_intervals(column_cells(header, self._last)):
            self._read_plain, self.read = self.read, self._read_start
            self.facts.append("intervals, by their start")
        label = " and ".join(
            quoted(header.names[at]) if header.names[at] else f"column {at + 1}" for at in timing.columns
        )
        if timing.style == "elapsed":
            account.notes.append(
                f"Times in {label} are taken to count units of {format_duration(timing.unit)} from 1970"
            )
        else:
            self.facts.append(
                f"times from {label}" + (f" as {_STYLES[timing.style]}" if timing.style in _STYLES else "")
            )
        if self._offset is not None:
            self.facts.append(f"at UTC{self._offset / 3.6e6:+g} as the header says")

    def text(self, cells: list[str]) -> str:
        return " ".join(cell_at(cells, column).strip() for column in self.timing.columns).strip()

    def _stamps(self, rows: Iterable[Line]) -> Iterator[tuple[int, str, str]]:
        for line, cells in rows:
            if stamp := _split(cell_at(cells, self.timing.column)):
                yield line, stamp[0], cell_at(cells, self.timing.parts[0]) if self.timing.parts else stamp[1]

    def _read_start(self, cells: list[str]) -> int:
        if interval := _HYPHENED.search(cells[self._last]):
            cells = [*cells]
            cells[self._last] = cells[self._last][: interval.start(3)]
        ts: int = self._read_plain(cells)
        return ts

    def _read_text(self, cells: list[str]) -> int:
        timing = self.timing
        cell = cells[timing.column]
        if self._one_cell and _ISO.match(cell):
            try:  # the quick way, for tidy files
                moment = datetime.fromisoformat(cell)
            except ValueError:
                pass
            else:
                return from_datetime(moment) if moment.tzinfo else self._local(Wall.of(moment))
        stamp = _split(cell)
        if timing.parts and not cell.strip() and cells[timing.parts[0]].strip():
            stamp = self._day, ""
        if not stamp or not stamp[0]:
            raise ValueError
        self._day = stamp[0]
        return self._on(dates.read_date(stamp[0], self._order), self._clock(cells) or stamp[1], cells)

    def _read_parts(self, cells: list[str]) -> int:
        year, month, day, *rest = (cells[column].strip() for column in (self.timing.column, *self.timing.parts))
        clock = rest[0] if len(rest) == 1 else ":".join(part.zfill(2) for part in rest)
        return self._on(dates.read_date(f"{int(year):02}-{int(month)}-{int(day)}", "ymd"), _padded(clock), cells)

    def _read_compact(self, cells: list[str]) -> int:
        cell = cells[self.timing.column].strip()
        midnight = dates.read_date(f"{int(cell[:4])}-{int(cell[4:6])}-{int(cell[6:8])}", "ymd")
        return self._on(midnight, self._clock(cells) or cell[8:], cells)

    def _read_epoch(self, cells: list[str]) -> int:
        return from_epoch(self._number(cells[self.timing.column]))

    def _read_serial(self, cells: list[str]) -> int:
        cell = cells[self.timing.column]
        ms = from_epoch((self._number(cell) - SERIAL_DAYS[0]) * DAY, "ms")
        # Few decimals cannot hold a whole second exactly, so take the nearest if it is within their rounding.
        decimals = len(re.split("[.,]", cell.strip() + ".")[1])
        whole = round(ms / SECOND) * SECOND
        return self._on(whole if abs(whole - ms) <= DAY / 10**decimals else ms, self._clock(cells), cells)

    def _read_elapsed(self, cells: list[str]) -> int:
        return from_epoch(self._number(cells[self.timing.column]) * self.timing.unit, "ms")

    _read_count = _read_elapsed

    def _number(self, cell: str) -> float:
        number = int(cell) if cell.isdecimal() else read_number(cell, self._decimal)  # nanoseconds outrun a float
        if number is None:
            raise ValueError
        return number

    def _clock(self, cells: list[str]) -> str:
        if not self.timing.parts:
            return ""
        if not (cell := cells[self.timing.parts[0]].strip()):
            raise ValueError
        if re.fullmatch(r"0[.,]\d{3,}|0[.,]\d", cell):  # a spreadsheet's fraction of a day
            return str(timedelta(seconds=round(float(cell.replace(",", ".")) * DAY / SECOND)))
        dated = _split(cell) if " " in cell or "T" in cell else None
        return dated[1] if dated and dated[1] else _padded(cell)

    def _on(self, midnight: int | None, clock: str, cells: list[str]) -> int:
        time = dates.read_clock(clock)
        if time and time[1] is None and self.timing.suffix is not None:
            time = dates.read_clock(f"{clock or '00:00'} {cells[self.timing.suffix]}")
        if midnight is None or time is None:
            raise ValueError
        ms, east, name = time
        if self.timing.milliseconds is not None:
            ms += int(cells[self.timing.milliseconds])
        if "/" in name and name in _zone_names():
            return from_datetime(to_datetime(midnight + ms).replace(tzinfo=ZoneInfo(name)))
        if name:
            local = to_datetime(midnight + ms).replace(tzinfo=self.zone)
            fitting = [it for it in (local, local.replace(fold=1)) if it.tzname() == name.upper()]
            if not fitting:
                raise ValueError(
                    f"The zone {quoted(name)} is not that of {self.zone.key}. Give --timezone, such as America/Chicago"
                )
            return from_datetime(fitting[0])
        return self._local(Wall(midnight + ms)) if east is None else midnight + ms - east

    def _local(self, wall: Wall) -> int:
        return wall if self._offset is None else wall - self._offset


def _are_intervals(cells: list[str]) -> bool:
    """Whether the ends of times such as 01:00-01:29 move with their starts. An offset changes twice a year at most."""
    found = [it for cell in cells if (it := _HYPHENED.search(cell))]
    spans = {(60 * int(it[1]) + int(it[2]), 60 * int(it[4]) + int(it[5])) for it in found}
    ends, lengths = {end for _, end in spans}, {(end - start) % 1440 for start, end in spans}
    return len(ends) > 2 or len(ends) > len(lengths) or any(end % 30 or end > 12 * 60 for end in ends)


def _padded(clock: str) -> str:
    """930 is 09:30."""
    return clock.zfill(len(clock) + 1) if clock.isdecimal() and len(clock) in (3, 5) else clock


def _witnesses(rows: list[Line]) -> list[int]:
    """The times that the rows' large numbers would be: as epoch numbers, or as day numbers in millionths."""
    times = []
    for cell in (cell for _, cells in rows for cell in cells):
        if (number := read_number(cell)) is not None and number > 1e9:
            with suppress(ValueError):
                times += [from_epoch(number), from_epoch((number / 1e6 - SERIAL_DAYS[0]) * DAY, "ms")]
    return times


def _stated_zone(header: Header, timing: Timing, hints: Hints) -> tuple[int | None, ZoneInfo]:
    """A fixed offset or a zone that the time column's name, its unit or a line about the zone gives."""
    texts = []
    for line, cells in header.above:
        if line != header.line and re.search(r"(?i)time ?zone|zeitzone", whole := " ".join(cells[:50])):
            texts.append(whole)
        elif header.line and line >= header.line:
            texts += [cell_at(cells, column) for column in timing.columns]
    for text in texts if timing.style in ("text", "parts", "compact", "serial") else ():
        for name in re.findall(r"[A-Z][a-z]+(?:/[A-Z][\w-]+)+", text):
            if name in _zone_names():
                return None, ZoneInfo(name)
        if pair := re.search(r"\b([CEW]ET)/\w{4}\b", text):  # CET/CEST
            return None, ZoneInfo({"CET": "Europe/Brussels", "EET": "Europe/Athens", "WET": "Europe/Lisbon"}[pair[1]])
        if offset := _OFFSET.search(text):
            return dates.read_offset(offset[1]), ZoneInfo(hints.timezone)
        if re.search(r"(?i)(?<![a-z])(UTC|GMT)(?![a-z])", text):
            return 0, ZoneInfo(hints.timezone)
    return None, ZoneInfo(hints.timezone)
