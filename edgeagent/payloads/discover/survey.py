"""Proposes pipelines for overheard messages. The real router reads them, so the streams are those that `run` makes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from math import isnan
from statistics import median
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from edgeagent.config.pipeline import Pipeline
from edgeagent.config.schema import Capacity, Config
from edgeagent.config.tags import Tag
from edgeagent.config.wire import Mapping
from edgeagent.errors import UserError
from edgeagent.payloads import sparkplug
from edgeagent.payloads.decoders import make_decoder
from edgeagent.payloads.discover.census import Census, Row, is_heartbeat
from edgeagent.payloads.discover.filters import cover, exclusions, patterns
from edgeagent.payloads.discover.recognise import Layout, is_writable, recognise
from edgeagent.payloads.naming import spellings
from edgeagent.payloads.origins import spans
from edgeagent.payloads.readings import Decoded, Refusal, excerpt
from edgeagent.payloads.router import Router
from edgeagent.payloads.topics import disjoint, matches
from edgeagent.payloads.turns import Look

_LIMITS = Capacity()
_EXAMPLES = 30  # messages of a topic that decide its format
_COUNTED = 400  # and those that show its sources and its fields
_MOST_KEYS = 3  # that tell sources apart
_MOST_NEEDLESS = 12  # rows of a tag list that only end a note
_decoder = lru_cache(maxsize=64)(make_decoder)


class Message(NamedTuple):
    topic: str
    payload: bytes
    arrival: int
    retained: bool = False


class Stream(Struct):
    times: list[int] = []
    last: float | None = None

    def period(self) -> float | None:
        """The usual time between its values."""
        steps = [after - before for before, after in pairwise(sorted(set(self.times)))]
        return median(steps) if steps else None


class Proposal(NamedTuple):
    pipeline: Pipeline  # without its name and its tags
    rows: dict[str, Row]  # by their `match`
    streams: dict[str, Stream]
    problems: list[str]  # one example of each kind


class Survey(NamedTuple):
    proposals: list[Proposal]
    left_out: dict[str, str]  # topic: why


class _Topic(NamedTuple):
    messages: list[Message]
    layout: Layout
    rows: dict[str, Row | None]  # for each of its names, if a pipeline takes it in
    aside: list[str]  # the fields with numbers that its mapping passes over

    def signals(self) -> list[str]:
        return [name for name, row in self.rows.items() if not (row and row.why_not)]


def survey(messages: Iterable[Message], within: str) -> Survey:
    """`within` is the filter that the messages were heard on."""
    by_topic: defaultdict[str, list[Message]] = defaultdict(list)
    by_group: defaultdict[str, list[Message]] = defaultdict(list)
    is_own = Router(Config(pipelines=[])).is_own
    for message in messages:
        levels = message.topic.split("/")
        if levels[0] != sparkplug.NAMESPACE:
            if message.payload and not is_own(message.topic) and "\ufffd" not in message.topic:
                by_topic[message.topic].append(message)
        elif len(levels) > 3:
            group = f"{sparkplug.NAMESPACE}/{levels[1]}/#"
            by_group[group if disjoint([within, group]) == [within] else within].append(message)

    topics = {name: _study(name, heard) for name, heard in by_topic.items()}
    for name, topic in topics.items():  # Homie gives a unit on a topic of its own
        if name.endswith("/$unit") and (owner := topics.get(name[:-6])) and name[:-6] in owner.signals():
            owner.rows[name[:-6]] = Row(topic.messages[0].payload[:24].decode(errors="replace"))
    layouts = {name: topic.layout for name, topic in topics.items() if topic.signals()}
    unplaced = {name: topic for name, topic in topics.items() if name not in layouts}
    proposals = []
    for filter, members in cover(layouts, within):
        matched = [name for name in topics if matches(filter, name)]
        proposals.append(_for_topics(filter, {name: topics[name] for name in matched}, set(members), bool(by_group)))
        for name in matched:
            unplaced.pop(name, None)
    left_out = {name: min(row.why_not or "" for row in topic.rows.values() if row) for name, topic in unplaced.items()}
    for filter, heard in by_group.items():
        try:
            proposals.append(_for_sparkplug(filter, heard))
        except (UserError, ValueError) as error:
            left_out[filter] = str(error)
    return Survey(proposals, left_out)


def _study(topic: str, messages: list[Message]) -> _Topic:
    layout = recognise([it.payload for it in messages[:_EXAMPLES]])
    decoded = list(_decoded(layout, messages[:_COUNTED]))
    mapping = layout.mapping or Mapping()
    while len(mapping.origins()) < _MOST_KEYS and (key := _telling_key(decoded, mapping.origins())):
        mapping = replace(mapping, name_by=(*mapping.origins(), key) if mapping.name_by else key)
        layout = Layout(layout.format, mapping)
    census = Census(mapping)
    for it in decoded:
        census.count(topic, it)
    rows = {name: field.row(name) for name, field in census.fields.items()}
    last = topic.rpartition("/")[2]
    settings = last == "config" and all(it.retained for it in messages)
    if settings or is_heartbeat(last) or not rows:
        why = "a device's settings" if settings else "a heartbeat or a clock" if rows else _problem(layout, messages[0])
        rows = dict.fromkeys([topic, *([f"{topic}/*"] if rows.keys() - {topic} else [])], Row(why_not=why))
    return _Topic(messages, layout, rows, _aside(layout, messages))


def _decoded(layout: Layout, messages: list[Message]) -> Iterator[Decoded]:
    decode = _decoder(layout.format, layout.mapping or Mapping(), None, _LIMITS.max_depth)
    for message in messages:
        with suppress(Refusal):
            decode(message.payload, decoded := Decoded(message.arrival, _LIMITS.max_fields, scoped=True))
            yield decoded


def _aside(layout: Layout, messages: list[Message]) -> list[str]:
    mapping = layout.mapping or Mapping()
    if not (read := mapping.records or mapping.value):
        return []
    plain = Layout(mapping=replace(mapping, records=None, name=None, value=None))
    fields = (it for decoded in _decoded(plain, messages[:1]) for it in decoded.readings if type(it[2]) is float)
    used = (read.partition(".")[0], mapping.name, *mapping.origins())
    return [spellings(path)[1] for path, *_ in fields if spellings(path[:1])[0] not in used]


def _telling_key(messages: list[Decoded], name_by: tuple[str, ...]) -> str | None:
    look = Look()
    for decoded in messages:
        if look.add(list(spans(decoded)), lambda span, path: (span.base("", name_by), path)):
            break
    key = look.conclude()
    return key if key and is_writable(key) and key not in name_by else None


def _problem(layout: Layout, message: Message) -> str:
    pipeline = Pipeline(name="new", topic=message.topic, format=layout.format, mapping=layout.mapping)
    return next((detail for _, detail in Router(Config(pipelines=[pipeline])).route(*message).rejected), "no reading")


def _for_topics(filter: str, matched: dict[str, _Topic], members: set[str], beside_sparkplug: bool) -> Proposal:
    """`matched` are all the topics that the filter takes in, of which the pipeline is for the `members`."""
    layout = matched[min(members)].layout
    # A topic without signals that is in another format has other names in this one, so rows would not catch it.
    foreign = {name for name, it in matched.items() if name not in members and (it.signals() or it.layout != layout)}
    own = [topic for name, topic in matched.items() if name not in foreign]
    exclude = exclusions(sorted(it for it in foreign if "*" not in it), {name for it in own for name in it.signals()})
    if beside_sparkplug and filter.startswith(("#", "+")):
        exclude.append(f"{sparkplug.NAMESPACE}/*")
    pipeline = Pipeline(name="new", topic=filter, format=layout.format, mapping=layout.mapping, exclude=tuple(exclude))
    rows = {name: row for topic in own for name, row in topic.rows.items()}
    heard = [message for topic in matched.values() for message in topic.messages]
    proposal = _propose(pipeline, rows, heard)
    if aside := sorted({name for topic in own for name in topic.aside}):
        proposal.problems.append(f"a pipeline without the mapping would read {excerpt(', '.join(aside))}")
    return proposal


def _for_sparkplug(filter: str, messages: list[Message]) -> Proposal:
    pipeline = Pipeline(name="new", topic=filter, format="sparkplug")
    sparkplug.require()
    from edgeagent.payloads.sparkplug.listener import Listener

    listener, census = Listener(_LIMITS, scoped=True), Census(Mapping())
    for topic, payload, arrival, _ in messages:
        with suppress(Refusal):
            for address, decoded in listener.hear(topic, payload, arrival, [filter], None).readings.items():
                if sparkplug.wants(filter, address):
                    census.count(address, decoded)
    return _propose(pipeline, {name: field.row(name) for name, field in census.fields.items()}, messages)


def _can_be_written(name: str, row: Row | None) -> bool:
    """A name's own `*` would be a wildcard."""
    return "*" not in name.removesuffix("/*") and is_writable(name + ((row and row.unit) or ""))


