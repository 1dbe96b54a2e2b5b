"""The daemon's life: start, recovery, the loop, reloads and the stop. All of it runs on one thread."""

import gc
import logging
import signal
import time
from contextlib import suppress
from pathlib import Path

from edgeagent import __version__
from edgeagent.config.schema import Config
from edgeagent.daemon.desk import Desk
from edgeagent.daemon.loop import TURN, Relay
from edgeagent.daemon.mailbox import Mailbox
from edgeagent.daemon.mqtt.client import Connector
from edgeagent.daemon.observe.access import read_token
from edgeagent.daemon.observe.notify import Notifier
from edgeagent.daemon.observe.paging.courier import Address
from edgeagent.daemon.observe.server import Server
from edgeagent.daemon.parts import Parts
from edgeagent.daemon.processor import Outcome
from edgeagent.daemon.routes import Routes
from edgeagent.daemon.storage.files import Damaged, Unwritable
from edgeagent.daemon.storage.folder import Folder, InUse, locate
from edgeagent.daemon.storage.ledger import Ledger
from edgeagent.engine.actions import Action
from edgeagent.errors import AgentError, UserError
from edgeagent.payloads.router import Router
from edgeagent.recordings.tag_list import load_config
from edgeagent.web.status import StatusPage

log = logging.getLogger(__name__)

_REOPEN = 2.0  # seconds between attempts to open a folder that cannot be written
# Net new objects before the garbage collector looks for cycles. At Python's usual 700 to 2,000, every batch sets it off
# for nothing, and before long it stops the loop to walk through all the models.
_COLLECT_AFTER = 30_000


def run(path: Path, state_dir: Path | None = None) -> None:
    """Run until SIGTERM or SIGINT."""
    service = Service(path, state_dir)
    try:
        with service.folder.hold(f"edgeagent run -c {path.absolute()}"):
            service.run()
    except InUse as error:
        raise InUse(f"{error}. Stop that one, or give this one another folder with state.dir or --state-dir") from None
    except Damaged as error:
        raise AgentError(f"{error}. The next start sets it aside") from None


class _Stopped(Exception):
    """A signal came during recovery."""


