"""The one path of a value: fixed checks, the forecast's fallback, the verdict, and the message that follows."""

from math import inf, nan
from typing import Any

from msgspec import Struct

from edgeagent.algorithms.base import HUGE, Z95, Model, Quality
from edgeagent.engine.checks.stuck import RAILS
from edgeagent.engine.events import Clean, Event, Sample
from edgeagent.engine.output.outlet import Outlet
from edgeagent.engine.settings import Plan
from edgeagent.engine.state.stream import StreamState
from edgeagent.engine.verdict.phases import DOUBTED, GOOD, REPLACED, Doubting, Learning, Tracking, Verdict
from edgeagent.engine.verdict.scale import score

Guess = tuple[float, float]  # a model's forecast for one row, and its spread
_ALWAYS_ESTIMATED = 10  # values in a row


class Reading(Struct, frozen=True):
    """One signal's part in a row."""

    ts: int
    raw: float
    fault: str | None = None  # as for `Stream.take`
    silent: bool = False  # it gets no verdict, and the model learns `raw` as it is
    if_modelled: bool = False  # it stands for no sample, so it is published only if there is an estimate


class Stream(Outlet):
    __slots__ = ("crowd", "signal")

    def __init__(self, name: str, signal: int, plan: Plan, state: StreamState) -> None:
        super().__init__(name, plan.rules[signal], state)
        self.signal, self.crowd = signal, plan.crowd
        self.note_surprise(state.surprised)

    def note_surprise(self, ts: int) -> None:
        self.state.surprised = ts
        self.crowd.note(self.name, ts)

    def fault(self, sample: Sample) -> str | None:
        """The fixed check that a reading fails, or the source's own doubt. Call it once for each reading."""
        rules, raw = self.rules, sample.value
        if not rules.low <= raw <= rules.high:
            return "range" if -inf < raw < inf else "missing"
        if rules.max_rate != inf:
            if (jump := self.state.rate.jump(sample.ts, raw, rules.max_rate)) is None:
                return "rate"
            self.state.judge.surge = 2 * jump or self.state.judge.surge
        return "source" if sample.source == "uncertain" else None

    def take(
        self,
        ts: int,
        raw: float,
        fault: str | None,
        forecast: Guess,
        model: Model[Any, Any],
        out: list[Event],
        replaced: bool = True,
    ) -> float:
        """Judge one row's reading and publish the verdict. Returns what the model should learn: a value, or NaN.

        `fault` is a reason not to use the reading. It is passed on as suspect if that is `source`, or not `replaced`.
        """
        state, rules = self.state, self.rules
        judge = state.judge
        proposed, spread = forecast
        if not (-HUGE <= proposed <= HUGE and 0.0 <= spread < inf):
            return self._take_unmodelled(ts, raw, fault, out)
        if type(judge.phase) is Learning:
            judge.start(judge.phase, model.scale(self.signal), proposed)
        last = judge.last
        if rules.robust:
            spread = spread or 1.0
            if not rules.low <= proposed <= rules.high:
                proposed = min(max(proposed, rules.low), rules.high)
            weight = state.fallback.weight
            if judge.absent:  # the last value ages, and a model of any worth gains on it
                weight = 1 - (1 - weight) ** (judge.absent + 1)
            estimate = expected = last + weight * (proposed - last)
            sigma = judge.scale.deviation(spread)
            if judge.absent and fault is None and not rules.sparse and (passed := self._passed_on()) is not None:
                expected = passed
                sigma += abs(passed - estimate) / judge.scale.cover
            width = judge.scale.cover * sigma
        else:
            estimate, expected, sigma, width = proposed, proposed, spread, Z95 * spread

        value: float | None = raw
        quality: Quality
        reason: str | None
        if fault is not None:
            judge.absent += 1
            quality, reason, learned = "estimated" if replaced and fault != "source" else "suspect", fault, nan
        elif rules.robust:
            verdict = judge.judge(ts, raw, estimate, proposed, spread, rules)
            if verdict is not GOOD:
                verdict = self._act_on(verdict, ts, raw, model)
            quality, reason, learned = verdict.quality, verdict.reason, nan
            if quality == "good":
                learned = raw
                state.fallback.observe((proposed - last) / spread, (raw - last) / spread)
            if state.waiting:
                self.settle(verdict, out)
        else:
            learned, quality = model.rule(self.signal, raw, expected, sigma)
            value, reason = learned, None if quality == "good" else "outlier" if quality == "suspect" else "spike"

        if quality != "estimated":
            state.estimates = 0
        elif learned != learned:
            value = self._estimate(estimate, width)
            quality = "bad" if value is None else quality
        reading = raw if -inf < raw < inf else None
        scored = None if reading is None else score(reading - expected, sigma)
        clean = Clean(
            rules.pipeline, self.name, ts, state.run, state.seq + 1, value, reading, quality, reason,
            expected, expected - width, expected + width, scored,
        )  # fmt: skip
        if rules.horizon:
            state.horizon.observe(learned)
        if rules.confirm and rules.robust and reason == "spike":
            state.waiting.append(clean)
        else:
            self.publish(clean, out)
        return learned

    def _take_unmodelled(self, ts: int, raw: float, fault: str | None, out: list[Event]) -> float:
        self.state.horizon.observe(nan)
        if fault is None:
            self.state.judge.watch(ts, raw)
            self.pass_on(ts, raw, "learning", None, out)
            return raw
        self.pass_on(ts, raw, "suspect" if fault == "source" else "bad", fault, out)
        return nan

    def _passed_on(self) -> float | None:
        """The last reading, if it was doubted but not replaced. It may be true, so the next is expected beside it."""
        judge = self.state.judge
        if isinstance(judge.phase, Tracking) or (isinstance(judge.phase, Doubting) and judge.phase.replacing):
            return None
        return judge.repeats.value

    def _act_on(self, verdict: Verdict, ts: int, raw: float, model: Model[Any, Any]) -> Verdict:
        """Tell the model of a move and the other streams of a surprise. Those may speak against a repair."""
        if verdict.moved:
            model.follow(self.signal, verdict.moved)
        if verdict.reason in ("spike", "step"):
            self.note_surprise(ts)
        phase = self.state.judge.phase
        if verdict is REPLACED and isinstance(phase, Doubting) and raw not in RAILS and self.is_in_company(ts, model):
            phase.replacing = False
            return DOUBTED
        return verdict

    def is_in_company(self, ts: int, model: Model[Any, Any]) -> bool:
        return self.rules.repair != "always" and self.crowd.shares(ts, model.period)

    def _estimate(self, estimate: float, width: float) -> float | None:
        """What stands in for a reading. None once that is no better than a guess from the signal's range."""
        state, rules, judge = self.state, self.rules, self.state.judge
        state.estimates += 1
        if rules.sparse:  # its few measurements do not show its range
            return estimate
        if rules.robust and state.estimates > _ALWAYS_ESTIMATED and 4 * width >= judge.high - judge.low:
            state.estimates = rules.max_estimates + 1  # so that it does not come and go
        return None if self.has_run_out() else judge.within_range(estimate) if rules.robust else estimate

    def has_run_out(self) -> bool:
        return self.state.estimates > self.rules.max_estimates and not self.rules.sparse

    def fills(self) -> bool:
        """Whether a row without a sample gets an estimate."""
        return self.rules.gaps == "fill" and not (self.rules.sparse or self.state.judge.learning or self.has_run_out())

    def stand_in(self, ts: int, overdue: bool = False) -> Reading:
        """For a row without a sample. `overdue` says that the other inputs of a group have one, and it should too."""
        state, rules = self.state, self.rules
        if rules.sparse:
            return Reading(ts, nan, "missing", if_modelled=True)
        if rules.gaps == "hold":
            held = state.seq and not state.judge.absent and not state.silence.stale
            known = state.judge.last if rules.robust or state.last is None else state.last.value
            return Reading(ts, known if held and known is not None else nan, silent=True)
        if self.fills() or (overdue and not state.judge.learning and not self.has_run_out()):
            return Reading(ts, nan, "gap", if_modelled=True)
        state.judge.absent += overdue
        return Reading(ts, nan, silent=True)

    def take_part(self, reading: Reading, forecast: Guess, model: Model[Any, Any], out: list[Event]) -> float:
        """As `take`, for a reading that may be a stand-in."""
        if reading.silent or (reading.if_modelled and forecast[0] != forecast[0]):
            self.state.horizon.observe(reading.raw)
            return reading.raw
        return self.take(reading.ts, reading.raw, reading.fault, forecast, model, out)
