"""The replay loop: the daemon's, with a file's times for its clock."""

from collections.abc import Iterable, Iterator, Mapping
from math import nan

from msgspec.structs import replace

from edgeagent.config.schema import Config
from edgeagent.engine.engine import Engine
from edgeagent.engine.events import Event, Sample
from edgeagent.recordings.records import Reading
from edgeagent.replay.clock import arrivals
from edgeagent.replay.feeds import Feed
from edgeagent.times import SECOND

Result = tuple[str | None, list[Event]]


def new_engine(config: Config) -> Engine:
    """A hole in a recording is more often the recorder's than the sensor's, so it must not cost a stream its model."""
    return Engine(replace(config, capacity=replace(config.capacity, expire_after="off")))


def sparing_forecasts(config: Config) -> Config:
    """For when none is shown, as they can be half the work. `horizon` stays, since some models learn by it."""
    return replace(config, pipelines=[replace(it, forecast_interval="5000w") for it in config.pipelines])


def replay(
    engine: Engine,
    rows: Iterable[tuple[int, list[Reading]]],
    feeds: Mapping[str, list[Feed]],
    counted: bool,
    shift: int = 0,
) -> Iterator[Result]:
    """The events of each reading with its column, which stands for its topic; and those of timeouts, with None.

    If `counted`, each second of the rows' times stands for one period of the pipeline that is fed. `shift` moves the
    silence clock.
    """
    shortest = min(feed.period for targets in feeds.values() for feed in targets) if counted else 0
    timed = (((now * shortest // SECOND if counted else now) + shift, ts, row) for now, ts, row in arrivals(rows))
    yield from play(engine, timed, feeds, counted)
    yield None, engine.finish()


def play(
    engine: Engine,
    rows: Iterable[tuple[int, int, list[Reading]]],
    feeds: Mapping[str, list[Feed]],
    counted: bool = False,
) -> Iterator[Result]:
    """As `replay`, for rows that begin with the time of their arrival, and that more may follow."""
    for now, ts, readings in rows:
        if events := engine.tick(now):
            yield None, events
        columns, samples = [], []
        for column, value, doubted in readings:
            for pipeline, stream, sentinels, period in feeds.get(column, ()):
                sample = Sample(
                    stream,
                    ts * period // SECOND if counted else ts,
                    nan if value in sentinels else value,
                    source="uncertain" if doubted else "ok",
                )
                columns.append(column)
                samples.append((pipeline, sample))
        answers = {at: engine.feed(*samples[at], now) for at in engine.announce(samples)}  # a row stands for a message
        for at, column in enumerate(columns):
            yield column, answers[at]
