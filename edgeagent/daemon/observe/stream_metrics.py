"""Metrics that are read off the engine at a scrape. Only the oldest `max_series` streams get series of their own."""

from collections.abc import Container, Iterator

from prometheus_client import Metric

from edgeagent.config.schema import Config
from edgeagent.daemon.observe.metrics import gauge
from edgeagent.engine.engine import Engine
from edgeagent.engine.events import StreamStatus
from edgeagent.engine.output.health import WORST_FIRST

Labels = tuple[str, ...]


def stream_families(engine: Engine, now: int, config: Config) -> Iterator[Metric]:
    streams: dict[Labels, int] = {(pipeline.name,): 0 for pipeline in config.pipelines}
    alarms = dict(streams)
    shown: dict[Labels, StreamStatus] = {}
    for status in engine.statuses():
        streams[status.pipeline,] += 1
        alarms[status.pipeline,] += status.alarm.active
        if len(shown) < config.capacity.max_series:
            shown[status.pipeline, status.stream] = status
    yield gauge("streams", "Streams that have a model or are learning one.", streams, "pipeline")
    yield gauge("alarms_active", "Streams whose alarm is on.", alarms, "pipeline")
    labels = ("pipeline", "stream")
    # A stream with no usable value has no series, so that a chart shows a gap.
    values = {key: it.last.value for key, it in shown.items() if it.last and it.last.value is not None}
    expected = {key: it.last.expected for key, it in shown.items() if it.last and it.last.expected is not None}
    active = {key: it.alarm.active for key, it in shown.items()}
    yield gauge("stream_value", "The last cleaned value, in the signal's units.", values, *labels)
    yield gauge("stream_expected", "The forecast that was made for the last value.", expected, *labels)
    yield gauge("stream_alarm_active", "Whether the stream's alarm is on.", active, *labels)
    listed = {(*key, it.description or "", it.unit or ""): 1 for key, it in shown.items() if it.description or it.unit}
    yield gauge("stream_info", "What the tag list calls the stream.", listed, *labels, "description", "unit")
    yield from _health_families(engine, now, list(streams), shown)
    yield from _drift_families(engine, [key for key, it in shown.items() if it.algorithm == "drift"])


def _health_families(engine: Engine, now: int, pipelines: list[Labels], shown: Container[Labels]) -> Iterator[Metric]:
    statuses = {(*pipeline, status): 0 for pipeline in pipelines for status in WORST_FIRST}
    availability, unseen = {}, dict.fromkeys(pipelines, 0)
    for it in engine.health(now):
        statuses[it.pipeline, it.status] += 1
        if (it.pipeline, it.stream) in shown:
            availability[it.pipeline, it.stream] = it.availability
    for alarm in engine.board.alarms.values():
        unseen[alarm.pipeline,] += alarm.active and not alarm.acknowledged
    yield gauge("health_streams", "Streams by their NAMUR NE 107 status.", statuses, "pipeline", "status")
    yield gauge("alarms_unacknowledged", "Active alarms that nobody has acknowledged.", unseen, "pipeline")
    meaning = "The share of the last week in which the stream was sound."
    yield gauge("stream_availability_ratio", meaning, availability, "pipeline", "stream")


def _drift_families(engine: Engine, streams: list[Labels]) -> Iterator[Metric]:
    values: dict[Labels, float] = {}
    deviations: dict[Labels, float] = {}
    tracking: dict[Labels, float] = {}
    for key in streams:
        if (fitted := engine.fitted(*key)) and "coefficients" in fitted.params:
            tracking[key] = fitted.params["phase"] == "tracking"
            for it in fitted.params["coefficients"]:
                term = (*key, it["input"] or "", str(it["lag"] or 0))
                values[term], deviations[term] = it["value"], it["sd"]
    labels = ("pipeline", "stream", "input", "lag")
    yield gauge("drift_coefficient", "A drift model's coefficient; the intercept has no input.", values, *labels)
    yield gauge("drift_coefficient_sd", "Its standard deviation.", deviations, *labels)
    yield gauge("drift_tracking", "0 while a drift model is learning, 1 once it is tracking.", tracking, *labels[:2])
