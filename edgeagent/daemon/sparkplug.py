"""The agent as a Sparkplug B edge node. A connection has only one will, so this has its own, and a thread for it."""

import logging
import threading
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode

from edgeagent.config.wire import Sparkplug
from edgeagent.daemon.client import Connector, explain
from edgeagent.engine.events import Event, StreamStatus
from edgeagent.payloads.encode import Publication
from edgeagent.payloads.readings import Refusal
from edgeagent.payloads.sparkplug import NAMESPACE, topic_of
from edgeagent.payloads.sparkplug import payload as proto
from edgeagent.payloads.sparkplug.tags import Tags

log = logging.getLogger(__name__)

_TURN = 0.05  # seconds for which results are gathered into one message
_BIRTH_INTERVAL = 1.0  # least seconds between the births that new streams cause
_MAX_RETRY = 30.0  # seconds
_FAREWELL = 3.0  # seconds that the last messages may take
_MAX_BACKLOG = 100_000  # events; past this a slow broker gets only the latest values, in a new birth
_MAX_COMMAND = 65_536  # bytes


class _HostState(msgspec.Struct):
    online: bool
    timestamp: float = 0


class EdgeNode:
    def __init__(self, settings: Sparkplug, connector: Connector, client_id: str, state_dir: Path) -> None:
        self._settings, self._connector = settings, connector
        self._client_id = f"{client_id}-sparkplug"
        self._counter = state_dir / "sparkplug-bdseq"
        self._tags = Tags(settings)
        self._inbox: deque[Event] = deque()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="sparkplug", daemon=True)

    def start(self, statuses: Iterable[StreamStatus]) -> None:
        self._tags.note(event for status in statuses for event in (status.last, status.alarm) if event)
        self._thread.start()

    def observe(self, events: Iterable[Event]) -> None:
        self._inbox.extend(events)

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(2 * _FAREWELL)

    def _run(self) -> None:
        bd_seq, delay, told = 0, 0.0, None
        with suppress(OSError, ValueError):
            bd_seq = int(self._counter.read_text()) % 256
        while not self._pause(delay):
            session = _Session(self._settings, self._connector.client(self._client_id), self._tags, bd_seq)
            try:
                self._connector.connect(session.client)
                bd_seq = (bd_seq + 1) % 256
                with suppress(OSError):  # a full disk costs no more than a repeated number after a restart
                    self._counter.write_text(str(bd_seq))
                self._serve(session)
            except OSError as error:
                session.problem = explain(error)
            if session.problem and (session.born or session.problem != told):
                log.warning("Sparkplug node: %s", session.problem)
            told = session.problem
            delay = 0.5 if session.born else min(2 * delay + 0.5, _MAX_RETRY)

    def _pause(self, seconds: float) -> bool:
        """Waits while keeping the tags current. True if it is time to stop."""
        until = time.monotonic() + seconds
        while not self._stopping.wait(min(max(until - time.monotonic(), 0), 1)):
            self._tags.note(self._take())
            if time.monotonic() >= until:
                return False
        return True

    def _serve(self, session: "_Session") -> None:
        while not self._stopping.is_set() and not session.problem:
            if session.client.loop(_TURN) != MQTTErrorCode.MQTT_ERR_SUCCESS:
                session.problem = session.problem or "the connection to the broker was lost"
                return
            if not session.client.want_write():
                session.send(self._take())
            elif len(self._inbox) > _MAX_BACKLOG:
                self._tags.note(self._take())
                session.birth_due = True
        session.close(self._take())

    def _take(self) -> list[Event]:
        return [self._inbox.popleft() for _ in range(len(self._inbox))]


class _Session:
    """One connection, from its will to its death."""

    def __init__(self, settings: Sparkplug, client: Client, tags: Tags, bd_seq: int) -> None:
        self.client, self._tags, self._bd_seq = client, tags, bd_seq
        self.born = False
        self.birth_due = True
        self.problem: str | None = None  # why the session ends
        self._settings = settings
        self._commands = topic_of(settings.group, "NCMD", settings.node)
        self._subscribed = False
        self._host = _HostState(online=settings.primary_host is None)
        self._last_birth = 0.0
        will = tags.death(bd_seq, _now())
        client.will_set(will.topic, will.payload, qos=1)
        client.on_connect, client.on_subscribe, client.on_message = self._connected, self._confirmed, self._received

    def send(self, events: list[Event], *, last: bool = False) -> None:
        if not (self._subscribed and self._host.online):
            self._tags.note(events)
            return
        if self.birth_due:
            self._give_birth()
        self._publish(self._tags.data(events, _now()))
        if self._tags.outdated and (last or time.monotonic() - self._last_birth >= _BIRTH_INTERVAL):
            self._give_birth()

    def close(self, events: list[Event]) -> None:
        """A clean disconnect cancels the will, so the death is published first."""
        self.send(events, last=True)
        if self.born:
            death = self._tags.death(self._bd_seq, _now())
            sent = self.client.publish(death.topic, death.payload, qos=1)
            deadline = time.monotonic() + _FAREWELL
            while not sent.rc and not sent.is_published() and time.monotonic() < deadline:
                if self.client.loop(_TURN) != MQTTErrorCode.MQTT_ERR_SUCCESS:
                    return
        self.client.disconnect()

    def _give_birth(self) -> None:
        self._publish(self._tags.births(self._bd_seq, _now()))
        if not self.born:
            log.info("Sparkplug node %s/%s is online", self._settings.group, self._settings.node)
        self.born, self.birth_due, self._last_birth = True, False, time.monotonic()

    def _publish(self, messages: list[Publication]) -> None:
        for message in messages:
            self.client.publish(message.topic, message.payload)

    def _connected(self, client: Client, _userdata: object, _flags: object, reason: Any, _properties: object) -> None:
        if reason.is_failure:
            self.problem = f"the broker refused its connection: {reason}"
            return
        topics = [self._commands]
        if host := self._settings.primary_host:
            log.info("Sparkplug node waits for its primary host %s", host)
            topics.append(f"{NAMESPACE}/STATE/{host}")
        client.subscribe([(topic, 1) for topic in topics])

    def _confirmed(self, _client: Client, _userdata: object, _mid: int, reasons: Any, _properties: object) -> None:
        self._subscribed = not any(reason.is_failure for reason in reasons)
        if not self._subscribed:
            self.problem = f"the broker refused a subscription: let it read {self._commands} and {NAMESPACE}/STATE/#"

    def _received(self, _client: Client, _userdata: object, message: MQTTMessage) -> None:
        if message.topic == self._commands:
            with suppress(Refusal):
                metrics = proto.parse(bytes(message.payload), _MAX_COMMAND).metrics
                self.birth_due |= any(it.name == proto.REBIRTH and it.boolean_value for it in metrics)
            return
        try:
            state = msgspec.json.decode(message.payload, type=_HostState)
        except (ValueError, RecursionError):
            log.warning("Sparkplug node: %s holds no Sparkplug 3.0 STATE", message.topic)
            return
        # The will of the host's last connection may come after the STATE of its new one.
        if self._host.online and state.timestamp < self._host.timestamp:
            return
        self._host = state
        if self.born and not state.online:
            self.problem = "its primary host went offline"


def _now() -> int:
    return time.time_ns() // 1_000_000
