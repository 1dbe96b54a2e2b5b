"""From a source's readings to a pipeline's samples: which are wanted, and what their values stand for."""

from collections.abc import Iterable
from functools import lru_cache
from math import isfinite, nan
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from msgspec import Struct

from edgeagent.config.pipeline import Pipeline
from edgeagent.config.tags import Tag, TagList
from edgeagent.config.wire import Mapping, Source
from edgeagent.engine.events import Sample
from edgeagent.payloads.naming import NameFilter, is_element, spellings, stream_name
from edgeagent.payloads.readings import Decoded, Note, Path, Reading, Reason, Status, Value, as_value, excerpt
from edgeagent.payloads.skips import AS_STATE, explain
from edgeagent.payloads.topics import MAX_NAME
from edgeagent.payloads.zone_check import ZoneCheck
from edgeagent.values.numbers import read_plain, read_quantity, same_unit
from edgeagent.values.timestamps import LocalTimes, Wall
from edgeagent.values.words import is_identifier, is_missing, read_state

Samples = list[tuple[str, Sample]]  # each with its pipeline


class Past(Struct):
    """What earlier messages said of a pipeline's names. Saved state: the field names are part of its format."""

    units: dict[str, str] = {}  # of the numbers that come with theirs
    # Those that last held no number, so that an error on them makes no stream: the length of their list, or else 0.
    others: dict[str, int] = {}


class _Target(Struct, gc=False):
    """What the configuration says of one name."""

    stream: str  # empty if it is left out
    sentinels: frozenset[float] = frozenset()
    tag: Tag = Tag("*")
    due: bool = False  # whether it is meant to be a number, so that anything else is rejected
    clash: Note | None = None
    skip: Note | None = None


_LEFT_OUT = _Target("")


