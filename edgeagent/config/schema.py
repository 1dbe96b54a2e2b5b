"""The whole configuration file."""

from typing import Annotated

from msgspec import Meta

from edgeagent.config.daemon import Http, Mqtt, Notify, State
from edgeagent.config.fields import DurationOrOff, Section, doc
from edgeagent.config.pipeline import Pipeline
from edgeagent.config.wire import Output

Count = Annotated[int, Meta(ge=1)]


class Capacity(Section, frozen=True):
    """Bounds that keep one faulty source from taking the gateway down."""

    max_streams: Annotated[Count, doc("Streams in all; further ones are counted and refused.")] = 20_000
    expire_after: Annotated[DurationOrOff, doc("The silence after which a stream and its model are removed.")] = "90d"
    max_payload_bytes: Annotated[Count, doc("A larger message is counted and refused.")] = 4 * 1024 * 1024
    max_depth: Annotated[Count, Meta(le=200), doc("The deepest nesting of a JSON message.")] = 32
    max_fields: Annotated[Count, doc("The most readings in one message.")] = 50_000
    max_series: Annotated[int, Meta(ge=0), doc("The most streams with Prometheus series of their own.")] = 1000


class Config(Section, frozen=True, kw_only=True):
    mqtt: Annotated[Mqtt, doc("The broker.")] = Mqtt()
    state: Annotated[State, doc("Where what was learned is kept.")] = State()
    http: Annotated[Http, doc("Metrics, health and the status page.")] = Http()
    notify: Annotated[Notify, doc("Messages to people.")] = Notify()
    output: Annotated[Output, doc("What is published.")] = Output()
    capacity: Annotated[Capacity, doc("Bounds on input and memory.")] = Capacity()
    timezone: Annotated[str, doc("The plant's, for daily and weekly patterns and for times without a zone.")] = "UTC"
    pipelines: Annotated[list[Pipeline], Meta(min_length=1), doc("What to learn.")]
