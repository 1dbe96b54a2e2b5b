"""The rows that a task is given. As in a file, one whose `value` is null is no sample, but shows that time passes."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from math import isfinite, nan
from operator import itemgetter
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from msgspec.structs import replace

from edgeagent.api.columns import OpenFeeds
from edgeagent.config.schema import Config
from edgeagent.recordings.records import Reading


def only(pipeline: str, config: Config) -> Config:
    """A task's part of the configuration."""
    return replace(config, pipelines=[it for it in config.pipelines if it.name == pipeline])


def route(config: Config, batches: Iterable[Any]) -> Iterator[Any]:
    """For each pipeline its own samples, and the bare times of the others, so that it has the whole plant's clock."""
    feeds = OpenFeeds(config)
    for batch in batches:
        table = pa.Table.from_batches([batch]).drop_columns("pipeline")
        names = pc.unique(table["stream"]).to_pylist()
        for pipeline in config.pipelines:
            read = [name for name in names if any(feed.pipeline == pipeline.name for feed in feeds[name])]
            own = pc.is_in(table["stream"], pa.array(read, table["stream"].type))
            times = table.filter(pc.invert(own)).group_by(["plant", "ts"], use_threads=False).aggregate([])
            rows = pa.concat_tables([table.filter(own), times], promote_options="default")
            label = pa.repeat(pa.scalar(pipeline.name, batch["pipeline"].type), len(rows))
            yield from rows.append_column("pipeline", label).to_batches()


def by_time(samples: Iterable[tuple[Any, ...]]) -> Iterator[tuple[int, list[Reading]]]:
    """Each time with its readings, from sorted samples that begin with their time, stream and value."""
    for ts, alike in groupby(samples, itemgetter(0)):
        yield ts, [(it[1], it[2] if isfinite(it[2]) else nan, False) for it in alike if it[2] is not None]
