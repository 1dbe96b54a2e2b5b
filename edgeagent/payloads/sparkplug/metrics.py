"""The metrics of one Sparkplug node or device, read by what its birth declared."""

from collections.abc import Container
from math import nan
from typing import Any

from msgspec import Struct

from edgeagent.payloads.quality import judge
from edgeagent.payloads.readings import Decoded, Refusal, Status, Unsupported, excerpt
from edgeagent.payloads.sparkplug import payload as proto
from edgeagent.payloads.topics import shorten
from edgeagent.times import LATEST

_INTEGERS = proto.SIGNED_BITS.keys() | proto.UNSIGNED_BITS.keys()
_SCALARS = _INTEGERS | {proto.FLOAT, proto.DOUBLE, proto.BOOLEAN}
_READABLE = _SCALARS | {*proto.TEXTS, *proto.ARRAYS, proto.BOOLEAN_ARRAY}
_TYPE_NAMES = {13: "a date", 16: "a data set", 17: "bytes", 18: "a file", 33: "a list of texts", 34: "a list of dates"}
# What a value says of its own type. An integer does not tell its sign.
_EVIDENT = {"float_value": proto.FLOAT, "double_value": proto.DOUBLE, "boolean_value": proto.BOOLEAN}
_NUMBERS = {"int_value", "long_value", *_EVIDENT}
_EVIDENT["string_value"] = proto.TEXTS[0]
_LARGEST_ARRAY = 1 << 16  # bytes
_CONTROLS = ("Node Control/", "Device Control/")


class Metrics(Struct):
    """Saved state: the field names are part of its format."""

    born: bool = False
    types: dict[str, int] = {}
    aliases: dict[int, str] = {}

    def read(self, payload: Any, out: Decoded, *, birth: bool, max_depth: int) -> None:
        self._read(payload.metrics, "", payload.timestamp or None, out, birth, max_depth)

    def deaths(self, out: Decoded, spared: Container[str] = ()) -> None:
        names = (name for name, datatype in self.types.items() if datatype in _READABLE and name not in spared)
        out.readings += (((name,), None, nan, "dead") for name in names)

    def _read(self, metrics: Any, folder: str, sent: int | None, out: Decoded, birth: bool, depth: int) -> None:
        if depth < 1:
            raise Refusal("too_deep", "templates are nested past capacity.max_depth")
        out.make_room(len(metrics))
        for metric in metrics:
            name = self._name(metric, folder, birth)
            if name is None:
                out.reject("no_birth", f"alias {metric.alias} is in no birth that was heard; see `rebirth`")
                continue
            if name == "bdSeq" or name.startswith(_CONTROLS):
                continue
            carrier = metric.WhichOneof("value")
            if carrier == "template_value":
                if not metric.template_value.is_definition:
                    members = metric.template_value.metrics
                    self._read(members, f"{name}/", metric.timestamp or sent, out, birth, depth - 1)
                continue
            datatype = metric.datatype or self.types.get(name) or _EVIDENT.get(carrier)
            if datatype is None:
                out.reject("no_birth", f"the type of {excerpt(name)} is in no birth that was heard; see `rebirth`")
                continue
            self.types[name] = datatype
            if out.scopes is not None:
                properties = dict(zip(metric.properties.keys, metric.properties.values, strict=False))
                unit = properties[proto.UNIT].string_value if proto.UNIT in properties else b""
                out.scopes.append((len(out.readings), 0, {"unit": unit.decode(errors="replace")}))
            if datatype not in _READABLE:
                out.readings.append(((name,), None, Unsupported(_TYPE_NAMES.get(datatype, "its type")), "ok"))
                continue
            # A stored value must not pass for a present one by taking the time of its message.
            ts = metric.timestamp or (None if metric.is_historical else sent)
            if (ts is None and metric.is_historical) or (ts is not None and ts > LATEST):
                out.reject("bad_time", f"{excerpt(name)} has no time, or one past the year 9999")
                continue
            out.readings.append(((name,), ts, *_value(metric, carrier, datatype)))

    def _name(self, metric: Any, folder: str, birth: bool) -> str | None:
        if not metric.name:
            return self.aliases.get(metric.alias) if metric.HasField("alias") else None
        name = shorten(folder + metric.name.decode(errors="backslashreplace"))
        if birth and metric.HasField("alias"):
            self.aliases[metric.alias] = name
        return name


def _value(metric: Any, carrier: str | None, datatype: int) -> tuple[Any, Status]:
    value = None if metric.is_null else _carried(metric, carrier, datatype)
    if value is None:  # protobuf would give 0
        return False if datatype == proto.BOOLEAN else "" if datatype in proto.TEXTS else nan, "bad"
    status: Status = "ok"
    if metric.HasField("properties"):
        for key, quality in zip(metric.properties.keys, metric.properties.values, strict=False):
            if key == proto.QUALITY and quality.WhichOneof("value"):
                # Sparkplug's three codes are Ignition's, which sends its others here too.
                status = judge(quality.int_value or quality.long_value, "ignition") or status
    return value, "historical" if metric.is_historical and status == "ok" else status


def _carried(metric: Any, carrier: str | None, datatype: int) -> Any:
    """The value, or None if it is not in a field that can hold its type."""
    if datatype in proto.TEXTS:
        return metric.string_value.decode(errors="replace") if carrier == "string_value" else None
    if datatype not in _SCALARS:
        if len(metric.bytes_value) > _LARGEST_ARRAY:
            return Unsupported("so large an array")
        return proto.array(metric.bytes_value, datatype) if carrier == "bytes_value" else None
    if carrier not in _NUMBERS:
        return None
    value = getattr(metric, carrier)
    if datatype == proto.BOOLEAN:
        return bool(value)
    return float(proto.integer(value, datatype) if type(value) is int and datatype in _INTEGERS else value)
