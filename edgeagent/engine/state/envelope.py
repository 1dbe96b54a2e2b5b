"""One model's saved state, under the number of its format. docs/reference/state-format.md defines the format."""

from collections.abc import Callable
from typing import Any

import msgspec
from msgspec import Struct

from edgeagent import codec
from edgeagent.engine.state import from_format_1

FORMAT = 2

# From each released format to the next. They work on plain maps and lists, so no later class can change what they do.
_MIGRATIONS: dict[int, Callable[[dict[str, Any]], None]] = {1: from_format_1.migrate}


class Envelope(Struct):
    structure: dict[str, Any]  # the settings that shaped the model
    streams: list[str]
    unit: bytes
    format: int = 1  # which did not name itself


def unwrap(blob: bytes) -> Envelope:
    """With `unit` in today's format, and `format` as it was found. Raises ValueError if it is damaged, or newer."""
    envelope = codec.load(blob, Envelope)
    if envelope.format == FORMAT:
        return envelope
    if envelope.format not in _MIGRATIONS:
        raise ValueError(f"it has state format {envelope.format}, and this edgeagent reads 1 to {FORMAT}")
    unit = msgspec.msgpack.decode(envelope.unit)
    try:
        for number in range(envelope.format, FORMAT):
            _MIGRATIONS[number](unit)
    except (LookupError, TypeError) as error:
        raise ValueError(f"it is not of state format {envelope.format} ({error!r})") from None
    envelope.unit = codec.dump(unit)
    return envelope
