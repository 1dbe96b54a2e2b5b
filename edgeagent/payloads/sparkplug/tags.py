"""The agent's results as the messages of a Sparkplug edge node: a device for each pipeline, four tags for each stream.

Tags go by name and carry their type in every message, so that a host that joins late can read them before any birth.
"""

from collections.abc import Iterable, Iterator
from operator import attrgetter
from typing import Any, NamedTuple

from msgspec import Struct

from edgeagent.config.wire import Sparkplug
from edgeagent.engine.events import Alarm, Clean, Event, Forecast, Removed
from edgeagent.payloads.encode import Publication
from edgeagent.payloads.quality import OPC_DA
from edgeagent.payloads.sparkplug import payload as proto
from edgeagent.payloads.sparkplug import topic_of
from edgeagent.payloads.sparkplug.names import for_ignition, suits_ignition

Change = Clean | Forecast | Alarm

_GOOD, _BAD, _STALE = 192, 0, 500
_MAX_METRICS = 2000  # in a data message, to stay well below what brokers refuse


class _Stream(Struct):
    """The present state of a stream's tags."""

    since: int
    clean: Clean | None = None
    forecast: Forecast | None = None
    alarm: Alarm | None = None

    def apply(self, change: Change) -> None:
        if isinstance(change, Alarm):
            self.alarm = change
        elif isinstance(change, Forecast):
            self.forecast = change
        elif change.reason != "late":
            self.clean = change
            if change.value is None:
                self.forecast = None


class _Metric(NamedTuple):
    stream: str
    tag: str
    ts: int
    value: float | None
    quality: int | None = None  # the property
    historical: bool = False


class Tags:
    def __init__(self, settings: Sparkplug) -> None:
        self._settings = settings
        self._spell = for_ignition if settings.names == "ignition" else str
        self._devices: dict[str, dict[str, _Stream]] = {}
        self._unborn: dict[tuple[str, str], list[Change]] = {}  # no host may hear of a tag before its birth
        self._seq = 0
        self.outdated = False  # whether streams have come or gone since the last birth

    def note(self, events: Iterable[Event]) -> None:
        """Takes events in without messages, while there is no session. The next birth gives the latest values."""
        for change in self._update(events):
            if stream := self._devices.get(change.pipeline, {}).get(change.stream):
                stream.apply(change)
        for change in self._admit():
            self._devices[change.pipeline][change.stream].apply(change)

    def data(self, events: Iterable[Event], now: int) -> list[Publication]:
        """DDATA for the events. Those of a new stream wait for the next birth."""
        changed: dict[str, list[_Metric]] = {}
        for change in self._update(events):
            if stream := self._devices.get(change.pipeline, {}).get(change.stream):
                changed.setdefault(change.pipeline, []).extend(_of_change(change, stream))
                stream.apply(change)
        return [
            self._message("DDATA", device, self._payload(part, now))
            for device, metrics in changed.items()
            for part in _parts(metrics)
        ]

    def births(self, bd_seq: int, now: int) -> list[Publication]:
        """NBIRTH and every DBIRTH, then the data that waited for them."""
        waiting = self._admit()
        self._seq, self.outdated = 0, False
        node = _with_bd_seq(bd_seq, now)
        node.metrics.add(name=proto.REBIRTH, timestamp=now, datatype=proto.BOOLEAN, boolean_value=False)
        messages = [self._message("NBIRTH", "", node)]
        for device, streams in self._devices.items():
            metrics = [metric for name, stream in streams.items() for metric in _of_stream(name, stream)]
            messages.append(self._message("DBIRTH", device, self._payload(metrics, now)))
        return messages + self.data(waiting, now)

    def death(self, bd_seq: int, now: int) -> Publication:
        topic = topic_of(self._settings.group, "NDEATH", self._settings.node)
        return Publication(topic, _with_bd_seq(bd_seq, now).SerializeToString(), False)

    def awkward_name(self) -> str | None:
        """A pipeline or a stream that is published under a name that Ignition refuses."""
        names = (name for device, streams in self._devices.items() for name in (device, *streams))
        return next((name for name in names if self._spell is str and not suits_ignition(name)), None)

    def _update(self, events: Iterable[Event]) -> list[Change]:
        """The changes to known streams. Streams that come and go are set aside for the next birth."""
        changes = []
        for event in events:
            key = (event.pipeline, event.stream)
            if isinstance(event, Removed):
                self._devices.get(event.pipeline, {}).pop(event.stream, None)
                self._unborn.pop(key, None)
                self.outdated = True
            elif isinstance(event, Change):
                if event.stream in self._devices.get(event.pipeline, ()):
                    changes.append(event)
                else:
                    self._unborn.setdefault(key, []).append(event)
                    self.outdated = True
        return changes

    def _admit(self) -> list[Change]:
        """Gives each new stream its tags, with its first value. Returns its later changes."""
        later = []
        for (pipeline, name), changes in self._unborn.items():
            stream = self._devices.setdefault(pipeline, {})[name] = _Stream(changes[0].ts)
            values = [at for at, it in enumerate(changes) if isinstance(it, Clean)]
            second = values[1] if len(values) > 1 else len(changes)
            for change in changes[:second]:
                stream.apply(change)
            later += changes[second:]
        self._unborn = {}
        self._devices = {device: streams for device, streams in self._devices.items() if streams}
        return later

    def _payload(self, metrics: list[_Metric], now: int) -> Any:
        payload = proto.Payload(timestamp=now)
        for metric in sorted(metrics, key=attrgetter("ts")):  # as the specification asks
            _add(payload.metrics, f"{self._spell(metric.stream)}/{metric.tag}", metric)
        return payload

    def _message(self, kind: str, device: str, payload: Any) -> Publication:
        payload.seq, self._seq = self._seq, (self._seq + 1) % 256
        topic = topic_of(self._settings.group, kind, self._settings.node, device and self._spell(device))
        return Publication(topic, payload.SerializeToString(), False)


