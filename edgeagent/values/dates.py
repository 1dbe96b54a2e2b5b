"""Dates and times of day in text. dateutil reads each distinct date once; the time of day is read on every row."""

import re
from datetime import date, datetime
from functools import cache, lru_cache
from typing import TYPE_CHECKING

from edgeagent.times import DAY, HOUR, MINUTE, SECOND

if TYPE_CHECKING:
    from dateutil.parser import parserinfo

# English, German, French, Spanish, Italian, Dutch and Portuguese, as far as their spellings differ.
_MONTHS = [
    tuple(names.split())
    for names in (
        "jan january januar jän janv janvier ene enero gen gennaio januari",
        "feb february februar févr février febrero febbraio februari fev",
        "mar march mär märz mrz mars marzo mrt maart",
        "apr april avr avril abr abril aprile",
        "may mai mayo mag maggio mei",
        "jun june juni juin junio giu giugno",
        "jul july juli juil juillet julio lug luglio",
        "aug august août ago agosto augustus",
        "sep sept september septembre septiembre set settembre",
        "oct october okt oktober octobre octubre ott ottobre out",
        "nov november novembre noviembre",
        "dec december dez dezember déc décembre dic diciembre dicembre",
    )
]
# Only abbreviations that mean one thing the world over, in hours. CST, BST and IST do not.
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2}
_ZONES |= {"EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
_ZONES |= {"EDT": -4, "EST": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8}

_MONTH = rf"(?:{'|'.join(name for names in _MONTHS for name in names)})\.?"
_DATE = (
    r"\d{1,4}(?P<mark>[-/.])\d{1,2}(?P=mark)(?:\d{4}|\d{1,2})\.?"
    r"|\d\d? \d\d? (?:19|20)\d\d|(?:19|20)\d\d \d\d? \d\d?"
    r"|\d{4}年\d{1,2}月\d{1,2}日|(?:19|20)\d{6}(?=[T _]\d)|\d{4}-\d\d$"
    rf"|\d{{1,4}}(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH}[-/ ,]*(?:\d{{4}}|\d{{1,2}})"
    rf"|{_MONTH}[-/ ]\d{{1,2}}(?:st|nd|rd|th)?[-/ ,]+(?:\d{{4}}|\d\d)"
)
_TIME = r"\d[\w:.+/ \[\]-]*(?:,\d+[\w:+ -]*)?"  # only its shape: `read_clock` is the judge
_STAMP = re.compile(
    rf"(?:[^\W\d]{{2,10}}\.?,? )??(?P<date>{_DATE})(?:(?:[T_:-]|,? (?:[@-] |at )?)(?P<clock>{_TIME}))?", re.I
)
_YEAR_LAST = re.compile(r"(\w{3} \w{3} \d\d?) (\d\d:\d\d.*) (\d{4})")  # as the C library and Java write it
_CLOCK = re.compile(
    r"(\d\d?)(?:[:.h-]?(\d\d)(?:(?:[:.]|(?<!:\d\d)-)?(\d\d)(?:[.,:](\d+))?)?)?"
    r" ?(?:([ap])\.? ?m\.?)? ?([a-z]{1,5}|[a-z]+/[\w/-]+)?(?: ?([-+]\d\d?(?::?\d\d)?))?(?: [a-z]{3,5}|\[[\w/+-]+\])?",
    re.I,
)
# The end of an interval, but for one that could be a UTC offset, and one that has the only AM or PM.
_UNTIL = re.compile(
    r"(\d:\d\d(?:Z|[-+]\d\d:\d\d| ?([AP]M))?)(?:(?: - | ?[–—~] ?| to |/(?=\d{4}-)|-(?=\d+:\d\d:))\d[\d\s:./+TZ-]+"
    r"(?(2)(?:[AP]M)?))$",
    re.I,
)
_EPOCH_DAY = date(1970, 1, 1).toordinal()


def split_stamp(cell: str) -> tuple[str, str] | None:
    """The date and the time of day, which may be empty, of a cell that has the shape of a date.

    >>> split_stamp("Mon, 21 Jun 2016 1:50 PM")
    ('21 Jun 2016', '1:50 PM')
    """
    text = _start(cell.partition("(")[0]).strip("'")  # a zone may be spelled out in brackets
    if year_last := _YEAR_LAST.fullmatch(text):
        text = year_last.expand(r"\1 \3 \2")
    match = _STAMP.fullmatch(text)
    return (match["date"], match["clock"] or "") if match else None


def _start(cell: str) -> str:
    """The cell with single spaces; of an interval, its start."""
    text = " ".join(cell.split())
    return _UNTIL.sub(r"\1", text) if text.count(":") > 1 and len(text) < 100 else text


def is_clock(cell: str) -> bool:
    """Whether the cell is a time of day, and could not be a number."""
    return bool(re.match(r"\s*\d\d?(:\d\d|[.-]\d\d[.-]\d\d| ?[ap]m)", cell, re.I)) and read_clock(cell) is not None


def read_offset(text: str) -> int:
    """Milliseconds east of UTC in `+5`, `-04:00` or `+0530`."""
    digits = text[1:].replace(":", "")
    hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
    return (int(hours) * HOUR + int(minutes) * MINUTE) * (-1 if text[0] == "-" else 1)


def zone_offset(abbreviation: str) -> int | None:
    hours = _ZONES.get(abbreviation.upper())
    return None if hours is None else hours * HOUR


@lru_cache(maxsize=2048)
def read_clock(text: str) -> tuple[int, int | None, str] | None:
    """Milliseconds since midnight, the offset from UTC if the text gives one, and any zone name that does not."""
    if not (text := _start(text)):
        return 0, None, ""
    if not (match := _CLOCK.fullmatch(text)):
        return None
    hour, minute, second = (int(part or 0) for part in match.group(1, 2, 3))
    fraction, half, name, offset = match.group(4, 5, 6, 7)
    if half:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (half.lower() == "p")
    ms = hour * HOUR + minute * MINUTE + second * SECOND + int(f"{fraction or ''}000"[:3])
    if minute > 59 or second > 60 or ms > DAY + SECOND:  # loggers end a day at 24:00, and a leap second is :60
        return None
    east = read_offset(offset) if offset else zone_offset(name or "")
    return ms, east, name if name and east is None else ""


@cache
def _vocabulary() -> "parserinfo":
    from dateutil.parser import parserinfo

    return type("Vocabulary", (parserinfo,), {"MONTHS": _MONTHS, "WEEKDAYS": []})()  # type: ignore[no-any-return]


@lru_cache(maxsize=256)
def read_date(text: str, order: str) -> int | None:
    """The midnight that begins a date, on a clock without a zone. None if there is no such date in that order."""
    parts = re.findall(r"\d+", text)
    try:
        if re.search("[a-zA-Z]", text) or len(parts) == 1:
            from dateutil.parser import parse

            spaced = re.sub(r"(?<=\d)(?=[A-Z])|(?<=[^\W\d])(?=\d)|[./,-]", " ", text)
            day = parse(spaced, _vocabulary(), dayfirst=len(parts) > 1, yearfirst=order == "ymd").date()
        else:
            # dateutil would swap a day and month that do not fit, one date at a time; a file has one order.
            named = dict(zip("ymd" if len(parts[0]) == 4 else order, [*parts, "1"], strict=False))
            year = "%Y" if len(named["y"]) == 4 else "%y"
            day = datetime.strptime("{y} {m} {d}".format(**named), f"{year} %m %d").date()  # noqa: DTZ007
    except (ValueError, OverflowError):
        return None
    return (day.toordinal() - _EPOCH_DAY) * DAY


def needs_order(text: str) -> bool:
    """Whether the date is all figures and does not begin with a whole year."""
    return bool(re.match(r"\d\d?[-/. ]\d", text))
