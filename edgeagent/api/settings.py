"""The `config` that a program gives, and the one exception that tells it of a mistake."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from edgeagent.config.load import from_mapping
from edgeagent.config.schema import Capacity, Config
from edgeagent.errors import UserError
from edgeagent.recordings.account import Account
from edgeagent.recordings.tag_list import load_config, read_tag_list
from edgeagent.replay.feeds import DEFAULT
from edgeagent.replay.run import sparing_forecasts

ConfigSource = str | os.PathLike[str] | Mapping[str, Any] | None


class InputError(ValueError):
    """A frame, a configuration, a sample or a dump cannot be read. The message names the place and the fix."""

    __module__ = "edgeagent"


def read_config(source: ConfigSource) -> Config:
    """Only what the engine uses, so that no password travels to a cluster."""
    try:
        if isinstance(source, str | os.PathLike):
            config = load_config(Path(source), resolve_env=False)
        elif source is None or isinstance(source, Mapping):
            config = from_mapping({"pipelines": msgspec.to_builtins(DEFAULT.pipelines), **(source or {})})
        else:
            raise InputError(f"config is a {type(source).__name__}: give the path of a YAML file, or a dict")
        pipelines = [
            replace(it, tags=read_tag_list(Account(Path(it.tags).expanduser()))) if isinstance(it.tags, str) else it
            for it in config.pipelines
        ]
    except UserError as error:
        raise InputError(str(error).replace("a YAML file with -c", "the path of a YAML file")) from None
    return Config(capacity=config.capacity, timezone=config.timezone, pipelines=pipelines)


def for_tables(config: Config) -> Config:
    """A table has no forecasts, and no gateway's bounds: every stream is cleaned, and keeps its model over any hole."""
    return replace(sparing_forecasts(config), capacity=Capacity(max_streams=sys.maxsize, expire_after="off"))
