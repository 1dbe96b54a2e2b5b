"""A streaming task: one micro-batch of a plant and pipeline, between two dumps in Spark's state store.

The silence clock follows the rows' times, as in a replay, so a backlog gives the verdicts that it would have got live.
While no row brings a newer time, it runs on Spark's clock. That is the micro-batch's own time, which the checkpoint
holds, so a task that is tried again gives the same results. There is no watermark, as Spark would drop late rows.
"""

from collections.abc import Iterable, Iterator
from math import floor, inf
from typing import Any

import pandas as pd
from pyspark.sql.streaming.state import GroupState

from edgeagent.api import dump
from edgeagent.api.columns import OpenFeeds
from edgeagent.config.schema import Config
from edgeagent.engine.engine import Engine
from edgeagent.recordings.records import Reading
from edgeagent.replay.run import play
from edgeagent.replay.writers import verdict_columns
from edgeagent.spark.rows import by_time, only

# Spark refuses a checkpoint of another schema, so this one is for good.
STATE = "engine binary, latest long, seen long"  # a dump; the newest time of a row; when it came, by Spark's clock


def step(config: Config, key: tuple[str, str], frames: Iterable[Any], state: GroupState) -> Iterator[Any]:
    (plant, pipeline), wall = key, state.getCurrentProcessingTimeMs()
    settings = only(pipeline, config)
    engine, now, latest, seen = Engine(settings), None, None, wall
    if state.exists:
        saved, latest, seen = state.get
        now, _ = dump.load(engine, bytes(saved))
    rows = list(by_time(_samples(frames)))
    # A time still to come is a stray one, or of a clock that runs ahead. Either way it tells of no silence.
    times = [ts for ts, _ in rows if ts <= wall and (latest is None or ts > latest)]
    if times or latest is None:
        start = times[0] if times else wall
        latest, seen = times[-1] if times else wall, wall
    else:
        start = latest + wall - seen
    now = start if now is None else max(now, start)
    timed: list[tuple[int, int, list[Reading]]] = [(now, now, [])]
    timed += [(max(now, min(ts, latest)), ts, readings) for ts, readings in rows]
    for columns in verdict_columns(play(engine, timed, OpenFeeds(settings))):
        yield pd.DataFrame(columns).assign(plant=plant)
    state.update((dump.dump(engine, timed[-1][0]), latest, seen))
    if (timeout := engine.next_timeout()) < inf:
        state.setTimeoutDuration(max(floor(timeout) + 1 - (latest + wall - seen), 1))


def _samples(frames: Iterable[Any]) -> list[tuple[int, str, float | None]]:
    samples = []
    for frame in frames:
        cells = zip(*(frame[name].tolist() for name in ("ts", "stream", "value", "empty")), strict=True)
        samples += [(ts, "", None) if empty else (ts, stream, value) for ts, stream, value, empty in cells]
    return sorted(samples, key=lambda it: (it[0], it[1], inf if it[2] is None or it[2] != it[2] else it[2]))
