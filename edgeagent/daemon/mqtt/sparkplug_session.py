"""One connection of the Sparkplug edge node, from its will to its death."""

import logging
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from typing import Literal

import msgspec

from edgeagent.config.wire import Sparkplug
from edgeagent.daemon.mqtt.client import Connector
from edgeagent.daemon.mqtt.connection import Connection
from edgeagent.daemon.mqtt.packets import Received
from edgeagent.engine.events import Event
from edgeagent.payloads.encode import Publication
from edgeagent.payloads.readings import Refusal
from edgeagent.payloads.sparkplug import NAMESPACE, topic_of
from edgeagent.payloads.sparkplug import payload as proto
from edgeagent.payloads.sparkplug.tags import Tags

log = logging.getLogger(__name__)

TURN = 0.05  # seconds for which results are gathered into one message
FAREWELL = 3.0  # seconds that the last messages may take
_BIRTH_INTERVAL = 1.0  # least seconds between the births that new streams cause
_ECHO_WAIT = 3.0  # seconds by which a birth may come back later than the broker's answer to what followed it
_MAX_COMMAND = 65_536  # bytes
_BIRTH_FIX = "check its access rules, raise its limit on a message's size, or split the pipeline"


class _HostState(msgspec.Struct):
    online: bool
    timestamp: float = 0


@dataclass
class Lessons:
    """What outlasts a connection."""

    host_time: float = -inf  # of the last STATE that counted
    may_listen: bool = True  # to its own births. Some brokers hang up on a subscription that they do not allow


