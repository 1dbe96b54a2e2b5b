"""The daemon's ledger in-process, where a crash can be placed at any step."""

import json

import msgspec

from edgeagent.config.schema import Config
from edgeagent.daemon.batch import Message
from edgeagent.daemon.storage.folder import Folder
from edgeagent.daemon.storage.ledger import Ledger
from tests.support.plant import ONE, START


class Rig:
    """A ledger, with a list for a broker."""

    def __init__(self, path, settings=ONE):
        self.path, self.results, self.ledger = path, [], None
        self.open(settings)

    def open(self, settings=None):
        """As after a crash, if it is open already."""
        if self.ledger:
            self.ledger.snapshots.settle()
            self.folder.close()
        self.config = msgspec.convert(settings, Config) if settings else self.config
        self.folder = Folder(self.path)
        self.folder.check_format()
        self.ledger = Ledger(self.folder, self.config, breathe=lambda: None, wake=lambda: None)
        self.ledger.reconfigure(self.config)

    def commit(self, messages, now=0, tick=None):
        return self.ledger.commit([Message(*it, START + now, now) for it in messages], tick, new_session=False)

    def deliver(self, most=10**9):
        outbox = self.ledger.memory.outbox
        self.results += [outbox.discard() for _ in range(min(most, len(outbox)))]

    def step(self):
        """One step of a snapshot, starting one if none is under way."""
        self.ledger.tend(self.ledger.schedule.started + 1e6)
        self.ledger.snapshots.settle()

    def snapshot(self):
        self.deliver()
        while self.ledger.snapshots.position < self.ledger.memory.position:
            self.step()

    def stop(self):
        self.ledger.close()
        self.folder.close()

    def cleans(self, stream="plant/flow/a"):
        self.deliver()
        return [json.loads(it.payload) for it in self.results if "/clean/" in it.topic and it.topic.endswith(stream)]
