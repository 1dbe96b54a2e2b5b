"""Aligning streams that arrive apart into rows, `period` wide and centred on its multiples since the epoch.

What a row holds depends on the values' own times. The time of arrival decides only how long a row waits, so the rows
are the same in any order of arrival, as long as no value comes later than that.
"""

from collections.abc import Sequence
from math import inf

from msgspec import Struct

from edgeagent.engine.events import Sample
from edgeagent.engine.settings import Rules
from edgeagent.engine.timing.order import LEAP
from edgeagent.engine.timing.pace import Pace
from edgeagent.times import MINUTE, SECOND

_MOST_OPEN = 20_000  # rows
_GRACE = SECOND  # for an input that the row can do without
_NETWORK = 2 * SECOND
_BETWEEN_TOPICS = 5 * SECOND  # of a backfill


class Row(Struct):
    samples: list[Sample | None]
    opened: int | None = None  # on the silence clock. A sparse target's value alone does not open a row.
    left: int = 0  # of the row's own time, when it opened
    answered: list[int] = []  # the signals whose samples have been published already
    parked: int = 0  # for how long the sample that opened it had been parked by then


class RowsState(Struct):
    paces: list[Pace]
    period: int = 0
    open: dict[int, Row] = {}  # by index, which is the row's time in periods
    closed: int | None = None  # the index of the last row that was closed
    closed_opened: int = 0  # and when that one had opened
    newest: tuple[int, int] | None = None  # the time and arrival of the sample that opened the latest row
    rushed: int | None = None  # when a value last came far sooner than its time would have it, as in a backfill
    closed_parked: int = 0  # the `parked` of the row that opened at `closed_opened`


class Closed(Struct, frozen=True):
    ts: int
    skipped: int  # empty rows before it
    waited: int  # since the last row opened, on the silence clock
    apart: int  # the same, between the arrivals of the samples that opened the two
    row: Row
    overdue: list[int]  # the signals that should have had a value in it


