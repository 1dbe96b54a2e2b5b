"""From a source's readings to a pipeline's samples: what their values stand for."""

from math import isfinite, nan
from typing import Any
from zoneinfo import ZoneInfo

from msgspec import Struct

from edgeagent.config.pipeline import Pipeline
from edgeagent.config.tags import TagList
from edgeagent.config.wire import Mapping, Source
from edgeagent.engine.events import Sample
from edgeagent.payloads.naming import is_element, spellings
from edgeagent.payloads.readings import Decoded, Note, Path, Reading, Status, Value, as_value, excerpt
from edgeagent.payloads.skips import explain, why_no_number
from edgeagent.payloads.targets import Target, Targets
from edgeagent.payloads.zone_check import ZoneCheck
from edgeagent.values.numbers import read_plain, read_quantity, same_unit
from edgeagent.values.timestamps import LocalTimes, Wall
from edgeagent.values.units import differ_in_scale
from edgeagent.values.words import is_identifier, is_missing, read_state

Samples = list[tuple[str, Sample]]  # each with its pipeline


class Past(Struct):
    """What earlier messages said of a pipeline's names. Saved state: the field names are part of its format."""

    units: dict[str, str] = {}  # of the numbers that come with theirs
    # Those that last held no number, so that an error on them makes no stream: the length of their list, or else 0.
    others: dict[str, int] = {}


