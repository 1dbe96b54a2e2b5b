"""All of an engine's state as one sealed record. docs/reference/state-format.md defines it."""

import zlib

from msgspec import Struct

from edgeagent import codec
from edgeagent.api.settings import InputError
from edgeagent.engine.engine import Engine
from edgeagent.engine.events import Event
from edgeagent.engine.state.envelope import FORMAT


class _Version(Struct):
    format: int


class Dump(_Version):
    now: int | None  # the silence clock, if it has started
    models: list[tuple[str, str, bytes]]  # a pipeline, a key and an envelope, as in the daemon's table `streams`


def dump(engine: Engine, now: int | None) -> bytes:
    models = [(*key, state) for key in engine.runners if (state := engine.dump(key))]
    return zlib.compress(codec.dump(Dump(FORMAT, now, models)), 1)


def load(engine: Engine, data: bytes) -> tuple[int | None, list[Event]]:
    """Fill a new engine. Gives the silence clock, and what follows from any change of configuration."""
    try:
        plain = zlib.decompress(data)
        if (found := codec.load(plain, _Version).format) <= FORMAT:
            saved = codec.load(plain, Dump)
            return saved.now, [event for model in saved.models for event in engine.restore(*model)]
    except (zlib.error, ValueError, TypeError) as error:
        raise InputError(f"the saved state is damaged ({error}): give the bytes of a dump, unchanged") from None
    raise InputError(f"the saved state has format {found}, and this edgeagent reads up to {FORMAT}: upgrade it")
