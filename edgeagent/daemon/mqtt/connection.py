"""One MQTT connection, from CONNECT to its end: the agent's, the Sparkplug node's, or that of `discover`.

Its owner's loop drives it through paho's public interface. Each connection gets a new paho client, so that nothing of
an old one is sent on it behind our back.
"""

import re
import select
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from paho.mqtt.client import MQTT_ERR_PROTOCOL, MQTT_LOG_ERR, Client, ConnectFlags, DisconnectFlags, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from edgeagent.daemon.mqtt import reasons
from edgeagent.daemon.mqtt.client import NEVER, Connector, explain
from edgeagent.payloads.encode import Publication

_WIDEST = 1000  # unanswered publications
_MOST_READS = 1000  # packets in one turn of the loop


@dataclass
class Limits:
    """What a broker allows. The defaults hold for one that does not say."""

    window: int = 100  # unanswered publications
    largest: int = 268_435_455  # bytes
    retains: bool = True
    qos: int = 1
    wildcards: bool = True
    expiry: int = NEVER  # seconds for which it keeps the session


class Connection:
    """Callbacks run inside `read` and `flush`. `on_answer` gets a packet id, and for a refusal the code and why."""

    def __init__(
        self,
        connector: Connector,
        client_id: str,
        on_message: Callable[[MQTTMessage], None],
        on_answer: Callable[[int, int, str], None] = lambda *_: None,
        *,
        will: Publication | None = None,
        limits: Limits | None = None,
        v5: bool = False,
        persistent: bool = False,
    ) -> None:
        self.v5, self.limits = v5, limits or Limits()
        self.opened = False  # the broker was reached, and the client is the loop's from then on
        self.accepted = self.session_present = False
        self.ended: str | None = None  # why
        self.refusal = 0  # the code with which the broker refused the connection
        self.provoked = False  # the broker ended it, perhaps for something that we sent
        self.unreadable = False  # it ended on a packet that paho cannot read
        self.grants: dict[str, ReasonCode | None] = {}  # each filter's answer, once it has come
        self.asked: dict[int, str] = {}  # the filter of each SUBSCRIBE and UNSUBSCRIBE that has no answer, by packet id
        self.unsubscribed: list[str] = []  # confirmed; the caller takes them
        self._connector, self._on_message, self._on_answer = connector, on_message, on_answer
        self._client_id, self._persistent = client_id, persistent
        self._bad_id = f"it may not take the id `{client_id}`; set mqtt.client_id to letters, digits and `-`"
        self._packets, self._aborted, self._detail = 0, False, ""
        self.client = client = connector.client(client_id, v5=v5, persistent=persistent)
        client.max_inflight_messages = 0  # the window is ours to keep
        if will:
            client.will_set(will.topic, will.payload, self.limits.qos, will.retain and self.limits.retains)
        client.on_connect, client.on_disconnect = self._connected, self._disconnected
        client.on_subscribe, client.on_unsubscribe = self._subscribed, self._unsubscribed
        client.on_message, client.on_publish = self._received, self._answered
        client.on_log = self._logged  # the only place where paho tells why a read failed
        client.on_socket_register_write = lambda *_: None  # with this set, paho leaves all writing to `flush`

    def open(self) -> None:
        """Blocks. The answer comes with a later `read`."""
        try:
            self._connector.connect(self.client, persistent=self._persistent)
        except OSError as error:
            self.ended = explain(error)
        except Exception as error:  # what answered need not be a broker, and paho's handshake expects one
            self.ended = f"the handshake failed ({type(error).__name__}): check mqtt.url"
        else:
            self.opened = True

    @property
    def socket(self) -> Any:
        return self.client.socket() if self.opened and not self._aborted else None

    def buffered(self) -> bool:
        """Whether TLS holds input that `select` cannot see."""
        return hasattr(sock := self.socket, "pending") and bool(sock.pending())

    def read(self) -> None:
        most, before, fault = self._packets + _MOST_READS, -1, None
        try:
            while before < self._packets < most:
                before = self._packets
                if self.client.loop_read() == MQTT_ERR_PROTOCOL and self.accepted:
                    fault = "a malformed packet"
        except Exception as error:  # paho's parser raises errors of many kinds
            fault = repr(error)
        if fault:
            self.ended, self.unreadable, self.provoked = None, True, False
            self.abort(f"the broker sent something that is not MQTT {'5' if self.v5 else '3.1.1'} ({fault})")

    def flush(self) -> None:
        """paho writes each packet on its own. Corked, they leave as one segment, and wake the broker once."""
        if self.socket and self.client.want_write():
            self._cork(True)
            self.client.loop_write()
            self._cork(False)

    def serve(self, seconds: float, until: Callable[[], object] = lambda: False) -> bool:
        """For an owner with nothing else to wait on. True if it ends as `until` holds."""
        deadline = time.monotonic() + seconds
        while not until():
            self.flush()
            if self.ended or not (sock := self.socket) or (left := deadline - time.monotonic()) <= 0:
                return False
            writing = [sock] if self.client.want_write() else []
            select.select([sock], writing, [], 0 if self.buffered() else min(left, 0.05))
            self.read()
            self.client.loop_misc()
        return True

    def publish(self, message: Publication, qos: int = 1) -> int:
        """Returns the packet id. At QoS 0, the answer comes as soon as it is written."""
        (topic, payload, retain), limits = message, self.limits
        return self.client.publish(topic, payload, qos and limits.qos, retain and limits.retains).mid

    def subscribe(self, filter: str, qos: int = 1) -> None:
        """One in each packet, as brokers limit them. At QoS 2, they do not send a message again after a restart."""
        options: Any = qos
        if self.v5:
            options = SubscribeOptions(qos, noLocal=True, retainHandling=SubscribeOptions.RETAIN_SEND_IF_NEW_SUB)
        self.grants[filter] = None
        self.asked[self.client.subscribe([(filter, options)])[1] or 0] = filter

    def unsubscribe(self, filter: str) -> int:
        self.grants.pop(filter, None)
        self.asked[mid := self.client.unsubscribe(filter)[1] or 0] = filter
        return mid

    def close(self, why: str = "closed") -> None:
        """With a DISCONNECT, which cancels the will."""
        self.ended = self.ended or why
        if self.socket:
            self.client.disconnect()
            self.flush()
        self.abort(why)

    def abort(self, why: str = "closed") -> None:
        self.ended = self.ended or why
        if self.socket:
            self.socket.close()
        self._aborted = True

    def _cork(self, on: bool) -> None:
        with suppress(AttributeError, OSError):  # not Linux, a WebSocket, or closed by now
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, on)

    def _connected(self, _c: Client, _u: None, flags: ConnectFlags, reason: ReasonCode, offer: object) -> None:
        if reason.is_failure:
            hint = {0x87: reasons.LOGIN, reasons.BAD_CLIENT_ID: self._bad_id}.get(reason.value)
            self.refusal = reason.value
            self.ended = f"the broker refused the connection: {reasons.explain(reason, offer, hint)}"
            return
        self.accepted, self.session_present = True, flags.session_present
        if self.v5:
            self.limits = Limits(
                min(getattr(offer, "ReceiveMaximum", Limits.window), _WIDEST),
                getattr(offer, "MaximumPacketSize", Limits.largest),
                bool(getattr(offer, "RetainAvailable", True)),
                min(getattr(offer, "MaximumQoS", 1), 1),
                bool(getattr(offer, "WildcardSubscriptionAvailable", True)),
                getattr(offer, "SessionExpiryInterval", NEVER),
            )
        self.client.on_log = None  # paho would format a line for each packet

    def _disconnected(self, _c: Client, _u: None, flags: DisconnectFlags, reason: ReasonCode, said: object) -> None:
        if self.ended:
            return
        if flags.is_disconnect_packet_from_server:
            why = f"the broker ended the connection: {reasons.explain(reason, said)}"
            self.provoked = reason.value in reasons.PROVOKED
        elif reason == "Keep alive timeout":
            why = "the broker does not answer"
        elif self.accepted:
            why, self.provoked = "the connection was closed", True
        elif "CERTIFICATE" in self._detail.upper() or "UNKNOWN_CA" in self._detail:
            why = f"the broker did not accept the agent's certificate ({self._detail}): check mqtt.tls.cert_file"
        elif self._connector.address.secure:
            why = "the broker closed the connection at once: it may want a client certificate (mqtt.tls.cert_file)"
        else:
            why = "the broker closed the connection at once: check the port, and whether it needs mqtts:// or ws://"
        if not self.accepted and re.search(r"[^\w-]", self._client_id, re.ASCII):
            why += f". Or {self._bad_id}"
        self.ended = why

    def _logged(self, _c: Client, _u: None, level: int, text: str) -> None:
        if level == MQTT_LOG_ERR:
            self._detail = text.partition(": ")[2]

    def _subscribed(self, _c: Client, _u: None, mid: int, answers: list[ReasonCode], _p: object) -> None:
        self._packets += 1
        if (filter := self.asked.pop(mid, "")) in self.grants:
            self.grants[filter] = answers[0]

    def _unsubscribed(self, _c: Client, _u: None, mid: int, _answers: object, _p: object) -> None:
        self._packets += 1
        self.unsubscribed.append(self.asked.pop(mid, ""))
        self._on_answer(mid, 0, "")

    def _received(self, _c: Client, _u: None, message: MQTTMessage) -> None:
        self._packets += 1
        self._on_message(message)

    def _answered(self, _c: Client, _u: None, mid: int, reason: ReasonCode, said: object) -> None:
        self._packets += 1
        if reason.is_failure:
            self._on_answer(mid, reason.value, reasons.explain(reason, said))
        else:
            self._on_answer(mid, 0, "")
