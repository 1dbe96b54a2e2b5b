"""The journal of release 0.1.0, an SQLite file. It is only read, for the migration."""

from collections.abc import Iterator
from pathlib import Path

from edgeagent.daemon.batch import Batch
from edgeagent.daemon.storage.database import Database
from edgeagent.daemon.storage.files import Damaged, first_bytes


class OldJournal(Database):
    def load(self, position: int) -> int:
        log = Path(f"{self.path}-wal")  # SQLite would pass over an unreadable one in silence, and then delete it
        if first_bytes(log, 3) not in (b"", b"\x37\x7f\x06"):
            raise Damaged(f"{log} is damaged")
        self.verify()
        return position + sum(1 for _ in self.after(position))

    def after(self, position: int) -> Iterator[Batch]:
        with self._using() as db:
            for (blob,) in db.execute("SELECT batch FROM batches WHERE position > ? ORDER BY position", (position,)):
                batch = self._unseal(blob, Batch)
                position += 1
                if batch.position != position:
                    raise Damaged(f"{self.path} does not follow on from the snapshot")
                yield batch
