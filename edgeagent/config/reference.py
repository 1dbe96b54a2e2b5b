"""Writes docs/reference/configuration-keys.md from the schema's types. `make reference` runs it."""

import json
from collections.abc import Iterator

from msgspec import inspect as mi

from edgeagent import algorithms
from edgeagent.config import scalars
from edgeagent.config.jsonschema import default, description
from edgeagent.config.schema import Config

_HEAD = """\
<!-- `make reference` writes this page from the code. Change a description there, not here. -->

# Configuration keys

Every key, with its default. [Configuration](configuration.md) explains the file's syntax, durations and variables.
"""


def reference() -> str:
    parts = [_HEAD, *_tables(Config, "")]
    for name in algorithms.NAMES:
        parts += _tables(algorithms.get(name).params, "params", f" of `{name}`")
    return "\n".join(parts)


def _tables(top: type, top_path: str, suffix: str = "") -> Iterator[str]:
    """A table for each section. One that can stand in several places is listed once, under all of them."""
    paths: dict[type, list[str]] = {}
    sections = {}
    for path, section in _sections(mi.type_info(top), top_path):
        paths.setdefault(section.cls, []).append(path)
        sections[section.cls] = section
    for cls, section in sections.items():
        title = " and ".join(f"`{path}`" if path else "The top level" for path in sorted(paths[cls], key=len))
        rows = "".join(map(_row, _fields(section)))
        yield f"## {title}{suffix}\n\n| key | takes | default | meaning |\n|---|---|---|---|\n{rows}"


def _sections(kind: mi.Type, path: str) -> Iterator[tuple[str, mi.StructType]]:
    for plain in scalars.alternatives(kind):
        if isinstance(plain, mi.CollectionType):
            yield from _sections(plain.item_type, f"{path}[]")
        elif isinstance(plain, mi.DictType):
            yield from _sections(plain.value_type, f"{path}.<name>")
        elif isinstance(plain, mi.StructType):
            yield path, plain
            for field in _fields(plain):
                yield from _sections(field.type, f"{path}.{field.encode_name}".removeprefix("."))


def _fields(section: mi.StructType) -> list[mi.Field]:
    return sorted(section.fields, key=lambda field: not field.required)


def _row(field: mi.Field) -> str:
    value = default(field)
    usual = "" if value in (None, {}, (), []) else f"`{value if isinstance(value, str) else json.dumps(value)}`"
    takes = scalars.describe(scalars.alternatives(field.type))
    cells = (f"`{field.encode_name}`", takes, "required" if field.required else usual, description(field))
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |\n"


if __name__ == "__main__":
    print(reference(), end="")
