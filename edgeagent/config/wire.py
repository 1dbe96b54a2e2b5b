"""The sections that say how messages are read and written."""

import re
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from msgspec import Meta, to_builtins

from edgeagent.config.fields import DurationOrOff, Section, doc
from edgeagent.times import SECOND, parse_duration

Format = Literal[
    "json", "ignition", "influx", "kepware", "neuron", "opcua", "senml", "siemens", "sparkplug", "telegraf", "tts"
]
Scheme = Literal["auto", "boolean", "error", "ignition", "opcda", "opcua", "siemens", "sparkplug"]
Unit = Literal["auto", "s", "ms", "us", "ns"]
Place = Annotated[str, Meta(min_length=1)]

_SPARKPLUG_FILTER = r"#|(spBv1\.0|\+)/(#|[^/]+/(#|(\+|[ND](BIRTH|DATA|DEATH))/[^/]+(/[^/]+)?(/#)?))"
# Formats with a fixed layout, and the keys of a mapping that still apply to them.
_MAPPED_IN_PART = {"influx": ("ts", "ts_unit", "name_by"), "senml": ("name_by",), "sparkplug": ("max_list",)}


class Mapping(Section, frozen=True):
    """Where a payload keeps things. A path is keys joined by `.` or `/`. What is set here overrides the `format`."""

    records: Annotated[
        Place | None, doc("The path to the records. `*` takes every member of an object, and its key as a name.")
    ] = None
    name: Annotated[
        Place | tuple[Place, ...] | None, doc("The path to a record's name, or a list of paths to its parts.")
    ] = None
    name_by: Annotated[
        Place | tuple[Place, ...] | None,
        doc("The path to what tells apart the sources on one topic, or a list of paths. It goes in front of names."),
    ] = None
    value: Annotated[Place | None, doc("The path to a record's value, or to an object of values.")] = None
    ts: Annotated[Place | None, doc("The path to the time, or `off` to use the time of arrival.")] = None
    ts_unit: Annotated[Unit, doc("The unit of an epoch number; `auto` infers it from its size.")] = "auto"
    timezone: Annotated[str | None, doc("The zone of times that give none, in place of the plant's.")] = None
    quality: Annotated[Place | None, doc("The path to the source's quality, or `off` to ignore it.")] = None
    quality_scheme: Annotated[Scheme | None, doc("What the numbers in `quality` mean.")] = None
    max_list: Annotated[int, Meta(ge=0), doc("The longest list of numbers whose elements become streams.")] = 16

    def origins(self) -> tuple[str, ...]:
        return (self.name_by,) if isinstance(self.name_by, str) else self.name_by or ()

    def __post_init__(self) -> None:
        if self.timezone is not None:
            try:
                ZoneInfo(self.timezone)
            except (ZoneInfoNotFoundError, ValueError, OSError):
                raise ValueError(f"`timezone` {self.timezone!r} is unknown: use a name such as Europe/Rome") from None


class Source(Section, frozen=True):
    """Where readings come from, and how their payloads are read. A pipeline with a `topic` is one; so is an input."""

    topic: Annotated[str | None, doc("An MQTT topic filter.")] = None
    format: Annotated[Format | None, doc("The kind of payload. Unset, it is `json`: a bare number or plain JSON.")] = (
        None
    )
    mapping: Annotated[Mapping | None, doc("Where a JSON payload keeps its names, values, times and quality.")] = None
    field: Annotated[Place | None, doc("The one field, tag or metric of a payload to read.")] = None
    include: Annotated[tuple[str, ...], doc("Read only the names that match one of these; `*` is any text.")] = ()
    exclude: Annotated[tuple[str, ...], doc("Leave out the names that match one of these; `*` is any text.")] = ()
    sentinels: Annotated[tuple[float, ...], doc("Values that stand for a missing reading, such as -9999.")] = ()
    rebirth: Annotated[
        DurationOrOff | None,
        doc("Lets the agent ask a Sparkplug node for its births, at most once in this time. Unset, it never does."),
    ] = None
    column: Annotated[str | None, doc("In `replay`, the column to read.")] = None

    def __post_init__(self) -> None:
        if self.format == "sparkplug" and self.topic and not re.fullmatch(_SPARKPLUG_FILTER, self.topic):
            raise ValueError("a Sparkplug `topic` is like spBv1.0/GROUP/# or spBv1.0/GROUP/DDATA/NODE/DEVICE")
        if self.rebirth not in (None, "off") and self.format not in (None, "sparkplug"):
            raise ValueError("`rebirth` is for the format sparkplug only: remove the line")
        if self.rebirth not in (None, "off") and parse_duration(self.rebirth) < SECOND:
            raise ValueError("`rebirth` writes to a plant device, so give it at least 1s")
        usable = _MAPPED_IN_PART.get(self.format or "json")
        if self.mapping and usable is not None and (idle := to_builtins(self.mapping).keys() - usable):
            raise ValueError(f"`mapping` cannot set {min(idle)} for the format {self.format}: remove it")


SparkplugId = Annotated[str, Meta(pattern=r"^[^/+#\x00-\x1f\x7f-\x9f]+$", max_length=256, examples=["plant"])]


class Sparkplug(Section, frozen=True):
    """The agent as a Sparkplug B edge node, with one device for each pipeline."""

    group: Annotated[SparkplugId, doc("The group id.")]
    node: Annotated[SparkplugId, doc("The edge node id, which no other node of the group may have.")]
    primary_host: Annotated[SparkplugId | None, doc("Publish only while this host application is online.")] = None
    names: Annotated[
        Literal["unchanged", "ignition"], doc("`ignition` respells the names that Ignition would refuse as tags.")
    ] = "unchanged"


class Output(Section, frozen=True):
    prefix: Annotated[str, doc("The first level of every published topic.")] = "edgeagent"
    retain: Annotated[bool, doc("Whether the broker keeps the last clean value.")] = False
    bare: Annotated[bool, doc("Also publish the value, its quality and the alarm flag as bare numbers.")] = False
    sparkplug: Annotated[Sparkplug | None, doc("Also publish as a Sparkplug B edge node.")] = None
    home_assistant: Annotated[bool, doc("Also make each stream appear in Home Assistant, by MQTT discovery.")] = False
    home_assistant_prefix: Annotated[str, doc("Home Assistant's discovery prefix.")] = "homeassistant"
