"""What every decoder makes of a payload: readings, and reasons for what it could not read."""

import re
from collections.abc import Callable
from math import nan
from typing import Any, Literal, get_args

Reason = Literal[
    "too_large", "too_deep", "too_many_fields", "malformed", "not_a_number", "bad_time", "no_reading", "no_birth"
]
REASONS: tuple[Reason, ...] = get_args(Reason)

MAX_TAGS = 100  # in the name of one measurement

Status = Literal["ok", "uncertain", "historical", "bad", "dead"]
Path = tuple[str, ...]  # the parts of a name below the topic
# The time is None if the payload gave none. A flag stays a bool, as it is a signal only where it is asked for.
Reading = tuple[Path, int | None, float, Status]

_NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_NO_NUMBER = {"nan", "inf", "infinity", "unavailable"}
_NO_VALUE = {"", "null", "none", "unknown", "n/a"}  # a text field may say these too, so they count only for a value


class Refusal(Exception):
    """A message or a record that cannot be read."""

    def __init__(self, reason: Reason, detail: str) -> None:
        self.reason: Reason = reason
        self.detail = detail


class Decoded:
    """The readings of one message."""

    __slots__ = ("_visits_left", "arrival", "limit", "quiet", "readings", "rejected", "warnings")

    def __init__(self, arrival: int, limit: int) -> None:
        self.arrival = arrival
        self.limit = limit
        self._visits_left = 5 * limit + 1000  # bounds the time spent on fields that turn out to be no readings
        self.readings: list[Reading] = []
        self.rejected: dict[Reason, str] = {}
        self.warnings: list[str] = []
        self.quiet = False  # True if it is in order for the message to hold no reading, as for a keep-alive

    def reject(self, reason: Reason, detail: str) -> None:
        self.rejected.setdefault(reason, detail)

    def is_barren(self) -> bool:
        """Whether the message has no number, though it should."""
        return not self.quiet and all(type(value) is bool for _, _, value, _ in self.readings)

    def make_room(self, count: int) -> None:
        """Refuses the message if `count` fields, or the readings so far, are past the limit."""
        self._visits_left -= count
        if count > self.limit or len(self.readings) > self.limit or self._visits_left < 0:
            raise Refusal("too_many_fields", f"over {self.limit} fields; raise capacity.max_fields if that is meant")

    def add(self, path: Path, ts: int | None, written: object, status: Status, *, sole: bool = False) -> None:
        """Adds a JSON value if it is a reading. `sole` says that it should be one, so anything else is rejected."""
        if type(written) is float or type(written) is bool:
            value = written
        elif type(written) is int:
            value = float(written) if written.bit_length() < 1024 else nan
        elif written is None:
            value = nan
        elif type(written) is str and (number := _from_text(written, sole or status == "bad")) is not None:
            value = number
        else:
            if sole:
                self.reject("not_a_number", f"{excerpt(written)} is not a number")
            return
        self.readings.append((path, ts, value, status))

    def add_fields(self, path: Path, ts: int | None, fields: dict[str, Any], status: Status) -> None:
        """Adds every reading in an object and the objects within it. Lists, such as waveforms, are left out."""
        self.make_room(len(fields))
        for key, written in fields.items():
            if type(written) is dict:
                self.add_fields((*path, key), ts, written, status)
            else:
                self.add((*path, key), ts, written, status)


Decoder = Callable[[bytes, Decoded], None]


def _from_text(text: str, expected: bool) -> float | None:
    text = text.strip(" \t\r\n\0")
    if _NUMBER.fullmatch(text):
        return float(text.replace(",", "."))
    word = text.lower()
    return nan if word.lstrip("+-") in _NO_NUMBER or (expected and word in _NO_VALUE) else None


def excerpt(outside: object) -> str:
    """Outside data made fit for a log line."""
    if isinstance(outside, str | bytes):
        return repr(outside[:60]) + ("…" if len(outside) > 60 else "")
    return "a list" if isinstance(outside, list) else "an object" if isinstance(outside, dict) else repr(outside)[:60]
