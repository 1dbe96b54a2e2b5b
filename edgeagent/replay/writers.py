"""A replay's results as they come: every message as a JSON line, or every verdict as a row of CSV or Parquet."""

import csv
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from importlib.util import find_spec
from itertools import islice
from operator import attrgetter
from typing import Any, TextIO

import msgspec

from edgeagent.config.schema import Config
from edgeagent.engine.events import Clean
from edgeagent.errors import UserError
from edgeagent.payloads.encode import Encoder
from edgeagent.recordings.table import PARQUET_EXTRA
from edgeagent.replay.run import Result
from edgeagent.times import format_time

COLUMNS = ("ts", "pipeline", "stream", "value", "raw", "quality", "reason", "expected", "lower", "upper", "score")
TEXTS = ("pipeline", "stream", "quality", "reason")  # beside `ts`, the others are numbers
_ROW_GROUP = 20_000
# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(r"(?i)\s*[=+\-@＝＋－＠]|[\t\r\n]|[\d\s.,:/%e+-]*\d[\s.%]*$|(true|false)$")


def write_jsonl(results: Iterable[Result], out: TextIO, config: Config) -> None:
    encode, write = Encoder(config).encode, out.buffer.write
    for topic, events in results:
        for message in encode(events, topic):
            write(b'{"topic":%b,"payload":%b}\n' % (msgspec.json.encode(message.topic), message.payload or b"null"))


def write_csv(results: Iterable[Result], out: TextIO, mark_encoding: bool) -> None:
    """Excel takes a file for UTF-8 only if it is marked, but the mark upsets scripts, so it is written only at need."""
    if mark_encoding:
        out.write("\ufeff")
    write = csv.writer(out).writerow
    write(COLUMNS)
    for _, events in results:
        for it in events:
            if type(it) is Clean:
                names = format_time(it.ts), as_text(it.pipeline), as_text(it.stream)
                write((*names, it.value, it.raw, it.quality, it.reason, it.expected, it.lower, it.upper, it.score))


@lru_cache(maxsize=20_000)
def as_text(name: str) -> str:
    name = re.sub(r";(?=\s*[=+\-@])", ";'", name)  # where lists are split at semicolons, each starts a cell
    return f"'{name}" if _NOT_TEXT.match(name) else name


def require_parquet() -> None:
    if not find_spec("pyarrow"):
        raise UserError(f"writing {PARQUET_EXTRA}. Or give --format csv")


def write_parquet(results: Iterable[Result], out: TextIO) -> None:
    """The columns of the CSV, with types, and with names just as they are."""
    import pyarrow as pa
    from pyarrow.parquet import ParquetWriter

    schema = arrow_schema()
    with ParquetWriter(out.buffer, schema) as writer:
        for columns in verdict_columns(results):
            writer.write_batch(pa.RecordBatch.from_pydict(columns, schema))


def arrow_schema() -> Any:
    import pyarrow as pa

    texts = dict.fromkeys(TEXTS, pa.string())
    return pa.schema((dict.fromkeys(COLUMNS, pa.float64()) | texts | {"ts": pa.timestamp("ms", "UTC")}).items())


def verdict_columns(results: Iterable[Result]) -> Iterator[dict[str, list[Any]]]:
    """The columns of the CSV, some thousands of rows at a time."""
    rows = (it for _, events in results for it in events if type(it) is Clean)
    while batch := list(islice(rows, _ROW_GROUP)):
        yield {name: list(map(attrgetter(name), batch)) for name in COLUMNS}
