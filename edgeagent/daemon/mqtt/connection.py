"""One MQTT connection, from CONNECT to its end, driven from the loop through paho's public interface.

Each connection gets a new paho client, so that nothing of an old one is sent on it behind our back.
"""

import logging
import socket
import struct
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from paho.mqtt.client import MQTT_LOG_ERR, Client, ConnectFlags, DisconnectFlags, MQTTMessage
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from edgeagent.daemon.mqtt.client import Connector, explain

log = logging.getLogger(__name__)

OFFLINE = b'{"online":false}'

_WINDOW, _WIDEST = 100, 1000  # unanswered publications, if the broker names no limit, and at most
_MOST_READS = 1000  # packets in one turn of the loop
_UNSUPPORTED_VERSION = 0x84
_LOGIN = "check mqtt.username and its password"
_HINTS = {
    0x85: "check mqtt.client_id",
    0x86: _LOGIN,
    0x87: _LOGIN,
    0x8E: "another client uses the same mqtt.client_id",
}


class Connection:
    """Callbacks run inside `read`. `on_answer` gets a publication's packet id, and the reason if it was refused."""

    def __init__(
        self,
        connector: Connector,
        client_id: str,
        will_topic: str,
        on_message: Callable[[MQTTMessage], None],
        on_answer: Callable[[int, str | None], None],
        *,
        v5: bool,
    ) -> None:
        self.v5 = v5
        self.opened = False  # the broker was reached, and the client is the loop's from then on
        self.accepted = False
        self.session_present = False
        self.ended: str | None = None  # why
        self.refused = False  # it ended with the broker's "no" to the login
        self.timed_out = False
        self.window, self.largest, self.retains = _WINDOW, 268_435_455, True  # the broker's limits
        self.grants: dict[str, ReasonCode | None] = {}  # each filter's answer, once it has come
        self.unsubscribed: list[str] = []  # confirmed; the caller takes them
        self._connector, self._on_message, self._on_answer = connector, on_message, on_answer
        self._asked: dict[int, list[str]] = {}  # the filters of a SUBSCRIBE or UNSUBSCRIBE, by packet id
        self._packets = 0
        self._aborted = False
        self._detail = ""
        self.client = client = connector.client(client_id, v5=v5, persistent=True)
        client.max_inflight_messages = 0  # the window is ours to keep
        client.will_set(will_topic, OFFLINE, qos=1, retain=True)
        client.on_connect, client.on_disconnect = self._connected, self._disconnected
        client.on_subscribe, client.on_unsubscribe = self._subscribed, self._unsubscribed
        client.on_message, client.on_publish = self._received, self._answered
        client.on_log = self._logged  # the only place where paho tells why a read failed
        client.on_socket_register_write = lambda *_: None  # with this set, paho leaves all writing to `flush`

    def open(self) -> None:
        """Blocks, so it runs on a thread of its own, before the loop touches the client."""
        try:
            self._connector.connect(self.client, persistent=True)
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
        return hasattr(self.socket, "pending") and bool(self.socket.pending())

    def read(self) -> None:
        most, before = self._packets + _MOST_READS, -1
        try:
            while before < self._packets < most:
                before = self._packets
                self.client.loop_read()
        except (ValueError, LookupError, struct.error) as error:  # from paho's parser
            self.abort(f"the broker sent something that is not MQTT {'5' if self.v5 else '3.1.1'} ({error!r})")

    def flush(self) -> None:
        """paho writes each packet on its own. Corked, they leave as one segment, and wake the broker once."""
        if self.socket and self.client.want_write():
            self._cork(True)
            self.client.loop_write()
            self._cork(False)

    def subscribe(self, filters: list[str]) -> None:
        # At QoS 2, brokers do not send an unacknowledged message again after a restart.
        options: Any = 1
        if self.v5:
            options = SubscribeOptions(qos=1, noLocal=True, retainHandling=SubscribeOptions.RETAIN_SEND_IF_NEW_SUB)
        for pattern in filters:  # one each, as brokers limit the filters in a packet
            self.grants[pattern] = None
            self._asked[self.client.subscribe([(pattern, options)])[1] or 0] = [pattern]

    def unsubscribe(self, filters: list[str]) -> None:
        for pattern in filters:
            self.grants.pop(pattern, None)
            self._asked[self.client.unsubscribe(pattern)[1] or 0] = [pattern]

    def close(self, why: str) -> None:
        """With a DISCONNECT, which cancels the will."""
        self.ended = self.ended or why
        if self.socket:
            self.client.disconnect()
            self.flush()
        self.abort(why)

    def abort(self, why: str) -> None:
        self.ended = self.ended or why
        if self.socket:
            self.socket.close()
        self._aborted = True

    def _cork(self, on: bool) -> None:
        with suppress(AttributeError, OSError):  # not Linux, a WebSocket, or closed by now
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, on)

    def _connected(
        self, _c: Client, _u: None, flags: ConnectFlags, reason: ReasonCode, offer: Properties | None
    ) -> None:
        if reason.is_failure:
            self.refused = reason.value != _UNSUPPORTED_VERSION or not self.v5
            self.ended = f"the broker refused the connection: {_explain(reason)}"
            return
        self.accepted, self.session_present = True, flags.session_present
        self.window = min(getattr(offer, "ReceiveMaximum", _WINDOW), _WIDEST)
        self.largest = getattr(offer, "MaximumPacketSize", self.largest)
        self.retains = bool(getattr(offer, "RetainAvailable", True))
        self.client.on_log = None  # paho would format a line for each packet

    def _disconnected(self, _c: Client, _u: None, flags: DisconnectFlags, reason: ReasonCode, _p: object) -> None:
        self.timed_out = reason == "Keep alive timeout"
        if flags.is_disconnect_packet_from_server:
            why = f"the broker ended the connection: {_explain(reason)}"
        elif self.timed_out:
            why = "the broker does not answer"
        elif self.accepted:
            why = "the connection was closed"
        elif "CERTIFICATE" in self._detail.upper() or "UNKNOWN_CA" in self._detail:
            why = f"the broker did not accept the agent's certificate ({self._detail}): check mqtt.tls.cert_file"
        elif self._connector.address.secure:
            why = "the broker closed the connection at once: it may want a client certificate (mqtt.tls.cert_file)"
        else:
            why = "the broker closed the connection at once: check the port, and whether it needs mqtts:// or ws://"
        self.ended = self.ended or why

    def _logged(self, _c: Client, _u: None, level: int, text: str) -> None:
        if level == MQTT_LOG_ERR:
            self._detail = text.partition(": ")[2]

    def _subscribed(self, _c: Client, _u: None, mid: int, reasons: list[ReasonCode], _p: object) -> None:
        self._packets += 1
        for pattern, reason in zip(self._asked.pop(mid, ()), reasons, strict=False):
            if pattern in self.grants:
                self.grants[pattern] = reason
            if reason.value == 0:
                log.warning("the broker grants only QoS 0 for %s, so its messages can be lost", pattern)

    def _unsubscribed(self, _c: Client, _u: None, mid: int, _reasons: object, _p: object) -> None:
        self._packets += 1
        self.unsubscribed += self._asked.pop(mid, ())

    def _received(self, _c: Client, _u: None, message: MQTTMessage) -> None:
        self._packets += 1
        self._on_message(message)

    def _answered(self, _c: Client, _u: None, mid: int, reason: ReasonCode, _p: object) -> None:
        self._packets += 1
        self._on_answer(mid, str(reason) if reason.is_failure else None)


def _explain(reason: ReasonCode) -> str:
    return f"{reason} ({_HINTS[reason.value]})" if reason.value in _HINTS else str(reason)
