"""Which pipelines each column of a file feeds."""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from edgeagent.config.pipeline import Input, Pipeline
from edgeagent.config.schema import Config
from edgeagent.config.tags import Tag, TagList, unmatched_rows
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


def find_feeds(
    config: Config, recording: Recording, missing: tuple[float, ...], live: Collection[tuple[str, str]] | None = None
) -> dict[str, list[Feed]]:
    """The feeds of each column that has any. Says in the recording's account what was not matched.

    `live` has the pipelines and streams of an agent that is to go on from the file, so names must be as they are there.
    """
    feeds: dict[str, list[Feed]] = {}
    unfed = []
    unmatched: list[tuple[str, Tag]] = []
    named = {*recording.streams, *recording.flags}
    asked: set[str] = set()  # as a state, if it holds one
    ignored: set[str] = set()
    for pipeline in config.pipelines:
        period = SECOND if pipeline.period == "auto" else parse_duration(pipeline.period)
        tags = TagList(pipeline.tags)
        found: list[tuple[str, str, Source]] = []
        for key, source in pipeline.sources().items():
            if column := next((name for name in _input_columns(key, source) if name in named), None):
                found.append((column, key, source))
            else:
                unfed.append(f"input {quoted(key)} of pipeline {pipeline.name}")
        if not pipeline.inputs:
            found = [(name, shorten(name), pipeline) for name in _columns(pipeline, recording)]
            if live is not None:
                found = _as_live(pipeline, found, named, {stream for name, stream in live if name == pipeline.name})
            if not found:
                unfed.append(f"pipeline {pipeline.name}")
        matched = {place for _, stream, _ in found for place in tags.places(stream)}
        unmatched += [(pipeline.name, row) for at, row in enumerate(tags.rows) if at not in matched and not row.ignore]
        flags = set(recording.flags)
        for column, stream, origin in found:
            tag = tags.of(stream)
            chosen = origin is not pipeline or column == pipeline.column or pipeline.field is not None
            if tag.ignore:
                ignored.add(column)
            elif chosen or column not in flags or tag.kind == "state" or (tag.kind and is_identifier(column)):
                sentinels = as_sent((*origin.sentinels, *pipeline.sentinels, *(tag.sentinels or ()), *missing))
                feeds.setdefault(column, []).append(Feed(pipeline.name, stream, sentinels, period))
                if column in flags or tag.kind == "state":
                    asked.add(column)
    recording.settle(asked, ignored - feeds.keys())
    account = recording.account
    if not feeds:
        raise account.error(
            None,
            f"no pipeline reads any of its columns, which are {listed(map(quoted, sorted(named)))}. "
            "Give a pipeline a `column` with one of these names, or leave out -c to replay them all",
        )
    account.notes += unmatched_rows(unmatched)
    if unfed:
        account.notes.append(f"No column for {listed(unfed)} (set its `column`)")
    if unread := [quoted(name) for name in recording.streams if name not in feeds and name not in ignored]:
        account.notes.append(f"Left out, as no pipeline reads them: {listed(unread)}")
    return feeds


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


def _columns(pipeline: Pipeline, recording: Recording) -> list[str]:
    """Those named as its topics. If there are none, those named as the fields of its topics would be."""
    names, passes = [*recording.streams, *recording.flags], NameFilter(pipeline).passes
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

    numeric = set(recording.streams)
    read = set(filter(as_topic, names)) or set(filter(as_field, names)) if topic else set()
    return [name for name in names if name == pipeline.column or name in read]
