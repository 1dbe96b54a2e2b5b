"""Sends the outbox within the broker's window, and sees to it that no message which the broker rejects can block it."""

import logging
import time

from edgeagent.daemon.mqtt.connection import Connection
from edgeagent.daemon.observe.logs import Throttle
from edgeagent.daemon.observe.metrics import Metrics
from edgeagent.daemon.outbox import Outbox
from edgeagent.payloads.encode import Publication

_STRIKES = 5  # connections in a row that the broker closes on one message
_BAN = 600.0  # seconds for which its topic is then left out
_HEADER = 10  # bytes of a PUBLISH, beside its topic and payload


class Sender:
    def __init__(self, outbox: Outbox, metrics: Metrics) -> None:
        self._outbox, self._metrics = outbox, metrics
        self._log = Throttle(logging.getLogger(__name__))
        self._strikes = 0
        self._singly = 0  # how many are still to go one at a time, to find out which one the broker closed on
        self._banned: dict[str, float] = {}  # topics, and until when

    def send(self, connection: Connection, window: int) -> None:
        outbox = self._outbox
        window = min(window, 1) if self._singly else window
        while outbox.waiting and len(outbox.flying) < window:
            topic, payload, retain = outbox.waiting[0][1]
            if self._banned and self._banned.get(topic, 0) > time.monotonic():
                self._refused(outbox.discard(), "it closes the connection on this topic")
            elif len(payload) + len(topic.encode()) + _HEADER > connection.largest:
                self._refused(outbox.discard(), f"it takes at most {connection.largest} bytes")
            else:
                try:
                    outbox.launch(connection.client.publish(topic, payload, 1, retain and connection.retains).mid)
                except ValueError as error:
                    self._refused(outbox.discard(), str(error))

    def answered(self, mid: int, refusal: str | None) -> None:
        publication = self._outbox.land(mid)
        self._strikes = 0
        if self._singly:
            self._singly -= 1
        if refusal:
            self._refused(publication, f"{refusal} (check its access rules)")
        else:
            self._metrics.published += 1

    def lost(self, *, timed_out: bool) -> None:
        """MQTT 3.1.1 has no way to refuse a message but to hang up, and sending it again would go on for ever."""
        flying = len(self._outbox.flying)
        self._outbox.recall()
        if not flying or timed_out:
            return
        self._strikes, self._singly = self._strikes + 1, max(self._singly, flying)
        if self._strikes >= _STRIKES:
            publication = self._outbox.discard()
            self._banned = {topic: until for topic, until in self._banned.items() if until > time.monotonic()}
            self._banned[publication.topic] = time.monotonic() + _BAN
            self._strikes, self._singly = 0, self._singly - 1
            self._refused(publication, f"it closed the connection {_STRIKES} times; check its access rules and limits")

    def _refused(self, publication: Publication, why: str) -> None:
        self._metrics.refusals["publish"] += 1
        self._log.log("publish", logging.ERROR, "the broker refused a result on %s: %s", publication.topic, why)
