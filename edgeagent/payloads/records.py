"""Reads the records of a JSON document by one `Shape`. A record that cannot be read costs only itself."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from math import nan
from typing import Any

from edgeagent.payloads.jsontext import ABSENT, Steps, find, items, locate, steps
from edgeagent.payloads.quality import judge
from edgeagent.payloads.readings import MAX_TAGS, Decoded, Note, Path, Status, as_value, excerpt
from edgeagent.payloads.shapes import ENVELOPE, Shape
from edgeagent.values.numbers import read_plain
from edgeagent.values.timestamps import parse_time

_LEAST_EPOCH = 1e9  # a smaller number called `time` is a duration, such as a cycle time


class Records:
    """A record takes its time and quality from the nearest object that has them: itself, or one around it."""

    def __init__(self, shape: Shape, field: str | None) -> None:
        self._shape = shape
        self._steps = steps(shape.records) if shape.records else ()
        self._field = None if shape.name or "*" in self._steps else field  # else `field` chooses among the names
        self._not_signals = ENVELOPE.union(shape.name, shape.ts, shape.quality)
        self._and_time = {key: self._not_signals | {key} for key in ("time", "Time")}
        self._nested = [path for path in (*shape.name, *shape.ts, *shape.quality) if len(steps(path)) > 1]

    def read(self, document: Any, out: Decoded) -> None:
        if type(document) is dict and not self._steps:
            self._record(document, (), None, "ok", out)
            return
        for message in items(document, out):
            if self._steps and type(message) is dict and (self._steps[0] in message or self._steps[0] == "*"):
                self._descend(message, self._steps, (), None, "ok", out)
            elif not self._steps or self._is_record(message):
                self._record(message, (), None, "ok", out)

    def _is_record(self, message: Any) -> bool:
        """Whether a record has come without its usual wrapping. One layout of a vendor's must claim it, not all."""
        return len(self._steps) == 1 and type(message) is dict and find(message, self._shape.name) is not ABSENT

    def _descend(self, node: Any, rest: Steps, path: Path, ts: int | None, status: Status, out: Decoded) -> None:
        if type(node) is not dict:
            return
        # The records may have good times of their own, so a bad one out here is only passed over.
        with suppress(ValueError):
            ts = self._time(node, ts)
        status = self._status(node, status, out)
        if out.scopes is not None:
            out.scopes.append((len(out.readings), len(rest), node))
        step, rest = rest[0], rest[1:]
        children: Any
        if step == "*":
            out.make_room(len(node))
            members = (((*path, key), child) for key, child in node.items() if path or self._is_member(key))
            children = members if self._shape.own_keys else _spread(members, out)
        else:
            children = ((path, child) for child in items(node.get(step, []), out))
        for child_path, child in children:
            if rest:
                self._descend(child, rest, child_path, ts, status, out)
            else:
                self._record(child, child_path, ts, status, out)

    def _is_member(self, key: str) -> bool:
        """Under `records: "*"`, the message's own time and quality stand among the records."""
        return self._steps[0] != "*" or key not in self._not_signals

    def _record(self, record: Any, path: Path, ts: int | None, status: Status, out: Decoded) -> None:
        shape = self._shape
        if out.scopes is not None:
            out.scopes.append((len(out.readings), 0, record))
        if shape.failed:
            out.add(path, ts, nan, "bad")
            return
        if type(record) is not dict:
            if shape.name:
                out.reject("malformed", f"{excerpt(record)} stands where a record should")
            else:
                out.add(path, ts, record, status)
            return
        try:
            ts = self._time(record, ts)
        except ValueError:
            written = excerpt(find(record, shape.ts))
            out.reject("bad_time", f"{written} is no clear time; `mapping: {{ts: off}}` would use arrival")
            return
        if shape.name or self._nested or not record.keys().isdisjoint(shape.quality):
            status = self._status(record, status, out)
        for place in shape.name:
            part = record[place] if place in record else find(record, (place,))
            if type(part) is str or type(part) is int:
                path += (str(part),)
            elif type(part) is dict and len(part) <= MAX_TAGS:
                path = (*path, *(str(part[key]) for key in sorted(part)))
            elif place == shape.name[0] or type(part) is dict:
                out.reject("malformed", f"a record has no usable name under `{place}`")
                return
        if not shape.value:
            self._plain(record, path, ts, status, out)
            return
        value = find(record, shape.value)
        structure = shape.own_keys and not shape.own_keys.issuperset(record)
        if type(value) is dict:
            out.add_fields(path, ts, value, status)
        elif value is not ABSENT:
            out.readings.append((path, ts, value if type(value) is float else as_value(value, status, None), status))
        elif status == "bad" and not structure:
            out.add(path, ts, nan, status)
        elif path and not structure:
            out.notes.append(Note("unsupported", "a record has no value; `mapping.value` says where to find it"))
        if structure:
            out.add_fields(path, ts, {key: it for key, it in record.items() if key not in shape.own_keys}, status)

    def _plain(self, record: dict[str, Any], path: Path, ts: int | None, status: Status, out: Decoded) -> None:
        """Every field is a reading, and the one called `value` needs no name of its own."""
        skip = self._not_signals
        if self._shape.guess_ts and ts is None:
            for key in self._and_time:
                if key in record and (guess := self._guess_time(record[key])) is not None:
                    ts, skip = guess if self._shape.ts else None, self._and_time[key]
                    break
        if self._field is not None:
            keys, value = locate(record, self._field)
            if type(value) is dict:
                out.add_fields((*path, *keys), ts, value, status)
            elif value is not ABSENT:
                unnamed = keys == ("value",) and type(value) is not list
                out.add(path if unnamed else (*path, *keys), ts, value, status, valued=True)
            return
        for place in self._nested:
            _remove(record, place)
        out.make_room(len(record))
        for key, value in record.items():
            if key in skip:
                continue
            if type(value) is float and not path:  # as in `Decoded.add`, which wide messages would call too often
                out.readings.append((() if key == "value" else (key,), ts, value, status))
            elif type(value) is dict:
                self._part(value, (*path, key), ts, status, out)
            elif key == "value" and type(value) is not list:  # a list's streams are `value/0` and so on
                out.add(path, ts, value, status, valued=True)
            else:
                out.add((*path, key), ts, value, status)

    def _part(self, part: dict[str, Any], path: Path, ts: int | None, status: Status, out: Decoded) -> None:
        """An object within a plain message. One that has a `value` may have its own time and quality too."""
        if "value" in part:
            with suppress(ValueError):
                ts = self._time(part, ts)
            status = self._status(part, status, out)
            part = {key: value for key, value in part.items() if key not in self._not_signals}
        out.make_room(len(part))
        for key, value in part.items():
            if type(value) is dict:
                self._part(value, (*path, key), ts, status, out)
            else:
                out.add((*path, key), ts, value, status)

    def _time(self, node: dict[str, Any], outer: int | None) -> int | None:
        written = find(node, self._shape.ts)
        return outer if written is ABSENT or written is None else parse_time(written, self._shape.ts_unit)

    def _guess_time(self, written: Any) -> int | None:
        try:
            number = read_plain(written.strip()) if type(written) is str else written
            if isinstance(number, int | float) and number < _LEAST_EPOCH:
                return None
            return parse_time(written, self._shape.ts_unit, strict=True)
        except ValueError:
            return None

    def _status(self, node: dict[str, Any], outer: Status, out: Decoded) -> Status:
        written = find(node, self._shape.quality)
        if written is ABSENT or written is None:
            return outer
        status = judge(written, self._shape.scheme)
        if status is None:
            words = f"quality {excerpt(written)} is ignored until `mapping.quality_scheme` explains it"
            out.notes.append(Note("quality", words))
        return status or outer


def _spread(members: Iterable[tuple[Path, Any]], out: Decoded) -> Iterator[tuple[Path, Any]]:
    """A member that is a list of objects is that many records of one name."""
    for path, member in members:
        if type(member) is list and member and type(member[0]) is dict:
            yield from ((path, record) for record in items(member, out))
        else:
            yield path, member


def _remove(record: dict[str, Any], path: str) -> None:
    keys, found = locate(record, path)
    if found is not ABSENT:
        parent: Any = record
        for key in keys[:-1]:
            parent = parent[key if type(parent) is dict else int(key)]
        if type(parent) is dict:
            del parent[keys[-1]]
