"""The bytes of MQTT 5 and 3.1.1, after CONNECT. What is malformed raises IndexError, KeyError or ValueError.

paho's own reader ends the connection on some legal packets, and takes longer over a message than its model does.
"""

from collections.abc import Iterator
from typing import Any

from msgspec import Struct

# A packet's first byte. That of PUBLISH has its flags added.
CONNACK, PUBLISH, PUBACK, PUBREC, PUBREL, PUBCOMP = 0x20, 0x30, 0x40, 0x50, 0x62, 0x70
SUBSCRIBE, SUBACK, UNSUBSCRIBE, UNSUBACK, PINGREQ, PINGRESP, DISCONNECT = 0x82, 0x90, 0xA2, 0xB0, 0xC0, 0xD0, 0xE0
# Properties, and the bytes of those that are numbers. Of the others, each string is led by its length.
EXPIRY, KEEPALIVE, OTHER_SERVER, REASON, WINDOW = 0x11, 0x13, 0x1C, 0x1F, 0x21
MOST_QOS, RETAINS, LARGEST, WILDCARDS = 0x24, 0x25, 0x27, 0x28
_WIDTHS = {
    EXPIRY: 4,
    KEEPALIVE: 2,
    WINDOW: 2,
    0x22: 2,
    MOST_QOS: 1,
    RETAINS: 1,
    LARGEST: 4,
    WILDCARDS: 1,
    0x29: 1,
    0x2A: 1,
}
_STRINGS = {0x12: 1, 0x15: 1, 0x16: 1, 0x1A: 1, OTHER_SERVER: 1, REASON: 1, 0x26: 2}


class Received(Struct, frozen=True, gc=False):
    topic: str
    payload: bytes
    retain: bool
    mid: int  # the packet id; 0 at QoS 0
    dup: bool


def frame(first: int, body: bytes = b"") -> bytes:
    head, length = [first], len(body)
    while length > 127:
        head.append(length & 127 | 128)
        length >>= 7
    return bytes([*head, length]) + body


def string(text: str) -> bytes:
    if len(encoded := text.encode()) > 0xFFFF:
        raise ValueError("a topic may have at most 65,535 bytes")
    return len(encoded).to_bytes(2) + encoded


def take(buffer: bytearray) -> Iterator[tuple[int, bytes]]:
    """Removes the whole packets, and gives each one's first byte and body."""
    while buffer:
        try:
            start, end = _span(buffer, 1)
        except IndexError:
            return
        first, body = buffer[0], bytes(buffer[start:end])
        del buffer[:end]
        yield first, body


def received(first: int, body: bytes, v5: bool) -> Received:
    """A PUBLISH. Its properties are the source's to choose, and are passed over unread."""
    topic_end = 2 + int.from_bytes(body[:2])
    start = topic_end + (2 if first & 0b110 else 0)
    if start > len(body):
        raise ValueError("a topic is longer than its packet")
    topic = body[2:topic_end].decode(errors="backslashreplace")  # a lax broker may pass on one that is not UTF-8
    payload = body[_span(body, start)[1] if v5 else start :]
    return Received(topic, payload, bool(first & 1), int.from_bytes(body[topic_end:start]), bool(first & 8))


def properties(data: bytes) -> tuple[dict[int, Any], bytes]:
    """Those at the start of `data`, which may be empty, and what follows them."""
    found: dict[int, Any] = {}
    at, end = _span(data or b"\0", 0)
    while at < end:
        key, at = data[at], at + 1
        if width := _WIDTHS.get(key):
            found[key], at = int.from_bytes(data[at : at + width]), at + width
            continue
        for _ in range(_STRINGS[key]):
            start, at = at + 2, at + 2 + int.from_bytes(data[at : at + 2])
            found[key] = data[start:at].decode(errors="replace")
    return found, data[end:]


def _span(data: bytes | bytearray, at: int) -> tuple[int, int]:
    """Where a part starts and ends, given the place of its length: seven bits in each of up to four bytes."""
    length = 0
    for shift in (0, 7, 14, 21):
        byte, at = data[at], at + 1
        length |= (byte & 127) << shift
        if byte < 128:
            if at + length > len(data):
                raise IndexError("a packet is cut short")
            return at, at + length
    raise ValueError("a length has over four bytes")
