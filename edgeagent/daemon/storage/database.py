"""One SQLite file of the state folder: its format version, its durability settings, and what its failures mean."""

import shutil
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from edgeagent import codec
from edgeagent.daemon.storage.files import Damaged, Unwritable, first_bytes, refuse_newer, replacing

T = TypeVar("T")

_SPARE = 100_000_000  # bytes that a copy must leave free
_MAGIC = b"SQLite format 3\0"
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)  # the last: a table is missing


class Database:
    """It is opened when first used, and again after a failure, as the disk may have been remounted by then."""

    def __init__(self, path: Path, *, readonly: bool = False) -> None:
        self.path = path
        self._readonly = readonly
        self._connection: sqlite3.Connection | None = None

    def check_format(self) -> None:
        """Raises UserError for a newer format. SQLite would tidy the file up, so this reads the bytes itself."""
        header = first_bytes(self.path, 100)
        if header.startswith(_MAGIC):
            refuse_newer(self.path, int.from_bytes(header[60:64]))

    def verify(self) -> None:
        """Raises Damaged unless the file's structure is sound. Call it before any other use."""
        header = first_bytes(self.path, 100)  # a power cut may have torn it, and the write-ahead log then mends it
        if not (header.startswith(_MAGIC) or (header and first_bytes(Path(f"{self.path}-wal"), 1))):
            raise Damaged(f"{self.path} is damaged (it is empty, or no database)")
        with self._using() as db:
            refuse_newer(self.path, self.format())
            if db.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
                raise Damaged(f"{self.path} is damaged (its pages do not fit together)")

    def format(self) -> int:
        with self._using(commit=False) as db:
            return int(db.execute("PRAGMA user_version").fetchone()[0])

    def copy_to(self, path: Path) -> None:
        with self._translated():
            if shutil.disk_usage(self.path.parent).free < self.path.stat().st_size + _SPARE:
                raise Unwritable(f"there is no room for {path}")
            path.parent.mkdir(exist_ok=True)
        with self._using() as db, replacing(path) as draft:
            db.execute("VACUUM INTO ?", (str(draft.absolute()),))

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    @contextmanager
    def _using(self, *, commit: bool = True) -> Iterator[sqlite3.Connection]:
        """What is written inside is one transaction, which is on the disk by the end, or by that of a later use."""
        with self._translated():
            if self._connection is None:
                uri = f"{self.path.absolute().as_uri()}?mode={'ro' if self._readonly else 'rw'}"
                self._connection = sqlite3.connect(uri, uri=True, check_same_thread=False)
                if self._readonly:
                    self._connection.execute("BEGIN")  # one view for all reads, whatever a running daemon writes
                else:
                    self._connection.executescript(
                        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = OFF;"
                        "PRAGMA journal_size_limit = 8000000; PRAGMA wal_autocheckpoint = 500"
                    )
            yield self._connection
            if commit and not self._readonly:
                self._connection.commit()

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            self.close()
            # An error without a code is Python's own, about text that is not UTF-8.
            if isinstance(error, sqlite3.Error) and getattr(error, "sqlite_errorcode", _DAMAGE[0]) & 0xFF in _DAMAGE:
                raise Damaged(f"{self.path} is damaged ({error})") from None
            verb = "read" if self._readonly else "write"
            raise Unwritable(f"cannot {verb} {self.path}: {getattr(error, 'strerror', error)}") from None

    def _unseal(self, blob: object, kind: type[T]) -> T:
        try:
            return codec.load(zlib.decompress(blob), kind)  # type: ignore[arg-type]
        except (zlib.error, TypeError, ValueError):
            raise Damaged(f"{self.path} is damaged (a record fails its checksum)") from None


def seal(record: object) -> bytes:
    """A record, compressed and with a checksum."""
    return zlib.compress(codec.dump(record), 1)
