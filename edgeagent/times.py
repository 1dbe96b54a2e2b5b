"""Times and durations. Inside the agent both are whole milliseconds; times count from the Unix epoch."""

import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache

SECOND = 1000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
EARLIEST = -62_135_424_000_000  # two days into year 1, so that every zone can show it
LATEST = 253_402_128_000_000  # two days before year 10000

_UNITS = {"ms": 1, "s": SECOND, "m": MINUTE, "min": MINUTE, "h": HOUR, "d": DAY, "w": WEEK}
_PART = r"(\d+(?:\.\d+)?) ?(ms|s|min|m|h|d|w)"
DURATION_PATTERN = rf"0|({_PART} ?)+"


def parse_duration(text: str) -> int:
    """Milliseconds in a duration such as `250ms` or `1h30m`.

    >>> parse_duration("1h30m")
    5400000
    """
    if not re.fullmatch(DURATION_PATTERN, text):
        raise ValueError(f"{text!r} is not a duration: write a number and a unit, such as 250ms, 10s, 5m, 1h or 7d")
    return round(sum(float(number) * _UNITS[unit] for number, unit in re.findall(_PART, text)))


def format_duration(ms: float) -> str:
    """A duration in round words, for people.

    >>> format_duration(3_000_000)
    '50 min'
    """
    for unit, size, least in (("d", DAY, 2), ("h", HOUR, 1), ("min", MINUTE, 1), ("s", SECOND, 1)):
        if ms >= least * size:
            return f"{round(ms / size, 1):g} {unit}"
    return f"{ms:.0f} ms"


def to_datetime(ts: int) -> datetime:
    """The time in UTC, held within the years that ISO 8601 can write."""
    return EPOCH + timedelta(milliseconds=min(max(ts, EARLIEST), LATEST))


def from_datetime(moment: datetime) -> int:
    """The time of a datetime that has a zone."""
    return (moment - EPOCH) // timedelta(milliseconds=1)


@lru_cache(maxsize=256)
def format_time(ts: int) -> str:
    """ISO 8601 in UTC, as every output writes it.

    >>> format_time(1772438400000)
    '2026-03-02T08:00:00.000Z'
    """
    minute, ms = divmod(min(max(ts, EARLIEST), LATEST), MINUTE)
    return f"{_format_minute(minute)}{ms // SECOND:02}.{ms % SECOND:03}Z"


@lru_cache(maxsize=256)
def _format_minute(minute: int) -> str:
    return to_datetime(minute * MINUTE).isoformat()[:17]


def round_period(ms: float, tolerance: float) -> int:
    """The round interval that a jittery one stands for."""
    for unit in (DAY, HOUR, 5 * MINUTE, MINUTE, 5 * SECOND, SECOND, 50, 10):
        nearest = round(ms / unit) * unit
        if abs(nearest - ms) <= tolerance * ms and nearest <= 12 * unit:
            return max(nearest, 1)
    return max(round(ms), 1)
