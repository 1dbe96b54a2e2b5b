"""The state folder: where it is, who holds it, and what becomes of damaged files."""

import errno
import fcntl
import logging
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from shutil import copyfile

from edgeagent.config.schema import Config
from edgeagent.daemon.storage.files import Damaged, Unwritable, replacing, sync, translated
from edgeagent.daemon.storage.journal import Journal
from edgeagent.daemon.storage.journal_format_1 import OldJournal
from edgeagent.daemon.storage.store import Store
from edgeagent.engine.state.envelope import FORMAT
from edgeagent.errors import AgentError, UserError

log = logging.getLogger(__name__)


class InUse(AgentError):
    """Another process holds the folder."""


def locate(config: Config, config_path: Path, override: Path | None) -> Path:
    if override:
        return override.absolute()
    if config.state.dir is None and (given := os.environ.get("STATE_DIRECTORY")):
        return Path(given.split(":")[0]).absolute()
    return (config_path.parent / os.path.expanduser(config.state.dir or "state")).absolute()  # noqa: PTH111 (never raises)


class Folder:
    def __init__(self, path: Path, *, readonly: bool = False) -> None:
        self.path = path
        self.store = Store(path / "state.db", readonly=readonly)
        self.journal = Journal(path / "journal.bin", readonly=readonly)
        self._old_journal = OldJournal(path / "journal.db", readonly=readonly)
        self.damaged = 0  # files and streams that were found damaged

    @property
    def past(self) -> Journal | OldJournal:
        """The journal that follows on from the snapshot."""
        return self.journal if self.store.format() == FORMAT else self._old_journal

    def check_format(self) -> None:
        self.store.check_format()
        self.journal.check_format()

    @contextmanager
    def hold(self, holder: str) -> Iterator[None]:
        """Keep other processes out. The lock is on the folder itself, so it needs no room and ends with the process."""
        descriptor = self._open()
        note = self.path / "holder.txt"
        try:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                other = "another edgeagent"
                with suppress(OSError):
                    other = note.read_text(errors="replace").strip() or other
                raise InUse(f"the state folder {self.path} is in use by {other}") from None
            self.check_format()
            with suppress(OSError):
                note.write_text(f"process {os.getpid()} on {socket.gethostname()} ({holder})\n", errors="replace")
            try:
                yield
            finally:
                self.close()
                with suppress(OSError):
                    note.unlink()
        finally:
            os.close(descriptor)

    def is_held(self) -> bool:
        descriptor = self._open()
        try:
            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        finally:
            os.close(descriptor)
        return False

    def repair(self) -> None:
        """Leave a sound snapshot, and either a journal that follows on from it or none."""
        self.close()
        with translated(self.path, "write in"):
            if self.store.path.exists():
                self._repair_store()
            if not self.store.path.exists():
                self._set_aside(f"{self.store.path} is missing", *_files(self.store), *self._journals())
                self.store.create()
                sync(self.path.parent)
            self._repair_journal()

    def keep_older_format(self) -> None:
        """State that an earlier release wrote is copied aside as it is, for going back."""
        found = self.store.format()
        if found == FORMAT:
            return
        aside = self.path / f"format-{found}"
        try:
            for database in (self._old_journal, self.store):
                if database.path.exists():
                    database.copy_to(aside / database.path.name)
            log.info("migrating the state from format %d to %d; the old files are kept in %s", found, FORMAT, aside)
        except Unwritable as error:  # the migration is one transaction, so it is safe without the copy
            log.warning("migrating the state from format %d to %d, with no way back: %s", found, FORMAT, error)
        if self._old_journal.path.exists():
            self.journal.create()  # before the snapshot changes its format, or it would seem to have lost its journal

    def start_journal(self) -> None:
        """After a checkpoint. Until then, the lack of a journal is what tells that one was lost."""
        self.journal.close()  # a checkpoint takes a position, and the batches of one block must have no gap
        if not self.journal.path.exists():
            self.journal.create()
        self._old_journal.close()
        with suppress(OSError):
            for path in _files(self._old_journal):
                path.unlink(missing_ok=True)

    def close(self) -> None:
        self._old_journal.close()
        self.store.close()
        self.journal.close()

    def _repair_store(self) -> None:
        if not (damage := self._damage(self.store)):
            return
        self._set_aside(damage, *self._journals(), *_files(self.store))
        copy = Store(self.store.copy_path, readonly=True)
        if copy.path.exists() and (damage := self._damage(copy)):
            self._set_aside(damage, *_files(copy))
        copy.close()
        if not copy.path.exists():
            log.error("there is no older copy of the state: starting cold, and every stream learns again")
            return
        with replacing(self.store.path) as draft:
            copyfile(copy.path, draft)
        log.warning("starting from the older copy of the state, made %s", time.ctime(copy.path.stat().st_mtime))

    def _repair_journal(self) -> None:
        head, journal = self.store.head(), self.past
        try:
            if not (head and journal.path.exists()):
                raise Damaged(f"{journal.path} belongs to no snapshot")
            if journal.load(head.position) < self.store.confirmed():
                raise Damaged(f"{journal.path} has lost its end")
        except Damaged as damage:
            self._set_aside(str(damage), *self._journals())
            journal.close()

    def _journals(self) -> list[Path]:
        return [self.journal.path, *_files(self._old_journal)]

    @staticmethod
    def _damage(store: Store) -> str | None:
        try:
            store.verify()
            store.head()
        except Damaged as damage:
            store.close()
            return str(damage)
        return None

    def _set_aside(self, why: str, *paths: Path) -> None:
        if not (present := [path for path in paths if path.exists()]):
            return
        stamp = time.strftime("damaged-%Y%m%dT%H%M%SZ", time.gmtime())
        aside = next(it for n in count(1) if not (it := self.path / f"{stamp}-{n}").exists())
        aside.mkdir()
        for path in present:
            path.rename(aside / path.name)
        self.damaged += 1
        log.error("%s: %s set aside in %s", why, ", ".join(path.name for path in present), aside)

    def _open(self) -> int:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(self.path, os.O_RDONLY | os.O_DIRECTORY)
        except OSError as error:
            kind = AgentError if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO) else UserError
            why = "it is not a folder" if error.errno == errno.EEXIST else error.strerror
            raise kind(
                f"cannot use the state folder {self.path}: {why}. Choose another with state.dir or --state-dir"
            ) from None
        return descriptor


def _files(database: Store | OldJournal) -> list[Path]:
    return [Path(f"{database.path}{suffix}") for suffix in ("", "-wal", "-shm")]
