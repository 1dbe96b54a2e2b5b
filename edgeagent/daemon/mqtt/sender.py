"""Sends the outbox within the broker's limits, and sees to it that no result which the broker rejects can block it."""

import logging
import time

from edgeagent.config.schema import Config
from edgeagent.daemon.mqtt import reasons
from edgeagent.daemon.mqtt.connection import Connection
from edgeagent.daemon.mqtt.reasons import Reason
from edgeagent.daemon.observe.logs import Throttle
from edgeagent.daemon.observe.metrics import Metrics
from edgeagent.daemon.outbox import Outbox
from edgeagent.payloads.encode import Publication
from edgeagent.payloads.topics import further_escapes

_STRIKES, _FURTHER_STRIKES = 5, 2  # connections in a row that are closed on a message, and once that is a known habit
_BAN = 600.0  # seconds for which its topic is then left out
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 2.0  # seconds before results that were put off are sent again
_PATIENCE, _SHORT_PATIENCE = 600.0, 5.0  # seconds for one of them; the latter if it holds up results that would pass
_HEADER = 10  # bytes of a PUBLISH, beside its topic and payload


class Sender:
    def __init__(self, config: Config, outbox: Outbox, metrics: Metrics) -> None:
        self._outbox, self._metrics = outbox, metrics
        self._prefix = len(config.output.prefix)
        self._escapes = further_escapes(config)
        self._log = Throttle(logging.getLogger(__name__))
        self._strikes = 0
        self._singly = 0  # how many are still to go one at a time, to find out which one the broker closed on
        self._banned: dict[str, tuple[float, str]] = {}  # topics, until when, and why
        self._held: set[str] = set()  # topics with a result that was put off, which their later ones must follow
        self._oldest: tuple[Publication | None, float] = None, 0.0  # of those results, and since when
        self._pause = self._resume_at = self._taken_at = 0.0
        outbox.release()

    def escape(self, topic: str) -> str:
        return topic[: self._prefix] + topic[self._prefix :].translate(self._escapes)

    def send(self, connection: Connection, window: int) -> None:
        outbox, moment = self._outbox, time.monotonic()
        if outbox.held and moment >= self._resume_at:
            if outbox.flying:
                return
            self._held.clear()
            outbox.release()
        window = min(window, 1) if self._singly else window
        while outbox.waiting and len(outbox.flying) < window:
            result = outbox.waiting[0][1]
            sent = result._replace(topic=self.escape(result.topic)) if self._escapes else result
            if self._banned and (ban := self._banned.get(result.topic)) and ban[0] > moment:
                self._refused(outbox.discard(), ban[1])
            elif result.topic in self._held:
                if outbox.flying:
                    return  # one of them may have to be held first
                outbox.held.append(outbox.waiting.popleft())
            elif len(result.payload) + len(sent.topic.encode()) + _HEADER > connection.limits.largest:
                self._refused(outbox.discard(), f"it takes at most {connection.limits.largest} bytes")
            else:
                try:
                    outbox.launch(connection.publish(sent))
                except ValueError as error:
                    self._refused(outbox.discard(), str(error))

    def answered(self, mid: int, reason: Reason) -> None:
        outbox, moment = self._outbox, time.monotonic()
        result = outbox.flying[mid][1]
        self._strikes, self._singly = 0, self._singly and self._singly - 1
        if not reason.failed:
            self._taken_at = moment
        if reason.code in reasons.FINAL:
            self._refused(outbox.land(mid), reason.words)
        elif reason.failed or result.topic in self._held:  # even if it was taken: it must be the last on its topic
            if not outbox.held:
                self._put_off(result, reason.words, moment)
            self._held.add(result.topic)
            outbox.held.append(outbox.flying.pop(mid))
        else:
            outbox.land(mid)
            self._metrics.published += 1

    def lost(self, connection: Connection) -> str | None:
        """Some brokers refuse a message by hanging up. Returns the topic if that is what seems to have happened."""
        outbox, flying = self._outbox, len(self._outbox.flying)
        if flying and connection.code in reasons.EXCEEDED:
            self.answered(next(iter(outbox.flying)), Reason(connection.code, connection.ended or ""))
        outbox.recall()
        if not (flying and connection.provoked):
            return None
        suspect = outbox.waiting[0][1]
        self._strikes, self._singly = self._strikes + 1, max(self._singly, flying)
        if self._strikes >= (_FURTHER_STRIKES if self._banned else _STRIKES):
            why = f"{connection.ended} each time; check its access rules and limits"
            if odd := "".join(it for it in " .*>" if it in self.escape(suspect.topic)):
                why += f', or set mqtt.escape: "{odd}"'
            self._ban(suspect, why)
            self._strikes, self._singly = 0, self._singly - 1
        return suspect.topic

    def _put_off(self, result: Publication, why: str, moment: float) -> None:
        """The first refusal since the last pause."""
        if result is not self._oldest[0]:
            self._oldest, self._pause = (result, moment), 0
        self._pause = min(max(2 * self._pause, _FIRST_PAUSE), _LONGEST_PAUSE)
        self._resume_at, since = moment + self._pause, self._oldest[1]
        if moment - since > (_SHORT_PATIENCE if self._outbox.full and self._taken_at > since else _PATIENCE):
            self._ban(result, f"{why}, for {moment - since:.0f} s")
            self._resume_at = moment
        else:
            self._log.log("later", logging.WARNING, "a result on %s waits, as the broker says: %s", result.topic, why)

    def _ban(self, result: Publication, why: str) -> None:
        moment = time.monotonic()
        self._banned = {topic: ban for topic, ban in self._banned.items() if ban[0] + _BAN > moment}
        self._banned[result.topic] = moment + _BAN, why

    def _refused(self, result: Publication, why: str) -> None:
        self._metrics.refusals["publish"] += 1
        self._log.log("publish", logging.ERROR, "the broker refused a result on %s: %s", result.topic, why)
