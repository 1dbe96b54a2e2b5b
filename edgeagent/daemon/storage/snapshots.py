"""Saves the streams that changed, a few at a time, so that the loop never stalls.

A round holds every stream as it was at one position of the journal, since streams bear on each other's verdicts. It is
one transaction. The head goes last, once the broker has every result up to that position.
"""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress

from msgspec.structs import replace

from edgeagent import codec
from edgeagent.daemon.storage.files import Unwritable
from edgeagent.daemon.storage.recovery import Memory
from edgeagent.daemon.storage.store import Head, Row, Store
from edgeagent.engine.state.changes import Key, Saved

log = logging.getLogger(__name__)

_CHUNK_BYTES = 16_000_000
_CHUNK_SECONDS = 0.005

_BYTES_PER_INTERVAL = 25_000
_MOST_INTERVALS = 60
_MOST_WORK = 120.0  # seconds of processing; recovery takes less, as it never waits for input
_MOST_JOURNAL = 128_000_000  # bytes


class Schedule:
    """When a snapshot is worth its wear.

    A stream is some 20 kB, and a value in the journal some 20 bytes. Nothing is at risk meanwhile, so a large snapshot
    is put off for as long as replaying the journal would stay quick.
    """

    def __init__(self, interval: float) -> None:
        self.interval = interval  # seconds
        self.started = time.monotonic()  # of the last round
        self.size = 0  # bytes that the last round wrote
        self.work = 0.0  # seconds of processing since
        self.journalled = 0  # bytes since

    def due(self, moment: float) -> bool:
        intervals = (moment - self.started) / self.interval
        worth = min(self.size / _BYTES_PER_INTERVAL, _MOST_INTERVALS) if self.work < _MOST_WORK else 0
        return intervals >= max(worth, 1) or self.journalled >= _MOST_JOURNAL

    def restart(self, moment: float) -> None:
        self.started, self.size, self.work, self.journalled = moment, 0, 0.0, 0


class Snapshots:
    """The disk is written by a thread, which calls `wake` whenever there is more to do."""

    def __init__(self, store: Store, memory: Memory, schedule: Schedule, wake: Callable[[], None]) -> None:
        head = store.head()
        self.position = head.position if head else 0  # up to which the journal is no longer needed
        self.taken = time.monotonic()  # when it was last up to date; the wall clock may jump
        self.failing = False  # the last write did not succeed
        self._store, self._memory, self._schedule, self._wake = store, memory, schedule, wake
        self._writer = ThreadPoolExecutor(1, "snapshot")
        self._head: Head | None = None  # of the round in progress
        self._changed: Iterator[Saved] = iter(())
        self._written: list[Key] = []  # in that round, and lost if it fails
        self._job: Future[Head | None] | None = None
        self._warned = False

    def advance(self, moment: float) -> None:
        """One short step. After Unwritable, the next one starts the round again."""
        if self._job and not self._job.done():
            return
        self._collect()
        if self._head is None and not self._begin(moment):
            return
        assert self._head
        rows = self._take(self._head.position)
        if rows or self._memory.outbox.confirmed(self._memory.position) >= self._head.position:
            self._job = self._writer.submit(self._write, rows, None if rows else self._head)
            self._job.add_done_callback(lambda _: self._wake())

    def settle(self) -> None:
        """Wait for the write in progress."""
        if self._job:
            wait([self._job])

    def checkpoint(self, *, last: bool = False) -> None:
        """Save everything in one step, the outbox too."""
        with suppress(Unwritable):
            self._collect()
        memory = self._memory
        head = replace(memory.head(), outbox=memory.outbox.publications())
        with self._starting_over():
            self._store.write((self._row(it, head.position) for it in memory.processor.engine.changed()), head)
        self._saved(head)
        self._schedule.restart(time.monotonic())
        if last:
            self._refresh_copy()

    def _collect(self) -> None:
        """Wait for the write in progress, and take its outcome."""
        if job := self._job:
            self._job = None
            with self._starting_over():
                head = job.result()
            if head:
                self._saved(head)

    @contextmanager
    def _starting_over(self) -> Iterator[None]:
        """A failed write takes its whole round back."""
        try:
            yield
        except Unwritable:
            self._store.close()
            self._memory.processor.engine.mark_unsaved(self._written)
            self._head, self._written, self.failing = None, [], True
            raise

    def _saved(self, head: Head) -> None:
        self.position, self.taken, self.failing = head.position, time.monotonic(), False
        self._head, self._written = None, []

    def _begin(self, moment: float) -> bool:
        if not (self.failing or self._schedule.due(moment)):
            return False
        self._schedule.restart(moment)
        if self._memory.position == self.position:
            self.taken = time.monotonic()  # nothing has changed, so the snapshot is up to date
            return False
        self._head, self._changed = self._memory.head(), self._memory.processor.engine.changed()
        self._schedule.size = len(codec.dump(self._head))
        return True

    def _take(self, position: int) -> list[Row]:
        rows, size, until = [], 0, time.monotonic() + _CHUNK_SECONDS
        for saved in self._changed:
            rows.append(self._row(saved, position))
            size += len(rows[-1].state or b"")
            if size >= _CHUNK_BYTES or time.monotonic() >= until:
                break
        self._schedule.size += size
        return rows

    def _row(self, saved: Saved, position: int) -> Row:
        pipeline, key, state = saved
        self._written.append((pipeline, key))
        return Row(pipeline, key, position, state)

    def _write(self, rows: list[Row], head: Head | None) -> Head | None:
        self._store.write(rows, head)
        if head:
            self._refresh_copy()
        return head

    def _refresh_copy(self) -> None:
        try:
            self._store.refresh_copy(self._memory.created)
        except Unwritable as error:
            if not self._warned:
                log.warning("the spare copy of the state is not being renewed: %s", error)
            self._warned = True
        else:
            self._warned = False
