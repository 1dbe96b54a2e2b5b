"""The order of steps that keeps the promise: journal, process, and only then acknowledge and publish.

Any method may raise Unwritable. Nothing has then been processed that is not stored, and the call can be made again.
"""

import time
from collections.abc import Callable

from edgeagent.config.schema import Config
from edgeagent.daemon.batch import Batch, Message
from edgeagent.daemon.processor import Outcome
from edgeagent.daemon.storage.files import Unwritable, translated
from edgeagent.daemon.storage.folder import Folder
from edgeagent.daemon.storage.recovery import Recovery, essence
from edgeagent.daemon.storage.snapshots import Schedule, Snapshots
from edgeagent.daemon.storage.tripwire import Tripwire
from edgeagent.engine.actions import Action
from edgeagent.times import SECOND, parse_duration


class Ledger:
    """Opens a folder that the caller holds. `opening` is what recovery did to streams, for the log."""

    def __init__(self, folder: Folder, config: Config, breathe: Callable[[], None], wake: Callable[[], None]) -> None:
        folder.repair()
        folder.keep_older_format()
        with translated(folder.path, "write in"), Tripwire(folder.path) as tripwire:
            recovery = Recovery(folder, breathe, tripwire)
            self.memory = recovery.run(config)
        self.opening, self.replayed = recovery.outcome, recovery.replayed
        self._folder, self._journal = folder, folder.journal
        self.schedule = Schedule(_interval(config))
        self.snapshots = Snapshots(folder.store, self.memory, self.schedule, wake)
        self._owed = False  # memory has changed in a way that the journal does not show
        self.amend(self.opening)  # so that the journal starts empty, and repeated crashes make no start slower

    def commit(
        self,
        messages: list[Message],
        tick: int | None,
        *,
        new_session: bool,
        report: Callable[[Outcome], None] | None = None,
        action: Action | None = None,
    ) -> Outcome:
        """Store a batch and process it. Its messages may then be acknowledged. `report` is as for `Processor.run`."""
        self._pay()
        memory = self.memory
        confirmed = memory.outbox.confirmed(memory.position)
        batch = Batch(memory.position + 1, confirmed, messages, tick, new_session, action)
        try:
            self.schedule.journalled += self._journal.append(batch)
        except Unwritable:
            self.amend(Outcome())  # the batch may be on the disk all the same, so its position is spent
            raise
        started = time.thread_time()
        outcome = memory.processor.run(batch, report=report)
        self.schedule.work += time.thread_time() - started
        memory.position = batch.position
        memory.outbox.add(batch.position, outcome.publications)
        return outcome

    def act(self, action: Action) -> Outcome:
        """An operator's action is an input like any other."""
        return self.commit([], None, new_session=False, action=action)

    def tend(self, moment: float) -> None:
        """A short step of housekeeping."""
        self._pay()
        self.snapshots.advance(moment)
        self._journal.trim(self.snapshots.position)

    def reconfigure(self, config: Config) -> Outcome:
        """Raises UserError, with nothing changed, if the configuration cannot be used."""
        outcome, processor = Outcome(), self.memory.processor
        filters = set(processor.router.filters())
        if essence(config) != essence(processor.config) or _order(config) != _order(processor.config):
            processor.reconfigure(config, outcome)
            filters = set(processor.router.filters())
            self.amend(outcome)
        elif not filters <= self.memory.filters:
            self.amend(outcome)
        self.memory.filters |= filters
        self.schedule.interval = _interval(config)
        return outcome

    def amend(self, outcome: Outcome) -> None:
        """Take in a change that came from no message. A checkpoint follows before anything else is journalled."""
        self.memory.position += 1
        self.memory.outbox.add(self.memory.position, outcome.publications)
        self._owed = True

    def close(self) -> None:
        """Leave a snapshot that needs no journal."""
        self.memory.position += 1
        self.snapshots.checkpoint(last=True)
        self._folder.start_journal()

    def _pay(self) -> None:
        if self._owed:
            self.snapshots.checkpoint()
            self._folder.start_journal()
            self._owed = False


def _interval(config: Config) -> float:
    return parse_duration(config.state.snapshot_interval) / SECOND


def _order(config: Config) -> list[list[str]]:
    """The order of inputs is part of a model, though dicts compare equal without it."""
    return [list(pipeline.inputs or ()) for pipeline in config.pipelines]
