"""Proposes pipelines for overheard messages. The real router reads them, so the streams are those that `run` makes."""

import re
from collections.abc import Iterable
from itertools import pairwise
from math import isnan
from statistics import median
from typing import NamedTuple

from msgspec import Struct

from edgeagent.config.pipeline import Pipeline
from edgeagent.config.schema import Config
from edgeagent.errors import UserError
from edgeagent.payloads.discover.filters import cover
from edgeagent.payloads.discover.recognise import Layout, recognise
from edgeagent.payloads.router import Router
from edgeagent.payloads.sparkplug import NAMESPACE
from edgeagent.payloads.topics import disjoint

_EXAMPLES = 30  # messages of a topic that decide its format
_ZONELESS = re.compile(rb'"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?"')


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


class Findings(Struct):
    streams: dict[str, Stream] = {}
    problems: dict[str, str] = {}  # one example of each kind
    zoneless: bool = False


class Proposal(NamedTuple):
    filter: str
    layout: Layout
    findings: Findings


class Survey(NamedTuple):
    proposals: list[Proposal]
    left_out: dict[str, str]  # topic: why


def survey(messages: Iterable[Message], within: str) -> Survey:
    """`within` is the filter that the messages were heard on."""
    by_topic: dict[str, list[Message]] = {}
    by_group: dict[str, list[Message]] = {}
    for message in messages:
        levels = message.topic.split("/")
        if levels[0] != NAMESPACE:
            by_topic.setdefault(message.topic, []).append(message)
        elif len(levels) > 3:
            group = f"{NAMESPACE}/{levels[1]}/#"
            by_group.setdefault(group if disjoint([within, group]) == [within] else within, []).append(message)

    proposals, left_out = [], {}
    routers: dict[Layout, Router] = {}
    layouts: dict[str, Layout | None] = {}
    findings: dict[str, Findings] = {}
    for topic, heard in by_topic.items():
        layout = recognise([it.payload for it in heard[:_EXAMPLES]])
        if layout not in routers:
            routers[layout] = _router(within, layout)
        found = findings[topic] = _read(routers[layout], heard)
        layouts[topic] = layout if found.streams else None
        if not found.streams and found.problems:
            left_out[topic] = next(iter(found.problems.values()))
    for filter, topics in cover(layouts, within).items():
        proposals.append(Proposal(filter, layouts[topics[0]] or Layout(), _join([findings[it] for it in topics])))
    for filter, heard in by_group.items():
        try:
            layout = Layout("sparkplug")
            proposals.append(Proposal(filter, layout, _read(_router(filter, layout), heard)))
        except (UserError, ValueError) as error:
            left_out[filter] = str(error)
    return Survey(proposals, left_out)


def _router(filter: str, layout: Layout) -> Router:
    return Router(Config(pipelines=[Pipeline(name="new", topic=filter, format=layout.format, mapping=layout.mapping)]))


def _read(router: Router, messages: list[Message]) -> Findings:
    found = Findings()
    for message in messages:
        routed = router.route(*message)
        for _, sample in routed.samples:
            if sample.source != "dead":
                stream = found.streams.setdefault(sample.stream, Stream())
                if sample.timed or not sample.retained or not stream.times:
                    stream.times.append(sample.ts)
                stream.last = stream.last if isnan(sample.value) else sample.value
        for kind, detail in (*routed.rejected, *routed.notes):
            found.problems.setdefault(kind, detail)
    found.zoneless = bool(_ZONELESS.search(messages[0].payload))
    return found


def _join(parts: list[Findings]) -> Findings:
    return Findings(
        {name: stream for part in parts for name, stream in part.streams.items()},
        {kind: detail for part in parts for kind, detail in part.problems.items()},
        any(part.zoneless for part in parts),
    )
