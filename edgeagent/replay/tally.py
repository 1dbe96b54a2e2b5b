"""What a replay found in each stream, in a fixed amount of memory."""

from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from edgeagent.config.tags import described_as
from edgeagent.engine.events import Alarm, Clean, Dropped, Event, Fitted, Health, Notice
from edgeagent.replay.codes import Codes

_MOST_ALARMS = 500  # kept for each stream; the rest are only counted


@dataclass
class Episode:
    """One alarm, from when it came on."""

    start: int
    message: str
    reasons: tuple[str, ...]
    end: int | None = None


@dataclass
class StreamTally:
    pipeline: str
    stream: str
    first: Clean | None = None  # of those with a reading
    last: Clean | None = None
    # By quality and reason. An estimate where there was no reading is "filled": a soft sensor's is no repair.
    verdicts: Counter[tuple[str, str | None]] = field(default_factory=Counter)
    dropped: Counter[str] = field(default_factory=Counter)
    codes: Codes = field(default_factory=Codes)
    alarms: int = 0
    episodes: list[Episode] = field(default_factory=list)
    fitted: Fitted | None = None
    health: Health | None = None
    notices: deque[str] = field(default_factory=lambda: deque(maxlen=3))
    # Forecasts are scored on the good values alone, as only for those is the truth known.
    scored: int = 0
    _covered: int = 0
    _error: float = 0.0
    _naive_error: float = 0.0
    _previous: float | None = None
    _open: Episode | None = None

    @property
    def values(self) -> int:
        return self.verdicts.total()

    @property
    def error(self) -> float | None:
        """The mean absolute error of the one-step forecast."""
        return self._error / self.scored if self.scored else None

    @property
    def persistence(self) -> float | None:
        """The same for repeating the last believed value."""
        return self._naive_error / self.scored if self.scored else None

    @property
    def coverage(self) -> float | None:
        """The share of values inside the 95% interval."""
        return self._covered / self.scored if self.scored else None

    @property
    def described(self) -> str:
        return described_as(self.health.description, self.health.unit) if self.health else ""

    def count(self, *qualities: str) -> int:
        return sum(count for (quality, _), count in self.verdicts.items() if quality in qualities)

    def reasons(self, *qualities: str) -> Counter[str]:
        found: Counter[str] = Counter()
        for (quality, reason), count in self.verdicts.items():
            if quality in qualities and reason:
                found[reason] += count
        return found

    def add_value(self, clean: Clean) -> None:
        quality, raw = clean.quality, clean.raw
        if clean.reason != "stale":  # that is a notice of silence, not a value, and has its alarm
            self.verdicts["filled" if quality == "estimated" and raw is None else quality, clean.reason] += 1
        if raw is None:
            return
        self.first, self.last = self.first or clean, clean
        self.codes.add(raw)
        if quality == "good" and clean.expected is not None and self._previous is not None:
            self.scored += 1
            self._error += abs(raw - clean.expected)
            self._naive_error += abs(raw - self._previous)
            self._covered += clean.lower is not None and clean.upper is not None and clean.lower <= raw <= clean.upper
        if quality in ("good", "learning"):
            self._previous = raw

    def add_alarm(self, alarm: Alarm) -> None:
        if self._open and alarm.active:
            self._open.reasons = tuple(dict.fromkeys(self._open.reasons + alarm.reasons))
        elif self._open:
            self._open.end, self._open = alarm.ts, None
        elif alarm.active:
            self.alarms += 1
            self._open = Episode(alarm.ts if alarm.since is None else alarm.since, alarm.message, alarm.reasons)
            if len(self.episodes) < _MOST_ALARMS:
                self.episodes.append(self._open)


class Tally:
    def __init__(self, order: Iterable[tuple[str, str]]) -> None:
        """`order` has each pipeline and stream, as they are to be shown."""
        self._places = {key: place for place, key in enumerate(order)}
        self.streams: dict[tuple[str, str], StreamTally] = {}
        self.ranking: list[StreamTally] = []  # as they stood at the end, worst first
        self.refused = 0  # values of the streams past `capacity.max_streams`

    def in_order(self) -> list[StreamTally]:
        return [self.streams[key] for key in sorted(self.streams, key=lambda key: self._places.get(key, -1))]

    def observe(self, events: Iterable[Event]) -> None:
        for event in events:
            if type(event) is Dropped and event.reason == "stream_limit":
                self.refused += 1
                continue
            key = event.pipeline, event.stream
            stream = self.streams.get(key) or self.streams.setdefault(key, StreamTally(*key))
            if type(event) is Clean:
                stream.add_value(event)
            elif type(event) is Alarm:
                stream.add_alarm(event)
            elif type(event) is Fitted:
                stream.fitted = event
            elif type(event) is Health:
                stream.health = event
                self.ranking.append(stream)
            elif type(event) is Dropped:
                stream.dropped[event.reason] += 1
            elif type(event) is Notice and event.message not in stream.notices:
                stream.notices.append(event.message)
