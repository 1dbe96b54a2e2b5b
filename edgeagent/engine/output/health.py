"""Which sensors need a person: a status after NAMUR NE 107, and the share of the last week in which each was sound."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from edgeagent.engine.events import Health, Status
from edgeagent.engine.output.alarm import AlarmState
from edgeagent.times import HOUR, WEEK, format_duration

WORST_FIRST: tuple[Status, ...] = ("failure", "check", "out_of_spec", "maintenance", "ok")

_FAILURES = frozenset(("stale", "missing", "code", "stuck", "erratic"))  # its values say nothing of the process
_OUT_OF_SPEC = frozenset(("range", "rate", "source", "outlier", "coefficient"))
_ENOUGH = 0.95  # availability, below which a stream without an alarm still needs a look
_SLOT = 6 * HOUR
_SLOTS = 64  # over two weeks, so that a stray time cannot push the last one out
_LOSSES = {
    "stale": "silence",
    "spike": "spikes",
    "stuck": "standing still",
    "relation": "disagreeing with others",
    "code": "fault codes",
    "range": "breaking its limits",
    "rate": "breaking its limits",
    "erratic": "noise",
}


@dataclass(slots=True)
class Uptime:
    """On the stream's own clock. A verdict holds until the next."""

    born: int | None = None
    down: int | None = None  # since when it has not been sound
    why: str = ""  # the reason that it last went down for
    lost: dict[int, int] = field(default_factory=dict)  # milliseconds, by slot of time

    def fall(self, ts: int, why: str) -> None:
        self.down, self.why = ts, why

    def rise(self, ts: int) -> None:
        assert self.down is not None
        since, self.down = max(self.down, ts - WEEK), None
        for slot in range(since // _SLOT, ts // _SLOT + 1) if since < ts else ():
            self.lost[slot] = self.lost.pop(slot, 0) + min(ts, (slot + 1) * _SLOT) - max(since, slot * _SLOT)
        while len(self.lost) > _SLOTS:
            del self.lost[next(iter(self.lost))]

    def life(self, ts: int) -> int:
        """Up to a week."""
        return 0 if self.born is None else WEEK if ts < self.born else min(ts - self.born, WEEK)

    def share(self, ts: int) -> float:
        life = self.life(ts)
        if not life:
            return float(self.down is None)
        lost: float = 0 if self.down is None else max(ts - self.down, 0)
        for slot, length in self.lost.items():
            if slot * _SLOT <= ts:  # of the oldest, only the part within the week counts
                lost += length * min(max((slot + 1) * _SLOT - (ts - WEEK), 0) / _SLOT, 1)
        return round(max(1 - lost / life, 0.0), 4)


def assess(alarm: AlarmState, message: str, uptime: Uptime, ts: int) -> tuple[Status, float, str]:
    """The status, the availability at that time, and the reason in a sentence."""
    share = uptime.share(ts)
    if alarm.shelved_until:
        return "check", share, f"Shelved. {message}"
    if alarm.causes:
        failed, beyond = (not each.isdisjoint(alarm.causes) for each in (_FAILURES, _OUT_OF_SPEC))
        return "failure" if failed else "out_of_spec" if beyond else "maintenance", share, message
    if share < _ENOUGH:
        cause = _LOSSES.get(uptime.why, "missing or uncertain readings")
        past = f"the last {format_duration(uptime.life(ts))}"
        return "maintenance", share, f"Not sound for {1 - share:.0%} of {past}, lately through {cause}"
    return "ok", share, "Sound"


def urgency(health: Health) -> tuple[int, float]:
    """The less, the worse."""
    return WORST_FIRST.index(health.status), health.availability


def ranked(streams: Iterable[Health]) -> list[Health]:
    return sorted(streams, key=lambda it: (urgency(it), it.pipeline, it.stream))
