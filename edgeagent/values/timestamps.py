"""Times as sources write them: epoch numbers in any unit, dates in text, and local times without a zone."""

import re
from datetime import datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from edgeagent.config.wire import Unit
from edgeagent.times import DAY, EARLIEST, EPOCH, LATEST, MINUTE, from_datetime, to_datetime
from edgeagent.values import dates

_MS = timedelta(milliseconds=1)
_WALL_EPOCH = EPOCH.replace(tzinfo=None)
_NUMBER = re.compile(r"[+-]?[0-9]{1,30}(\.[0-9]*)?([eE][+-]?[0-9]+)?")
_DOTNET = re.compile(r"/DATE\((-?[0-9]{1,15})([+-][0-9]{4})?\)/")
_COMPACT = range(2 * 10**13, 21 * 10**12)  # 20260302080000, which as milliseconds would be past the year 2600
_MAX_SOURCES = 100_000


class Wall(int):
    """What a clock on the wall showed, in milliseconds as if it were UTC. `LocalTimes` makes a time of it."""

    @classmethod
    def of(cls, naive: datetime) -> "Wall":
        return cls((naive - _WALL_EPOCH) // _MS)


def from_epoch(number: float, unit: Unit = "auto") -> int:
    """Milliseconds from an epoch number. `auto` is right for any date from March 1973 to the year 5138.

    >>> from_epoch(1772438400), from_epoch(1772438400.25), from_epoch(1772438400000000000)
    (1772438400000, 1772438400250, 1772438400000)
    """
    if unit == "auto":
        size = abs(number)
        unit = "s" if size < 1e11 else "ms" if size < 1e14 else "us" if size < 1e17 else "ns"
    ms = number if unit == "ms" else number * 1000 if unit == "s" else number // (1000 if unit == "us" else 1_000_000)
    if not EARLIEST <= ms <= LATEST:
        raise ValueError("the time is outside the years 1 to 9999")
    return round(ms)


def parse_time(written: object, unit: Unit = "auto", *, strict: bool = False) -> int:
    """A time from a JSON value: a `Wall` if it gives no zone. Raises ValueError if it is no time.

    If `strict`, text must be ISO 8601 or an epoch number.
    """
    if type(written) is int and unit == "auto":
        if 10**11 <= written < 10**13:  # milliseconds, as most are
            return written
        if written in _COMPACT:
            return _from_text(f"{written // 10**6}T{written % 10**6:06}", unit, True)
    if type(written) is int or type(written) is float:
        return from_epoch(written, unit)
    if type(written) is str and len(written) <= 64:
        return _from_text(written, unit, strict)
    raise ValueError("not a time")


@lru_cache(maxsize=256)
def _from_text(text: str, unit: Unit, strict: bool) -> int:
    text = text.strip().upper()
    if number := _NUMBER.fullmatch(text):
        return parse_time(float(text) if number.lastindex else int(text), unit)
    try:
        moment = datetime.fromisoformat(re.sub(" ?UTC$", "Z", text) if text.endswith("C") else text)
    except ValueError:
        if strict:
            raise
        return _from_words(text)
    return from_datetime(moment) if moment.tzinfo else Wall.of(moment)


def _from_words(text: str) -> int:
    """A date as a file may write it, if it needs no other dates to tell its day from its month, or its zone."""
    if dotnet := _DOTNET.fullmatch(text):
        return from_epoch(int(dotnet[1]), "ms")
    day, time = dates.split_stamp(text) or ("", "")
    if time and re.search(r"\d{4}", day) and ("." in day or not dates.needs_order(day)):
        midnight, clock = dates.read_date(day, "dmy"), dates.read_clock(time)
        if midnight is not None and clock and not clock[2]:
            return Wall(midnight + clock[0]) if clock[1] is None else midnight + clock[0] - clock[1]
    raise ValueError("not a time")


class LocalTimes:
    """Turns wall-clock times into real ones. When the clocks go back an hour comes twice, and only the order of a
    source's values tells which is meant, so `recent` follows each source through the days around that change."""

    def __init__(self) -> None:
        self.recent: dict[str, tuple[int, int]] = {}  # source: its last time, and its last step forward (0 if unknown)

    def resolve(self, wall: int, zone: ZoneInfo, source: str = "", arrival: int | None = None) -> int:
        """The time at which `source`, which gives one value for each time, read `wall`."""
        steady = _steady_offset(wall // DAY, zone)
        if steady is not None:
            self.recent.pop(source, None)
            return wall - steady
        first, second = wall - _offset(wall, zone, 0), wall - _offset(wall, zone, 1)
        previous, step = self.recent.get(source, (None, 0))
        # In the hour that spring skips, second < first: such a clock has not been put forward yet.
        ts = second if second > first and _is_second(first, second, previous, step, arrival) else first
        if len(self.recent) >= _MAX_SOURCES:
            self.recent.clear()
        self.recent[source] = (ts, ts - previous if previous is not None and ts > previous else step)
        return ts


def _is_second(first: int, second: int, previous: int | None, step: int, arrival: int | None) -> bool:
    shift = second - first
    if previous is None or first - previous > shift:
        # Nothing recent to go by. A backfill's arrival says nothing either, but a live value's does.
        live = arrival is not None and abs(arrival - second) < shift / 2
        return live or (previous is not None and previous + step == second)
    if first > previous:
        return previous + step == second
    if previous - first > max(step, 5 * MINUTE):
        return True  # too far back for a repeated or overtaken value
    expected = previous + (step or shift)
    return abs(second - expected) <= abs(first - expected)


@lru_cache(maxsize=64)
def _steady_offset(day: int, zone: ZoneInfo) -> int | None:
    """The zone's offset from UTC, or None if it changes on that day or the next."""
    offset = _offset(day * DAY - 1, zone, 0)
    return offset if offset == _offset((day + 2) * DAY, zone, 1) else None


def _offset(wall: int, zone: ZoneInfo, fold: int) -> int:
    return (to_datetime(wall).replace(tzinfo=zone, fold=fold).utcoffset() or timedelta()) // _MS
