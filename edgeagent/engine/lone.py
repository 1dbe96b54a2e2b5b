"""A stream with a model of its own."""

from math import inf, nan

from msgspec import Struct

from edgeagent import codec
from edgeagent.engine.events import Dropped, Event, Sample
from edgeagent.engine.runner import Runner
from edgeagent.engine.settings import Plan
from edgeagent.engine.state.stream import StreamState
from edgeagent.engine.stream import Reading, Stream
from edgeagent.engine.timing.order import DUPLICATE, LATE, Clock, is_leap, is_stale_copy, is_true_gap, was_stray
from edgeagent.engine.verdict.phases import Judge
from edgeagent.engine.witnesses.account import complaint, names
from edgeagent.engine.witnesses.testimony import Testimony
from edgeagent.engine.witnesses.witness import Witness

_LEAP_VALUES = 3  # that must follow a leap before it is final


class _BeforeLeap(Struct):
    """What to go back to, should a leap in time prove to be a stray timestamp."""

    ts: int
    clock: bytes
    judge: bytes
    model: bytes
    values: int = 0


class _State(Struct):
    stream: StreamState
    clock: Clock
    model: bytes | None = None
    before_leap: _BeforeLeap | None = None
    testimony: Testimony | None = None


class Lone(Runner):
    __slots__ = ("before_leap", "clock", "stream", "witness")

    def __init__(self, plan: Plan, name: str, saved: bytes | None = None) -> None:
        state = _State(StreamState(), Clock()) if saved is None else codec.load(saved, _State)
        self.clock = state.clock
        self.clock.steady &= bool(plan.period or self.clock.cadence.settled)  # `period` may no longer be set
        self.before_leap = state.before_leap
        self.stream = Stream(name, 0, plan, state.stream)
        super().__init__(plan, (self.stream,), state.model)
        self.model.period = plan.period or self.clock.cadence.period
        self.witness: Witness | None = None
        if plan.pipeline.witnesses == "auto" and self.stream.rules.robust:
            self.witness = Witness(self.stream, plan.panel, state.testimony or Testimony(), plan.setup.timezone)

    def dump(self) -> bytes:
        model, testimony = codec.dump(self.model.state), self.witness.state if self.witness else None
        return codec.dump(_State(self.stream.state, self.clock, model, self.before_leap, testimony))

    def testimony(self) -> tuple[list[list[str]], str]:
        if self.witness:
            return names(self.witness.state.sets), self.witness.sentence()
        return [], f"None: the pipeline has `{'witnesses: off' if self.stream.rules.robust else 'mode: paper'}`"

    @property
    def last_ts(self) -> int:
        return self.clock.ts or 0

    def feed(self, sample: Sample, now: int, out: list[Event]) -> None:
        stream, ts, raw = self.stream, sample.ts, sample.value
        if self.before_leap is None and self.clock.takes_as_due(sample, self.model.period):
            stream.state.silence.hear(now)
            self.safe_until = now + stream.rules.least_wait
        elif not self._place(sample, now, out):
            return
        fault = stream.fault(sample, out)
        if stream.state.unlearn:
            self.relearn()
        model = self.model
        forecast = model.expect(ts, (nan if fault else raw,))[0]
        learned = stream.take(ts, raw, fault, forecast, model, out)
        model.learn(ts, (learned,))
        if self.witness:
            self.witness.hear(ts, learned, model.period, self.before_leap is not None, out)
        self.after_row(ts, out)

    def take_row(self, ts: int, readings: list[Reading], out: list[Event]) -> None:
        forecast = (nan, nan) if readings[0].silent else self.model.expect(ts, (nan,))[0]
        self.model.learn(ts, (self.stream.take_part(readings[0], forecast, self.model, out),))

    def would_surprise(self, sample: Sample) -> bool:
        """For a sample that has arrived and is yet to be fed. Changes nothing."""
        judge, raw = self.stream.state.judge, sample.value
        if judge.learning or sample.ts <= self.last_ts or self.stream.is_unusable(raw):
            return False
        proposed, spread = self.model.expect(sample.ts, (raw,))[0]
        return min(judge.surprise(raw - proposed, spread), judge.surprise(raw - judge.last, spread)) > 1

    def _place(self, sample: Sample, now: int, out: list[Event]) -> bool:
        """Find the sample's row, and bring the model up to it. False if it has none, and has been answered."""
        stream, ts, last = self.stream, sample.ts, self.clock.ts
        self.safe_until = -inf
        if sample.source == "dead":
            stream.go_stale(ts, ts, None, out, now)
            if self.witness:
                self.witness.stand()
            return False
        if is_stale_copy(sample, last):
            out.append(Dropped(self.plan.name, stream.name, "retained"))
            return False
        if last is not None and (self.before_leap is not None or is_leap(sample, last, self.model.period)):
            self._mind_leap(sample, last)
        clock, silence, holds = self.clock, stream.state.silence, stream.rules.gaps == "hold"
        if not clock.late_run:
            clock.reset_after = silence.reset_after(self.model.period)
        # Sound values may well be equal. It is a surprise that must not confirm itself.
        if clock.is_copy(sample, self.model.period) and stream.state.surprised == last:
            rows = DUPLICATE
        else:
            rows = clock.place(sample, self.plan.period, holds, may_reset=now >= clock.reset_after)
        self.model.period = self.plan.period or clock.cadence.period
        heartbeat = rows == DUPLICATE and holds and not sample.retained and ts == last
        if rows == DUPLICATE and not (heartbeat and silence.stale):
            out.append(Dropped(self.plan.name, stream.name, "duplicate"))
            if heartbeat:
                silence.hear(now)
            return False
        waited = now - silence.heard
        if sample.source != "historical":
            silence.hear(now, late=rows == LATE)
            self.safe_until = now + stream.rules.least_wait
        if rows == LATE:
            stream.pass_late(ts, sample.value, out)
            return False
        if rows > 1:
            self.bridge(ts, rows - 1, out, is_true_gap(rows - 1, stream.rules.max_estimates, self.model.period, waited))
        return True

    def _mind_leap(self, sample: Sample, last: int) -> None:
        before, state = self.before_leap, self.stream.state
        if before is None or (is_leap(sample, last, self.model.period) and sample.ts - last > last - before.ts):
            clock, judge, model = map(codec.dump, (self.clock, state.judge, self.model.state))
            self.before_leap = _BeforeLeap(last, clock, judge, model)
        elif was_stray(last, before.ts, sample.ts):
            self.clock = codec.load(before.clock, Clock)
            state.judge = codec.load(before.judge, Judge)
            self.model = self.plan.model(before.model)
            self.before_leap = None
        else:
            before.values += 1
            if before.values >= _LEAP_VALUES:
                self.before_leap = None

    def deadline(self) -> float:
        return self.stream.deadline(self.model.period)

    def expire(self, now: int, out: list[Event]) -> None:
        self.stream.expire(now, self.last_ts, self.model.period, out)
        if self.witness:
            self.witness.stand()

    def complaint(self) -> str | None:
        witness = self.witness
        return complaint(witness.state, self.stream.tag.unit) if witness and witness.state.finding else None

    def believe(self, stream: Stream) -> None:
        super().believe(stream)
        if self.witness:
            self.witness.overrule()

    def relearn(self) -> None:
        super().relearn()
        self.before_leap = None