class Service(Parts):
    def __init__(self, path: Path, state_dir: Path | None) -> None:
        config, connector, token, self._addresses = _read(path)
        super().__init__(config, connector, Folder(locate(config, path, state_dir)), token)
        self._path, self._state_dir, self._notifier = path, state_dir, Notifier()
        self._reload_wanted = False

    def run(self) -> None:
        handled = {signal.SIGTERM, signal.SIGINT, signal.SIGHUP}
        for number in handled:
            signal.signal(number, self._signalled)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, handled)
        log.info("edgeagent %s, with its state in %s", __version__, self.folder.path)
        if address := self.config.http.address():
            self.reporter.page = StatusPage()
            log.info("status page and metrics at %s", Server(*address, Routes(self)).url)
        try:
            ledger = self._open()
        except _Stopped:
            self._notifier.stopping()
            return
        self.relay = relay = Relay(self.config, self.connector, ledger, self.metrics, self.calls, self.reporter.report)
        self.reporter.start_node(self.config, self.connector, ledger.memory.processor.engine)
        self.desk, mailbox = Desk(ledger.memory, lambda action: self._act(ledger, action)), Mailbox(self.folder.path)
        self.pager.configure(self.config, self._addresses)
        gc.set_threshold(_COLLECT_AFTER)
        self._notifier.ready()
        try:
            while not self._stopping:
                relay.turn()
                if self._reload_wanted:
                    self._reload(relay)
                self._pulse()
                self._tend(relay, self.desk, mailbox)
            self._stop(relay)
        finally:
            ledger.snapshots.settle()

    def _tend(self, relay: Relay, desk: Desk, mailbox: Mailbox) -> None:
        processor, link = relay.ledger.memory.processor, relay.link
        self.reporter.tend(self.beat, processor, link.problem is None)
        if not relay.trouble:
            with suppress(Unwritable):
                desk.expire()
        mailbox.serve(self.beat, desk.answer)
        away = None if link.connected else link.problem
        self.pager.tend(self.beat, processor.engine, str(self.connector.address), away)

    def _act(self, ledger: Ledger, action: Action) -> Outcome:
        outcome = ledger.act(action)
        self.reporter.report(outcome)
        self.calls.wake()  # so that its results go out at once
        target = action.incident or "/".join(filter(None, (action.pipeline, action.stream))) or "all"
        log.info("%s %.200s; streams changed: %d", action.verb, target, len(outcome.events))
        return outcome

    def _signalled(self, number: int, _frame: object) -> None:
        if number == signal.SIGHUP:
            self._reload_wanted = True
        else:
            self._stopping = True
        self.calls.wake()

    def _pulse(self) -> None:
        self.beat = time.monotonic()
        self._notifier.feed(self.beat)
        self._notifier.status(self.problem or f"connected to {self.connector.address}")
        self.calls.serve()

    def _breathe(self) -> None:
        if self._stopping:
            raise _Stopped
        if time.monotonic() - self.beat > 0.05:
            self._pulse()

    def _open(self) -> Ledger:
        while True:
            try:
                gc.disable()  # recovery makes a great many objects and no garbage
                ledger = Ledger(self.folder, self.config, self._breathe, self.calls.wake)
                gc.freeze()  # nor need they be searched for any later
                break
            except Unwritable as error:
                if not self._unopened:
                    log.error("%s. Waiting until it can be written", error)
                    self._notifier.ready()  # a restart would not help
                self._unopened = str(error)
            finally:
                gc.enable()
            again = time.monotonic() + _REOPEN
            while time.monotonic() < again:
                time.sleep(TURN / 2)
                self._breathe()
        self.reporter.report(ledger.opening)
        self.reporter.report(ledger.reconfigure(self.config))
        streams = sum(1 for _ in ledger.memory.processor.engine.statuses())
        log.info("streams restored: %d; messages replayed from the journal: %d", streams, ledger.replayed)
        return ledger

    def _reload(self, relay: Relay) -> None:
        self._reload_wanted = False
        self._notifier.reloading()
        try:
            config, connector, token, addresses = _read(self._path)
            self.reporter.report(relay.ledger.reconfigure(config))
        except UserError as error:
            log.error("the configuration was not reloaded, and the old one stays: %s", " ".join(str(error).split()))
            self.metrics.reloads["failed"] += 1
        else:
            old, self.config, self.connector = self.config, config, connector
            self.guard.token = token
            self.pager.configure(config, addresses)
            moved = config.mqtt != old.mqtt
            relay.reconfigure(config, connector, reconnect=moved or config.output.prefix != old.output.prefix)
            node = self.reporter.node
            if moved or config.output != old.output or (node and not node.online):
                self.reporter.start_node(config, connector, relay.ledger.memory.processor.engine)
            elif node:
                node.connector = connector  # with the password and certificates read anew
            if config.pipelines != old.pipelines or config.output != old.output:
                self.reporter.notes.clear()
            if config.http.listen != old.http.listen or locate(config, self._path, self._state_dir) != self.folder.path:
                log.warning("a change of http.listen or state.dir takes effect only at the next start")
            log.info("reloaded %s", self._path)
            self.metrics.reloads["ok"] += 1
        self._notifier.ready()

    def _stop(self, relay: Relay) -> None:
        self._notifier.stopping()
        relay.close()
        self.reporter.stop_node()
        self.pager.save()
        try:
            relay.ledger.close()
        except Unwritable as error:
            log.warning("stopped without a snapshot (%s); the next start recovers from the journal", error)
        else:
            log.info("stopped, with the state saved")


def _read(path: Path) -> tuple[Config, Connector, bytes | None, list[Address]]:
    """The configuration with all that it names, or a UserError."""
    notes: list[str] = []
    config = load_config(path, notes=notes)
    for note in notes:
        log.info("%s", note)
    if not Router(config).filters():
        raise UserError(f"{path}: no pipeline has a `topic`, so there is nothing to subscribe to")
    addresses = [Address(url, place) for place, url in enumerate(config.notify.urls)]
    return config, Connector(config.mqtt, path.parent), read_token(config.http, path.parent), addresses
