"""A batch task: a replay of each plant and pipeline in a sorted partition, with a few thousand rows in memory."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter
from typing import Any

import pyarrow as pa

from edgeagent.api.columns import OpenFeeds
from edgeagent.config.schema import Config
from edgeagent.engine.engine import Engine
from edgeagent.replay.run import replay
from edgeagent.replay.writers import arrow_schema, verdict_columns
from edgeagent.spark.rows import by_time, only

_SCHEMA = arrow_schema().set(0, pa.field("ts", pa.int64())).append(pa.field("plant", pa.string()))


def clean_partition(config: Config, batches: Iterable[Any]) -> Iterator[Any]:
    names = "ts", "stream", "value", "plant", "pipeline"
    samples = (row for batch in batches for row in zip(*(batch[name].to_pylist() for name in names), strict=True))
    for (plant, pipeline), own in groupby(samples, itemgetter(3, 4)):
        settings = only(pipeline, config)
        for columns in verdict_columns(replay(Engine(settings), by_time(own), OpenFeeds(settings), counted=False)):
            yield pa.RecordBatch.from_pydict(columns | {"plant": [plant] * len(columns["ts"])}, _SCHEMA)
