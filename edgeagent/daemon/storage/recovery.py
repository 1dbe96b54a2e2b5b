"""Rebuilds what was in memory: the snapshot, then the journal, both under the configuration that wrote them."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import msgspec
from msgspec.structs import replace

from edgeagent.config.daemon import Http, Mqtt, Notify, State
from edgeagent.config.schema import Config
from edgeagent.daemon.history import History
from edgeagent.daemon.outbox import Outbox
from edgeagent.daemon.processor import Outcome, Processor
from edgeagent.daemon.redelivery import Recent
from edgeagent.daemon.storage.folder import Folder
from edgeagent.daemon.storage.store import Head
from edgeagent.daemon.storage.tripwire import Tripwire
from edgeagent.engine.state.changes import Key
from edgeagent.errors import UserError

log = logging.getLogger(__name__)


@dataclass
class Memory:
    """Everything that a snapshot and the journal stand for."""

    processor: Processor
    outbox: Outbox = field(default_factory=Outbox)
    position: int = 0  # of the last batch
    now: int = 0  # the silence clock
    created: float = field(default_factory=time.time)
    filters: set[str] = field(default_factory=set)  # what the broker's session may be subscribed to

    def head(self) -> Head:
        processor = self.processor
        config = msgspec.json.encode(essence(processor.config))
        (recent, contents), filters = processor.recent.dump(), sorted(self.filters)
        saved: Any = config, processor.router.dump(), recent, filters, [], list(processor.history.entries), contents
        return Head(self.position, self.now, self.created, time.time(), *saved)

    def repeat_alarms(self) -> None:
        """Publish the active and the shelved alarms again."""
        if not self.outbox.full:
            outcome = Outcome()
            self.processor.emit([*self.processor.engine.board.alarms.values()], outcome)
            self.outbox.add(self.position, outcome.publications)

    def announce(self, *, again: bool) -> None:
        """Tell Home Assistant of the streams, once after a start. Without room, each waits for its next value."""
        if again:
            self.processor.home_assistant.forget()
        if not (again and self.outbox.full):
            self.outbox.add(self.position, self.processor.home_assistant.announce())


def essence(config: Config) -> Config:
    """The part of a configuration that results depend on. It holds no secret."""
    named = Mqtt(client_id=config.mqtt.session(), escape=config.mqtt.escape)  # discovery names the status topic
    return replace(
        config, mqtt=named if config.output.home_assistant else Mqtt(), state=State(), http=Http(), notify=Notify()
    )


class Recovery:
    """`breathe` is called often, as this can take a while. Without a tripwire, it writes nothing."""

    def __init__(self, folder: Folder, breathe: Callable[[], None], tripwire: Tripwire | None = None) -> None:
        self.outcome = Outcome()  # of what recovery itself did to streams; it is not in the journal
        self.replayed = 0  # messages
        self._folder, self._breathe, self._tripwire = folder, breathe, tripwire
        self._ahead: dict[Key, int] = {}  # in format 1: streams that were saved after the head, and at which position

    def run(self, config: Config) -> Memory:
        """`config` serves only if none was saved."""
        head = self._folder.store.head()
        if head is None:
            return Memory(Processor(config))
        memory = Memory(
            self._processor(head, config), Outbox(), head.position, head.now, head.created, set(head.filters)
        )
        # What the lost journal held was published, so the same `seq` will come again with other values.
        lost = not self._folder.past.path.exists()
        self._restore(memory, head, new_run=lost)
        confirmed = self._folder.store.confirmed()
        if confirmed < head.position:
            memory.outbox.add(head.position, head.outbox)
        if lost:
            log.warning("without the journal, streams keep their saved models but start a new `run`")
            memory.position = max([head.position, *self._ahead.values()])
        else:
            self._replay(memory, confirmed)
        return memory

    def _processor(self, head: Head, config: Config) -> Processor:
        try:
            processor = Processor(msgspec.json.decode(head.config, type=Config))
            processor.router.restore(head.router)
        except (ValueError, ImportError, UserError) as error:
            log.warning("the state was saved under settings that no longer work (%s); using the present ones", error)
            processor = Processor(config)
        processor.recent, processor.history = Recent(head.recent, head.contents), History(head.history)
        return processor

    def _restore(self, memory: Memory, head: Head, *, new_run: bool) -> None:
        processor, unreadable = memory.processor, []
        for row, intact in self._folder.store.rows():
            self._breathe()
            if row.position > head.position:
                self._ahead[row.pipeline, row.key] = row.position
            try:
                if not intact:
                    raise ValueError("it fails its checksum")
                if row.state is not None:
                    events = processor.engine.restore(row.pipeline, row.key, row.state, new_run=new_run)
                    processor.emit(events, self.outcome)
            except Exception as error:  # whatever a model makes of its state, the others must start
                unreadable.append(f"{row.pipeline}/{row.key}: {error}")
        if unreadable:
            self._folder.damaged += len(unreadable)
            log.error("%d damaged streams learn again; the first is %s", len(unreadable), unreadable[0])

    def _replay(self, memory: Memory, confirmed: int) -> None:
        processor = memory.processor
        for pipeline, key in self._tripwire.culprits if self._tripwire else ():
            processor.emit(processor.reset(pipeline, key, "its model crashed or hung the agent"), self.outcome)
        for batch in self._folder.past.after(memory.position):
            self._breathe()
            publications = processor.run(batch, partial(self._admit, batch.position)).publications
            memory.position = batch.position
            memory.now = max(memory.now, batch.tick or 0, batch.messages[-1].now if batch.messages else 0)
            self.replayed += len(batch.messages)
            # A stream was saved ahead only once its results were confirmed, so what is sent again here lacks none.
            memory.outbox.add(batch.position, publications)
            memory.outbox.forget(max(confirmed, batch.confirmed))

    def _admit(self, position: int, pipeline: str, key: str) -> bool:
        if position <= self._ahead.get((pipeline, key), 0):
            return False
        if self._tripwire:
            if (pipeline, key) in self._tripwire.culprits:
                return False
            self._tripwire.watch((pipeline, key))
        return True
