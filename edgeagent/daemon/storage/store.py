"""The snapshot: every stream's state, and the head, which says where in the journal recovery starts."""

import time
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from msgspec import Struct

from edgeagent.daemon.history import Entry
from edgeagent.daemon.storage.database import Database, seal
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


class Row(NamedTuple):
    """A stream as it was after batch `position`, which in format 1 may follow the head's. No state means removed."""

    pipeline: str
    key: str
    position: int
    state: bytes | None


class Store(Database):
    SCHEMA = """
        CREATE TABLE facts (name TEXT PRIMARY KEY, value);
        CREATE TABLE streams (
            pipeline TEXT NOT NULL, key TEXT NOT NULL, position INTEGER NOT NULL, crc INTEGER NOT NULL, state BLOB,
            PRIMARY KEY (pipeline, key)
        )
    """
    PAGE_SIZE = 4096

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
            for *fields, crc in db.execute("SELECT pipeline, key, position, state, crc FROM streams ORDER BY rowid"):
                row = Row(*fields)
                yield row, isinstance(row.state, bytes | None) and zlib.crc32(row.state or b"") == crc

    def write(self, rows: Iterable[Row], head: Head | None = None) -> None:
        """Rows count once a head has followed them. Until then, a failure or a crash takes them all back."""
        with self._using(commit=False) as db:
            db.executemany(
                "INSERT INTO streams (pipeline, key, position, state, crc) VALUES (?, ?, ?, ?, ?) "
                "ON CONFLICT (pipeline, key) "
                "DO UPDATE SET position = excluded.position, state = excluded.state, crc = excluded.crc",
                ((*row, zlib.crc32(row.state or b"")) for row in rows),
            )
            if head:
                db.execute("INSERT OR REPLACE INTO facts VALUES ('confirmed', ?)", (head.position - bool(head.outbox),))
                db.execute("INSERT OR REPLACE INTO facts VALUES ('head', ?)", (seal(head),))
                db.execute("DELETE FROM streams WHERE state IS NULL AND position <= ?", (head.position,))
                self.mark_format()

    def refresh_copy(self, created: float) -> None:
        """Keep a copy to fall back on. It is renewed when it lacks half of what was learned, or a day's worth."""
        with self._translated():
            if self.copy_path.exists():
                copied = self.copy_path.stat().st_mtime
                if abs(time.time() - copied) < min(copied - created, _DAY):
                    return
        self.copy_to(self.copy_path)

    def _fact(self, name: str) -> object:
        with self._using(commit=False) as db:
            found = db.execute("SELECT value FROM facts WHERE name = ?", (name,)).fetchone()
        return found[0] if found else None
