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
from edgeagent.daemon.storage.database import Damaged, Database, Unwritable, replacing
from edgeagent.daemon.storage.journal import Journal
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
        self.journal = Journal(path / "journal.db", readonly=readonly)
        self.damaged = 0  # files and streams that were found damaged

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
        try:
            if lost := self.store.damaged_log():
                self._set_aside(f"{lost} is damaged", lost)
            if self.store.path.exists():
                self._repair_store()
            if not self.store.path.exists():
                self._set_aside(f"{self.store.path} is missing", *_files(self.store), *_files(self.journal))
                self.store.create()
            self._repair_journal()
        except OSError as error:
            raise Unwritable(f"cannot write in {self.path}: {error.strerror}") from None

    def keep_older_format(self) -> bool:
        """True if an earlier release wrote the state. It is then copied aside as it is, for going back."""
        found = self.store.format()
        if found == FORMAT:
            return False
        aside = self.path / f"format-{found}"
        try:
            for database in (self.journal, self.store):
                if database.path.exists():
                    database.copy_to(aside / database.path.name)
            log.info("migrating the state from format %d to %d; the old files are kept in %s", found, FORMAT, aside)
        except Unwritable as error:  # the migration is one transaction, so it is safe without the copy
            log.warning("migrating the state from format %d to %d, with no way back: %s", found, FORMAT, error)
        return True

    def close(self) -> None:
        self.store.close()
        self.journal.close()

    def _repair_store(self) -> None:
        if not (damage := self._damage(self.store)):
            return
        self._set_aside(damage, *_files(self.journal), *_files(self.store))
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
        head = self.store.head()
        try:
            if not (head and self.journal.path.exists()):
                raise Damaged(f"{self.journal.path} belongs to no snapshot")
            if lost := self.journal.damaged_log():
                raise Damaged(f"{lost} is damaged")
            self.journal.verify()
            if head.position + sum(1 for _ in self.journal.after(head.position)) < self.store.confirmed():
                raise Damaged(f"{self.journal.path} has lost its end")
        except Damaged as damage:
            self._set_aside(str(damage), *_files(self.journal))
            self.journal.close()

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


def _files(database: Database) -> list[Path]:
    return [Path(f"{database.path}{suffix}") for suffix in ("", "-wal", "-shm")]
