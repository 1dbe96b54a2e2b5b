"""Walks the YAML nodes beside the schema's types, and gives plain values that msgspec will accept."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

import msgspec
from msgspec import inspect as mi
from yaml import MappingNode, Node, ScalarNode, SequenceNode

from edgeagent import algorithms
from edgeagent.config import scalars
from edgeagent.config.document import entries, is_empty, line_of, text_of
from edgeagent.config.mistakes import Mistake, Place, nearest, one_of, quote, suggest
from edgeagent.config.pipeline import Pipeline
from edgeagent.config.variables import Unset, expand

_TEXT = mi.StrType()

type_info = cache(mi.type_info)


class Reader:
    def __init__(self, resolve_env: bool) -> None:
        self._resolve_env = resolve_env
        self._lines: dict[Place, int] = {}
        self.expanded: dict[str, str] = {}  # what variables gave, and how the file wrote it

    def line(self, place: Place) -> int:
        """The line of a place, or of the nearest one around it that the file has."""
        while place and place not in self._lines:
            place = place[:-1]
        return self._lines.get(place, 1)

    def read(self, node: Node, kind: mi.Type, place: Place = ()) -> Any:
        self._lines.setdefault(place, line_of(node))
        kinds = scalars.alternatives(kind)
        if isinstance(node, ScalarNode):
            return self._scalar(node, kinds, place)
        for option in kinds:
            match node, option:
                case MappingNode(), mi.StructType():
                    return self._section(node, option, place)
                case MappingNode(), mi.DictType():
                    return self._mapping(node, option, place)
                case SequenceNode(), mi.CollectionType() | mi.TupleType():
                    return self._list(node, option, place)
        found = "a mapping" if isinstance(node, MappingNode) else "a list"
        raise Mistake(place, f"expected {scalars.describe(kinds)}, but found {found}{_shape_hint(kinds)}")

    def _scalar(self, node: ScalarNode, kinds: list[mi.Type], place: Place) -> Any:
        written = text_of(node, place)
        if is_empty(node):
            section = isinstance(kinds[0], mi.StructType | mi.DictType)  # perhaps with every line commented out
            if not written and not section:
                fix = 'give one, or remove the line. One that begins with # or & needs quotes: "#"'
                raise Mistake(place, f"there is no value: {fix}")
            if any(isinstance(kind, mi.NoneType) for kind in kinds):
                return None
            if section:
                return self.read(MappingNode("", [], node.start_mark), kinds[0], place)
        text = expand(written, place, keep_unset=not self._resolve_env and place[:1] == ("state",))
        if text != written:
            self.expanded[text] = written
        value = scalars.read(text, kinds, quoted=bool(node.style))
        if value is None:
            # What stands under these, or in place of the whole file, may be a secret in the wrong place.
            found = "" if place[:1] in ((), ("mqtt",), ("notify",)) else f", but found {quote(written)}"
            if place == ("http",) and text.lower() in ("off", "no", "false"):
                raise Mistake(place, "to serve nothing, write `http: {listen: off}`")
            wanted = scalars.describe(kinds).replace("a duration", "a duration with its unit (250ms, 10s, 5m, 1h, 7d)")
            raise Mistake(place, f"expected {wanted}{found}{_shape_hint(kinds)}")
        return value

    def _list(self, node: SequenceNode, kind: mi.CollectionType | mi.TupleType, place: Place) -> list[Any]:
        count = len(node.value)
        if isinstance(kind, mi.TupleType):
            kinds = list(kind.item_types)
            _check_length(count, len(kinds), len(kinds), place)
        else:
            kinds = [kind.item_type] * count
            _check_length(count, kind.min_length, kind.max_length, place)
        return [self.read(item, kinds[i], (*place, i)) for i, item in enumerate(node.value)]

    def _mapping(self, node: MappingNode, kind: mi.DictType, place: Place) -> dict[Any, Any]:
        items = list(self._items(node, place))
        _check_length(len(items), kind.min_length, kind.max_length, place)
        return {
            self.read(key, kind.key_type, (*place, name)): self.read(value, kind.value_type, (*place, name))
            for name, key, value in items
        }

    def _items(self, node: MappingNode, place: Place) -> Iterator[tuple[str, Node, Node]]:
        lines: dict[str, int] = {}
        for key, value, merged in entries(node, place):
            if not isinstance(key, ScalarNode):
                raise Mistake(place, "a key must be plain text: put quotes around it", line_of(key))
            name = text_of(key, place)
            if name not in lines:
                lines[name] = self._lines[*place, name] = line_of(key)
                yield name, key, value
            elif not merged:
                in_list = place and isinstance(place[-1], int)
                fix = "keep one, or begin the next item with `- `" if in_list else "keep one"
                problem = f"the key {quote(name)} is repeated (first on line {lines[name]}): {fix}"
                raise Mistake(place, problem, line_of(key))

    def _section(self, node: MappingNode, kind: mi.StructType, place: Place) -> dict[str, Any]:
        fields = {field.encode_name: field.type for field in kind.fields}
        nodes = {name: value for name, _, value in self._items(node, place)}
        if kind.cls is Pipeline:
            fields["params"] = self._params_type(nodes.get("algorithm"), (*place, "algorithm"))
        values = {}
        for name, value in nodes.items():
            if name not in fields:
                raise Mistake(place, _unknown_key(name, value, fields, place), self.line((*place, name)))
            try:
                values[name] = self.read(value, fields[name], (*place, name))
            except Unset as unset:
                if self._resolve_env or place or unset.place[0] not in ("mqtt", "http", "notify"):
                    raise
        for field in kind.fields:
            if field.required and field.encode_name not in values:
                raise Mistake(place, f"the key `{field.encode_name}` is missing: add it")
        try:
            msgspec.convert(values, kind.cls)  # runs the section's own checks
        except msgspec.ValidationError as error:
            raise blame(error, place, values) from None
        return values

    def _params_type(self, algorithm: Node | None, place: Place) -> mi.Type:
        name = self.read(algorithm, _TEXT, place) if algorithm else Pipeline(name="").algorithm
        if name not in algorithms.NAMES:
            raise Mistake(place, f"there is no algorithm {quote(name)}: {suggest(name, algorithms.NAMES)}")
        return type_info(algorithms.get(name).params)


def blame(error: Exception, place: Place, values: dict[str, Any]) -> Mistake:
    """A section's own complaint, placed at the first of its keys that the complaint names."""
    named = [key for key in re.findall(r"`(?:\w+\.)*(\w+)[`:]", str(error)) if key in values]
    return Mistake((*place, *named[:1]), str(error))


