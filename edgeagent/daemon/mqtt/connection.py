"""One MQTT connection, from CONNECT to its end: the agent's, the Sparkplug node's, or that of `discover`.

Its owner's loop drives it. paho opens it and logs in, and from then on only lends its socket.
"""

import re
import select
import ssl
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from edgeagent.daemon.mqtt import packets, reasons
from edgeagent.daemon.mqtt.client import NEVER, Connector, explain
from edgeagent.daemon.mqtt.packets import Received
from edgeagent.daemon.mqtt.reasons import Reason
from edgeagent.payloads.encode import Publication

PING = 0  # in place of a packet id
_WIDEST = 1000  # unanswered publications
_MOST_READS = 1000  # packets in one turn of the loop
_CHUNK = 65_536  # bytes
_PATIENCE = 3  # keep-alives for the next answer. A link that has stalled is given up before that
_OPTIONS = 0b010100  # of a subscription: retained messages only if it is new, and none of our own
_NOT_NOW = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


@dataclass(frozen=True)
class Limits:
    """What a broker allows. The defaults hold for one that does not say."""

    window: int = 100  # unanswered publications
    largest: int = 268_435_455  # bytes
    retains: bool = True
    qos: int = 1
    wildcards: bool = True
    expiry: int = NEVER  # seconds for which it keeps the session


