"""Putting records into time order. They wait on disk, so that memory does not grow with the file."""

import marshal
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path

from edgeagent.recordings.records import Record
from edgeagent.times import EARLIEST
from edgeagent.values.timestamps import Wall

_CHUNK = 20_000  # readings


def backwards(records: Iterable[Record], scratch: Path) -> Iterator[Record]:
    """The records from last to first."""
    sizes = []
    chunk: list[tuple[int, bool, str, object]] = []
    held = 0
    with (scratch / "backwards").open("w+b") as spool:
        for ts, source, readings in records:
            chunk.append((int(ts), type(ts) is Wall, source, readings))
            held += len(readings) + 1
            if held >= _CHUNK:
                sizes.append(spool.write(marshal.dumps(chunk)))
                chunk, held = [], 0
        sizes.append(spool.write(marshal.dumps(chunk)))
        end = sum(sizes)
        for size in reversed(sizes):
            end = spool.seek(end - size)
            for ts, wall, source, readings in reversed(marshal.loads(spool.read(size))):
                yield Wall(ts) if wall else ts, source, readings


def merged(records: Iterable[Record], scratch: Path) -> Iterator[Record]:
    """The sources interleaved by time. Each keeps its own order, so a late value is still late."""
    with closing(sqlite3.connect(scratch / "merged")) as database:
        database.executescript(
            "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; DROP TABLE IF EXISTS records;"
            "CREATE TABLE records (due INTEGER, place INTEGER, record BLOB, PRIMARY KEY (due, place)) WITHOUT ROWID"
        )
        database.executemany("INSERT INTO records VALUES (?, ?, ?)", _with_due_times(records))
        for (record,) in database.execute("SELECT record FROM records ORDER BY due, place"):
            yield marshal.loads(record)


def _with_due_times(records: Iterable[Record]) -> Iterator[tuple[int, int, bytes]]:
    # A record is due no later than its source's next, or one stray time would hold back all that follow it.
    waiting: dict[str, tuple[int, int, Record]] = {}  # source: when the record before was due, a place, and the record
    for place, record in enumerate(records):
        due = EARLIEST
        if record[1] in waiting:
            floor, before, previous = waiting[record[1]]
            due = max(floor, min(previous[0], record[0]))
            yield due, before, marshal.dumps(previous)
        waiting[record[1]] = due, place, record
    for floor, place, record in waiting.values():
        yield max(floor, record[0]), place, marshal.dumps(record)