def _propose(pipeline: Pipeline, named: dict[str, Row | None], messages: list[Message]) -> Proposal:
    """Writes the tag list, and tries the pipeline with it."""
    found = patterns({name: row if _can_be_written(name, row) else None for name, row in named.items()})
    needless = sorted((it for it in found if not found[it][0].needed), key=lambda it: -found[it][1])[_MOST_NEEDLESS:]
    order = sorted(found.keys() - needless, key=lambda match: (found[match][0].why_not or "", match))
    rows = {match: found[match][0] for match in order}
    tags = [Tag(match, unit=row.unit, ignore=bool(row.why_not) or None) for match, row in rows.items()]
    router = Router(Config(pipelines=[replace(pipeline, tags=tags)]))
    streams: dict[str, Stream] = {}
    problems: dict[str, str] = {}
    for message in messages:
        routed = router.route(*message)
        for _, sample in routed.samples:
            if sample.source != "dead":
                stream = streams.setdefault(sample.stream, Stream())
                if sample.timed or not sample.retained or not stream.times:
                    stream.times.append(sample.ts)
                stream.last = stream.last if isnan(sample.value) else sample.value
        for reason, detail in (*routed.rejected, *routed.notes):
            if reason not in problems:
                problems[reason] = f"on {message.topic}, {detail}"
    return Proposal(pipeline, rows, streams, list(problems.values()))
