"""Tells a topic's format from a few of its messages."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from edgeagent.config.schema import Capacity
from edgeagent.config.wire import Format, Mapping, Scheme
from edgeagent.payloads.influx import read_lines
from edgeagent.payloads.jsontext import find, parse
from edgeagent.payloads.quality import judge
from edgeagent.payloads.readings import Decoded, Refusal
from edgeagent.payloads.shapes import PLAIN
from edgeagent.times import EARLIEST
from edgeagent.values.numbers import read_plain
from edgeagent.values.timestamps import parse_time
from edgeagent.values.words import is_identifier

Record = dict[str, Any]

_LIMITS = Capacity()
# The usual keys, without their case and punctuation. The best is first.
_NAMES = ("name", "tag", "tagname", "tagid", "metric", "displayname", "nodeid", "id", "key", "sensor")
_VALUES = ("doublevalue", "integervalue", "value", "val", "v")
_TIMES = ("sourcetimestamp", "ts", "timestamp", "timeinseconds", "time", "datetime", "receivedat", "t")
_QUALITIES = ("quality", "q", "qualitycode", "statuscode", "success")
_OWN = (*_NAMES, *_TIMES, *_QUALITIES, "seq", "count", "version")  # of a message, and no readings
_DEEPEST = 3  # levels at which records are looked for
_EARLIEST = 10**12  # September 2001; a smaller number is no time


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
    if any("object" in it and ("deviceInfo" in it or "devEUI" in it) for it in messages):  # ChirpStack
        return Layout("json", Mapping(value="object", ts="time"))
    devices = [it for message in messages for it in message.values()]
    if devices and all(type(it) is list and "values" in next(iter(_objects(it)), {}) for it in devices):
        return Layout("json", Mapping(records="*", value="values"))  # ThingsBoard's, a list for each device
    has_numbers = any(
        _is_number(it[0] if type(it) is list and it else it)
        for message in messages
        for path, it in _leaves(message)
        if _plain(path.rpartition(".")[2]) not in _OWN and not is_identifier(path)
    )
    for place, records in _lists_of_records(messages, "", _DEEPEST):  # which plain JSON would pass over
        if _find(records, _VALUES) or not has_numbers:
            return Layout("json", _mapping(records, messages, place))
    mapping = _mapping(messages, [], None)
    return Layout("json", None if mapping == Mapping() else mapping)


def is_writable(text: str) -> bool:
    """Whether a configuration may hold it. The replacement character would pass for a file in the wrong encoding."""
    return text.isprintable() and "\ufffd" not in text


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
        "opcua": message.get("MessageType") in ("ua-data", "ua-deltaframe", "ua-keyframe")
        or _lists(message, "Messages", "Payload")
        or {"DataSetWriterId", "Payload"} <= message.keys(),
        "tts": "uplink_message" in message,
        "ignition": {"value", "dataType"} <= message.keys() or {"value", "qualityCode"} <= message.keys(),
        "senml": type(document) is list and ("bn" in message or {"n", "v"} <= message.keys()),
    }
    return next((format for format, fits in signs.items() if fits), None)


def _objects(node: Any) -> list[Record]:
    return [it for it in (node[:100] if type(node) is list else [node]) if type(it) is dict]


def _lists(message: Record, key: str, *members: str) -> bool:
    """Whether `key` holds a list of records with these members."""
    return type(message.get(key)) is list and any(set(members) <= it.keys() for it in _objects(message[key]))


def _lists_of_records(nodes: list[Record], folder: str, depth: int) -> Iterator[tuple[str, list[Record]]]:
    """The path to each list of objects that hold numbers, with those objects. An inner list comes before its outer."""
    for key in dict.fromkeys(key for node in nodes for key, it in node.items() if type(it) in (list, dict)):
        if key.isidentifier() and depth:
            children = [it for node in nodes for it in _objects(node.get(key))]
            yield from _lists_of_records(children, f"{folder}{key}.", depth - 1)
            listed = any(type(node.get(key)) is list for node in nodes)
            if listed and any(_is_number(it) for child in children for _, it in _leaves(child)):
                yield folder + key, children


def _mapping(records: list[Record], around: list[Record], place: str | None) -> Mapping:
    """What plain JSON would get wrong of the records. They are at `place` in the messages `around` them."""
    name, value = _find(records, _NAMES, nested=False), _find(records, _VALUES)
    names = [str(record.get(name or "")) for record in records]
    # In whole messages a name counts only if tags take turns, and an `id` that never comes again numbers the messages.
    counts = (name or "").lower() == "id" and len(set(names)) == len(names)
    if place is None and (value is None or len(set(names)) < 2 or counts):
        name = None
    if value and name is None and (place is None or value == "value") and not _is_wrapped(value):
        value = None
    if value and "." in value and not _is_wrapped(value):  # one field's own, as in {"flow": {"value": 1}}
        value = None
    ts = _find(records, _TIMES, _is_time) or _find(around, _TIMES, _is_time)
    usual = next((key for key in PLAIN.ts if any(key in it for it in records)), None)
    if ts in (*PLAIN.ts, *(() if place or value else ("time", "Time"))) and ts == (usual or ts):
        ts = None
    elif ts is None and usual and not any(_is_time(it.get(usual), EARLIEST) for it in records):
        ts = "off"
    quality = _find(records, _QUALITIES, lambda it: type(it) is not float and judge(it, "auto") is not None)
    if quality in PLAIN.quality or not (value or quality == "q" or any("value" in it for it in records)):
        quality = None
    codes = {it for record in records if type(it := find(record, (quality or "",))) is int}
    scheme: Scheme | None = "opcda" if 192 in codes else "opcua" if "StatusCode" in (quality or "") else None
    if quality == "q" and not value and not codes <= {0, 64, 192}:  # a flow, or reactive power
        quality = scheme = None
    return Mapping(records=place, name=name, value=value, ts=ts, quality=quality, quality_scheme=scheme)


def _is_wrapped(path: str) -> bool:
    """Whether a value lies in an object that is itself called the value."""
    return "." in path and _plain(path.partition(".")[0]) in _VALUES


def _find(
    records: list[Record], usual: tuple[str, ...], fits: Callable[[Any], bool] = lambda _: True, nested: bool = True
) -> str | None:
    """The path to the best of the usual keys that holds something fit, in the records or in an object within them."""
    found = {
        (path.count("."), usual.index(key), path)
        for record in records
        for path, it in _leaves(record)
        if (key := _plain(path.rpartition(".")[2])) in usual and (nested or "." not in path) and fits(it)
    }
    return min(found)[-1] if found else None


def _leaves(record: Record) -> Iterator[tuple[str, Any]]:
    for key, value in islice(record.items(), 200):
        if not is_writable(key):
            continue
        if type(value) is not dict or _is_status(value):
            yield key, value
        elif key.isidentifier():
            members = (it for it in islice(value.items(), 200) if is_writable(it[0]))
            yield from ((f"{key}.{inner}", it) for inner, it in members if type(it) is not dict or _is_status(it))


def _is_status(node: Record) -> bool:
    """OPC UA's, which is one value."""
    return "Code" in node or "Symbol" in node


def _plain(key: str) -> str:
    return key.lower().replace("_", "")


def _is_number(written: Any) -> bool:
    return type(written) in (int, float) or (type(written) is str and read_plain(written) is not None)


def _is_time(written: Any, earliest: int = _EARLIEST) -> bool:
    try:
        return parse_time(written) >= earliest
    except ValueError:
        return False
