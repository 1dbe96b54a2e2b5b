"""The snapshot: every stream's state, and the head, which says where in the journal recovery starts."""

import sqlite3
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from msgspec import Struct

from edgeagent.daemon.history import Entry
from edgeagent.daemon.storage.database import Database, seal
from edgeagent.daemon.storage.files import replacing
from edgeagent.engine.state.envelope import FORMAT
from edgeagent.payloads.encode import Publication

_DAY = 86_400.0  # seconds


class Head(Struct, frozen=True):
    """All state apart from the streams', as it was after batch `position`."""

    position: int
    now: int  # the silence clock
    created: float  # epoch seconds at which this folder started cold
    taken: float  # epoch seconds
    config: bytes  # JSON: what the streams and the batches after `position` were processed under
    router: bytes
    recent: list[int]  # see redelivery.py
    filters: list[str]  # what the broker's session may be subscribed to
    outbox: list[Publication] = []  # results that the broker lacked; they count as those of `position`
    history: list[Entry] = []  # of the alarms
    contents: list[int] = []  # see redelivery.py


class Row(NamedTuple):
    """A stream as it was after batch `position`, which in format 1 may follow the head's. No state means removed."""

    pipeline: str
    key: str
    position: int
    state: bytes | None


_SCHEMA = f"""
    PRAGMA journal_mode = OFF; PRAGMA user_version = {FORMAT};
    CREATE TABLE facts (name TEXT PRIMARY KEY, value);
    CREATE TABLE streams (
        pipeline TEXT NOT NULL, key TEXT NOT NULL, position INTEGER NOT NULL, crc INTEGER NOT NULL, state BLOB,
        PRIMARY KEY (pipeline, key)
    );
    PRAGMA journal_mode = WAL
"""


class Store(Database):
    def create(self) -> None:
        """The file appears whole or not at all, so an empty one is always damage."""
        with self._translated(), replacing(self.path) as draft, closing(sqlite3.connect(draft)) as new:
            new.executescript(_SCHEMA)

    @property
    def copy_path(self) -> Path:
        return self.path.with_suffix(".copy.db")

    def head(self) -> Head | None:
        blob = self._fact("head")
        return None if blob is None else self._unseal(blob, Head)

    def confirmed(self) -> int:
        """The position up to which the broker was known to have all results."""
        position = self._fact("confirmed")
        return position if isinstance(position, int) else 0

    def rows(self) -> Iterator[tuple[Row, bool]]:
        """Every stream, oldest first, and whether it passes its checksum."""
        with self._using(commit=False) as db:
            unpack = zlib.decompress if self.format() > 1 else bytes
            query = "SELECT pipeline, key, position, state, crc FROM streams ORDER BY rowid"
            for pipeline, key, position, state, crc in db.execute(query):
                intact = isinstance(state, bytes | None) and zlib.crc32(state or b"") == crc
                yield Row(pipeline, key, position, unpack(state) if intact and state else None), intact

    def write(self, rows: Iterable[Row], head: Head | None = None) -> None:
        """Rows count once a head has followed them. Until then, a failure or a crash takes them all back."""
        with self._using(commit=False) as db:
            if self.format() < FORMAT:  # a migration saves every stream that it could read
                db.execute("DELETE FROM streams")
            db.executemany(
                "INSERT INTO streams (pipeline, key, position, state, crc) VALUES (?, ?, ?, ?, ?) "
                "ON CONFLICT (pipeline, key) "
                "DO UPDATE SET position = excluded.position, state = excluded.state, crc = excluded.crc",
                map(_packed, rows),
            )
            if head:
                db.execute("INSERT OR REPLACE INTO facts VALUES ('confirmed', ?)", (head.position - bool(head.outbox),))
                db.execute("INSERT OR REPLACE INTO facts VALUES ('head', ?)", (seal(head),))
                db.execute("DELETE FROM streams WHERE state IS NULL AND position <= ?", (head.position,))
                db.execute(f"PRAGMA user_version = {FORMAT}")
                db.commit()

    def refresh_copy(self, created: float) -> None:
        """Keep a copy to fall back on. It is renewed when it lacks half of what was learned, or a day's worth."""
        with self._translated():
            if self.copy_path.exists():
                copied = self.copy_path.stat().st_mtime
                if abs(time.time() - copied) < min(abs(copied - created), _DAY):
                    return
        self.copy_to(self.copy_path)

    def _fact(self, name: str) -> object:
        with self._using(commit=False) as db:
            found = db.execute("SELECT value FROM facts WHERE name = ?", (name,)).fetchone()
        return found[0] if found else None


def _packed(row: Row) -> tuple[object, ...]:
    state = row.state and zlib.compress(row.state, 1)
    return row.pipeline, row.key, row.position, state, zlib.crc32(state or b"")
