"""Several streams under one model. `timeline` and `rows` align them, and `crosscheck` judges each row."""

from math import inf, nan

from msgspec import Struct

from edgeagent import codec
from edgeagent.engine.events import Dropped, Event, Notice, Sample
from edgeagent.engine.relations.crosscheck import Crosscheck, CrosscheckState
from edgeagent.engine.relations.dispute import TRUCE, Dispute
from edgeagent.engine.runner import Runner
from edgeagent.engine.settings import Plan
from edgeagent.engine.state.stream import StreamState
from edgeagent.engine.stream import Reading, Stream
from edgeagent.engine.timing.order import is_stale_copy, is_true_gap
from edgeagent.engine.timing.rows import Closed
from edgeagent.engine.timing.timeline import Aside, Timeline, TimelineState
from edgeagent.times import format_duration

_AT_ONCE = 100  # rows; the rest of a backlog closes on later calls, so that it stalls no other stream
_NEVER_HEARD = 4  # times the silence allowed to the other inputs, before one that has never sent a value is stale


class _State(Struct):
    streams: list[StreamState]
    timeline: TimelineState
    crosscheck: CrosscheckState
    model: bytes | None = None


class Group(Runner):
    def __init__(self, plan: Plan, saved: bytes | None = None) -> None:
        names = plan.setup.signals
        if saved is None:
            streams = [StreamState() for _ in names]
            state = _State(streams, TimelineState.fresh(len(names), plan.period), CrosscheckState.fresh(len(names)))
        else:
            state = codec.load(saved, _State)
        signals = [Stream(name, i, plan, state.streams[i]) for i, name in enumerate(names)]
        super().__init__(plan, signals, state.model)
        self.timeline = Timeline(plan.rules, state.timeline)
        self.crosscheck = Crosscheck(self.streams, state.crosscheck)
        self.model.period = self.timeline.period
        self._row_deadline = self.timeline.rows.deadline()

    def dump(self) -> bytes:
        streams = [stream.state for stream in self.streams]
        return codec.dump(_State(streams, self.timeline.state, self.crosscheck.state, codec.dump(self.model.state)))

    @property
    def last_ts(self) -> int:
        return (self.timeline.rows.state.closed or 0) * self.timeline.period

    def testimony(self) -> tuple[list[list[str]], str]:
        return [], "None: under `inputs`, the model itself relates the signals"

    def believe(self, stream: Stream) -> None:
        super().believe(stream)
        if "relation" in stream.state.alarm.causes:  # the plant has changed, so the relations are left to be learned
            self.crosscheck.state.disputes[:] = [Dispute(truce=TRUCE) for _ in self.streams]

    def relearn(self) -> None:
        super().relearn()
        self.crosscheck = Crosscheck(self.streams, CrosscheckState.fresh(len(self.streams)))

    def feed(self, sample: Sample, now: int, out: list[Event]) -> None:
        if self.plan.period and self.plan.period != self.timeline.period:
            self._change_period(out)
        signal = self.plan.setup.signals.index(sample.stream)
        stream, pace = self.streams[signal], self.timeline.paces[signal]
        last = pace.clock.ts
        if sample.source == "dead":
            if last is not None:
                stream.go_stale(sample.ts, sample.ts, None, out, now)
            return
        if is_stale_copy(sample, None if last is None else last - pace.offset):
            out.append(Dropped(self.plan.name, stream.name, "retained"))
            return
        aside = self.timeline.add(signal, sample, now)
        heartbeat = stream.rules.gaps == "hold" and not sample.retained and not stream.state.silence.stale
        if sample.source != "historical" and (heartbeat or (signal, sample, "duplicate") not in aside):
            stream.state.silence.hear(now)
        self._answer(aside, out)
        self._close_rows(now, out)

    def _change_period(self, out: list[Event]) -> None:
        """Every lag that the model has learned is a count of rows, so it is void when their width changes."""
        self.finish(out)
        self.timeline = Timeline(self.plan.rules, TimelineState.fresh(len(self.streams), self.plan.period))
        self.relearn()
        message = f"the period is now {format_duration(self.plan.period)}, so the model relearns"
        out.append(Notice(self.plan.name, self.streams[0].name, "info", message))

    def _answer(self, aside: list[Aside], out: list[Event]) -> None:
        """Account for the samples that no row will."""
        for signal, sample, fate in aside:
            stream = self.streams[signal]
            if fate == "duplicate" or fate == "superseded":
                out.append(Dropped(self.plan.name, stream.name, fate))
            elif fate == "early":
                stream.take(sample.ts, sample.value, stream.fault(sample, out), (nan, nan), self.model, out)
            elif stream.rules.sparse:
                self._take_late(stream, sample, out)
            else:
                stream.pass_late(sample.ts, sample.value, out)

    def _take_late(self, stream: Stream, sample: Sample, out: list[Event]) -> None:
        """A sparse target's value is judged against, and teaches, the row in which it was sampled."""
        rows, model, signal = self.timeline.rows, self.model, stream.signal
        rows_ago = (rows.state.closed or 0) - rows.index(sample.ts)
        if model.learn_late(signal, rows_ago, nan):
            forecast = model.expect_late(signal, rows_ago)
            reading = Reading(sample.ts, sample.value, stream.fault(sample, out))
            learned = self.crosscheck.state.target.take(stream, reading, forecast, model, out)
            model.learn_late(signal, rows_ago, learned)
        else:
            stream.pass_late(sample.ts, sample.value, out)

    def _close_rows(self, now: int, out: list[Event]) -> None:
        rows = self.timeline.rows
        self._row_deadline = rows.deadline()
        for _ in range(_AT_ONCE):
            if not (self._row_deadline < now and (closed := rows.pop())):
                return
            self._row_deadline = rows.deadline()
            self._take(closed, out)

    def _take(self, closed: Closed, out: list[Event]) -> None:
        self.model.period = self.timeline.period
        if closed.skipped:
            most = max(stream.rules.max_estimates for stream in self.streams)
            fill = is_true_gap(closed.skipped, most, self.model.period, closed.waited)
            # Values that are held for rows which never were would teach the model a false relation.
            self.bridge(closed.ts, closed.skipped, out, fill, hold=not self.timeline.has_jumped(closed))
        readings = []
        for stream, sample in zip(self.streams, closed.row.samples, strict=True):
            if sample is None:
                readings.append(stream.stand_in(closed.ts, stream.signal in closed.overdue))
            elif stream.signal in closed.row.answered:
                usable = not stream.is_unusable(sample.value) and sample.source != "uncertain"
                readings.append(Reading(sample.ts, sample.value if usable else nan, silent=True))
            else:
                readings.append(Reading(sample.ts, sample.value, stream.fault(sample, out)))
        if any(stream.state.unlearn for stream in self.streams):
            self.relearn()
        self.take_row(closed.ts, readings, out)
        self.after_row(closed.ts, out)
        for stream in self.streams:
            concern = self.model.concern(stream.signal)
            if (concern or stream.state.alarm.concern) and not stream.state.judge.learning:
                stream.concern(closed.ts, concern, out)

    def take_row(self, ts: int, readings: list[Reading], out: list[Event]) -> None:
        self.model.learn(ts, self.crosscheck.judge(ts, readings, self.model, out))

    def skip(self, ts: int, rows: int) -> None:
        super().skip(ts, rows)
        self.crosscheck.state.recent.clear()

    def deadline(self) -> float:
        return min(self._row_deadline, self.timeline.deadline(), *map(self._stream_deadline, self.streams))

    def _stream_deadline(self, stream: Stream) -> float:
        """An input goes stale only once its values have left the open rows, so that `bad` is the last word."""
        timeline = self.timeline
        pace = timeline.paces[stream.signal]
        if timeline.period and pace.clock.ts is not None and not timeline.rows.is_closed(pace.clock.ts):
            return inf
        if not stream.state.silence.arrivals and stream.rules.stale_after is None:  # it has never been heard
            others = max((other.state.silence for other in self.streams), key=lambda other: other.arrivals)
            silence = stream.state.silence
            return inf if silence.stale else silence.heard + _NEVER_HEARD * others.allowed(None, timeline.period)
        return stream.deadline(max(timeline.period, pace.rhythm.period))

    def expire(self, now: int, out: list[Event]) -> None:
        self._answer(self.timeline.expire(now), out)
        self._close_rows(now, out)
        for stream, pace in zip(self.streams, self.timeline.paces, strict=True):
            if self._stream_deadline(stream) >= now:
                continue
            silence = stream.state.silence
            if silence.arrivals:
                last_ts = self.last_ts if pace.clock.ts is None else pace.clock.ts - pace.offset
                stream.expire(now, last_ts, max(self.timeline.period, pace.rhythm.period), out)
            else:
                ts = max(each.clock.ts or 0 for each in self.timeline.paces)
                stream.go_stale(ts, ts - (now - silence.heard), now - silence.heard, out)

    def finish(self, out: list[Event]) -> None:
        self._answer(self.timeline.expire(self.heard(), at_last=True), out)
        while closed := self.timeline.rows.pop():
            self._take(closed, out)
        self._row_deadline = inf
        super().finish(out)
