"""From an MQTT message to the samples of every pipeline that wants it."""

from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from msgspec import Struct
from msgspec.structs import replace

from edgeagent import codec
from edgeagent.config.pipeline import Pipeline
from edgeagent.config.schema import Config
from edgeagent.config.wire import Mapping, Source
from edgeagent.engine.events import Sample
from edgeagent.errors import UserError
from edgeagent.payloads import sparkplug
from edgeagent.payloads.decoders import make_decoder
from edgeagent.payloads.encode import KINDS, Publication
from edgeagent.payloads.home_assistant import is_discovery
from edgeagent.payloads.lookout import Lookout, Watched
from edgeagent.payloads.origins import by_origin
from edgeagent.payloads.readings import Decoded, Decoder, Note, Reason, Refusal, excerpt
from edgeagent.payloads.selection import Past, Selection
from edgeagent.payloads.topics import MAX_NAME, disjoint, matches, shorten
from edgeagent.times import parse_duration
from edgeagent.values.timestamps import LocalTimes

_INHERITED = ("format", "mapping", "sentinels", "rebirth")


class Routed(Struct):
    """`rejected` gives each reason once at most. It may stand beside samples, when only a part was unreadable."""

    samples: list[tuple[str, Sample]] = []
    rejected: list[tuple[Reason, str]] = []
    notes: list[Note] = []
    rebirths: list[Publication] = []  # Sparkplug commands, for QoS 0


class _Saved(Struct):
    local_times: dict[str, tuple[int, int]] = {}
    sparkplug: bytes | None = None
    pasts: dict[str, Past] = {}  # by pipeline


class _Reader(NamedTuple):
    subscription: str
    source: Source
    decode: Decoder | None  # None for Sparkplug, whose pipelines all share one listener
    selection: Selection
    label: str  # for people


class _Route(NamedTuple):
    """The readers of a topic that share a decoder."""

    decode: Decoder | None
    readers: list[_Reader]
    name_by: tuple[str, ...]

    def ignores(self, topic: str) -> bool:
        return all(reader.selection.targets.ignores(topic) for reader in self.readers)


