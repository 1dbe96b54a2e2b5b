"""Moves messages from the broker through the ledger and back, one short turn at a time."""

import logging
import time
from collections.abc import Callable

from edgeagent.config.schema import Config
from edgeagent.daemon.batch import Message
from edgeagent.daemon.calls import Calls
from edgeagent.daemon.clock import PATIENCE, Clock
from edgeagent.daemon.inbox import BATCH_MESSAGES, Inbox
from edgeagent.daemon.mqtt.client import Connector
from edgeagent.daemon.mqtt.connection import Connection
from edgeagent.daemon.mqtt.link import Link
from edgeagent.daemon.mqtt.packets import Received
from edgeagent.daemon.observe.logs import Throttle
from edgeagent.daemon.observe.metrics import Metrics
from edgeagent.daemon.pace import Pace
from edgeagent.daemon.processor import Outcome
from edgeagent.daemon.storage.files import Unwritable
from edgeagent.daemon.storage.ledger import Ledger
from edgeagent.times import SECOND, parse_duration

TURN = 0.25  # seconds; the longest wait, and so the precision of timeouts
_NUDGE = 0.02  # seconds without an answer to a full outbox, before one more message is acknowledged
_DRAIN, _LULL = 2.0, 0.1  # seconds for which a stop waits for a pause in the input, and of that pause
_RETRY = 1.0  # seconds between attempts on a disk that fails


