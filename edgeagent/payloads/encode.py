"""From the engine's events to MQTT messages."""

from collections.abc import Iterable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import msgspec
from msgspec import UNSET, Struct, UnsetType

from edgeagent.config.schema import Config
from edgeagent.engine.events import Alarm, Clean, Event, Fitted, Forecast, Removed
from edgeagent.payloads.quality import OPC_DA
from edgeagent.payloads.topics import output_topic, shorten
from edgeagent.times import format_time

# The level after the prefix, in every topic that the agent publishes.
KINDS = ("clean", "batch", "forecast", "alarm", "model", "status", "bare")

# Writes null for NaN and the infinities. The hook takes the NumPy numbers that a model may hand over.
to_json = msgspec.json.Encoder(enc_hook=lambda number: number.tolist()).encode


class Publication(NamedTuple):
    topic: str
    payload: bytes
    retain: bool


class _Value(Struct, gc=False):
    stream: str | UnsetType
    ts: str
    run: int
    seq: int
    value: float | None
    raw: float | None
    quality: str
    reason: str | None
    expected: float | None
    lower: float | None
    upper: float | None
    score: float | None


def alarm_fields(alarm: Alarm) -> dict[str, Any]:
    since, until = (None if ts is None else format_time(ts) for ts in (alarm.since, alarm.shelved_until))
    fields = {"ts": format_time(alarm.ts), "active": alarm.active, "reasons": alarm.reasons, "since": since}
    fields |= {"message": alarm.message, "incident": alarm.incident}
    fields |= {"acknowledged": alarm.acknowledged, "shelved_until": until}
    return fields | {"offset": alarm.offset} if "relation" in alarm.reasons else fields


class Encoder:
    def __init__(self, config: Config) -> None:
        self._retain, self._bare = config.output.retain, config.output.bare
        self._batched = {pipeline.name for pipeline in config.pipelines if pipeline.batch}
        room = 4 * config.capacity.max_streams + 1000
        self._topic = lru_cache(maxsize=room)(partial(output_topic, config.output.prefix))

    def encode(self, events: Iterable[Event], source_topic: str | None = None) -> list[Publication]:
        """The messages for the events of one input message. Without one, as after a timeout, nothing is batched."""
        messages: list[Publication] = []
        batches: dict[str, list[_Value]] = {}
        batched = () if source_topic is None else self._batched
        ts, time = None, ""
        for it in events:
            if type(it) is not Clean:
                messages += self._retained(it)
                continue
            if it.ts != ts:
                ts, time = it.ts, format_time(it.ts)
            value = _Value(
                it.stream, time, it.run, it.seq, it.value, it.raw, it.quality, it.reason,
                it.expected, it.lower, it.upper, it.score,
            )  # fmt: skip
            if it.pipeline in batches:
                batches[it.pipeline].append(value)
            elif it.pipeline in batched:
                batches[it.pipeline] = [value]
            else:
                value.stream = UNSET
                retain = self._retain and it.reason != "late"  # the broker's copy stands for the present
                messages.append(Publication(self._topic("clean", it.pipeline, it.stream), to_json(value), retain))
            if self._bare:
                messages += self._bare_value(it)
        for pipeline, values in batches.items():
            topic = self._topic("batch", pipeline, shorten(source_topic or ""))
            messages.append(Publication(topic, to_json({"samples": values}), self._retain))
        return messages

    def _bare_value(self, clean: Clean) -> list[Publication]:
        if clean.reason == "late":
            return []  # with no time beside it, it would pass for the present value
        # Quality goes first, so that a repaired value is never on a screen as good.
        numbers = (("bare/quality", OPC_DA[clean.quality]), ("bare/value", clean.value))
        return [
            Publication(self._topic(kind, clean.pipeline, clean.stream), to_json(number), self._retain)
            for kind, number in numbers
            if number is not None
        ]

    def _retained(self, event: Event) -> list[Publication]:
        payloads: dict[str, bytes] = {}
        match event:
            case Forecast(ts=ts, period=period, value=value, lower=lower, upper=upper):
                period_s = period / 1000 if period % 1000 else period // 1000
                payloads["forecast"] = to_json(
                    {"ts": format_time(ts), "period_s": period_s, "value": value, "lower": lower, "upper": upper}
                )
            case Alarm():
                payloads["alarm"] = to_json(alarm_fields(event))
                if self._bare:
                    payloads["bare/alarm"] = b"1" if event.active else b"0"
            case Fitted(ts=ts, algorithm=algorithm, params=params, summary=summary, kind=kind):
                model: dict[str, Any] = {"ts": format_time(ts), "algorithm": algorithm, "kind": kind, "params": params}
                model |= {"summary": summary, "witnesses": event.witnesses}
                listed = {"description": event.description, "unit": event.unit}
                payloads["model"] = to_json(model | {key: text for key, text in listed.items() if text})
            case Removed():
                kinds = ["forecast", "alarm", "model", *(["clean"] if self._retain else [])]
                if self._bare:
                    kinds += ["bare/alarm", *(["bare/value", "bare/quality"] if self._retain else [])]
                payloads = dict.fromkeys(kinds, b"")  # an empty message clears a retained one
        return [Publication(self._topic(kind, event.pipeline, event.stream), it, True) for kind, it in payloads.items()]
