"""Keeps a connection up and subscribed: back-off, the fall back to MQTT 3.1.1, and the agent's status message."""

import logging
import random
import select
import threading
import time
from collections.abc import Callable

import msgspec
from paho.mqtt.client import MQTTMessage

from edgeagent import __version__
from edgeagent.config.schema import Config
from edgeagent.daemon.mqtt.client import CONNECT_TIMEOUT, Connector
from edgeagent.daemon.mqtt.connection import OFFLINE, Connection
from edgeagent.daemon.mqtt.sender import Sender
from edgeagent.daemon.observe.logs import Throttle
from edgeagent.daemon.observe.metrics import Metrics
from edgeagent.daemon.storage.recovery import Memory

_ONLINE = msgspec.json.encode({"online": True, "version": __version__})
_FIRST_RETRY, _LONGEST_RETRY = 0.25, 5.0  # seconds
_STEADY = 10.0  # seconds after which a connection counts as having worked
_RESUBSCRIBE = 10.0  # seconds after a refusal
_FAREWELL = 5.0  # seconds that the last results may take


class Link:
    """`on_change` is called when a connection has been accepted, before its first message, and when it has ended."""

    def __init__(
        self,
        config: Config,
        connector: Connector,
        memory: Memory,
        metrics: Metrics,
        *,
        on_message: Callable[[MQTTMessage], None],
        on_change: Callable[[Connection], None],
        wake: Callable[[], None],
    ) -> None:
        self.connector = connector
        self.connection: Connection | None = None
        self.connected = False
        self.problem: str | None = "connecting"  # why it is not connected and subscribed
        self.asked: float | None = None  # when the status message went that has no answer yet
        self._client_id = config.mqtt.session()
        self._status_topic = f"{config.output.prefix}/status/{self._client_id}"
        self._memory, self._metrics = memory, metrics
        self._on_message, self._on_change, self._wake = on_message, on_change, wake
        self._sender = Sender(memory.outbox, metrics)
        self._log = Throttle(logging.getLogger(__name__))
        self._filters = memory.processor.router.filters()
        self._status_mid = 0
        self._greeted = False  # the broker has answered on this connection, so a later close is not about the login
        self._since = self._retry_at = self._resubscribe_at = self._delay = 0.0
        self._v5 = True
        wake()  # to dial at once

    def tend(self, moment: float) -> None:
        """Act on what has happened to the connection."""
        connection = self.connection
        if connection is None:
            if moment >= self._retry_at:
                self._dial(moment)
            return
        if connection.opened and not connection.ended:
            connection.client.loop_misc()
            if connection.accepted:
                self._greet(connection)
                self._check_subscriptions(connection, moment)
            elif moment - self._since > 2 * CONNECT_TIMEOUT:
                connection.abort("the broker does not answer")
        if connection.ended:
            self._lost(connection, moment)

    def send(self) -> None:
        if connection := self.connection:
            if self._greeted and not connection.ended:
                self._sender.send(connection, connection.window - (self.asked is not None))
            connection.flush()

    def probe(self, payload: bytes = _ONLINE) -> None:
        """Publish the status. paho sends no ping on request, and this is one thing that every broker lets us do."""
        connection = self.connection
        if connection and self.connected and self.asked is None and len(self._memory.outbox.flying) < connection.window:
            self._status_mid = connection.client.publish(self._status_topic, payload, 1, connection.retains).mid
            self.asked = time.monotonic()

    def refilter(self) -> None:
        """Subscribe to what the configuration wants, and then, so that nothing is missed, end the rest."""
        self._filters = self._memory.processor.router.filters()
        if self.connection and self.connected:
            self.connection.subscribe([it for it in self._filters if it not in self.connection.grants])
            self.connection.unsubscribe(sorted(self._memory.filters - set(self._filters)))
            self.problem = self.problem or "subscribing"

    def close(self) -> None:
        """Send what can still be sent, and say goodbye."""
        if not (connection := self.connection):
            return
        if self.connected:
            self._serve_until(connection, lambda: not self._memory.outbox and self.asked is None, _FAREWELL)
            if not connection.ended and not self._memory.outbox and self.asked is None:
                self.probe(OFFLINE)
                self._serve_until(connection, lambda: self.asked is None, _FAREWELL)
                if self.asked is None:
                    connection.close("stopped")
        connection.abort("stopped")  # without a DISCONNECT, the will says it for us
        self._memory.outbox.recall()
        self._forget(connection)

    def _serve_until(self, connection: Connection, done: Callable[[], bool], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        self.send()
        while not done() and not connection.ended and time.monotonic() < deadline:
            select.select([connection.socket], [], [], 0 if connection.buffered() else 0.05)
            connection.read()
            self.send()

    def _dial(self, moment: float) -> None:
        connection = Connection(
            self.connector, self._client_id, self._status_topic, self._received, self._answered, v5=self._v5
        )
        self.connection, self._since = connection, moment

        def dial() -> None:
            connection.open()
            self._wake()

        threading.Thread(target=dial, name="connect", daemon=True).start()

    def _greet(self, connection: Connection) -> None:
        if self.connected:
            return
        self.connected, self._since = True, time.monotonic()
        self._metrics.connections += 1
        self._on_change(connection)
        self._log.log(
            "connected",
            logging.INFO,
            "connected to %s as %s (MQTT %s, %s session)",
            self.connector.address,
            self._client_id,
            "5" if connection.v5 else "3.1.1",
            "resumed" if connection.session_present else "new",
        )
        self.problem = "subscribing"
        self.refilter()
        self.probe()  # after subscribing, so that a source which starts on seeing "online" loses nothing

    def _check_subscriptions(self, connection: Connection, moment: float) -> None:
        if connection.unsubscribed:
            self._memory.filters -= set(connection.unsubscribed) - set(self._filters)
            connection.unsubscribed.clear()
        if self.problem is None or any(grant is None for grant in connection.grants.values()):
            return
        refused = {pattern: grant for pattern, grant in connection.grants.items() if grant and grant.is_failure}
        if not refused:
            self.problem = None
        elif not self._resubscribe_at:
            pattern, grant = next(iter(refused.items()))
            self.problem = f"the broker refused the subscription to {pattern}: {grant} (check its access rules)"
            self._metrics.refusals["subscribe"] += len(refused)
            self._log.log("subscribe", logging.ERROR, "%s", self.problem)
            self._resubscribe_at = moment + _RESUBSCRIBE
        elif moment >= self._resubscribe_at:
            self._resubscribe_at = 0
            connection.subscribe(list(refused))

    def _lost(self, connection: Connection, moment: float) -> None:
        connection.abort("")
        if self.connected:
            self._sender.lost(timed_out=connection.timed_out)
        elif connection.opened and self._v5 and not connection.refused:
            # Older brokers say that they lack MQTT 5, or hang up, or answer in a way that cannot be read.
            self._v5, self.connection = False, None
            self._dial(moment)
            return
        problem = connection.ended
        if self.connected and moment - self._since >= _STEADY:
            self._delay = 0
        elif self.connected and not (self._greeted or connection.timed_out):
            problem = f"{problem} at once: check that it may subscribe, and publish to {self._status_topic}"
        elif self.connected and self._delay >= _LONGEST_RETRY:
            problem = f"{problem} again; is there another client with the id {self._client_id}?"
        self._metrics.refusals["connect"] += connection.refused
        if problem != self.problem:
            verb = "lost" if self.connected else "cannot connect to"
            level = logging.ERROR if connection.refused else logging.WARNING
            self._log.log(verb, level, "%s %s: %s. Trying again", verb, self.connector.address, problem)
        self._delay = min(max(2 * self._delay, _FIRST_RETRY), _LONGEST_RETRY)
        self._retry_at = moment + self._delay * random.uniform(0.7, 1)  # a fleet must not come back in step
        self.problem, self._v5 = problem, True
        self._forget(connection)

    def _forget(self, connection: Connection) -> None:
        self.connection, self.connected, self.asked, self._greeted, self._resubscribe_at = None, False, None, False, 0
        self._on_change(connection)

    def _received(self, message: MQTTMessage) -> None:
        if not self.connected and self.connection:
            self._greet(self.connection)  # a resumed session's messages come hard on the heels of CONNACK
        self._on_message(message)

    def _answered(self, mid: int, refusal: str | None) -> None:
        if mid in self._memory.outbox.flying:
            self._sender.answered(mid, refusal)
        elif mid == self._status_mid and self.asked is not None:
            self.asked, self._greeted = None, True
            if refusal:
                self._metrics.refusals["publish"] += 1
                self._log.log("status", logging.ERROR, "the broker refused %s: %s", self._status_topic, refusal)
