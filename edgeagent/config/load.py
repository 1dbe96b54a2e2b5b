"""Reads a configuration file, or says where it is wrong."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec
from yaml import MappingNode, Mark, Node, ScalarNode, SequenceNode

from edgeagent.config import document
from edgeagent.config.checks import check
from edgeagent.config.mistakes import Mistake, quote, spell
from edgeagent.config.reader import Reader, type_info
from edgeagent.config.schema import Config
from edgeagent.errors import UserError

_NOWHERE = Mark("", 0, 0, 0, None, 0)


def load(path: Path, *, resolve_env: bool = True) -> Config:
    """The checked configuration. Paths in it stay as written: they are relative to the file's folder.

    Commands that connect to nothing pass `resolve_env=False`, so that they need no secrets. An unset variable then
    leaves `mqtt`, `http` or `notify` at its defaults, and stays as written under `state`.
    """
    try:
        data = path.read_bytes()
    except OSError as error:
        raise UserError(f"{path}: cannot read the configuration: {error.strerror}. Give a YAML file with -c") from None
    reader = Reader(resolve_env)
    try:
        return _checked(document.parse(data), reader)
    except Mistake as mistake:
        raise UserError(f"{path}:{mistake.line or reader.line(mistake.place)}: {_explain(mistake, reader)}") from None


def from_mapping(mapping: Mapping[str, Any]) -> Config:
    """As `load` without `resolve_env`, for what a file would hold."""
    reader = Reader(resolve_env=False)
    try:
        return _checked(_as_node(mapping), reader)
    except Mistake as mistake:
        raise UserError(f"config: {_explain(mistake, reader)}") from None


def _as_node(value: object) -> Node:
    if isinstance(value, Mapping):
        return MappingNode("", [(_as_node(key), _as_node(item)) for key, item in value.items()], _NOWHERE)
    if isinstance(value, list | tuple):
        return SequenceNode("", [_as_node(item) for item in value], _NOWHERE)
    if value is None:
        return ScalarNode("tag:yaml.org,2002:null", "null", _NOWHERE)
    return ScalarNode("tag:yaml.org,2002:str", str(value), _NOWHERE, style='"' if isinstance(value, str) else None)


def _checked(node: Node, reader: Reader) -> Config:
    config = msgspec.convert(reader.read(node, type_info(Config)), Config)
    check(config)
    return config


def _explain(mistake: Mistake, reader: Reader) -> str:
    problem = mistake.problem
    for value, written in reader.expanded.items():  # any variable may hold a secret
        problem = problem.replace(quote(value), quote(written)).replace(repr(value), quote(written))
    return f"{spell(mistake.place)}: {problem}" if mistake.place else problem
