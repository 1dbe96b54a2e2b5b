"""Reads a configuration file, or says where it is wrong."""

from pathlib import Path

import msgspec

from edgeagent.config import document
from edgeagent.config.checks import check
from edgeagent.config.mistakes import Mistake, quote, spell
from edgeagent.config.reader import Reader, type_info
from edgeagent.config.schema import Config
from edgeagent.errors import UserError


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
        config = msgspec.convert(reader.read(document.parse(data), type_info(Config)), Config)
        check(config)
    except Mistake as mistake:
        problem = mistake.problem
        for value, written in reader.expanded.items():  # any variable may hold a secret
            problem = problem.replace(quote(value), quote(written)).replace(repr(value), quote(written))
        where = f"{spell(mistake.place)}: " if mistake.place else ""
        raise UserError(f"{path}:{mistake.line or reader.line(mistake.place)}: {where}{problem}") from None
    return config
