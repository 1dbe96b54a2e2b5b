"""Listens to a broker for a while. It publishes nothing, sets no will and leaves no session behind."""

import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode

from edgeagent.config.schema import Capacity
from edgeagent.daemon.mqtt.client import CONNECT_TIMEOUT, Connector, explain
from edgeagent.errors import AgentError
from edgeagent.payloads.discover.survey import Message

_MAX_BYTES = 32 * 1024 * 1024  # of messages held; listening ends there
_OVERHEAD = 200  # bytes that holding a message takes


class Overhearer:
    def __init__(self, connector: Connector, filter: str) -> None:
        self.messages: list[Message] = []
        self.seconds = 0.0  # for which it has listened
        self.cut_short: str | None = None  # why it stopped early
        self._connector, self._filter = connector, filter
        self._client = connector.client(f"edgeagent-discover-{secrets.token_hex(4)}")
        self._client.on_connect, self._client.on_subscribe = self._connected, self._confirmed
        self._client.on_message, self._client.on_unsubscribe = self._received, self._unsubscribed
        self._subscribed = False
        self._refusal: str | None = None
        self._bytes = 0

    def connect(self) -> None:
        """Returns once subscribed, or raises AgentError."""
        try:
            self._connector.connect(self._client)
            deadline = time.monotonic() + CONNECT_TIMEOUT
            while not (self._subscribed or self._refusal) and time.monotonic() < deadline and self._turn():
                pass
        except OSError as error:
            self._refusal = explain(error)
        if not self._subscribed:
            why = self._refusal or "it did not answer as a broker; check the port, and whether it needs mqtts://"
            raise AgentError(f"cannot listen at {self._connector.address!r}: {why}")

    def listen(self, seconds: float, progress: Callable[[float], None]) -> None:
        start = time.monotonic()
        while self.seconds < seconds and not self.cut_short:
            if not self._turn():
                self.cut_short = "the connection was lost"
            elif self._bytes > _MAX_BYTES:
                self.cut_short = "there were too many messages to hold; a narrower --topic would see more"
            self.seconds = time.monotonic() - start
            progress(self.seconds)
        if not self.cut_short:
            self._catch_up()

    def close(self) -> None:
        self._client.disconnect()

    def _catch_up(self) -> None:
        """Take what a slow link or machine has left unread. The answer to UNSUBSCRIBE comes after it."""
        self._client.unsubscribe(self._filter)
        deadline = time.monotonic() + CONNECT_TIMEOUT
        while self._subscribed and self._bytes <= _MAX_BYTES and time.monotonic() < deadline and self._turn():
            pass

    def _turn(self) -> bool:
        return self._client.loop(0.1) == MQTTErrorCode.MQTT_ERR_SUCCESS

    def _connected(self, client: Client, _userdata: object, _flags: object, reason: Any, _properties: object) -> None:
        if reason.is_failure:
            self._refusal = f"the broker refused the connection ({reason}); check --username and --password-file"
        else:
            client.subscribe(self._filter)

    def _confirmed(self, _client: Client, _userdata: object, _mid: int, reasons: Any, _properties: object) -> None:
        self._subscribed = not reasons[0].is_failure
        if not self._subscribed:
            self._refusal = f"the broker refused the subscription to {self._filter}; try a narrower --topic"

    def _unsubscribed(self, *_: object) -> None:
        self._subscribed = False

    def _received(self, _client: Client, _userdata: object, message: MQTTMessage) -> None:
        payload = bytes(message.payload)
        if len(payload) <= Capacity().max_payload_bytes:
            with suppress(UnicodeDecodeError):  # a lax broker may pass on a topic that is not UTF-8
                self.messages.append(Message(message.topic, payload, time.time_ns() // 1_000_000, message.retain))
                self._bytes += len(payload) + len(message.topic) + _OVERHEAD
