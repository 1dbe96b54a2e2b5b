"""Follows the sessions of Sparkplug nodes: births, deaths and the sequence of their messages."""

from typing import Any

from msgspec import Struct

from edgeagent import codec
from edgeagent.config.schema import Capacity
from edgeagent.payloads.encode import Publication
from edgeagent.payloads.readings import Decoded, Note
from edgeagent.payloads.sparkplug import LEVELS, NAMESPACE, topic_of, wants
from edgeagent.payloads.sparkplug import payload as proto
from edgeagent.payloads.sparkplug.metrics import Metrics
from edgeagent.payloads.topics import MAX_NAME
from edgeagent.times import LATEST


class _Node(Struct):
    bd_seq: int | None = None
    seq: int | None = None
    asked: int | None = None  # when a rebirth was last requested
    devices: dict[str, Metrics] = {}  # the node's own metrics are under ""
    earlier_bd_seq: int | None = None  # of the connection before
    broken: bool = False  # messages have been missed since its birth, and another birth may be among them
    latest: int = 0  # the time of its last message, by its own clock
    buried: dict[str, int] = {}  # the devices that have died, each with `latest` as it was then


class _Saved(Struct):
    nodes: dict[str, _Node] = {}  # by `group/node`, the longest silent first
    growth: int = 0  # entries added since the last trim


class Heard(Struct):
    """The readings of one message, by `group/node` or `group/node/device`. A node's death has several."""

    readings: dict[str, Decoded] = {}
    rebirths: list[Publication] = []


class Listener:
    def __init__(self, capacity: Capacity, scoped: bool = False) -> None:
        self._capacity, self._scoped = capacity, scoped
        self._room = 5 * max(capacity.max_streams, capacity.max_fields)  # births also list metrics that nobody reads
        self._state = _Saved()

    def hear(self, topic: str, data: bytes, arrival: int, filters: list[str], rebirth: int | None) -> Heard:
        """Raises Refusal. `filters` are those of the pipelines that read this node, and `rebirth` is the least time
        between requests to it, or None if it may not be asked."""
        levels = topic.split("/")
        if len(levels) < 4 or levels[0] != NAMESPACE or len(levels) != LEVELS.get(levels[2]) or len(topic) > MAX_NAME:
            return Heard()  # commands, a host's STATE, and whatever else a wide filter lets in
        _, group, kind, name, device = (*levels, "")[:5]
        payload = proto.parse(data, self._capacity.max_payload_bytes)
        if self._state.growth > self._room:
            self._trim()
        key = f"{group}/{name}"
        node = self._state.nodes[key] = self._state.nodes.pop(key, _Node())
        self._state.growth += 1
        if kind == "NDEATH":
            if _is_overtaken(node, proto.bd_seq_of(payload)):
                return Heard()
            node.seq = None
            return self._bury(key, node, list(node.devices), arrival)
        if kind == "NBIRTH":
            _begin(node, proto.bd_seq_of(payload))
        in_step = _advance(node, payload)
        node.broken |= not in_step
        if kind == "DDEATH":
            heard = self._bury(key, node, [device], arrival)
            complete = True
        else:
            out = Decoded(arrival, self._capacity.max_fields, self._scoped)
            heard = Heard({_address(key, device): out})
            complete = self._read(node, device, payload, kind.endswith("BIRTH"), out)
            if not any(wants(it, _address(key, device)) for it in filters):
                out.rejected, complete = {}, True  # another device's message, heard only to follow the sequence
            if not in_step:
                fix = "" if rebirth else "; with `rebirth`, the agent would ask for the present values"
                out.notes.append(Note("lost", f"Sparkplug messages from {key!r} were lost, as its `seq` jumps{fix}"))
        if rebirth is not None and not (in_step and complete) and _may_ask(node, arrival, rebirth):
            node.asked = arrival
            heard.rebirths.append(Publication(topic_of(group, "NCMD", name), proto.rebirth_request(arrival), False))
        return heard

    def dump(self) -> bytes:
        return codec.dump(self._state)

    def restore(self, state: bytes) -> None:
        self._state = codec.load(state, _Saved)

    def _read(self, node: _Node, device: str, payload: Any, birth: bool, out: Decoded) -> bool:
        """Whether the births that were heard explain the message in full."""
        former = node.devices.get(device)
        if birth or former is None:
            node.devices[device] = Metrics(born=birth)
        metrics = node.devices[device]
        before = _size(metrics)
        try:
            metrics.read(payload, out, birth=birth, max_depth=self._capacity.max_depth)
        finally:
            self._state.growth += _size(metrics) - before
        out.make_room(0)
        if birth and device in node.buried:
            _renew(out, node.buried.pop(device), payload.timestamp)
        node.latest = max(payload.timestamp, (out.readings and out.readings[-1][1]) or 0)
        if birth and former:
            former.deaths(out, spared=metrics.types)  # a birth lists every metric that there is
        return birth or (metrics.born and "no_birth" not in out.rejected)

    def _bury(self, key: str, node: _Node, devices: list[str], arrival: int) -> Heard:
        """Aliases end with their session: the next birth may give them to other metrics."""
        heard = Heard()
        for device in devices:
            if metrics := node.devices.pop(device, None):
                out = heard.readings[_address(key, device)] = Decoded(arrival, self._capacity.max_fields)
                metrics.deaths(out)
                node.buried[device] = node.latest
        return heard

    def _trim(self) -> None:
        """Forgets the longest silent nodes, until the rest fit."""
        nodes = self._state.nodes
        sizes = {key: 1 + len(node.buried) + sum(map(_size, node.devices.values())) for key, node in nodes.items()}
        total = sum(sizes.values())
        for key, size in sizes.items():
            if total <= self._room:
                break
            del nodes[key]
            total -= size
        self._state.growth = 0


def _begin(node: _Node, bd_seq: int | None) -> None:
    """Aliases end here. The devices' metrics stay known, so that a death reaches those that are not born again."""
    if bd_seq != node.bd_seq:
        node.earlier_bd_seq = node.bd_seq
    node.bd_seq, node.seq, node.broken = bd_seq, None, False
    node.devices = {device: Metrics(types=it.types) for device, it in node.devices.items()}


def _is_overtaken(node: _Node, died: int | None) -> bool:
    """Whether a death is the late will of an earlier connection. Any other number is of a birth that was missed."""
    if died is None or node.bd_seq is None or died == node.bd_seq:
        return False
    behind = (node.bd_seq - died) % 256
    # A node that restarts may count from 0 again, so a lower number proves little once messages have been missed.
    return behind == 1 or (not node.broken and (died == node.earlier_bd_seq or behind < 128))


def _renew(out: Decoded, buried: int, born: int) -> None:
    """A birth gives a steady metric the time of its last change. After a death it is news as of the birth."""
    for at, (path, ts, value, status) in enumerate(out.readings):
        if ts is not None and ts <= buried and status != "historical":
            out.readings[at] = (path, min(max(born, buried + 1), LATEST), value, status)


def _advance(node: _Node, payload: Any) -> bool:
    """Whether this is the message that was due. Any number may start the sequence."""
    last, node.seq = node.seq, payload.seq % 256 if payload.HasField("seq") else None
    return last is None or node.seq is None or node.seq == (last + 1) % 256


def _may_ask(node: _Node, arrival: int, interval: int) -> bool:
    return node.asked is None or abs(arrival - node.asked) >= interval  # the gateway's clock may have been set back


def _address(node: str, device: str) -> str:
    return f"{node}/{device}" if device else node


def _size(metrics: Metrics) -> int:
    return 1 + len(metrics.types) + len(metrics.aliases)
