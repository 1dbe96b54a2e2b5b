"""Makes the decoder for a source's `format`. Sparkplug is apart, as it alone remembers earlier messages."""

from functools import partial
from typing import Any

from edgeagent.config.wire import Format, Mapping
from edgeagent.payloads.influx import read_lines
from edgeagent.payloads.jsontext import items, parse
from edgeagent.payloads.readings import Decoded, Decoder, Refusal, excerpt
from edgeagent.payloads.records import Records
from edgeagent.payloads.senml import read_senml
from edgeagent.payloads.shapes import shapes


def make_decoder(format: Format, mapping: Mapping, field: str | None, max_depth: int) -> Decoder:
    if format == "influx":
        return partial(read_lines, unit=mapping.ts_unit, timed=mapping.ts != "off")
    readers = [read_senml] if format == "senml" else [Records(it, field).read for it in shapes(format, mapping)]

    def decode(payload: bytes, out: Decoded) -> None:
        document = parse(payload, max_depth)
        if format != "json" and type(document) not in (dict, list):
            raise Refusal("malformed", f"{excerpt(payload)} is not a {format} message")
        for read in readers:
            read(document, out)
        if format in _OWN_KEYS:
            out.quiet = any(_may_be_empty(format, message) for message in items(document, out))

    return decode


def _may_be_empty(format: Format, message: Any) -> bool:
    """Whether this is one of the format's messages that need hold no number: a keep-alive, metadata, or text tags."""
    return type(message) is dict and any(key in message for key in _OWN_KEYS[format])


_OWN_KEYS: dict[Format, tuple[str, ...]] = {
    "kepware": ("values",),
    "neuron": ("values", "tags"),
    "opcua": ("MessageType", "Messages", "DataSetWriterId"),
    "siemens": ("vals", "records"),
    "telegraf": ("fields", "metrics"),
    "tts": ("join_accept",),
}