class Selection:
    """One pipeline's `topic`, or one of its `inputs`, in which case `key` names the stream."""

    def __init__(
        self, pipeline: Pipeline, key: str | None, source: Source, zone: ZoneInfo, local: LocalTimes, room: int
    ) -> None:
        self.pipeline, self.past = pipeline.name, Past()
        self.fed = False  # whether any message has held a name that it wants
        self._key, self._field, self._mapping = key, source.field, source.mapping or Mapping()
        # Where tags take turns on a topic, the only field of one message need not be the only one of the next.
        self._own_topic = (
            source.format in (None, "json")
            and not (self._mapping.name or self._mapping.records)
            and sum(it.topic == source.topic for it in pipeline.sources().values()) == 1
        )
        self._filter, self._narrowed = NameFilter(source), bool(source.include)
        self._tags, self._sentinels = TagList(pipeline.tags), source.sentinels
        self._zone, self._local, self._room = zone, local, room
        self._zone_check = ZoneCheck(zone)
        self._targets: dict[tuple[str, Path], _Target] = {}
        self._origins: dict[str, tuple[str, Path]] = {}

    def take(self, base: str, readings: list[Reading], decoded: Decoded, retained: bool, samples: Samples) -> None:
        """Appends the samples. Their names go below `base`: the topic, or a Sparkplug node or device."""
        pipeline, targets, others = self.pipeline, self._targets, self.past.others
        if self._key is not None and self._field is None and not (readings and is_element(readings[0][0])):
            readings = self._for_input(base, readings, decoded)
        for path, ts, value, status in readings:
            target = targets.get((base, path)) or self._target(base, path)
            stream = target.stream
            if others and stream in others and type(value) is float:
                if value == value and status != "bad":
                    del others[stream]
                elif others[stream] or status != "dead":
                    value = [nan] * others[stream] or ""
            if type(value) is not float or not stream:
                if type(value) is list:
                    elements = self._elements(target, (path, ts, value, status), decoded)
                    self.take(base, elements, decoded, retained, samples)
                    continue
                if (value := self._number(target, path, value, status, decoded)) is None:
                    continue
            if status == "bad":
                value, status = nan, "ok"
                if ts is not None and ts <= 0:
                    ts = None  # a server gives its calendar's first day for a tag that it has never read
            elif not isfinite(value) or (target.sentinels and value in target.sentinels):
                value = nan
            if type(ts) is Wall:
                ts = self._local.resolve(ts, self._zone, f"{pipeline}/{stream}", decoded.arrival)
                if not retained and (warning := self._zone_check.observe(ts, decoded.arrival)):
                    decoded.notes.append(Note("timezone", f"pipeline {pipeline}: {warning}"))
            if target.clash:
                decoded.notes.append(target.clash)
            if ts is None:
                samples.append((pipeline, Sample(stream, decoded.arrival, value, False, retained, status)))
            else:
                samples.append((pipeline, Sample(stream, ts, value, True, retained, status)))

    def stream(self, base: str, path: Path) -> str:
        """The stream that a name has gone to, if any."""
        return self._targets.get((base, path), _LEFT_OUT).stream

    def ignores(self, topic: str) -> bool:
        """Whether the configuration says that the topic is no signal."""
        return self._filter.excludes(topic) or bool(self._tags.rows and self._tags.of(self._key or topic).ignore)

    def _number(self, target: _Target, path: Path, value: Any, status: Status, decoded: Decoded) -> float | None:
        """The number that a flag or text stands for, where the configuration asks for one."""
        if not target.stream:
            decoded.quiet = True
            return None
        tag, chosen = target.tag, self._key is not None or self._field is not None
        if (chosen or tag.kind == "state") and (state := _state(value)) is not None:
            return state
        if isinstance(value, str):
            listed = tag.kind not in (None, "auto")
            if target.due or listed or (tag.unit and not is_identifier(str(path[-1]))):
                if status == "bad" or is_missing(value, due=True):
                    return nan
                if (number := read_plain(value)) is not None:
                    return number
            wanted = target.due or listed or tag.unit or type(value) is Value
            if wanted and value[-1:] and (quantity := read_quantity(value, tag.unit)):
                return self._in_usual_unit(target, *quantity, decoded)
        if target.due:
            fix = "" if _state(value) is None else f"; {AS_STATE}"
            reason: Reason = "no_reading" if type(value) is bool else "not_a_number"
            decoded.reject(reason, f"{excerpt(value)} is not a number{fix}")
            return None
        if status != "bad" or type(value) is bool:  # in bad quality, text may stand in for a number
            self._remember(self.past.others, target.stream, 0)
        target.skip = target.skip or explain(path, value)
        decoded.notes.append(target.skip)
        return None

    def _in_usual_unit(self, target: _Target, number: float, unit: str, decoded: Decoded) -> float | None:
        """A display scales each value to suit, as in 900 W and 1.2 kW."""
        usual = self.past.units.get(target.stream, unit)
        if unit != usual and not same_unit(unit, target.tag.unit):
            decoded.reject(
                "other_unit",
                f"{excerpt(target.stream)} is in {usual}, and a value in {unit} is not converted; if the unit has "
                "changed for good, give it as the `unit` in a row of `tags`",
            )
            return None
        self._remember(self.past.units, target.stream, unit)
        self.past.others.pop(target.stream, None)
        return number

    def _elements(self, target: _Target, reading: Reading, decoded: Decoded) -> list[Reading]:
        """The readings in a list. The configuration may want one of them without wanting the list."""
        path, ts, values, status = reading
        decoded.quiet |= not target.stream
        long = len(values) > self._mapping.max_list
        flat = not any(type(it) in (dict, list) for it in values[: self._mapping.max_list + 1])
        if target.stream:
            self._remember(self.past.others, target.stream, len(values) if flat and not long else 0)
            if self._key is not None:
                decoded.reject("not_a_number", f"input `{self._key}` is a list; give it a `field` such as phases.0")
                return []
            if not flat:
                decoded.notes.append(explain(path, values[: self._mapping.max_list + 1]))
            elif long:
                fix = f"`mapping: {{max_list: {len(values)}}}` makes a stream of each, and `exclude` leaves it out"
                decoded.reject("long_list", f"{excerpt(spellings(path)[1])} is a list of {len(values)} values; {fix}")
        if long or not flat:
            return []
        decoded.make_room(len(values))
        key = path[-1] if path else ""
        return [((*path, at), ts, as_value(it, status, key), status) for at, it in enumerate(values)]

    def _remember(self, known: dict[str, Any], stream: str, what: object) -> None:
        if len(known) >= self._room and stream not in known:
            known.clear()
        known[stream] = what

    def _for_input(self, base: str, readings: list[Reading], decoded: Decoded) -> list[Reading]:
        """An input without a `field` is the message's value, or the field of its own name, or the only field."""
        if self._filter:
            readings = [it for it in readings if self._filter.passes(base, it[0])]
        if own := [it for it in readings if not it[0]] or [it for it in readings if self._key in spellings(it[0])]:
            return own
        origins = self._mapping.origins()
        readings = [it for it in readings if not origins or spellings(it[0])[1] not in origins]
        readings = [it for it in readings if type(it[2]) in (float, bool)] or list(filter(_is_worded, readings))
        paths = {it[0] for it in readings}
        if len(paths) == 1 and (self._own_topic or self._narrowed):
            return readings
        if paths and (self._own_topic or not self.fed):
            some = excerpt(", ".join(sorted(str(path[-1])[:60] for path in paths)))
            if self._own_topic:
                decoded.reject("no_reading", f"input `{self._key}` needs a `field` to choose among {some}")
            else:
                words = f"input `{self._key}` is not among {some}; give it a `field` if it should be"
                decoded.notes.append(Note("input", words))
        return []

    def _target(self, base: str, path: Path) -> _Target:
        name = stream_name(base, path)
        stream = self._key or name
        tag, target = self._tags.of(stream), _LEFT_OUT
        if self._wants(base, path) and not tag.ignore:
            due = not path or self._key is not None or self._field in spellings(path)
            target = _Target(stream, as_sent((*self._sentinels, *(tag.sentinels or ()))), tag, due)
            self.fed = True
        if len(name) < MAX_NAME:
            if len(self._targets) >= self._room:
                self._targets.clear()
                self._origins.clear()
            place = (base, path)
            self._targets[place] = target
            if target.stream and (first := self._origins.setdefault(stream, place)) != place:
                target.clash = Note(
                    "mixed",
                    f"{_describe(*first)} and {_describe(base, path)} are both read as stream {stream!r} "
                    f"of pipeline {self.pipeline}; if they are different signals, give each a pipeline",
                )
        return target

    def _wants(self, base: str, path: Path) -> bool:
        if self._field is not None and not any(self._field in spellings(path[:end]) for end in range(1, len(path) + 2)):
            return False
        if any(origin in spellings(path) for origin in self._mapping.origins()):
            return False
        if is_element(path) and self._tags.of(stream_name(base, path[:-1])).ignore:
            return False
        return not self._filter or self._filter.passes(base, path)


@lru_cache(maxsize=256)
def as_sent(sentinels: Iterable[float]) -> frozenset[float]:
    """The numbers, and the nearest to each that a 32-bit source can send."""
    with np.errstate(over="ignore"):
        return frozenset(it for exact in sentinels for it in (exact, float(np.float32(exact))))


def _state(value: Any) -> float | None:
    return float(value) if type(value) is bool else read_state(value)


def _is_worded(reading: Reading) -> bool:
    """Whether it is a state or a quantity in text."""
    text = reading[2]
    return isinstance(text, str) and (read_state(text) is not None or read_quantity(text) is not None)


def _describe(base: str, path: Path) -> str:
    return f"field {list(path)} of {base!r}" if path else f"topic {base!r}"
