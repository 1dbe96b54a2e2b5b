"""What every decoder makes of a payload: readings, and reasons for what it could not read."""

from collections.abc import Callable
from math import nan
from typing import Any, Literal, NamedTuple, get_args

from edgeagent.values.numbers import read_plain
from edgeagent.values.words import is_identifier, is_missing

# Why something that should have been a reading is lost.
Reason = Literal[
    "too_large", "too_deep", "too_many_fields", "malformed", "not_a_number", "bad_time", "no_reading", "no_birth",
    "long_list", "other_unit",
]  # fmt: skip
REASONS: tuple[Reason, ...] = get_args(Reason)
Skip = Literal["text", "flag", "identifier", "list", "unsupported"]  # why a field is taken for no signal
SKIPS: tuple[Skip, ...] = get_args(Skip)
Concern = Literal["mixed", "idle", "input", "quality", "timezone", "lost", "name"]  # what else needs a person
CONCERNS: tuple[Concern, ...] = get_args(Concern)

MAX_TAGS = 100  # in the name of one measurement

Status = Literal["ok", "uncertain", "historical", "bad", "dead"]
Path = tuple[str | int, ...]  # the parts of a name below the topic; a number is a place in a list
# The time is None if the payload gave none. The value is a float, or else a flag, text or a list, of which
# `Selection` makes what the configuration asks for.
Reading = tuple[Path, int | None, Any, Status]
# Where in the readings an object of the message begins, how many levels lie below it, and the object.
Scope = tuple[int, int, Any]


class Value(str):
    """Text that stands where its record has the value."""


class Unsupported(str):
    """Stands for a value of a type that is not read, and names the type."""


class Note(NamedTuple):
    """Something to tell the user. It comes with every message that it is true of, in the same words."""

    reason: Skip | Concern
    message: str


class Refusal(Exception):
    """A message or a record that cannot be read."""

    def __init__(self, reason: Reason, detail: str) -> None:
        self.reason: Reason = reason
        self.detail = detail


class Decoded:
    """The readings of one message."""

    __slots__ = ("_visits_left", "arrival", "limit", "notes", "quiet", "readings", "rejected", "scopes")

    def __init__(self, arrival: int, limit: int, scoped: bool = False) -> None:
        self.arrival = arrival
        self.limit = limit
        self._visits_left = 5 * limit + 1000  # bounds the time spent on fields that turn out to be no readings
        self.readings: list[Reading] = []
        self.rejected: dict[Reason, str] = {}
        self.notes: list[Note] = []
        self.scopes: list[Scope] | None = [] if scoped else None
        self.quiet = False  # True if it is in order for the message to give no sample, as for a keep-alive

    def reject(self, reason: Reason, detail: str) -> None:
        self.rejected.setdefault(reason, detail)

    def is_barren(self) -> bool:
        """Whether the message has no number, though it should."""
        return not self.quiet and all(type(value) is not float for _, _, value, _ in self.readings)

    def make_room(self, count: int) -> None:
        """Refuses the message if `count` fields, or the readings so far, are past the limit."""
        self._visits_left -= count
        if count > self.limit or len(self.readings) > self.limit or self._visits_left < 0:
            raise Refusal("too_many_fields", f"over {self.limit} fields; raise capacity.max_fields if that is meant")

    def add(self, path: Path, ts: int | None, written: object, status: Status, *, valued: bool = False) -> None:
        """Adds a JSON value. `valued` says that it is a record's value, and not just one of its fields."""
        if type(written) is not float:
            written = as_value(written, status, None if valued or not path or path[-1] == "value" else path[-1])
        self.readings.append((path, ts, written, status))

    def add_fields(self, path: Path, ts: int | None, fields: dict[str, Any], status: Status) -> None:
        """Adds every field of an object and of the objects within it."""
        self.make_room(len(fields))
        for key, written in fields.items():
            if type(written) is dict:
                self.add_fields((*path, key), ts, written, status)
            else:
                self.add((*path, key), ts, written, status)


Decoder = Callable[[bytes, Decoded], None]


def as_value(written: Any, status: Status, key: str | int | None) -> Any:
    """A JSON value as a `Reading` holds it. `key` is what it stands under, or None for a record's value."""
    if type(written) is int:
        return float(written) if written.bit_length() < 1024 else nan
    if type(written) is not str:
        return nan if written is None else written
    text = written.strip(" \t\r\n\0")
    number = read_plain(text)
    if number is None and is_missing(text, due=status == "bad"):
        number = nan
    if number is None or (type(key) is str and is_identifier(key)):
        return Value(text) if key is None else text
    return number


def excerpt(outside: object) -> str:
    """Outside data made fit for a log line."""
    if isinstance(outside, bytes):
        start = outside[:240].decode(errors="ignore" if len(outside) > 240 else "replace")
        return "binary data" if "\ufffd" in start or "\0" in start.rstrip("\0") else excerpt(start)
    if isinstance(outside, bool):
        return str(outside).lower()
    if isinstance(outside, str):
        return repr(outside[:60]) + ("…" if len(outside) > 60 else "")
    return "a list" if isinstance(outside, list) else "an object" if isinstance(outside, dict) else repr(outside)[:60]
