"""What a stream's surprises turned out to be. It earns repair by spikes, and loses it by real moves."""

from dataclasses import dataclass, field

from msgspec import Struct

from edgeagent.engine.verdict.tuning import TUNING
from edgeagent.times import DAY, MINUTE

_HINDSIGHT = 3  # later readings; the fewest whose majority one more spike cannot sway
_PUNCTUAL = 5 * MINUTE
_DAYS, _WEEKS = frozenset(range(1, 6)), frozenset(range(7, 43, 7))  # in days before


class Surprise(Struct, array_like=True):
    ts: int
    error: float
    real: bool  # the signal went on nearer to the reading than to the estimate


class Pending(Struct):
    ts: int
    reading: float
    estimate: float
    later: int = 0  # readings since
    nearer: int = 0  # those among them that lay nearer to the reading than to the estimate


@dataclass(slots=True)
class Record:
    past: list[Surprise] = field(default_factory=list)
    pending: Pending | None = None  # further surprises while it waits belong to the same event
    vouched: float = 0.0  # the largest surprise that an operator has said was real

    def open(self, ts: int, reading: float, estimate: float) -> None:
        self.pending = self.pending or Pending(ts, reading, estimate)

    def observe(self, pending: Pending, value: float) -> None:
        """A surprise that two of the later readings bear out may be a burst or a pulse, and counts as neither."""
        pending.later += 1
        pending.nearer += abs(value - pending.reading) < abs(value - pending.estimate)
        if pending.later == _HINDSIGHT:
            self.pending = None
            if pending.nearer != _HINDSIGHT - 1:
                self.note(pending.ts, pending.reading - pending.estimate, real=pending.nearer == _HINDSIGHT)

    def note(self, ts: int, error: float, real: bool) -> None:
        self.past.append(Surprise(ts, error, real))
        del self.past[: -TUNING.memory]

    def vouch(self, size: float) -> None:
        """For surprises up to that size, and for the latest spikes."""
        spikes = [abs(each.error) for each in self.past[-TUNING.repeats :] if not each.real]
        self.vouched = max(self.vouched, size, *spikes)

    def votes(self, error: float) -> tuple[int, int]:
        """How many surprises of about this size were spikes, and how many were real."""
        if abs(error) < 2 * self.vouched:
            return 0, TUNING.memory
        least, most = abs(error) / TUNING.likeness, abs(error) * TUNING.likeness
        alike = [earlier.real for earlier in self.past if least <= abs(earlier.error) <= most]
        return alike.count(False), alike.count(True)

    def earns(self, error: float, lasts: bool = False) -> bool:
        """`lasts` says that the reading before erred the same way, as every step does and few spikes do."""
        spikes, real = self.votes(error)
        return spikes > (TUNING.long_odds * (real + 0.5) if lasts else TUNING.odds * real)

    def keeps_timetable(self, ts: int, error: float) -> bool:
        """Whether the like came at this time on two recent days or in two recent weeks, as a backwash does."""
        days = set()
        for earlier in self.past:
            day, rest = divmod(ts - earlier.ts + _PUNCTUAL, DAY)
            if rest <= 2 * _PUNCTUAL and 0 < error / earlier.error < 1.6:
                days.add(day)
        return len(days & _DAYS) >= 2 or len(days & _WEEKS) >= 2