def _with_bd_seq(bd_seq: int, now: int) -> Any:
    payload = proto.Payload(timestamp=now)
    payload.metrics.add(name=proto.BD_SEQ, timestamp=now, datatype=proto.INT64, long_value=bd_seq)
    return payload


def _parts(metrics: list[_Metric]) -> Iterator[list[_Metric]]:
    """Messages within each of which a tag's times rise, so that sorting by time keeps its changes in their order."""
    part: list[_Metric] = []
    latest: dict[tuple[str, str], int] = {}
    for metric in metrics:
        tag = metric.stream, metric.tag
        if len(part) >= _MAX_METRICS or (tag in latest and not metric.historical and metric.ts <= latest[tag]):
            yield part
            part, latest = [], {}
        part.append(metric)
        if not metric.historical:
            latest[tag] = metric.ts
    yield part


def _of_stream(name: str, stream: _Stream) -> Iterator[_Metric]:
    clean, forecast, alarm = stream.clean, stream.forecast, stream.alarm
    ts = clean.ts if clean else stream.since
    yield _of_value(name, ts, clean)
    yield _Metric(name, "quality", ts, OPC_DA[clean.quality] if clean else _BAD)
    yield _Metric(name, "forecast", forecast.ts if forecast else ts, forecast.value[0] if forecast else None)
    yield _Metric(name, "alarm", alarm.ts if alarm else ts, bool(alarm and alarm.active))


def _of_change(change: Change, before: _Stream) -> Iterator[_Metric]:
    name, ts = change.stream, change.ts
    if isinstance(change, Forecast):
        yield _Metric(name, "forecast", ts, change.value[0])
    elif isinstance(change, Alarm):
        yield _Metric(name, "alarm", ts, change.active)
    elif change.reason == "late":
        yield _Metric(name, "quality", ts, OPC_DA[change.quality], historical=True)
        yield _of_value(name, ts, change)._replace(historical=True)
    else:
        # Quality goes first, so that a repaired value is never on a screen as good.
        if before.clean is None or OPC_DA[before.clean.quality] != OPC_DA[change.quality]:
            yield _Metric(name, "quality", ts, OPC_DA[change.quality])
        yield _of_value(name, ts, change)
        if change.value is None and before.forecast:
            yield _Metric(name, "forecast", ts, None)


def _of_value(name: str, ts: int, clean: Clean | None) -> _Metric:
    """The `Quality` property has no code for an estimate, which is why `quality` is a tag too."""
    value = clean.value if clean else None
    code = _GOOD if value is not None else _STALE if clean and clean.reason == "stale" else _BAD
    return _Metric(name, "value", ts, value, code)


def _add(metrics: Any, name: str, it: _Metric) -> None:
    metric = metrics.add(name=name.encode(), timestamp=max(it.ts, 0))  # Sparkplug has no time before 1970
    if it.tag == "alarm":
        metric.datatype, metric.boolean_value = proto.BOOLEAN, it.value
    elif it.tag == "quality":
        metric.datatype, metric.int_value = proto.INT32, it.value
    elif it.value is None:
        metric.datatype, metric.is_null = proto.DOUBLE, True
    else:
        metric.datatype, metric.double_value = proto.DOUBLE, it.value
    if it.historical:
        metric.is_historical = True
    if it.quality is not None:
        metric.properties.keys.append(proto.QUALITY)
        metric.properties.values.add(type=proto.INT32, int_value=it.quality)