class Router:
    """Raises UserError if the configuration needs an extra that is not installed."""

    def __init__(self, config: Config) -> None:
        self._capacity = config.capacity
        self._own_starts = tuple(f"{config.output.prefix}/{kind}/" for kind in KINDS)
        self._own_node = None
        if node := config.output.sparkplug:
            sparkplug.require()
            self._own_node = sparkplug.topic_of(node.group, "+", node.node, "#")
        self._local = LocalTimes()
        self._lookout = Lookout()
        self._readers: list[_Reader] = []
        self._matched: set[int] = set()  # the readers that any message has come for
        self._pasts = {pipeline.name: Past() for pipeline in config.pipelines}
        room = 4 * config.capacity.max_streams + 1000
        decoder = lru_cache(maxsize=None)(make_decoder)  # sources that read alike share one, so it runs once
        for pipeline, key, source in _sources(config):
            if source.topic is None:
                continue
            mapping = source.mapping or Mapping()
            zone = ZoneInfo(mapping.timezone or config.timezone)
            selection = Selection(pipeline, key, source, zone, self._local, room)
            selection.past = self._pasts[pipeline.name]
            label = f"pipeline {pipeline.name}" + ("" if key is None else f", input `{key}`")
            if source.format == "sparkplug":
                self._readers.append(_Reader(sparkplug.node_filter(source.topic), source, None, selection, label))
            else:
                decode = decoder(source.format or "json", mapping, source.field, config.capacity.max_depth)
                self._readers.append(_Reader(source.topic, source, decode, selection, label))
        self._known_routes = lru_cache(maxsize=room)(self._routes)
        self._shared_routes = lru_cache(maxsize=room)(self._by_decoder)  # so that a topic has no tables of its own
        self._listener = None
        if any(reader.decode is None for reader in self._readers):
            sparkplug.require()
            from edgeagent.payloads.sparkplug.listener import Listener

            self._listener = Listener(config.capacity)

    def filters(self) -> list[str]:
        """What to subscribe to. No two overlap, so no message comes twice."""
        return disjoint(reader.subscription for reader in self._readers)

    def is_own(self, topic: str) -> bool:
        """Whether the agent itself publishes there."""
        if topic.startswith(sparkplug.NAMESPACE) and self._own_node and matches(self._own_node, topic):
            return True
        return topic.startswith(self._own_starts) or is_discovery(topic)

    def route(self, topic: str, payload: bytes, arrival: int, retained: bool = False) -> Routed:
        """Never raises. The agent's own output, an empty payload and a topic that nobody wants give nothing."""
        routed, base = Routed(), topic
        if len(topic) <= MAX_NAME:
            routes = self._known_routes(topic)
        else:
            routes, base = self._routes(topic), shorten(topic)
        if not routes or not payload:
            return routed
        if len(payload) > self._capacity.max_payload_bytes:
            routed.rejected.append(("too_large", f"{len(payload)} bytes are over capacity.max_payload_bytes"))
            return routed
        rejected: dict[Reason, str] = {}
        barren = True
        for route, watched in routes:
            try:
                if route.decode is None:
                    parts = self._hear(topic, payload, arrival, retained, route.readers, routed)
                    barren = False
                else:
                    parts = [self._read(route, watched, base, payload, arrival, retained, routed)]
                    barren = barren and not routed.samples and parts[0].is_barren()
            except Refusal as refusal:
                if not route.ignores(base):
                    rejected[refusal.reason] = refusal.detail
                continue
            for part in parts:
                if part.rejected and not route.ignores(base):
                    rejected |= part.rejected
                if part.notes:
                    routed.notes += part.notes
        if barren and not rejected and not all(route.ignores(base) for route, _ in routes):
            rejected["no_reading"] = f"{excerpt(payload)} holds no reading; check `format` and `field`"
        if rejected:
            routed.rejected += rejected.items()
        return routed

    def stray(self, topic: str) -> str | None:
        """Why the broker may have sent a message that no pipeline wants. None if one does, or it is the agent's own."""
        if self.is_own(topic) or (self._known_routes if len(topic) <= MAX_NAME else self._routes)(topic):
            return None
        for filter in (it.subscription for it in self._readers if "." in it.subscription):
            if matches(filter.replace(".", "/"), topic):
                cure = "set `mqtt.sparkplug = true` in rabbitmq.conf"
                if not filter.startswith(sparkplug.NAMESPACE):
                    cure = f"write `topic: {filter.replace('.', '/')}`"
                return f"the broker has turned each `.` of {filter} into `/`, as RabbitMQ does; {cure}"
        return "no pipeline's `topic` matches it; it comes from an earlier subscription, or from two that overlap"

    def idle(self) -> list[tuple[str, str]]:
        """The filters that have given no stream so far, each with what to say of it."""
        found = []
        for number, reader in enumerate(self._readers):
            if not reader.selection.targets.fed:
                words = "no message has matched its `topic`; check the spelling, and the broker's access rules"
                if number in self._matched:
                    words = "its messages have held nothing that it reads; check `format`, `field` and `include`"
                found.append((reader.source.topic or "", f"{reader.label}: {words}"))
        return found

    def dump(self) -> bytes:
        """What decoding remembers from one message to the next."""
        return codec.dump(_Saved(self._local.recent, self._listener.dump() if self._listener else None, self._pasts))

    def restore(self, state: bytes) -> None:
        """Raises ValueError if the bytes are damaged."""
        saved = codec.load(state, _Saved)
        if self._listener and saved.sparkplug:
            self._listener.restore(saved.sparkplug)
        self._local.recent = saved.local_times
        self._pasts = {name: saved.pasts.get(name, past) for name, past in self._pasts.items()}
        for reader in self._readers:
            reader.selection.past = self._pasts[reader.selection.pipeline]

    def _routes(self, topic: str) -> tuple[tuple[_Route, Watched], ...]:
        wanted = (number for number, reader in enumerate(self._readers) if matches(reader.subscription, topic))
        return tuple((it, Watched()) for it in self._shared_routes(() if self.is_own(topic) else tuple(wanted)))

    def _by_decoder(self, numbers: tuple[int, ...]) -> list[_Route]:
        self._matched.update(numbers)
        routes: dict[Decoder | None, _Route] = {}
        for reader in (self._readers[number] for number in numbers):
            name_by = (reader.source.mapping or Mapping()).origins()
            routes.setdefault(reader.decode, _Route(reader.decode, [], name_by)).readers.append(reader)
        return list(routes.values())

    def _read(
        self, route: _Route, watched: Watched, topic: str, payload: bytes, arrival: int, retained: bool, routed: Routed
    ) -> Decoded:
        decode, readers, name_by = route
        assert decode
        watched.wait -= 1
        decoded = Decoded(arrival, self._capacity.max_fields, watched.wait < 0 or bool(name_by))
        decode(payload, decoded)
        if len(decoded.readings) > decoded.limit:
            decoded.make_room(0)
        for base, readings in by_origin(decoded, topic, name_by).items() if name_by else ((topic, decoded.readings),):
            for reader in readers:
                reader.selection.take(base, readings, decoded, retained, routed.samples)
        if watched.wait < 0:
            self._lookout.observe(watched, topic, decoded, [it.selection for it in readers], name_by)
        if watched.note:
            decoded.notes.append(watched.note)
        return decoded

    def _hear(
        self, topic: str, payload: bytes, arrival: int, retained: bool, readers: list[_Reader], routed: Routed
    ) -> list[Decoded]:
        assert self._listener
        allowed = [parse_duration(it.source.rebirth) for it in readers if it.source.rebirth not in (None, "off")]
        filters = [reader.source.topic or "" for reader in readers]
        heard = self._listener.hear(topic, payload, arrival, filters, min(allowed, default=None))
        routed.rebirths = heard.rebirths
        for address, decoded in heard.readings.items():
            for reader, filter in zip(readers, filters, strict=True):
                if sparkplug.wants(filter, address):
                    reader.selection.take(address, decoded.readings, decoded, retained, routed.samples)
        return list(heard.readings.values())


def _sources(config: Config) -> list[tuple[Pipeline, str | None, Source]]:
    """Each pipeline with itself, or with each of its inputs, which read as it does unless they say otherwise."""
    found: list[tuple[Pipeline, str | None, Source]] = []
    for pipeline in config.pipelines:
        if not pipeline.inputs:
            found.append((pipeline, None, pipeline))
        for key, source in pipeline.sources().items():
            # An input of another format has no use for the pipeline's way of reading.
            shared = ("sentinels",) if source.format not in (None, pipeline.format) else _INHERITED
            inherited = {name: getattr(source, name) or getattr(pipeline, name) for name in shared}
            try:
                found.append((pipeline, key, replace(source, **inherited)))
            except ValueError as error:
                raise UserError(f"pipeline {pipeline.name}, input {key}: {error}") from None
    return found
