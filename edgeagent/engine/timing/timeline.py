"""Putting the samples of a group's inputs on one timeline, through duplicates, stray times and reset clocks."""

from collections.abc import Sequence
from math import inf
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from edgeagent.engine.events import Sample
from edgeagent.engine.settings import Rules
from edgeagent.engine.timing.order import DUPLICATE, LATE, LEAP, is_leap, same, was_stray
from edgeagent.engine.timing.pace import Pace
from edgeagent.engine.timing.rows import Closed, Rows, RowsState
from edgeagent.times import SECOND

# What became of a sample that no row will answer for. `early` ones came before the period was known.
Fate = Literal["duplicate", "superseded", "late", "early"]
Aside = tuple[int, Sample, Fate]

_MOST_EARLY = 500  # samples


class TimelineState(Struct):
    rows: RowsState
    early: list[tuple[int, Sample]] = []

    @classmethod
    def fresh(cls, signals: int, period: int) -> "TimelineState":
        return cls(RowsState([Pace() for _ in range(signals)], period))


class Timeline:
    def __init__(self, rules: Sequence[Rules], state: TimelineState) -> None:
        self.rules = rules
        self.state = state
        self.rows = Rows(rules, state.rows)
        self.paces = state.rows.paces

    @property
    def period(self) -> int:
        return self.state.rows.period

    def add(self, signal: int, sample: Sample, now: int) -> list[Aside]:
        """Take a sample. Returns those, this one perhaps among them, that are not or no longer in a row."""
        if not self.period:
            return [(signal, sample, self._add_early(signal, sample, now))]
        pace = self.paces[signal]
        if self.rules[signal].sparse:
            return self._add_sparse(signal, sample, now)
        aside: list[Aside] = []
        if (parked := pace.parked) is not None:
            if sample.ts == parked.ts and same(sample.value, parked.value):
                return [(signal, sample, "duplicate")]
            assert self.state.rows.newest is not None
            if was_stray(parked.ts, self.state.rows.newest[0] - pace.offset, sample.ts):
                pace.parked, aside = None, [(signal, parked, "late")]
            else:
                aside = self._unpark(signal, now)
        if self._is_leap(pace, sample):
            pace.parked, pace.parked_at, pace.alone = sample, now, False
            pace.parked_for = self._present(pace, 1, now)
            return aside
        for other in self.paces:
            other.alone = True
        return aside + self._place(signal, sample, now)

    def _add_early(self, signal: int, sample: Sample, now: int) -> Fate:
        """The period is that of the fastest input, as soon as one has shown its own."""
        clock = self.paces[signal].clock
        place = clock.place(sample, 0, self.rules[signal].gaps == "hold")
        if place == DUPLICATE:
            return "duplicate"
        if place == LATE and not self.rules[signal].sparse:
            return "late"
        self.state.early = [*self.state.early[-_MOST_EARLY:], (signal, sample)]
        inputs = [(pace.clock.cadence, it) for pace, it in zip(self.paces, self.rules, strict=True) if not it.sparse]
        cadences = [cadence for cadence, it in inputs if it.gaps != "hold"] or [cadence for cadence, _ in inputs]
        if any(cadence.settled for cadence in cadences):
            self.state.rows.period = min(each.period for each in cadences if each.settled or len(each.intervals) > 7)
            for each, early in self.state.early:
                if abs(early.ts - sample.ts) <= _MOST_EARLY * self.period:  # which leaves out a stray time
                    self.rows.put(each, early, early.ts, now, answered=True)
            self.state.early = []
            self.state.rows.rushed = None
            for pace in self.paces:
                pace.heard, pace.usual, pace.shortest = now, pace.clock.cadence.period, pace.clock.cadence.period / 2
        return "early"

    def _add_sparse(self, signal: int, sample: Sample, now: int) -> list[Aside]:
        """Laboratory values come in any order, so their times say nothing about a clock."""
        pace = self.paces[signal]
        if sample.timed and sample.ts == pace.clock.ts and same(sample.value, pace.clock.value):
            return [(signal, sample, "duplicate")]
        pace.clock.ts, pace.clock.value, pace.heard = sample.ts, sample.value, now
        if self.rows.is_closed(sample.ts):
            rows = self.state.rows
            if self.rows.index(sample.ts) == rows.closed and now - rows.closed_opened < self.period:
                pace.note_arrival(now - rows.closed_opened)  # it is only out of step
            return [(signal, sample, "late")]
        return [(signal, sample, "superseded")] if self.rows.put(signal, sample, sample.ts, now) else []

    def _is_leap(self, pace: Pace, sample: Sample) -> bool:
        newest = self.state.rows.newest
        if newest is None:
            return False
        if abs(sample.ts - newest[0]) < abs(sample.ts + pace.offset - newest[0]):  # its clock is right again
            pace.offset = 0
            pace.clock.ts = min(pace.clock.ts or sample.ts, sample.ts - 1)
        return is_leap(sample, newest[0] - pace.offset, max(self.period, pace.rhythm.period))

    def _unpark(self, signal: int, now: int) -> list[Aside]:
        """A leap that the other inputs share, or do not contradict, is a gap. Otherwise this clock has been reset."""
        pace = self.paces[signal]
        sample, pace.parked = pace.parked, None
        assert sample is not None
        if pace.alone:
            self._realign(pace, sample.ts, pace.parked_for)
            return self._place(signal, sample, now, now - pace.parked_at)
        aside = self._place(signal, sample, now, now - pace.parked_at)
        for other, each in enumerate(self.paces):
            if (parked := each.parked) is not None and not self._is_leap(each, parked):
                each.parked = None
                aside += self._place(other, parked, now, now - each.parked_at)
        return aside

    def _present(self, pace: Pace, values: int, now: int) -> int:
        """The time on the timeline of a sample that arrives now, that many values after the input's last sound one."""
        newest, arrival = self.state.rows.newest or (0, now)
        return round(max(newest + now - arrival - pace.lag, (pace.clock.ts or 0) + values * pace.usual))

    def _realign(self, pace: Pace, ts: int, present: int) -> None:
        """From now on, read this input's clock so that `ts` falls in the row of `present`."""
        offset = (self.rows.index(present) - self.rows.index(ts)) * self.period
        # Inputs that were reset together stay in step.
        shared = (each.offset for each in self.paces if each.offset and abs(each.offset - offset) <= LEAP * self.period)
        pace.offset = next(shared, offset)
        pace.clock.ts = None
        live = [each for each, it in zip(self.paces, self.rules, strict=True) if not it.sparse and it.gaps != "hold"]
        if all(each.offset == pace.offset or each.given_up for each in live):
            self.rows.shift(-pace.offset // self.period)

    def _place(self, signal: int, sample: Sample, now: int, parked: int = 0) -> list[Aside]:
        pace, rows = self.paces[signal], self.rows
        ts, before, late_run = sample.ts + pace.offset, pace.clock.ts, abs(pace.clock.late_run)
        if sample.source == "historical" and before is not None and ts < before:
            return [(signal, sample, "late")]
        rushed = self.state.rows.rushed  # while live values go on at their own pace, late ones are a backfill
        may_reset = now - pace.heard > 2.5 * max(self.period, pace.usual) or (
            rushed is not None and rushed >= pace.heard
        )
        place = pace.clock.place(replace(sample, ts=ts) if pace.offset else sample, self.period, False, may_reset)
        if place in (DUPLICATE, LATE):
            return [(signal, sample, "duplicate" if place == DUPLICATE else "late")]
        if before is not None and ts < before - (0 if sample.timed else self.period):
            pace.clock.ts = before
            self._realign(pace, sample.ts, self._present(pace, late_run + 1, now))
            ts = pace.clock.ts = sample.ts + pace.offset
        elif before is not None:
            pace.note_interval(max(ts - before, 0), self.period)
            rows.note_pace(ts - before, now - pace.heard, now)
        pace.heard = now
        if rows.is_closed(ts):
            if sample.timed:
                rows.note_missed(signal, ts, now)
                return [(signal, sample, "late")]
            ts = rows.end(rows.state.closed or 0)  # with no time of its own, it belongs to the row that is open
        return [(signal, sample, "superseded")] if rows.put(signal, sample, ts, now, parked=parked) else []

    def has_jumped(self, closed: Closed) -> bool:
        """Whether the gap before a row is a clock's jump: far longer than the wait for it, and no part of a backlog."""
        return self.period <= 2 * closed.apart < (closed.skipped - LEAP) * self.period

    def deadline(self) -> float:
        """When, on the silence clock, `expire` will have something to do."""
        return min(map(self._parked_until, self.paces))

    def _parked_until(self, pace: Pace) -> float:
        return inf if pace.parked is None else pace.parked_at + 1.5 * max(self.period, pace.rhythm.period) + 2 * SECOND

    def expire(self, now: int, at_last: bool = False) -> list[Aside]:
        """Believe the times that nothing has come to contradict."""
        aside: list[Aside] = []
        for signal, pace in enumerate(self.paces):
            if pace.parked is not None and (at_last or self._parked_until(pace) < now):
                aside += self._unpark(signal, now)
        return aside