class Selection:
    """One pipeline's `topic`, or one of its `inputs`, in which case `key` names the stream."""

    def __init__(
        self, pipeline: Pipeline, key: str | None, source: Source, zone: ZoneInfo, local: LocalTimes, room: int
    ) -> None:
        self.pipeline, self.past = pipeline.name, Past()
        self.targets = Targets(pipeline.name, TagList(pipeline.tags), key, source, room)
        self._key, self._field, self._mapping = key, source.field, source.mapping or Mapping()
        # Where tags take turns on a topic, the only field of one message need not be the only one of the next.
        self._own_topic = (
            source.format in (None, "json")
            and not (self._mapping.name or self._mapping.records)
            and sum(it.topic == source.topic for it in pipeline.sources().values()) == 1
        )
        self._narrowed = bool(source.include)
        self._zone, self._local, self._room = zone, local, room
        self._zone_check = ZoneCheck(zone)

    def take(self, base: str, readings: list[Reading], decoded: Decoded, retained: bool, samples: Samples) -> None:
        """Appends the samples. Their names go below `base`: the topic, or a Sparkplug node or device."""
        pipeline, known, others = self.pipeline, self.targets.known.get(base) or {}, self.past.others
        if self._key is not None and self._field is None and not (readings and is_element(readings[0][0])):
            readings = self._for_input(base, readings, decoded)
        listed = 0
        for path, ts, value, status in readings:
            if (target := known.get(path)) is None:
                target = self.targets.find(base, path)
            stream = target.stream
            if others and stream in others and type(value) is float:
                if value == value and status != "bad":
                    del others[stream]
                elif others[stream] or status != "dead":
                    value = [nan] * others[stream] or ""
            if type(value) is not float or not stream:
                if type(value) is list:
                    if (listed := listed + min(len(value), self._mapping.max_list)) <= decoded.limit:
                        elements = self._elements(target, (path, ts, value, status), decoded)
                        self.take(base, elements, decoded, retained, samples)
                    else:
                        decoded.reject("long_list", "its lists hold more values than capacity.max_fields")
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
            if target.clash is not None:
                decoded.notes.append(target.clash)
            if ts is None:
                samples.append((pipeline, Sample(stream, decoded.arrival, value, False, retained, status)))
            else:
                samples.append((pipeline, Sample(stream, ts, value, True, retained, status)))

    def _number(self, target: Target, path: Path, value: Any, status: Status, decoded: Decoded) -> float | None:
        """The number that a flag or text stands for, where the configuration asks for one."""
        if not target.stream:
            decoded.quiet = True
            return None
        if target.asked and (number := self._as_asked(target, path, value, status)) is not None:
            return number
        tag = target.tag
        worded = type(value) is Value or (type(value) is str and (target.due or tag.unit or tag.kind))
        if worded and (quantity := read_quantity(value, tag.unit)):
            return self._in_usual_unit(target, *quantity, decoded)
        if target.due:
            decoded.reject("no_reading" if type(value) is bool else "not_a_number", why_no_number(value))
            return None
        if self.past.others.get(target.stream) != 0 and not _stands_for_a_number(value, status):
            self._remember(self.past.others, target.stream, 0)
        if not target.skip:
            target.skip = explain(path, value)
        decoded.notes.append(target.skip)
        return None

    def _as_asked(self, target: Target, path: Path, value: Any, status: Status) -> float | None:
        tag = target.tag
        if tag.kind == "state" or self._key is not None or self._field is not None:
            state = float(value) if type(value) is bool else read_state(value)
            if state is not None:
                return state
        numeric = target.due or tag.kind not in (None, "auto") or (tag.unit and not is_identifier(str(path[-1])))
        if type(value) is bool or not numeric:
            return None
        return nan if status == "bad" or is_missing(value, due=True) else read_plain(value)

    def _in_usual_unit(self, target: Target, number: float, unit: str, decoded: Decoded) -> float | None:
        """A display scales each value to suit, as in 900 W and 1.2 kW."""
        listed = target.tag.unit
        usual = listed if listed and differ_in_scale(unit, listed) else self.past.units.get(target.stream, unit)
        if unit != usual and not same_unit(unit, listed):
            decoded.reject(
                "other_unit",
                f"{excerpt(target.stream)} is in {excerpt(usual)}, and a value in {excerpt(unit)} is not converted; "
                "if the unit has changed for good, give it as the `unit` in a row of `tags`",
            )
            return None
        self._remember(self.past.units, target.stream, unit)
        self.past.others.pop(target.stream, None)
        return number

    def _elements(self, target: Target, reading: Reading, decoded: Decoded) -> list[Reading]:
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
        key = path[-1] if path else ""
        return [((*path, at), ts, as_value(it, status, key), status) for at, it in enumerate(values)]

    def _remember(self, known: dict[str, Any], stream: str, what: object) -> None:
        if len(known) >= self._room and stream not in known:
            known.clear()
        known[stream] = what

    def _for_input(self, base: str, readings: list[Reading], decoded: Decoded) -> list[Reading]:
        """An input without a `field` is the message's value, or the field of its own name, or the only field."""
        if self.targets.filter:
            readings = [it for it in readings if self.targets.filter.passes(base, it[0])]
        if own := [it for it in readings if not it[0]] or [it for it in readings if self._key in spellings(it[0])]:
            return own
        origins = self.targets.name_by
        readings = [it for it in readings if not origins or spellings(it[0])[1] not in origins]
        readings = [it for it in readings if type(it[2]) in (float, bool)] or list(filter(_is_worded, readings))
        paths = {it[0] for it in readings}
        if len(paths) == 1 and (self._own_topic or self._narrowed):
            return readings
        if paths and (self._own_topic or not self.targets.fed):
            some = excerpt(", ".join(sorted(str(path[-1])[:60] for path in paths)))
            if self._own_topic:
                decoded.reject("no_reading", f"input `{self._key}` needs a `field` to choose among {some}")
            else:
                words = f"input `{self._key}` is not among {some}; give it a `field` if it should be"
                decoded.notes.append(Note("input", words))
        return []


def _stands_for_a_number(value: str | bool, status: Status) -> bool:
    """As `n/a` may, or any text of bad quality."""
    return isinstance(value, str) and (status == "bad" or (value != "" and is_missing(value, due=True)))


def _is_worded(reading: Reading) -> bool:
    """Whether it is a state or a quantity in text."""
    text = reading[2]
    return isinstance(text, str) and (read_state(text) is not None or read_quantity(text) is not None)