class Relay:
    """`report` gets the outcome of everything that has been stored."""

    def __init__(
        self,
        config: Config,
        connector: Connector,
        ledger: Ledger,
        metrics: Metrics,
        calls: Calls,
        report: Callable[[Outcome], None],
    ) -> None:
        self.ledger, self.inbox = ledger, Inbox()
        self.trouble: str | None = None  # why nothing can be stored
        self._memory, self._metrics, self._calls, self._report = ledger.memory, metrics, calls, report
        self._log = Throttle(logging.getLogger(__name__))
        self._clock = Clock(ledger.memory.now)
        self._pace = Pace(_commit_interval(config))
        self._proven = False  # the disk has taken a batch since the start, or since it last failed
        self._quiet = False  # the last wait brought nothing
        self._turned = self._ticked = self._fed = 0.0
        self.link = self._new_link(config, connector)

    def turn(self) -> None:
        self._wait()
        moment = time.monotonic()
        self.link.tend(moment)
        self._store(moment)
        if self.inbox.overflowed and not (self.inbox or self._memory.outbox):
            self.link.connection.close("more came than the agent can hold, so it asks for the rest again")
        self.link.send()

    def reconfigure(self, config: Config, connector: Connector, *, reconnect: bool) -> None:
        """After the ledger has taken the configuration."""
        self._pace.interval = _commit_interval(config)
        if reconnect:
            self.link.close()
            self.link = self._new_link(config, connector)
        else:
            self.link.connector = connector  # with the password and certificates read anew
            self.link.subscriptions.renew()
            self._calls.wake()

    def close(self) -> None:
        """Go on until the input pauses: some brokers repeat what was not acknowledged only behind newer messages."""
        deadline = time.monotonic() + _DRAIN
        while self.link.connected and not self.trouble and time.monotonic() < min(deadline, self._fed + _LULL):
            self._calls.wake()
            time.sleep(_LULL / 20)
            self.turn()
        self.link.close(lambda: self._store(time.monotonic(), at_once=True))

    def _new_link(self, config: Config, connector: Connector) -> Link:
        return Link(config, connector, self._memory, self._metrics, self._receive, self._link_changed, self._calls.wake)

    def _wait(self) -> None:
        moment, connection, outbox = time.monotonic(), self.link.connection, self._memory.outbox
        timeout = TURN
        if self.inbox and not outbox.full:
            timeout = min(max(self._pace.next - moment, 0), TURN)
        elif self.inbox and outbox.nudgeable and not self.trouble:
            timeout = _NUDGE
        if not (outbox.waiting or connection.output or self.trouble) and (nap := self._pace.nap(moment)):
            time.sleep(nap)
            timeout = 0
        ready = connection.wait(timeout, self._calls)
        moment = time.monotonic()
        if self.trouble or moment - min(self._turned, self.link.asked or moment) > PATIENCE:
            self._clock.pause()
        self._turned, self._quiet = moment, not ready
        if self._calls in ready:
            self._calls.drain()
        if connection.socket in ready:
            self._clock.hear(moment)
            self._memory.now = self._clock.now
            connection.read()

    def _link_changed(self, connection: Connection) -> None:
        self._clock.pause()
        if connection.ended:
            self.inbox.abandon()
        else:
            self._clock.hear(time.monotonic())
            self._pace = Pace(self._pace.interval)
            if connection.session_present:
                self._memory.processor.recent.reconnect()
            else:
                self.inbox.new_session = True
                self._memory.repeat_alarms()  # a broker that has lost the session has lost what was retained too
            self._memory.announce(again=not connection.session_present)

    def _receive(self, received: Received) -> None:
        processor, topic, payload = self._memory.processor, received.topic, received.payload
        own = processor.router.is_own(topic)
        self._metrics.received += not own
        # What stays out of the journal still takes its place in the inbox, since acks must keep their order.
        if own:
            payload = b""
        elif len(payload) > processor.config.capacity.max_payload_bytes:
            self._reject(topic, "too_large", f"{len(payload)} bytes are over capacity.max_payload_bytes")
            payload = b""
        arrival = time.time_ns() // 1_000_000
        message = Message(topic, payload, arrival, self._memory.now, received.retain, received.mid, received.dup)
        if not self.inbox.add(message) and not message.mid:
            self._reject(topic, "overload", "it came at QoS 0 while the agent had no room")

    def _reject(self, topic: str, reason: str, detail: str) -> None:
        self._report(Outcome(rejected=[(topic, reason, detail)]))

    def _store(self, moment: float, *, at_once: bool = False) -> None:
        if self.trouble and moment < self._pace.next:
            return
        try:
            self.ledger.tend(moment)
            due = at_once or len(self.inbox) >= BATCH_MESSAGES or self._pace.due(moment, self.inbox.unacked)
            outbox = self._memory.outbox
            if due and not outbox.full:
                self._commit(moment, BATCH_MESSAGES)
            elif outbox.full and outbox.nudgeable and self._quiet and self.inbox:
                outbox.nudge()
                self._commit(moment, 1)
        except Unwritable as error:
            if not self.trouble:
                self._log.log("full", logging.ERROR, "%s. Messages stay with the broker until it can be written", error)
            self.trouble, self._proven, self._pace.next = str(error), False, moment + _RETRY
        else:
            if self.trouble and self._proven and not self.ledger.snapshots.failing:
                self._log.log("writable", logging.INFO, "the state folder can be written again")
                self.trouble = None
            elif self.trouble:
                self._pace.next = moment + TURN

    def _commit(self, moment: float, most: int) -> None:
        inbox, batch = self.inbox, self.inbox.peek(most)
        knows = self._memory.processor.recent.knows
        wanted = [message for message in batch if message.payload]
        fresh = wanted if inbox.new_session else [message for message in wanted if not knows(message)]
        tick = self._tick(moment, batch[-1].now if len(batch) < len(inbox) else self._memory.now)
        if fresh or tick is not None or not self._proven:
            outcome = self.ledger.commit(fresh, tick, new_session=inbox.new_session, report=self._report)
            self._proven, inbox.new_session = True, False
            self._report(outcome)
            if self.link.connected:
                for command in outcome.rebirths:
                    self.link.connection.publish(command, qos=0)
        if not batch:
            return
        self._fed = time.monotonic()
        self._metrics.rejected["redelivered"] += len(wanted) - len(fresh)
        self._pace.committed(moment, len(inbox), more=len(batch) < len(inbox))
        inbox.remove(len(batch))
        for message in batch:
            if message.mid:
                self.link.connection.ack(message.mid)

    def _tick(self, moment: float, now: int) -> int | None:
        """`now`, if a timeout is to fire at it."""
        silence, engine = self._clock.silence(moment), self._memory.processor.engine
        if silence is None or self.link.asked is not None or moment - self._ticked < TURN / 2:
            return None
        if engine.due(now):
            self._ticked = moment
            return now
        if silence >= TURN and engine.due(now + int(silence * SECOND)):
            self.link.probe()
        return None


def _commit_interval(config: Config) -> float:
    return parse_duration(config.state.commit_interval) / SECOND
