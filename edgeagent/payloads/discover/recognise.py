"""Tells a topic's format from a few of its messages."""

from collections import Counter
from contextlib import suppress
from typing import Any, NamedTuple

from edgeagent.config.schema import Capacity
from edgeagent.config.wire import Format, Mapping
from edgeagent.payloads.influx import read_lines
from edgeagent.payloads.jsontext import parse
from edgeagent.payloads.readings import Decoded, Refusal

_LIMITS = Capacity()
_NAMES = ("name", "tag", "tagname", "tagid", "metric", "id", "key", "sensor")
_VALUES = ("value", "val", "v")
_TIMES = ("ts", "timestamp", "time", "t", "sourcetimestamp")
_QUALITIES = ("quality", "q", "qualitycode")


class Layout(NamedTuple):
    format: Format = "json"
    mapping: Mapping | None = None


def recognise(payloads: list[bytes]) -> Layout:
    """The commonest vendor's layout among the payloads; else a mapping, if they need one; else plain JSON."""
    documents = []
    for payload in payloads:
        with suppress(Refusal):
            documents.append(parse(payload, _LIMITS.max_depth))
    votes = Counter(format for document in documents if (format := _vendor(document)))
    if votes:
        return Layout(votes.most_common(1)[0][0])
    messages = [it for document in documents for it in _objects(document)]
    # Records in a list, which plain JSON would pass over.
    for key in dict.fromkeys(key for message in messages for key in message):
        records = [it for message in messages if type(message.get(key)) is list for it in _objects(message[key])]
        if key.isidentifier() and (mapping := _mapping(records, key, least_names=1)):
            return Layout("json", mapping)
    # Several tags that take turns on one topic, which plain JSON would take for one stream.
    return Layout("json", _mapping(messages, None, least_names=2))


def _vendor(document: Any) -> Format | None:
    if type(document) is str:
        lines = Decoded(0, _LIMITS.max_fields)
        with suppress(Refusal):
            read_lines(document.encode(errors="replace"), lines, "auto", timed=True)
        return "influx" if lines.readings and not lines.rejected else None
    message = next(iter(_objects(document)), {})
    signs: dict[Format, bool] = {
        "kepware": _lists(message, "values", "id", "v"),
        "siemens": _lists(message, "vals", "id", "val") or _lists(message, "records", "vals"),
        "neuron": {"node", "group"} <= message.keys() and ("values" in message or "tags" in message),
        "telegraf": {"name", "fields"} <= message.keys() or _lists(message, "metrics", "name", "fields"),
        "opcua": message.get("MessageType") == "ua-data" or {"DataSetWriterId", "Payload"} <= message.keys(),
        "tts": "uplink_message" in message,
        "ignition": {"value", "dataType"} <= message.keys() or {"value", "qualityCode"} <= message.keys(),
        "senml": type(document) is list and ("bn" in message or {"n", "v"} <= message.keys()),
    }
    return next((format for format, fits in signs.items() if fits), None)


def _objects(node: Any) -> list[dict[str, Any]]:
    return [it for it in (node[:100] if type(node) is list else [node]) if type(it) is dict]


def _lists(message: dict[str, Any], key: str, *members: str) -> bool:
    """Whether `key` holds a list of records with these members."""
    return type(message.get(key)) is list and any(set(members) <= it.keys() for it in _objects(message[key]))


def _mapping(records: list[dict[str, Any]], place: str | None, least_names: int) -> Mapping | None:
    spelt = {key.lower().replace("_", ""): key for record in records for key in record}
    name, value, ts, quality = (
        next((spelt[it] for it in usual if it in spelt), None) for usual in (_NAMES, _VALUES, _TIMES, _QUALITIES)
    )
    if name is None or value is None:
        return None
    names = [str(record.get(name)) for record in records]
    # An `id` that never comes again numbers the messages, and names no tag.
    if len(set(names)) < least_names or (place is None and name.lower() == "id" and len(set(names)) == len(names)):
        return None
    return Mapping(records=place, name=name, value=value, ts=ts, quality=quality)
