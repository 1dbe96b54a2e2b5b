"""One SQLite file of the state folder: its format version, its durability settings, and what its failures mean."""

import os
import shutil
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import ClassVar, TypeVar

from edgeagent import codec
from edgeagent.engine.state.envelope import FORMAT
from edgeagent.errors import AgentError, UserError

T = TypeVar("T")

_SPARE = 100_000_000  # bytes that a copy must leave free
_MAGIC = b"SQLite format 3\0"
_LOG_MAGIC = b"\x37\x7f\x06"
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)  # the last: a table is missing


class Unwritable(AgentError):
    """The disk is full, read-only or failing. What was stored before is intact, and it is worth trying again."""


class Damaged(AgentError):
    """A file does not hold what was written to it."""


class Database:
    """It is opened when first used, and again after a failure, as the disk may have been remounted by then."""

    SCHEMA: ClassVar[str]
    PAGE_SIZE: ClassVar[int]

    def __init__(self, path: Path, *, readonly: bool = False) -> None:
        self.path = path
        self._readonly = readonly
        self._connection: sqlite3.Connection | None = None

    def create(self) -> None:
        """The file appears whole or not at all, so an empty one is always damage."""
        with self._translated(), replacing(self.path) as draft, closing(sqlite3.connect(draft)) as new:
            new.executescript(
                f"PRAGMA page_size = {self.PAGE_SIZE}; PRAGMA journal_mode = OFF; PRAGMA user_version = {FORMAT};"
                f"{self.SCHEMA}; PRAGMA journal_mode = WAL"
            )

    def check_format(self) -> None:
        """Raises UserError for a newer format. SQLite would tidy the file up, so this reads the bytes itself."""
        header = _first_bytes(self.path, 100)
        if header.startswith(_MAGIC):
            self._refuse_newer(int.from_bytes(header[60:64]))

    def verify(self) -> None:
        """Raises Damaged unless the file's structure is sound. Call it before any other use."""
        if not _first_bytes(self.path, 100).startswith(_MAGIC):
            raise Damaged(f"{self.path} is damaged (it is empty, or no database)")
        with self._using() as db:
            self._refuse_newer(self.format())
            if db.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
                raise Damaged(f"{self.path} is damaged (its pages do not fit together)")

    def format(self) -> int:
        with self._using(commit=False) as db:
            return int(db.execute("PRAGMA user_version").fetchone()[0])

    def mark_format(self) -> None:
        """Say that it has today's format, along with whatever has been written and not yet committed."""
        with self._using() as db:
            if self.format() != FORMAT:
                db.execute(f"PRAGMA user_version = {FORMAT}")

    def copy_to(self, path: Path) -> None:
        with self._translated():
            if shutil.disk_usage(self.path.parent).free < self.path.stat().st_size + _SPARE:
                raise Unwritable(f"there is no room for {path}")
            path.parent.mkdir(exist_ok=True)
        with self._using() as db, replacing(path) as draft:
            db.execute("VACUUM INTO ?", (str(draft.absolute()),))

    def damaged_log(self) -> Path | None:
        """The write-ahead log, if it is unreadable. SQLite would pass over it in silence, and then delete it."""
        log = Path(f"{self.path}-wal")
        return None if _first_bytes(log, len(_LOG_MAGIC)) in (b"", _LOG_MAGIC) else log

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

    def _refuse_newer(self, version: int) -> None:
        if version > FORMAT:
            raise UserError(
                f"{self.path} has state format {version}, from a newer edgeagent; this one reads up to {FORMAT}. "
                "It was left untouched. Upgrade edgeagent, or choose another folder with --state-dir"
            )


def seal(record: object) -> bytes:
    """A record, compressed and with a checksum."""
    return zlib.compress(codec.dump(record), 1)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A name to write under. The file then takes the place of `path` in one step, which outlasts a power cut."""
    draft = Path(f"{path}.new")
    try:
        draft.unlink(missing_ok=True)
        yield draft
        _sync(draft)
        draft.replace(path)
        _sync(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _first_bytes(path: Path, count: int) -> bytes:
    """Only for a file that SQLite does not have open: closing it here would release SQLite's locks."""
    try:
        with path.open("rb") as file:
            return file.read(count)
    except FileNotFoundError:
        return b""
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}. Run as the user who owns the state folder") from None
