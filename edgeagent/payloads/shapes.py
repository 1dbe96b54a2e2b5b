"""Where each vendor's JSON keeps its records, names, values, times and quality."""

from msgspec import Struct
from msgspec.structs import replace

from edgeagent.config.wire import Format, Mapping, Scheme, Unit


class Shape(Struct, frozen=True, kw_only=True):
    """A `Mapping` in full. `name` lists the parts of a name; `value`, `ts` and `quality` list places to try in turn."""

    records: str | None = None
    name: tuple[str, ...] = ()
    value: tuple[str, ...] = ()  # if empty, every field of a record is a reading
    ts: tuple[str, ...] = ()
    ts_unit: Unit = "auto"
    guess_ts: bool = False  # whether a field called `time` is the time, if it looks like one
    quality: tuple[str, ...] = ()
    scheme: Scheme = "auto"
    own_keys: frozenset[str] = frozenset()  # if there are any, a record's other keys are the members of a structure
    failed: bool = False  # the records only list what could not be read


PLAIN = Shape(
    ts=("ts", "timestamp", "timestamp_ms", "Timestamp"), guess_ts=True, quality=("quality", "qualityCode", "Quality")
)
_NEURON = Shape(ts=("timestamp",))
_DATA_VALUE = (
    "Value Body Type UaType TypeId UaTypeId Encoding UaEncoding Dimensions SwitchField EncodingMask StatusCode Status"
    " SourceTimestamp ServerTimestamp Timestamp SourcePicoseconds ServerPicoseconds"
)
_OPCUA = Shape(
    value=("Value.Body", "Value.Value", "Value", "Body"),
    ts=("SourceTimestamp", "ServerTimestamp", "Timestamp"),
    quality=("StatusCode", "Status"),
    scheme="opcua",
    own_keys=frozenset(_DATA_VALUE.split()),
)
_SIEMENS = Shape(name=("id",), value=("val",), ts=("ts",), quality=("qc",), scheme="siemens")
_TELEGRAF = Shape(name=("name", "tags"), value=("fields",), ts=("timestamp",))

# A vendor with several layouts has a shape for each, and a message is read by all that fit it.
_PRESETS: dict[Format, tuple[Shape, ...]] = {
    "json": (PLAIN,),
    "ignition": (Shape(value=("value",), ts=("timestamp",), quality=PLAIN.quality, scheme="ignition"),),
    "kepware": (
        Shape(records="values", name=("id",), value=("v",), ts=("t", "timestamp"), quality=("q",), scheme="boolean"),
    ),
    "neuron": (
        replace(_NEURON, records="values.*"),
        replace(_NEURON, records="errors.*", failed=True),
        replace(_NEURON, records="tags", name=("name",), value=("value",), quality=("error",), scheme="error"),
    ),
    "opcua": (replace(_OPCUA, records="Messages.Payload.*"), replace(_OPCUA, records="Payload.*")),
    "siemens": (replace(_SIEMENS, records="vals"), replace(_SIEMENS, records="records.vals")),
    "telegraf": (replace(_TELEGRAF, records="metrics"),),
    "tts": (Shape(value=("uplink_message.decoded_payload",), ts=("received_at", "uplink_message.received_at")),),
}


def shapes(format: Format, mapping: Mapping) -> tuple[Shape, ...]:
    """The format's shapes, with what the mapping sets in place of their own."""
    presets = _PRESETS[format][:1] if mapping.records else _PRESETS[format]
    return tuple(_override(shape, mapping) for shape in presets)


def _override(shape: Shape, mapping: Mapping) -> Shape:
    return replace(
        shape,
        records=mapping.records or shape.records,
        name=(mapping.name,) if isinstance(mapping.name, str) else mapping.name or shape.name,
        value=(mapping.value,) if mapping.value else shape.value,
        own_keys=frozenset() if mapping.value or mapping.name else shape.own_keys,
        ts=_places(mapping.ts, shape.ts),
        ts_unit=mapping.ts_unit,
        guess_ts=shape.guess_ts and mapping.ts in (None, "off"),
        quality=_places(mapping.quality, shape.quality),
        scheme=mapping.quality_scheme or shape.scheme,
    )


def _places(path: str | None, usual: tuple[str, ...]) -> tuple[str, ...]:
    return usual if path is None else () if path == "off" else (path,)


# Fields of a plain message that describe it, and are no signals.
ENVELOPE = frozenset({*PLAIN.ts, *PLAIN.quality, "seq", "f_cnt"})