def _check_length(count: int, least: int | None, most: int | None, place: Place) -> None:
    if least is not None and count < least:
        raise Mistake(place, f"there are {count} items: give at least {least}")
    if most is not None and count > most:
        raise Mistake(place, f"there are {count} items: give at most {most}")


def _shape_hint(kinds: list[mi.Type]) -> str:
    if isinstance(kinds[0], mi.CollectionType | mi.TupleType):
        return ": begin each item with `- `, or write them as [a, b]"
    if isinstance(kinds[0], mi.StructType | mi.DictType):
        return ": write indented `key: value` lines, with a space after each colon"
    return ""


def _unknown_key(name: str, value: Node, fields: dict[str, mi.Type], place: Place) -> str:
    # `{password:abc}` and `{password: a,bc}` both make a key out of a secret.
    if (word := re.split(r"[:=]", name)[0].strip()) != name:
        return "write `key: value`, with a colon and then a space"
    if is_empty(value) and not nearest(word, fields) and (place[:1] == ("mqtt",) or word[:1].isdigit()):
        return "a comma ends a value here: put quotes around text, and write numbers as 1234.5"
    for key, kind in fields.items():
        for inner in scalars.alternatives(kind):
            if isinstance(inner, mi.StructType) and any(word == it.encode_name for it in inner.fields):
                return f"unknown key {quote(word)}: it belongs under `{key}`, indented"
    if place == ("mqtt",) and word in ("host", "hostname", "port", "broker", "server", "address"):
        return f"unknown key {quote(word)}: the host and port go in `url`, as in mqtt://broker:1883"
    if close := nearest(word, fields):
        return f"unknown key {quote(word)}: did you mean `{close}`?"
    return f"unknown key {quote(word)}: the nearest valid key is `{nearest(word, fields, 0)}`; use {one_of(fields)}"
