"""Keeps the agent's connection up: back-off, the fall back to MQTT 3.1.1, and the status message."""

import logging
import random
import threading
import time
from collections.abc import Callable
from dataclasses import replace

import msgspec

from edgeagent import __version__
from edgeagent.config.schema import Config
from edgeagent.daemon.mqtt import reasons
from edgeagent.daemon.mqtt.client import CONNECT_TIMEOUT, NEVER, Connector
from edgeagent.daemon.mqtt.connection import Connection, Limits
from edgeagent.daemon.mqtt.packets import Received
from edgeagent.daemon.mqtt.reasons import Reason
from edgeagent.daemon.mqtt.sender import Sender
from edgeagent.daemon.mqtt.subscriptions import Subscriptions
from edgeagent.daemon.observe.logs import Throttle
from edgeagent.daemon.observe.metrics import Metrics
from edgeagent.daemon.storage.recovery import Memory
from edgeagent.payloads.encode import Publication
from edgeagent.payloads.topics import status_topic
from edgeagent.times import SECOND, format_duration

_ONLINE, _OFFLINE = msgspec.json.encode({"online": True, "version": __version__}), b'{"online":false}'
_FIRST_RETRY, _LONGEST_RETRY = 0.25, 5.0  # seconds
_STEADY = 10.0  # seconds after which a connection counts as having worked
_FAREWELL = 5.0  # seconds that the last results may take


