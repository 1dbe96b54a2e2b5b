"""What came in since the last snapshot. A batch is on the disk before it is processed or acknowledged."""

from collections.abc import Iterator

from msgspec import Struct

from edgeagent.daemon.storage.database import Damaged, Database, seal
from edgeagent.engine.actions import Action


class Message(Struct, frozen=True, array_like=True, gc=False):
    topic: str
    payload: bytes
    arrival: int  # epoch ms
    now: int  # the silence clock
    retained: bool = False
    mid: int = 0  # the packet id; 0 at QoS 0
    dup: bool = False  # the broker says that it has sent this before


class Batch(Struct, frozen=True, array_like=True):
    position: int  # batches are numbered without gaps
    confirmed: int  # the broker had the results of all batches up to this one
    messages: list[Message]
    tick: int | None = None  # the silence clock, if timeouts fire after the messages
    new_session: bool = False  # the broker's packet ids have started afresh
    action: Action | None = None  # an operator's, after the messages and the timeouts


class Journal(Database):
    SCHEMA = "CREATE TABLE batches (position INTEGER PRIMARY KEY, batch BLOB NOT NULL)"
    PAGE_SIZE = 1024  # each commit rewrites a whole page, and most batches are small

    def append(self, batch: Batch) -> int:
        """Returns the bytes that it takes. It replaces what a failed attempt may have left."""
        blob = seal(batch)
        with self._using() as db:
            db.execute("INSERT OR REPLACE INTO batches VALUES (?, ?)", (batch.position, blob))
        return len(blob)

    def after(self, position: int) -> Iterator[Batch]:
        with self._using() as db:
            for (blob,) in db.execute("SELECT batch FROM batches WHERE position > ? ORDER BY position", (position,)):
                batch = self._unseal(blob, Batch)
                position += 1
                if batch.position != position:
                    raise Damaged(f"{self.path} does not follow on from the snapshot")
                yield batch

    def trim(self, position: int, most: int = -1) -> bool:
        """Forget the batches up to `position`, or the `most` oldest of them. True once they are all gone."""
        with self._using() as db:
            oldest = "SELECT position FROM batches WHERE position <= ? ORDER BY position LIMIT ?"
            return db.execute(f"DELETE FROM batches WHERE position IN ({oldest})", (position, most)).rowcount != most
