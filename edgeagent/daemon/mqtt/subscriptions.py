"""Keeps the session subscribed to what the configuration wants. A filter that the broker refuses stops no other."""

import logging

from edgeagent.daemon.mqtt.connection import Connection
from edgeagent.daemon.observe.logs import Throttle
from edgeagent.daemon.observe.metrics import Metrics
from edgeagent.daemon.storage.recovery import Memory

_RETRY, _BAN = 10.0, 600.0  # seconds after a refusal, and after the broker has hung up on a filter
_STRIKES = 4  # connections in a row


class Subscriptions:
    def __init__(self, memory: Memory, metrics: Metrics) -> None:
        self._memory, self._metrics = memory, metrics
        self._log = Throttle(logging.getLogger(__name__))
        self._refused: dict[str, tuple[float, str]] = {}  # when to try again, and what to say until then
        self._strikes = 0  # while there are any, filters go one at a time, to find the one that it hangs up on
        self._lasting: set[str] = set()  # filters that it will not end; the next start asks again
        self.renew()

    def renew(self) -> None:
        """For a new connection or configuration."""
        self._wanted = self._memory.processor.router.filters()
        self._refused = {it: self._refused[it] for it in self._wanted if it in self._refused}
        self.problem: str | None = "subscribing"
        self.sent = False  # all has been asked for

    def tend(self, connection: Connection, moment: float) -> None:
        for filter, answer in list(connection.unsubscribed.items()):
            if answer:
                del connection.unsubscribed[filter]
                self._end(filter, answer.words if answer.failed else None)
        if self.problem is None or (self._strikes and connection.asked):
            return
        for filter in self._wanted:
            if filter not in connection.grants and moment >= self._refused.get(filter, (0, ""))[0]:
                if not connection.limits.wildcards and ("+" in filter or "#" in filter):
                    self._refuse(filter, "it allows no wildcards (name each topic in full)", moment + _BAN)
                    continue
                connection.subscribe(filter)
                if self._strikes:
                    return
        if not self.sent:  # after subscribing, so that nothing is missed
            for filter in sorted(self._memory.filters - set(self._wanted) - self._lasting):
                connection.unsubscribe(filter)
        self.sent = True
        if None not in connection.grants.values():
            self._strikes = 0
            self._settle(connection, moment)

    def lost(self, connection: Connection, moment: float) -> None:
        unanswered = [filter for filter, grant in connection.grants.items() if grant is None]
        unended = [filter for filter, answer in connection.unsubscribed.items() if answer is None]
        if connection.provoked and unended and not unanswered:
            self._end(unended[0], connection.ended)
        self._strikes = self._strikes + 1 if unanswered and connection.provoked else 0
        if self._strikes >= _STRIKES:
            self._refuse(unanswered[0], f"{connection.ended}, time and again", moment + _BAN)
            self._strikes = 1

    def _settle(self, connection: Connection, moment: float) -> None:
        for filter, grant in list(connection.grants.items()):
            if grant and grant.failed:
                del connection.grants[filter]
                self._refuse(filter, grant.words, moment + _RETRY)
                continue
            if grant and grant.code == 0 and self.problem == "subscribing":
                self._log.log("qos", logging.WARNING, "the broker grants only QoS 0 for %s: input can be lost", filter)
            self._refused.pop(filter, None)
        self.problem = next((words for _, words in self._refused.values()), None)

    def _end(self, filter: str, refusal: str | None) -> None:
        if refusal:
            self._lasting.add(filter)
            self._metrics.refusals["subscribe"] += 1
            self._log.log("end", logging.WARNING, "the broker did not end the subscription to %s: %s", filter, refusal)
        elif filter not in self._wanted:
            self._memory.filters.discard(filter)

    def _refuse(self, filter: str, why: str, until: float) -> None:
        self._refused[filter] = until, f"the broker refused the subscription to {filter}: {why}"
        self._metrics.refusals["subscribe"] += 1
        self._log.log("subscribe", logging.ERROR, "%s", self._refused[filter][1])