class Link:
    """`on_change` is called when a connection has been accepted, before its first message, and when it has ended."""

    def __init__(
        self,
        config: Config,
        connector: Connector,
        memory: Memory,
        metrics: Metrics,
        on_message: Callable[[Received], None],
        on_change: Callable[[Connection], None],
        wake: Callable[[], None],
    ) -> None:
        self.connector = connector
        self.connected = False
        self.asked: float | None = None  # when the status message went that has no answer yet
        self.subscriptions, self._sender = Subscriptions(memory, metrics), Sender(config, memory.outbox, metrics)
        self._client_id = config.mqtt.session()
        self._status_topic = status_topic(config)
        self._outbox, self._metrics = memory.outbox, metrics
        self._on_message, self._on_change, self._wake = on_message, on_change, wake
        self._log = Throttle(logging.getLogger(__name__))
        self._away, self._status_mid = "connecting", 0
        self._greeted = False  # the broker has answered on this connection, so a later close is not about the login
        self._delay = 0.0
        self._dial(True, Limits())

    @property
    def problem(self) -> str | None:
        """Why it is not connected and subscribed."""
        return self.subscriptions.problem if self.connected else self._away

    def tend(self, moment: float) -> None:
        """Act on what has happened to the connection."""
        connection = self.connection
        if connection.socket:
            connection.tend(moment)
            if connection.accepted and not self.connected:
                self._greet(connection)
            if self.connected:
                self.subscriptions.tend(connection, moment)
                if self.subscriptions.sent and not self._greeted:
                    self.probe()  # after subscribing, so that a source which starts on seeing "online" loses nothing
            elif moment - self._since > 2 * CONNECT_TIMEOUT:
                connection.abort("the broker does not answer")
        if connection.ended and self._retry_at is None:
            self._lost(connection, moment)
        elif self._retry_at is not None and moment >= self._retry_at:
            self._dial(True, Limits())

    def send(self) -> None:
        connection = self.connection
        if self._greeted and not connection.ended:
            self._sender.send(connection, connection.limits.window - (self.asked is not None))
        connection.flush()
        if self._greeted and self._outbox.waiting and not self._outbox.flying and self.asked is None:
            self._wake()  # at QoS 0, no answer will

    def probe(self, payload: bytes = _ONLINE) -> None:
        """Publish the status, and so ask for a sign of life."""
        connection = self.connection
        if self.connected and self.asked is None and len(self._outbox.flying) < connection.limits.window:
            self._status_mid = connection.publish(Publication(self._status_topic, payload, True))
            if not connection.limits.qos:
                self._status_mid = connection.ping()
            self.asked = time.monotonic()

    def close(self, store: Callable[[], None] = lambda: None) -> None:
        """Send what can still be sent, and say goodbye. `store` takes in what arrives meanwhile."""
        connection = self.connection

        def answered() -> bool:
            store()
            return self.asked is None

        def sent() -> bool:
            self.send()
            return not self._outbox and answered()

        if self.connected and connection.serve(_FAREWELL, sent):
            self.probe(_OFFLINE)
            if connection.serve(_FAREWELL, answered):
                connection.close("stopped")
        connection.abort("stopped")  # without a DISCONNECT, the will says it for us
        self._outbox.recall()
        self._forget(connection)

    def _dial(self, v5: bool, limits: Limits) -> None:
        will = Publication(self._status_topic, _OFFLINE, True)
        parties = self.connector, self._client_id, self._received, self._answered
        connection = Connection(*parties, will, limits, v5, persistent=True)
        self.connection, self._since = connection, time.monotonic()
        self._retry_at: float | None = None  # set once this one has ended

        def dial() -> None:
            connection.open()
            self._wake()

        threading.Thread(target=dial, name="connect", daemon=True).start()

    def _greet(self, connection: Connection) -> None:
        self.connected, self._since = True, time.monotonic()
        self._metrics.connections += 1
        self._on_change(connection)
        self.subscriptions.renew()
        how = "5" if connection.v5 else "3.1.1", "resumed" if connection.session_present else "new"
        words = "connected to %s as %s (MQTT %s, %s session)"
        self._log.log("connected", logging.INFO, words, self.connector.address, self._client_id, *how)
        if losses := _losses(connection.limits):
            self._log.log("limits", logging.WARNING, "the broker %s", ". It ".join(losses))

    def _lost(self, connection: Connection, moment: float) -> None:
        connection.abort()
        problem, steady = connection.ended or "", self.connected and moment - self._since >= _STEADY
        suspect, retry = self._sender.lost(connection), _asking_less(connection)
        refused = bool(connection.code) and not connection.accepted
        self.subscriptions.lost(connection, moment)
        if suspect:
            problem = f"{problem} while results from {suspect} on were under way"
            retry = retry or (connection.v5, connection.limits)
        elif connection.provoked and not self._greeted:
            problem = f"{problem} at once: check that it may subscribe, and publish to {self._status_topic}"
        elif connection.provoked and not steady and self._delay >= _LONGEST_RETRY:
            problem = f"{problem} again; is there another client with the id {self._client_id}?"
        if self.connected or (not retry and problem != self._away):
            verb = "lost" if self.connected else "cannot connect to"
            level = logging.ERROR if refused else logging.WARNING
            self._log.log(verb, level, "%s %s: %s. Trying again", verb, self.connector.address, problem)
            self._away = problem
        self._forget(connection)
        if retry:
            self._dial(*retry)
            return
        self._metrics.refusals["connect"] += refused
        self._delay = _FIRST_RETRY if steady else min(max(2 * self._delay, _FIRST_RETRY), _LONGEST_RETRY)
        self._retry_at = moment + self._delay * random.uniform(0.7, 1)  # a fleet must not come back in step

    def _forget(self, connection: Connection) -> None:
        self.connected, self.asked, self._greeted = False, None, False
        self._on_change(connection)

    def _received(self, message: Received) -> None:
        if not self.connected:
            self._greet(self.connection)  # a resumed session's messages come hard on the heels of CONNACK
        self._on_message(message)

    def _answered(self, mid: int, reason: Reason) -> None:
        if mid in self._outbox.flying:
            self._sender.answered(mid, reason)
        elif mid == self._status_mid and self.asked is not None:
            self.asked, self._greeted = None, True
            if reason.failed:
                self._metrics.refusals["publish"] += 1
                self._log.log("status", logging.ERROR, "the broker refused %s: %s", self._status_topic, reason.words)


def _asking_less(connection: Connection) -> tuple[bool, Limits] | None:
    """For an attempt that asks less of the broker, if there is one: whether to speak MQTT 5, and within what limits."""
    limits = connection.limits
    if not (connection.v5 and connection.opened):
        return None
    if connection.code == reasons.NO_RETAIN and limits.retains:
        return True, replace(limits, retains=False)
    if connection.code == reasons.NO_QOS and limits.qos:
        return True, replace(limits, qos=0)
    # Older brokers say that they lack MQTT 5, or hang up, or answer in a way that cannot be read. And a message whose
    # properties are malformed would come again for ever.
    lacks_v5 = not connection.accepted and connection.code in (0, reasons.UNSUPPORTED_VERSION)
    return (False, limits) if lacks_v5 or connection.unreadable else None


def _losses(limits: Limits) -> list[str]:
    expiry = format_duration(limits.expiry * SECOND) if limits.expiry else "0s"
    losses = {
        "retains no messages, so a new subscriber sees no status, alarm or forecast until the next": not limits.retains,
        "allows only QoS 0, so a crash or a cut can lose input and results": not limits.qos,
        f"keeps the session for only {expiry}, so input is lost if the agent is away longer": limits.expiry != NEVER,
    }
    return [words for words, holds in losses.items() if holds]
