"""Which pipelines each column of a file feeds."""

from typing import NamedTuple

from edgeagent.config.pipeline import Input, Pipeline
from edgeagent.config.schema import Config
from edgeagent.config.wire import Source
from edgeagent.payloads.naming import NameFilter
from edgeagent.payloads.topics import matches, shorten
from edgeagent.recordings.account import listed, quoted
from edgeagent.recordings.recording import Recording
from edgeagent.times import SECOND, parse_duration

DEFAULT = Config(pipelines=[Pipeline(name="default", topic="#")])


class Feed(NamedTuple):
    pipeline: str
    stream: str
    sentinels: frozenset[float]
    period: int  # what one step of a counting time column stands for


def find_feeds(config: Config, recording: Recording, missing: tuple[float, ...]) -> dict[str, list[Feed]]:
    """The feeds of each column that has any. Says in the recording's account what was not matched."""
    feeds: dict[str, list[Feed]] = {}
    unfed = []
    named = {*recording.streams, *recording.flags}
    for pipeline in config.pipelines:
        period = SECOND if pipeline.period == "auto" else parse_duration(pipeline.period)
        found: list[tuple[str, str, Source]] = []
        for key, source in pipeline.sources().items():
            if column := next((name for name in _input_columns(key, source) if name in named), None):
                found.append((column, key, source))
            else:
                unfed.append(f"input {quoted(key)} of pipeline {pipeline.name}")
        if not pipeline.inputs:
            found = [(name, shorten(name), pipeline) for name in _columns(pipeline, recording)]
            if not found:
                unfed.append(f"pipeline {pipeline.name}")
        for column, stream, origin in found:
            sentinels = frozenset((*origin.sentinels, *pipeline.sentinels, *missing))
            feeds.setdefault(column, []).append(Feed(pipeline.name, stream, sentinels, period))
    account = recording.account
    if not feeds:
        raise account.error(
            None,
            f"no pipeline reads any of its columns, which are {listed(map(quoted, sorted(named)))}. "
            "Give a pipeline a `column` with one of these names, or leave out -c to replay them all",
        )
    if unfed:
        account.notes.append(f"No column for {listed(unfed)} (set its `column`)")
    if unread := [quoted(name) for name in recording.streams if name not in feeds]:
        account.notes.append(f"Left out, as no pipeline reads them: {listed(unread)}")
    return feeds


def _input_columns(key: str, source: Input) -> list[str]:
    """The names that an input's column may have, best first. A historian may have named it by its topic."""
    if source.column:
        return [source.column, key]
    return [key, f"{source.topic}/{source.field}" if source.field else source.topic or key]


def _columns(pipeline: Pipeline, recording: Recording) -> list[str]:
    topic, passes = pipeline.topic, NameFilter(pipeline).passes

    def is_read(name: str) -> bool:
        # A header that begins with $ is no system topic, so # takes it too.
        by_topic = topic is not None and (topic == "#" or matches(topic, name))
        by_field = topic is not None and pipeline.field is not None and matches(f"{topic}/{pipeline.field}", name)
        return (by_topic or by_field) and passes(name.split("/")[0], tuple(name.split("/")[1:]))

    chosen = [name for name in recording.flags if name == pipeline.column]
    return chosen + [name for name in recording.streams if name == pipeline.column or is_read(name)]