class Session:
    """Births go at QoS 0, so a broker never says that it has taken one. The node therefore subscribes to its commands
    again after them, which only a connection that has survived answers, and where it may, it listens for them too."""

    def __init__(
        self, settings: Sparkplug, connector: Connector, client_id: str, tags: Tags, bd_seq: int, lessons: Lessons
    ) -> None:
        self.connection = Connection(connector, client_id, self._received, will=tags.death(bd_seq, _now()))
        self._tags, self._bd_seq, self._lessons = tags, bd_seq, lessons
        self.birth_due = True
        self.last_birth = 0.0
        self.problem: str | None = None  # why the session ends
        self.dismissed = False  # it ends as its host has gone
        self._settings = settings
        self._commands = topic_of(settings.group, "NCMD", settings.node)
        self._stage: Literal["connecting", "subscribing", "listening", "subscribed", "proving"] = "connecting"
        self._host_online = settings.primary_host is None
        self._proven = inf  # when the subscription that followed the latest births was answered
        self._unheard: Counter[str] = Counter()  # the births that have not come back, by topic
        self._echoes = False  # whether any has
        self._largest = ("", 0)  # of the latest births: its topic and its bytes

    @property
    def _subscribed(self) -> bool:
        return self._stage in ("subscribed", "proving")

    def turn(self) -> None:
        connection = self.connection
        if connection.serve(TURN, lambda: self._stage != "subscribed" and connection.accepted and not connection.asked):
            self._advance()
        elif connection.ended:
            self._lose()

    def waits_for_host(self) -> bool:
        return self._subscribed and not self._host_online

    def births_taken(self) -> bool:
        """Whether the broker is known to have taken the latest births. Ends the session if it has dropped one."""
        if self._proven == inf:
            return False
        lost = next(iter(+self._unheard), None) if self._echoes else None
        if lost and time.monotonic() - self._proven > _ECHO_WAIT:
            self.problem = f"the broker dropped the birth on {lost}: {_BIRTH_FIX}"
        return not lost

    def send(self, events: list[Event], *, last: bool = False) -> None:
        if not (self._subscribed and self._host_online):
            self._tags.note(events)
            return
        if self.birth_due:
            self._give_birth()
        self._publish(self._tags.data(events, _now()))
        if self._tags.outdated and (last or time.monotonic() - self.last_birth >= _BIRTH_INTERVAL):
            self._give_birth()

    def close(self, events: list[Event]) -> None:
        """A clean disconnect cancels the will, so the death is published first."""
        self.send(events, last=True)
        if self.last_birth:
            self.connection.publish(self._tags.death(self._bd_seq, _now()))
            self.connection.unsubscribe(self._commands)  # its answer follows the death
            if not self.connection.serve(FAREWELL, lambda: not self.connection.asked):
                return
        self.connection.close()

    def _advance(self) -> None:
        """All that was asked has been answered."""
        connection, group, node = self.connection, self._settings.group, self._settings.node
        if self._stage == "connecting":
            connection.subscribe(self._commands)
            if host := self._settings.primary_host:
                log.info("Sparkplug node waits for its primary host %s", host)
                connection.subscribe(f"{NAMESPACE}/STATE/{host}")
            self._stage = "subscribing"
        elif self._stage == "subscribing" and any(grant and grant.failed for grant in connection.grants.values()):
            self.problem = f"the broker refused a subscription: let it read {self._commands} and {NAMESPACE}/STATE/#"
        elif self._stage == "subscribing" and self._lessons.may_listen:
            connection.subscribe(topic_of(group, "NBIRTH", node), qos=0)
            connection.subscribe(topic_of(group, "DBIRTH", node, "+"), qos=0)
            self._stage = "listening"
        else:
            self._proven = time.monotonic() if self._stage == "proving" else inf
            self._stage = "subscribed"

    def _lose(self) -> None:
        """The connection has ended unasked."""
        connection = self.connection
        self._lessons.may_listen &= self._stage != "listening"
        if self._stage == "proving":
            topic, size = self._largest
            self.problem = f"the broker hung up on the birth of {size:,} bytes on {topic}: {_BIRTH_FIX}"
        elif connection.accepted:
            self.problem = "the connection to the broker was lost"
        elif connection.opened and not connection.code:
            self.problem = f"{connection.ended}. Or, like NATS 2.9, it takes no `.` in a topic such as {NAMESPACE}/…"
        else:
            self.problem = (connection.ended or "").replace("refused the connection", "refused its connection")

    def _give_birth(self) -> None:
        messages = self._tags.births(self._bd_seq, _now())
        births = [it for it in messages if "BIRTH" in it.topic.split("/")[2]]
        self._unheard.update(it.topic for it in births)
        self._largest = max(((it.topic, len(it.payload)) for it in births), key=lambda it: it[1])
        self._publish(messages)
        self.connection.subscribe(self._commands)
        self._stage, self._proven = "proving", inf
        self.birth_due, self.last_birth = False, time.monotonic()

    def _publish(self, messages: list[Publication]) -> None:
        for message in messages:
            self.connection.publish(message, qos=0)

    def _received(self, message: Received) -> None:
        if message.retain and not message.topic.startswith(f"{NAMESPACE}/STATE/"):
            return  # a retained request would come again after every birth that it causes
        if message.topic == self._commands:
            with suppress(Refusal):
                metrics = proto.parse(message.payload, _MAX_COMMAND).metrics
                self.birth_due |= any(it.name == proto.REBIRTH and it.boolean_value for it in metrics)
        elif message.topic in self._unheard:
            self._unheard[message.topic] -= 1
            self._echoes |= message.topic.count("/") == 3  # the node's own is small, so it shows that births come back
        elif message.topic.startswith(f"{NAMESPACE}/STATE/"):
            self._hear_host(message)

    def _hear_host(self, message: Received) -> None:
        try:
            state = msgspec.json.decode(message.payload, type=_HostState)
        except (ValueError, RecursionError):
            log.warning("Sparkplug node: %s holds no Sparkplug 3.0 STATE", message.topic)
            return
        # What the host said on an earlier connection, its will above all, may come after what it says on a later one.
        if state.timestamp < self._lessons.host_time:
            if state.online and not self._host_online:
                log.warning(
                    "Sparkplug node: %s is older than the one before, and is ignored. If the host's clock was set "
                    "back, reload the agent",
                    message.topic,
                )
            return
        self._lessons.host_time, self._host_online = state.timestamp, state.online
        self.dismissed |= bool(self.last_birth) and not state.online


def _now() -> int:
    return time.time_ns() // 1_000_000