@dataclass(eq=False)
class Connection:
    """Callbacks run inside `read` and `flush`. `on_answer` gets the packet id of a publication, or PING."""

    connector: Connector
    client_id: str
    on_message: Callable[[Received], None]
    on_answer: Callable[[int, Reason], None] = lambda *_: None
    will: Publication | None = None
    limits: Limits = Limits()
    v5: bool = False
    persistent: bool = False

    def __post_init__(self) -> None:
        self.socket: Any = None  # while it is open
        self.opened = self.accepted = self.session_present = False
        self.ended: str | None = None  # why
        self.code = 0  # with which the broker refused or ended it
        self.provoked = False  # the broker ended it, perhaps for something that we sent
        self.unreadable = False  # it ended on a malformed packet
        self.grants: dict[str, Reason | None] = {}  # each filter's answer, once it has come
        self.unsubscribed: dict[str, Reason | None] = {}  # likewise
        self.asked: dict[int, str] = {}  # the topic or filter of each packet that has no answer, by its id
        self.output = bytearray()  # that the socket has not taken yet
        self._input = bytearray()
        self._unwritten: list[int] = []  # publications that the broker will not answer
        self._exactly_once: set[int] = set()  # messages at QoS 2, which an inherited subscription may bring
        self._no_properties = b"\0" if self.v5 else b""
        self._keepalive, self._mid, self._pinged = self.connector.keepalive, 0, False
        self._oldest: tuple[int | None, float] = None, 0.0  # of `asked`, and since when it has been that
        self._heard = self._spoke = 0.0

    def open(self) -> None:
        """Blocks. The answer comes with a later `read`."""
        will = self.will and (*self.will[:2], self.limits.qos, self.will.retain and self.limits.retains)
        try:
            self._client = self.connector.connect(self.client_id, will, v5=self.v5, persistent=self.persistent)
        except OSError as error:
            self.ended = explain(error)
        except Exception as error:  # what answered need not be a broker, and paho's handshake expects one
            self.ended = f"the handshake failed ({type(error).__name__}): check mqtt.url"
        else:
            self._heard = self._spoke = time.monotonic()
            self.socket, self.opened = self._client.socket(), True
            if self.ended or not self.socket:  # its owner may have given it up meanwhile
                self._closed("")

    def wait(self, seconds: float, *others: Any) -> list[Any]:
        """Until there is input, or room for output. Returns those that have input, of `socket` and the others."""
        if not (sock := self.socket):
            return select.select(others, [], [], seconds)[0]
        if hasattr(sock, "pending") and sock.pending():  # TLS holds input that `select` cannot see
            return [sock, *others]
        return select.select([sock, *others], [sock] if self.output else [], [], seconds)[0]

    def read(self) -> None:
        count, self._heard, self._pinged = 0, time.monotonic(), False
        while self.socket and count < _MOST_READS:
            try:
                data = self.socket.recv(max(_CHUNK, len(self._input)))
            except _NOT_NOW:
                return
            except OSError as error:
                return self._closed(str(error))
            if not data:
                return self._closed("")
            self._input += data
            try:
                for first, body in packets.take(self._input):
                    self._handle(first, body)
                    count += 1
            except (IndexError, KeyError, ValueError) as error:
                self.unreadable = not self.ended
                self.abort(f"the broker sent something that is not MQTT {'5' if self.v5 else '3.1.1'} ({error!r})")

    def flush(self) -> None:
        try:
            while self.socket and self.output and (sent := self.socket.send(self.output[:_CHUNK])):
                del self.output[:sent]
                self._spoke = time.monotonic()
        except OSError:  # if it has closed, the next `read` finds that, after the broker's last words
            return
        while self._unwritten and not self.output:
            self._answered(self._unwritten.pop(0), reasons.SUCCESS)

    def tend(self, moment: float) -> None:
        """Keep it alive, or give it up."""
        oldest = next(iter(self.asked), None)
        if oldest is None or oldest != self._oldest[0]:
            self._oldest = oldest, moment
        elif moment - self._oldest[1] > _PATIENCE * self._keepalive:
            self.abort(f"the broker never answered for {self.asked[oldest]}", provoked=True)
        if self._pinged and moment - self._heard > 2 * self._keepalive:
            self.abort("the broker does not answer")
        elif not self._pinged and moment - min(self._heard, self._spoke) >= self._keepalive:
            self._heard = max(self._heard, moment - self._keepalive)  # it gets that long to answer, if we were late
            self._pinged, self._spoke = True, moment
            self.ping()

    def serve(self, seconds: float, until: Callable[[], object] = lambda: False) -> bool:
        """For an owner with nothing else to wait on. True if it ends as `until` holds."""
        deadline = time.monotonic() + seconds
        while not until():
            self.flush()
            if not self.socket or (left := deadline - time.monotonic()) <= 0:
                return False
            if self.wait(min(left, 0.05)):
                self.read()
            self.tend(time.monotonic())
        return True

    def publish(self, message: Publication, qos: int = 1) -> int:
        """Returns the packet id. If the broker lacks QoS 1, the answer comes as soon as it is written."""
        topic, mid = packets.string(message.topic), self._ask(message.topic) if qos else 0
        if qos > self.limits.qos:
            qos = 0
            self._unwritten.append(mid)
        first = packets.PUBLISH | qos << 1 | (message.retain and self.limits.retains)
        head = topic + mid.to_bytes(2) if qos else topic
        self.output += packets.frame(first, head + self._no_properties + message.payload)
        return mid

    def ack(self, mid: int) -> None:
        self.output += packets.frame(packets.PUBREC if mid in self._exactly_once else packets.PUBACK, mid.to_bytes(2))

    def ping(self) -> int:
        self.output += packets.frame(packets.PINGREQ)
        return PING

    def subscribe(self, filter: str, qos: int = 1) -> None:
        """One in each packet, as brokers limit them. At QoS 2, they do not send a message again after a restart."""
        self.grants[filter] = None
        self._request(packets.SUBSCRIBE, filter, bytes([qos | _OPTIONS * self.v5]))

    def unsubscribe(self, filter: str) -> None:
        self.grants.pop(filter, None)
        self.unsubscribed[filter] = None
        self._request(packets.UNSUBSCRIBE, filter, b"")

    def close(self, why: str = "closed") -> None:
        """With a DISCONNECT, which cancels the will."""
        self.output += packets.frame(packets.DISCONNECT)
        self.flush()
        self.abort(why)

    def abort(self, why: str = "closed", *, provoked: bool = False) -> None:
        if not self.ended:
            self.ended, self.provoked = why, provoked
        if self.socket:
            self.socket.close()
            self.socket = None

    def _request(self, first: int, filter: str, options: bytes) -> None:
        body = self._ask(filter).to_bytes(2) + self._no_properties + packets.string(filter) + options
        self.output += packets.frame(first, body)

    def _ask(self, topic: str) -> int:
        """A packet id that is not in use."""
        self._mid = self._mid % 0xFFFF + 1
        while self._mid in self.asked:
            self._mid = self._mid % 0xFFFF + 1
        self.asked[self._mid] = topic
        return self._mid

    def _handle(self, first: int, body: bytes) -> None:
        if self.accepted == (first == packets.CONNACK):
            raise ValueError("CONNACK must come first, and once")
        if first & 0xF0 == packets.PUBLISH:
            message = packets.received(first, body, self.v5)
            if first & 0b100:
                self._exactly_once.add(message.mid)
            self.on_message(message)
            return
        mid, rest = int.from_bytes(body[:2]), body[2:]
        match first:
            case packets.PUBACK:
                self._answered(mid, reasons.read(rest[0], packets.properties(rest[1:])[0]) if rest else reasons.SUCCESS)
            case packets.SUBACK | packets.UNSUBACK:
                said, codes = packets.properties(rest) if self.v5 else ({}, rest or b"\0")
                answers = self.grants if first == packets.SUBACK else self.unsubscribed
                if (filter := self.asked.pop(mid, "")) in answers:
                    answers[filter] = reasons.read(codes[0], said)
            case packets.PINGRESP:
                self.on_answer(PING, reasons.SUCCESS)
            case packets.PUBREL:
                self._exactly_once.discard(mid)
                self.output += packets.frame(packets.PUBCOMP, body[:2])
            case packets.CONNACK:
                self._connected(body[0], body[1], packets.properties(rest)[0])
            case packets.DISCONNECT:
                self.code, words = reasons.read(body[0] if body else 0, packets.properties(body[1:])[0])
                self.abort(f"the broker ended the connection: {words}", provoked=self.code in reasons.PROVOKED)
            case _:
                raise ValueError(f"a packet starts with {first:#x}")

    def _answered(self, mid: int, reason: Reason) -> None:
        if self.asked.pop(mid, None) is not None:
            self.on_answer(mid, reason)

    def _connected(self, flags: int, code: int, offer: dict[int, Any]) -> None:
        if code:
            will_topic = self.will.topic if self.will else ""
            self.code, words = reasons.read_connack(code, offer, self.v5, self.client_id, will_topic)
            self.abort(f"the broker refused the connection: {words}")
            return
        self.accepted, self.session_present = True, bool(flags & 1)
        self._keepalive = min(offer.get(packets.KEEPALIVE) or self._keepalive, self._keepalive)
        self.limits = Limits(
            min(offer.get(packets.WINDOW) or Limits.window, _WIDEST),
            min(offer.get(packets.LARGEST) or Limits.largest, Limits.largest),
            self.limits.retains and bool(offer.get(packets.RETAINS, True)),
            min(offer.get(packets.MOST_QOS, 1), self.limits.qos),
            bool(offer.get(packets.WILDCARDS, True)),
            offer.get(packets.EXPIRY, NEVER),
        )

    def _closed(self, error: str) -> None:
        """By the broker, without a word."""
        if self.accepted:
            return self.abort("the connection was closed", provoked=True)
        if "CERTIFICATE" in error.upper() or "UNKNOWN_CA" in error:
            why = f"the broker did not accept the agent's certificate ({error}): check mqtt.tls.cert_file"
        elif self.connector.address.secure:
            why = "the broker closed the connection at once: it may want a client certificate (mqtt.tls.cert_file)"
        else:
            why = "the broker closed the connection at once: check the port, and whether it needs mqtts:// or ws://"
        odd = re.search(r"[^\w-]", self.client_id, re.ASCII)
        self.abort(f"{why}. Or {reasons.BAD_ID.format(self.client_id)}" if odd else why)
