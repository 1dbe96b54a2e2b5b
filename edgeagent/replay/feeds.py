"""Which pipelines each column of a file feeds."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from edgeagent.config.pipeline import Input, Pipeline
from edgeagent.config.schema import Config
from edgeagent.config.tags import TagList, unmatched_rows
from edgeagent.config.wire import Source
from edgeagent.payloads.naming import NameFilter, spellings
from edgeagent.payloads.targets import as_sent
from edgeagent.payloads.topics import matches, shorten
from edgeagent.recordings.account import listed, quoted
from edgeagent.recordings.recording import Recording
from edgeagent.times import SECOND, parse_duration
from edgeagent.values.words import is_identifier

DEFAULT = Config(pipelines=[Pipeline(name="default", topic="#")])


class Feed(NamedTuple):
    pipeline: str
    stream: str
    sentinels: frozenset[float]
    period: int  # what one step of a counting time column stands for


@dataclass
class Match:
    feeds: dict[str, list[Feed]]  # of each column that has any
    asked: set[str]  # the columns to read as a state, if they hold one
    ignored: set[str]
    unfed: list[str]  # the pipelines and inputs without a column
    used: set[tuple[str, int]]  # the rows of each pipeline's tag list that have one


def find_feeds(
    config: Config, recording: Recording, missing: tuple[float, ...], live: Collection[tuple[str, str]] | None = None
) -> dict[str, list[Feed]]:
    """The feeds of each column that has any. Says in the recording's account what was not matched.

    `live` has the pipelines and streams of an agent that is to go on from the file, so names must be as they are there.
    """
    matcher, account = Matcher(config, missing), recording.account
    match = matcher.match(recording.streams, recording.flags, live)
    recording.settle(match.asked, match.ignored - match.feeds.keys())
    if not match.feeds:
        advice = "leave out -c to replay them all" if live is None else "name each as its stream or its last part"
        raise account.error(
            None,
            "no pipeline reads any of its columns, which are "
            f"{listed(map(quoted, sorted((*recording.streams, *recording.flags))))}. "
            f"Give a pipeline a `column` with one of these names, or {advice}",
        )
    account.notes += matcher.notes(match)
    if unread := [quoted(name) for name in recording.streams if name not in match.feeds and name not in match.ignored]:
        account.notes.append(f"Left out, as no pipeline reads them: {listed(unread)}")
    return match.feeds


def unnamed(config: Config, recording: Recording, live: Collection[tuple[str, str]]) -> list[str]:
    """The pipelines that have neither a stream nor a column, if any column is left that may be theirs."""
    match = Matcher(config).match(recording.streams, recording.flags, live)
    if not set(recording.streams) - match.feeds.keys() - match.ignored:
        return []
    known = {pipeline for pipeline, _ in live} | {feed.pipeline for feeds in match.feeds.values() for feed in feeds}
    return [it.name for it in config.pipelines if it.topic and it.name not in known]


class Matcher:
    def __init__(self, config: Config, missing: tuple[float, ...] = ()) -> None:
        self._pipelines = [(pipeline, TagList(pipeline.tags)) for pipeline in config.pipelines]
        self._missing = missing

    def match(self, streams: list[str], flags: list[str], live: Collection[tuple[str, str]] | None = None) -> Match:
        """`flags` are states and identifiers, which are signals only where they are asked for."""
        match, named, flagged = Match({}, set(), set(), [], set()), {*streams, *flags}, set(flags)
        for pipeline, tags in self._pipelines:
            period = SECOND if pipeline.period == "auto" else parse_duration(pipeline.period)
            found: list[tuple[str, str, Source]] = []
            for key, source in pipeline.sources().items():
                if column := next((name for name in _input_columns(key, source) if name in named), None):
                    found.append((column, key, source))
                else:
                    match.unfed.append(f"input {quoted(key)} of pipeline {pipeline.name}")
            if not pipeline.inputs:
                found = [(name, shorten(name), pipeline) for name in _columns(pipeline, streams, flags)]
                if live is not None:
                    found = _as_live(pipeline, found, named, {stream for name, stream in live if name == pipeline.name})
                if not found:
                    match.unfed.append(f"pipeline {pipeline.name}")
            match.used |= {(pipeline.name, place) for _, stream, _ in found for place in tags.places(stream)}
            for column, stream, origin in found:
                tag = tags.of(stream)
                chosen = origin is not pipeline or column == pipeline.column or pipeline.field is not None
                if tag.ignore:
                    match.ignored.add(column)
                elif chosen or column not in flagged or tag.kind == "state" or (tag.kind and is_identifier(column)):
                    codes = as_sent((*origin.sentinels, *pipeline.sentinels, *(tag.sentinels or ()), *self._missing))
                    match.feeds.setdefault(column, []).append(Feed(pipeline.name, stream, codes, period))
                    if column in flagged or tag.kind == "state":
                        match.asked.add(column)
        return match

    def notes(self, match: Match) -> list[str]:
        """On what the configuration names in vain."""
        rows = ((it.name, at, row) for it, tags in self._pipelines for at, row in enumerate(tags.rows))
        unmatched = [(name, row) for name, at, row in rows if (name, at) not in match.used and not row.ignore]
        unfed = [f"No column for {listed(match.unfed)} (set its `column`)"] if match.unfed else []
        return [*unmatched_rows(unmatched), *unfed]


def _as_live(
    pipeline: Pipeline, found: list[tuple[str, str, Source]], columns: set[str], known: set[str]
) -> list[tuple[str, str, Source]]:
    """A historian knows a tag by the last part of its topic, or by the name that `column` gives."""
    streams, topic = {column: stream for column, stream, _ in found}, pipeline.topic
    parts = Counter(stream.rpartition("/")[2] for stream in known)
    for stream in sorted(known - set(streams.values())):
        if (part := stream.rpartition("/")[2]) in columns and parts[part] == 1 and part not in known:
            streams[part] = stream
    if pipeline.column in streams and topic and not (pipeline.field or set(topic) & set("+#")):
        streams[pipeline.column] = shorten(topic)
    return [(column, stream, pipeline) for column, stream in streams.items()]


def _input_columns(key: str, source: Input) -> list[str]:
    """The names that an input's column may have, best first. A historian may have named it by its topic."""
    if source.column:
        return [source.column, key]
    return [key, f"{source.topic}/{source.field}" if source.field else source.topic or key]


def _columns(pipeline: Pipeline, streams: list[str], flags: list[str]) -> list[str]:
    """Those named as its topics. If there are none, those named as the fields of its topics would be."""
    names, passes = [*streams, *flags], NameFilter(pipeline).passes
    topic, field = pipeline.topic or "", pipeline.field

    def as_topic(name: str) -> bool:
        # A header that begins with $ is no system topic, so # takes it too.
        fits = topic == "#" or matches(topic, name) or (field is not None and matches(f"{topic}/{field}", name))
        base, *path = name.split("/")
        return fits and passes(base, tuple(path)) and (name in numeric or field in (None, *spellings((base, *path))))

    def as_field(name: str) -> bool:
        depth = topic.count("/") + 1
        base, path = "/".join(name.split("/")[:depth]), tuple(name.split("/")[depth:])
        return bool(path) and matches(topic, base) and passes(base, path) and field in (None, *spellings(path))

    numeric = set(streams)
    read = set(filter(as_topic, names)) or set(filter(as_field, names)) if topic else set()
    return [name for name in names if name == pipeline.column or name in read]