class Rows:
    def __init__(self, rules: Sequence[Rules], state: RowsState) -> None:
        self.rules = rules
        self.state = state
        self._first = min(state.open, default=None)

    def index(self, ts: int) -> int:
        return (ts + self.state.period // 2) // self.state.period

    def end(self, index: int) -> int:
        """The first time after the row."""
        return (index + 1) * self.state.period - self.state.period // 2

    def is_closed(self, ts: int) -> bool:
        return self.state.closed is not None and self.index(ts) <= self.state.closed

    def longest_wait(self) -> int:
        return max(2 * MINUTE, (LEAP + 5) * self.state.period)

    def put(self, signal: int, sample: Sample, ts: int, now: int, answered: bool = False, parked: int = 0) -> bool:
        """Place a sample at `ts`, whose row is not closed. True if it takes the place of one that had no verdict."""
        state, index = self.state, self.index(ts)
        row = state.open.get(index)
        if row is None:
            row = state.open[index] = Row([None] * len(self.rules))
            self._first = index if self._first is None else min(self._first, index)
        if row.opened is None and not self.rules[signal].sparse:
            row.opened, row.left, row.parked = now, self.end(index) - ts, parked
            self._note_opening(ts, now)
        if row.opened is not None:
            state.paces[signal].note_arrival(now - row.opened)
        superseded = row.samples[signal] is not None and signal not in row.answered
        row.samples[signal] = sample
        row.answered = [each for each in row.answered if each != signal] + [signal] * answered
        return superseded

    def _note_opening(self, ts: int, now: int) -> None:
        state = self.state
        if state.newest is None or ts > state.newest[0]:
            if state.newest is not None:
                self.note_pace(ts - state.newest[0], now - state.newest[1], now)
            state.newest = (ts, now)

    def note_pace(self, interval: int, waited: int, now: int) -> None:
        """Two values were `interval` apart by their own times, and `waited` apart by arrival."""
        if interval >= max(4 * waited, self.state.period / 2):
            self.state.rushed = now

    def note_missed(self, signal: int, ts: int, now: int) -> None:
        """A value came in order, but after its row had closed. Later rows wait longer for that input, within reason."""
        state = self.state
        assert state.closed is not None
        lag = now - state.closed_opened
        if state.rushed is None or state.rushed < state.closed_opened:
            lag += (state.closed - self.index(ts)) * state.period
        if lag < self.longest_wait():
            state.paces[signal].note_arrival(lag)

    def deadline(self) -> float:
        """The time on the silence clock after which the first open row closes; below zero if it waits for nothing."""
        state, index = self.state, self._first
        if index is None:
            return inf
        if len(state.open) > _MOST_OPEN:
            return -1
        row, end = state.open[index], self.end(index)
        opened = row.opened
        if opened is None:  # it goes when a later row would
            return -1 if state.newest is not None and self._have_all_passed(end) else self._later_deadline()
        wait = max(self._wait(signal, row, opened, end) for signal in range(len(self.rules)))
        return wait if wait < 0 else min(wait, opened + self.longest_wait())

    def _have_all_passed(self, end: int) -> bool:
        paces = (pace for pace, rules in zip(self.state.paces, self.rules, strict=True) if not rules.sparse)
        return all(pace.clock.ts is not None and pace.clock.ts >= end for pace in paces)

    def _later_deadline(self) -> float:
        state = self.state
        assert self._first is not None
        if state.newest is None or self.index(state.newest[0]) <= self._first:
            return inf
        return min(row.opened for row in state.open.values() if row.opened is not None) + _BETWEEN_TOPICS

    def _wait(self, signal: int, row: Row, opened: int, end: int) -> float:
        """Until when the row waits for one input."""
        state, rules, pace = self.state, self.rules[signal], self.state.paces[signal]
        present = row.samples[signal] is not None
        if (pace.clock.ts is not None and pace.clock.ts >= end) or (present and rules.sparse):
            return -1
        to_come = rules.gaps == "hold" or pace.soonest() < end
        if present and not to_come:
            return -1
        lag = 1.25 * pace.lag
        if pace.given_up:
            return opened + min(row.left, lag) + _GRACE
        awaited = to_come and not present and not rules.sparse and rules.gaps != "hold"
        if state.newest is not None and state.rushed is not None and state.rushed >= opened:
            # The row's own time is past. The other topics of a backfill may be about to follow. A source that merely
            # sends in batches rushes all the time, but never gets far ahead of the clock.
            ahead = max(state.newest[0] - (end - row.left) - (state.newest[1] - opened), 0)
            quiet = min(max(state.rushed, pace.heard), opened + ahead)
            return quiet + min(lag, MINUTE) + (_BETWEEN_TOPICS if awaited else _NETWORK)
        if awaited:  # counted from its last value too, so that an input that is catching up is not cut off
            return max(opened + max(row.left, lag), pace.heard + state.period) + max(state.period / 2, _NETWORK)
        if rules.sparse:  # its estimate should not keep anyone waiting, and its value is of use later too
            return opened + min(row.left, lag) + min(_GRACE, state.period / 4)
        if to_come:
            return opened + max(row.left, lag) + _GRACE
        return opened + min(row.left, lag) + _GRACE

    def pop(self) -> Closed | None:
        """Close the first open row, if there is one."""
        state, index = self.state, self._first
        if index is None:
            return None
        row = state.open.pop(index)
        self._first = index + 1 if index + 1 in state.open else min(state.open, default=None)
        overdue = []
        for signal, (sample, pace, rules) in enumerate(zip(row.samples, state.paces, self.rules, strict=True)):
            if sample is not None:
                pace.note_used(sample.ts)
            elif (
                not rules.sparse
                and rules.gaps != "hold"
                and pace.is_overdue(self.end(index) - pace.offset, state.period)
            ):
                overdue.append(signal)
                pace.missed += pace.clock.ts is None or pace.clock.ts < self.end(index)
        skipped = 0 if state.closed is None else index - state.closed - 1
        state.closed, waited, apart = index, 0, 0
        if row.opened is not None:
            waited = row.opened - state.closed_opened
            apart = waited - row.parked + state.closed_parked
            state.closed_opened, state.closed_parked = row.opened, row.parked
        return Closed(index * state.period, skipped, waited, apart, row, overdue)

    def shift(self, rows: int) -> None:
        """Move the whole timeline, as when every source's clock has been reset."""
        state, ms = self.state, rows * self.state.period
        state.open = {index + rows: row for index, row in state.open.items()}
        self._first = min(state.open, default=None)
        if state.closed is not None:
            state.closed += rows
        if state.newest is not None:
            state.newest = (state.newest[0] + ms, state.newest[1])
        for pace in state.paces:
            pace.offset = 0
            if pace.clock.ts is not None:
                pace.clock.ts += ms
