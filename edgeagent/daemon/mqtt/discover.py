"""Listens to a broker for a while. It publishes nothing, sets no will and leaves no session behind."""

import secrets
import time
from collections.abc import Callable

from edgeagent.config.schema import Capacity
from edgeagent.daemon.mqtt import reasons
from edgeagent.daemon.mqtt.client import CONNECT_TIMEOUT, Connector
from edgeagent.daemon.mqtt.connection import Connection
from edgeagent.daemon.mqtt.packets import Received
from edgeagent.errors import AgentError
from edgeagent.payloads.discover.survey import Message

_MAX_BYTES = 32 * 1024 * 1024  # of messages held; listening ends there
_LARGEST = Capacity().max_payload_bytes
_OVERHEAD = 200  # bytes that holding a message takes


class Overhearer:
    def __init__(self, connector: Connector, filters: list[str]) -> None:
        self.messages: list[Message] = []
        self.seconds = 0.0  # for which it has listened
        self.cut_short: str | None = None  # why it stopped early
        self._address, self._filters, self._bytes = connector.address, filters, 0
        self._connection = Connection(connector, f"edgeagent-discover-{secrets.token_hex(4)}", self._received)

    def connect(self) -> None:
        """Returns once subscribed, or raises AgentError."""
        connection = self._connection
        why = "it did not answer as a broker; check the port, and whether it needs mqtts://"
        connection.open()
        if connection.serve(CONNECT_TIMEOUT, lambda: connection.accepted):
            for filter in self._filters:
                connection.subscribe(filter, qos=0)
            connection.serve(CONNECT_TIMEOUT, lambda: not connection.asked)
            refused = [it for it in self._filters if not (grant := connection.grants[it]) or grant.failed]
            if not refused:
                return
            why = f"the broker refused the subscription to {refused[0]}; try a narrower --topic"
        elif connection.ended:
            why = connection.ended.replace(reasons.LOGIN, "check --username and --password-file")
        raise AgentError(f"cannot listen at {self._address!r}: {why}")

    def listen(self, seconds: float, progress: Callable[[float], None]) -> None:
        connection, start = self._connection, time.monotonic()
        while self.seconds < seconds and not self.cut_short:
            if connection.serve(0.1, lambda: self._bytes > _MAX_BYTES):
                self.cut_short = "there were too many messages to hold; a narrower --topic would see more"
            elif connection.ended:
                self.cut_short = "the connection was lost"
            self.seconds = time.monotonic() - start
            progress(self.seconds)
        if not self.cut_short:  # take what a slow link or machine has left unread; the answer comes after it
            for filter in self._filters:
                connection.unsubscribe(filter)
            connection.serve(CONNECT_TIMEOUT, lambda: not connection.asked or self._bytes > _MAX_BYTES)

    def close(self) -> None:
        self._connection.close()

    def _received(self, message: Received) -> None:
        if len(message.payload) <= _LARGEST:
            self.messages.append(Message(message.topic, message.payload, time.time_ns() // 1_000_000, message.retain))
            self._bytes += len(message.payload) + len(message.topic) + _OVERHEAD
