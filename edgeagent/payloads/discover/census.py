"""What overheard messages hold under each name, and what a row of the tag list should say of it."""

import re
from math import inf, isfinite
from typing import Any, NamedTuple

from msgspec import Struct

from edgeagent.config.wire import Mapping
from edgeagent.payloads.naming import spellings, stream_name
from edgeagent.payloads.origins import spans
from edgeagent.payloads.readings import Decoded, Path
from edgeagent.times import DAY
from edgeagent.values.numbers import read_quantity
from edgeagent.values.words import is_identifier, read_state, words

_HEARTBEAT = re.compile(
    r"(.* )?(heart ?beat|keep ?alive|watchdog|uptime|lwt|last seen|(msg|message|mqtt) (count|no))( .*)?"
    r"|hb|alive|online|connected|tick|f ?cnt|seq(uence)?( ?(no|num|number))?"
)
_TIME_WORDS = {"time", "timestamp", "ts", "epoch", "date", "seen"}
_UNIT_KEYS = ("unit", "units", "uom", "u", "engunit", "engunits", "unitofmeasurement")


class Row(NamedTuple):
    unit: str | None = None
    why_not: str | None = None  # why it is ignored
    needed: bool = True  # False if all that it does is to end a note in the log


class Field(Struct):
    topic: str
    bare: bool  # it is the whole payload, or its `value`
    numbers: int = 0
    whole: bool = True  # whether the numbers all are
    clock: bool = True  # whether they all tell the present time
    least: float = inf
    other: str | None = None  # what else it has held
    unit: str | None = None

    def row(self, name: str) -> Row | None:
        last = name.rpartition("/")[2]
        dated = self.least >= 1e9 and not _TIME_WORDS.isdisjoint(words(last))
        if is_heartbeat(last) or (self.numbers and (self.clock or dated)):
            return Row(why_not="a heartbeat or a clock")
        if is_identifier(last) and self.whole and (self.numbers or self.other):
            return Row(why_not="an identifier")
        if self.other and not self.numbers:
            return Row(why_not=self.other, needed=self.bare or self.other.startswith("a list"))
        return Row(self.unit) if self.unit else None


class Census:
    """Of the topics that one pipeline would read."""

    def __init__(self, mapping: Mapping) -> None:
        self.fields: dict[str, Field] = {}
        self._mapping = mapping

    def count(self, topic: str, decoded: Decoded) -> None:
        """`decoded` must have its scopes."""
        name_by = self._mapping.origins()
        for span in spans(decoded):
            base = span.base(topic, name_by)
            lone = sum(type(it[2]) is float for it in span.readings) == 1
            for path, _, value, status in span.readings:
                if status == "dead" or any(it in spellings(path) for it in name_by):
                    continue
                field = self.fields.setdefault(stream_name(base, path), Field(topic, not path))
                self._add(field, value, decoded.arrival)
                if type(value) is float and span.objects and not field.unit:
                    field.unit = _unit(span.objects[-1], path, lone)

    def _add(self, field: Field, value: Any, arrival: int) -> None:
        if isinstance(value, str) and (quantity := read_quantity(value)):
            value, field.unit = quantity[0], field.unit or quantity[1]
        if type(value) is list and not any(type(it) in (dict, list) for it in value):
            if len(value) > self._mapping.max_list:
                field.other = "a list of too many values, such as a waveform; see `mapping.max_list`"
                return
            value = value[0] if value else None
            value = float(value) if type(value) is int and value.bit_length() < 64 else value
        if type(value) is float and isfinite(value):
            field.numbers += 1
            field.least = min(field.least, value)
            field.whole &= value.is_integer()
            field.clock &= min(abs(value - arrival), abs(1000 * value - arrival)) < 2 * DAY
        elif type(value) is bool or (isinstance(value, str) and read_state(value) is not None):
            field.other = field.other or "two states; `kind: state` in place of `ignore` reads it"
        elif isinstance(value, str):
            field.other = "text" if value.isprintable() else "binary data"
        elif type(value) is list:
            field.other = "a list of records; see `mapping.records`"


def is_heartbeat(name: str) -> bool:
    return bool(_HEARTBEAT.fullmatch(" ".join(words(name[-100:]))))


def _unit(record: dict[str, Any], path: Path, lone: bool) -> str | None:
    """From a key such as `TempUnit`, or from `unit` beside a record's value or its only number."""
    holder = record
    for part in path[:-1]:
        holder = inner if type(inner := holder.get(str(part))) is dict else holder
    leaf = str(path[-1]) if path and path[-1] in holder else "value"
    for node in (holder, record):
        for key, unit in node.items() if len(node) < 200 else ():
            if type(unit) is str and 0 < len(unit) <= 24:
                plain = "".join(words(key))
                subject = plain.removesuffix("unit")
                beside = node is holder and (lone or (leaf == "value" and leaf in holder)) and plain in _UNIT_KEYS
                if beside or (plain != subject != "" and "".join(words(leaf)).startswith(subject)):
                    return unit
    return None
