"""What the agent leaves out or doubts of its input. Each thing is said once in the log, and counted from then on."""

import logging
import time
from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any

from edgeagent.config.tags import unmatched_rows
from edgeagent.daemon.observe.logs import Throttle
from edgeagent.daemon.observe.metrics import Metrics
from edgeagent.daemon.processor import Processor
from edgeagent.payloads.readings import SKIPS, Note

log = logging.getLogger(__name__)

_MOST = 20  # entries for each reason
_MOST_IDLE = 50
_IDLE_AFTER = 300.0  # seconds of being subscribed
_KEPT = 24 * 3600.0  # seconds after it last happened
_TEND = 1.0  # seconds


@dataclass
class _Entry:
    topic: str  # the first that it was true of
    reason: str
    count: int
    message: str


class Notes:
    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics
        self._log = Throttle(log)
        self.clear()

    def clear(self) -> None:
        """Another configuration may have mended anything."""
        self._entries: dict[tuple[str, str], _Entry] = {}
        self._idle: dict[tuple[str, str], _Entry] = {}
        self._sizes: Counter[str] = Counter()
        self._counts: dict[tuple[str, str], int] = {}  # as they were at the last sweep
        self._tended = self._swept = time.monotonic()
        self._listened = self._listed = 0.0
        self._unmatched: list[_Entry] = []

    def reject(self, topic: str, reason: str, detail: str) -> None:
        self._metrics.rejected[reason] += 1
        entry = self._entries.get((reason, topic)) or self._open((reason, topic), topic, detail)
        entry.count += 1
        if entry.count == 1 or not entry.topic:
            self._log.log(reason, logging.WARNING, "rejected a message on %.200s (%s): %s", topic, reason, detail)

    def note(self, topic: str, notes: list[Note]) -> None:
        for note in notes:
            self._metrics.noted[note.reason] += 1
            entry = self._entries.get(note) or self._open(note, topic, note.message)
            entry.count += 1
            if entry.count == 1:
                level = logging.INFO if note.reason in SKIPS else logging.WARNING
                log.log(level, "on %.200s: %s", topic, entry.message)

    def tend(self, moment: float, processor: Processor, subscribed: bool) -> None:
        """Finds the filters that bring nothing, and forgets what has long been mended."""
        if moment - self._tended < _TEND:
            return
        self._listened += subscribed * (moment - self._tended)
        self._tended = moment
        if self._listened >= _IDLE_AFTER:
            self._idle = {it: self._idle.get(it) or self._warn_idle(*it) for it in processor.router.idle()[:_MOST_IDLE]}
            if self._listened >= self._listed + _IDLE_AFTER:
                self._listed = self._listened
                self._mind_tag_lists(unmatched_rows(processor.engine.unmatched()))
        if moment - self._swept >= _KEPT:
            self._entries = {key: it for key, it in self._entries.items() if it.count != self._counts.get(key)}
            self._counts = {key: it.count for key, it in self._entries.items()}
            self._sizes, self._swept = Counter(reason for reason, _ in self._entries), moment

    def listed(self) -> list[dict[str, Any]]:
        """For the status page: what needs a person first, and then the fields that are no signals."""
        entries = sorted(self._entries.values(), key=lambda it: (it.reason in SKIPS, it.reason != "mixed", -it.count))
        return [asdict(it) for it in (*self._idle.values(), *self._unmatched, *entries)]

    def _open(self, key: tuple[str, str], topic: str, message: str) -> _Entry:
        """A new entry, or the one for all further things of its reason."""
        reason = key[0]
        if self._sizes[reason] >= _MOST:
            key, topic, message = (reason, "\0"), "", f"there are more like these, which are only counted: {message}"
        self._sizes[reason] += 1
        return self._entries.setdefault(key, _Entry(topic[:200], reason, 0, message))

    def _mind_tag_lists(self, sentences: list[str]) -> None:
        for sentence in set(sentences) - {it.message for it in self._unmatched}:
            log.warning("%s", sentence)
        self._unmatched = [_Entry("", "unmatched", 1, sentence) for sentence in sentences]

    def _warn_idle(self, filter: str, words: str) -> _Entry:
        self._metrics.noted["idle"] += 1
        log.warning("nothing from %.200s in five minutes: %s", filter, words)
        return _Entry(filter, "idle", 1, words)
