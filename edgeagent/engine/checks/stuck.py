"""Telling a stuck sensor from a signal that is allowed to stand still."""

from dataclasses import dataclass, field
from math import inf, log

from msgspec import Struct

from edgeagent.engine.verdict.tuning import TUNING
from edgeagent.times import HOUR, MINUTE

_CHANGES = 30  # that a signal must have made before its standing still means anything
_NEVER = 1e-3  # a mean run this short counts as none
NIGHT = 18 * HOUR  # for which a signal may always rest at its floor; or for as many values as that has minutes
SETTLED = 2 * TUNING.run_down  # repeats, by which all the streams of a machine have stopped
_LEVELS = 8
_EVER = 10**9
_DWELL = 8  # repeats


class Rest(Struct):
    level: float
    returns: int
    longest: int
    shared: bool = False  # it has only ever come here together with other streams


_NO_REST = Rest(0.0, 0, 0)


@dataclass(slots=True)
class Repeats:
    value: float | None = None
    since: int = 0  # the time at which the value first came
    run: int = 0  # how often it has come again; missing readings in between do not reset this
    stuck: bool = False
    shared: bool = False  # other streams stopped when it did; known from a run of SETTLED on
    floor: bool = False  # the run lies at the bottom of the signal's range
    restarted: bool = False  # the value has just left a familiar rest
    changes: int = 0
    rises: int = 0
    dwells: int = 0  # values that stood for a while
    usual: float = 0.0  # mean run
    longest: float = 0.0  # of the runs that were normal, fading
    rests: list[Rest] = field(default_factory=list)

    def observe(self, ts: int, value: float) -> int:
        previous = self.value
        if value == previous:
            self.run += 1
            self.dwells += self.run == _DWELL
            return self.run
        self.changes += 1
        if previous is None or value > previous:
            self.rises += 1
        if self.run:
            self._end_run()
        else:
            self.restarted = False
            if self.usual:
                self.usual = (1 - max(0.01, 1 / self.changes)) * self.usual if self.usual > _NEVER else 0.0
            if self.longest:
                self.longest = 0.9998 * self.longest if self.longest > 0.5 else 0.0
        self.value, self.since = value, ts
        return 0

    def _end_run(self) -> None:
        run, level = self.run, self.value
        assert level is not None
        rest = self.rest_at(level)
        familiar = rest.returns > 0
        if self.stuck or run > 3 * self.usual + 4:
            others = sorted((other for other in self.rests if other is not rest), key=lambda other: other.returns)
            shared = self.shared and (rest.shared or not familiar) if run >= SETTLED else rest.shared
            self.rests = [*others[1 - _LEVELS :], Rest(level, rest.returns + 1, max(rest.longest, run), shared)]
        # How long a plant rests at the bottom of its range says nothing of how long it may stand elsewhere.
        if not self.stuck and not (familiar and self.usual < (TUNING.noisy if self.floor else 1)):
            self.usual += (min(run, 10 * self.usual + 10) - self.usual) * max(0.01, 1 / self.changes)
        if not self.floor and not (familiar and (self.stuck or self.usual < 1)):
            # A habit of freezing at one level or another is learned by degrees.
            self.longest = max(self.longest, min(run, self.limit()) if self.stuck else run)
        self.restarted = familiar and self.usual < TUNING.noisy and run > 3 * self.usual + 4
        self.run, self.stuck, self.shared = 0, False, False

    def brief(self) -> float:
        """The longest run that is no rest."""
        return 3 * self.usual + 2

    def stopped(self) -> int | None:
        """Since when it has stood still, if that is longer than it usually does."""
        return self.since if self.run > self.brief() else None

    def settle(self, shared: bool, abrupt: bool) -> None:
        """At a run of SETTLED. A drop to where it has only ever gone with its machine is no rest."""
        self.shared = shared
        self.stuck |= abrupt and not shared and self.is_noisy() and self.rest_at(self.value).shared

    def allow(self) -> None:
        """The present level is one to rest at, for any length of time."""
        assert self.value is not None
        others = [rest for rest in self.rests if rest.level != self.value]
        self.rests, self.stuck = [*others[1 - _LEVELS :], Rest(self.value, _EVER, _EVER)], False

    def rest_at(self, level: float | None) -> Rest:
        return next((rest for rest in self.rests if rest.level == level), _NO_REST)

    def never_fell(self, rises: int) -> bool:
        """Whether it has risen at least that often, and done nothing else."""
        return rises < self.changes == self.rises

    def is_stopping(self, returns: int) -> bool:
        """Whether a signal that is noisy when it runs has come to a level that it has returned from so often."""
        return self.usual < TUNING.noisy and self.rest_at(self.value).returns >= returns

    def is_stuck(self, ts: int, jumped: bool, measured: bool, floor: bool) -> bool:
        """Decide on a repeat. `jumped` says that it came with a surprise, and `measured` that it is no setpoint."""
        self.floor = floor
        if floor and not (jumped or self.stuck) and ts - self.since < NIGHT and self.run < NIGHT // MINUTE:
            return False
        if self.stuck or (self.rests and self._is_resting()):
            return self.stuck
        if jumped and self.is_noisy():
            self.stuck = self.run > 1
        elif (measured or self.is_noisy()) and self.run > self.limit():
            self.stuck = 0.02 < self.rises / self.changes < 0.98  # a counter stands still whenever its flow does
        return self.stuck

    def _is_resting(self) -> bool:
        """At a level that the signal keeps resting at and returning from, and not for far longer than ever."""
        rest = self.rest_at(self.value)
        return rest.returns >= TUNING.habit and self.run <= 10 * rest.longest

    def is_noisy(self) -> bool:
        """Whether the signal seldom stands still for more than a few values."""
        return self.changes >= _CHANGES and self.usual < TUNING.noisy

    def limit(self) -> float:
        """The run beyond which the value has none of the signal's usual noise."""
        if self.changes < _CHANGES:
            return inf
        by_chance = 18 / log(1 + 1 / self.usual) if self.usual > _NEVER else 0.0  # once in e¹⁸ runs
        return max(TUNING.repeats, by_chance, 4 * self.longest, 4 * self.rest_at(self.value).longest)
