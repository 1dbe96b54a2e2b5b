"""The one path of a value: the forecast's fallback, the verdict, and the message that follows."""

from math import inf, nan, remainder
from typing import Any

from msgspec import Struct

from edgeagent.algorithms.base import HUGE, Z95, Model, Quality
from edgeagent.engine.checks.stuck import SETTLED
from edgeagent.engine.events import Clean, Event
from edgeagent.engine.intake import Intake
from edgeagent.engine.kinds import TURN, on_circle
from edgeagent.engine.output.bounds import bounded, plausible
from edgeagent.engine.settings import Plan
from edgeagent.engine.state.stream import StreamState
from edgeagent.engine.verdict.phases import DOUBTED, GOOD, REPLACED, STUCK, Doubting, Learning, Tracking, Verdict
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


class Stream(Intake):
    __slots__ = ("crowd",)

    def __init__(self, name: str, signal: int, plan: Plan, state: StreamState) -> None:
        super().__init__(name, signal, plan, state)
        self.crowd = plan.crowd
        self.note_surprise(state.surprised)
        self.crowd.stops.note(name, state.stopped)

    def note_surprise(self, ts: int) -> None:
        self.state.surprised = ts
        self.crowd.surprises.note(self.name, ts)

    def _note_stop(self, period: int) -> None:
        repeats = self.state.judge.repeats
        if repeats.run == SETTLED:
            abrupt = abs(self.state.surprised - repeats.since) <= 2.5 * period
            repeats.settle(self.crowd.stopped_with(self.name, repeats.since, period), abrupt)
        if (stopped := repeats.stopped()) != self.state.stopped:
            self.state.stopped = stopped
            self.crowd.stops.note(self.name, stopped)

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
        state, judge = self.state, self.state.judge
        proposed, spread = forecast
        if not (-HUGE <= proposed <= HUGE and 0.0 <= spread < inf):
            return self._take_unmodelled(ts, raw, fault, model, out)
        if type(judge.phase) is Learning:
            judge.start(judge.phase, model.scale(self.signal), proposed)
            self.review()
        rules, last = self.rules, judge.last
        if rules.robust:
            spread, weight = spread or 1.0, state.fallback.weight
            plain = rules.kind == "measurement" and judge.low <= proposed <= judge.high
            lead = (proposed if plain else plausible([proposed], judge, rules)[0]) - last
            if judge.absent and fault:  # the last value ages, and a model of any worth gains on it
                weight = 1 - (1 - weight) ** (judge.absent + 1)
            estimate = expected = last + weight * lead
            sigma = judge.scale.deviation(spread)
            if judge.absent and fault is None and (passed := self._passed_on()) is not None:
                expected = passed
                sigma += abs(passed - estimate) / judge.scale.cover
            width = judge.scale.cover * sigma
        else:
            estimate, expected, sigma, width = proposed, proposed, spread, Z95 * spread

        value: float | None = raw
        quality: Quality
        reason: str | None
        if fault == "reset":
            quality, reason, learned = "good", fault, self._restart(ts, raw, model)
        elif fault is not None:
            judge.absent += 1
            quality, reason, learned = "estimated" if replaced and fault != "source" else "suspect", fault, nan
        elif rules.robust:
            if rules.kind == "angle" and abs(raw - last) > TURN / 2:
                verdict = self._judge_across_north(ts, raw, estimate, proposed, spread)
            else:
                # A reading may bear out a model that foresaw more than was plausible.
                bold = estimate if plain else last + weight * (proposed - last)
                nearer = estimate if plain or abs(raw - estimate) <= abs(raw - bold) else bold
                verdict = judge.judge(ts, raw, nearer, proposed, spread, rules)
                if verdict.quality == "good":
                    state.fallback.observe(lead / spread, (raw - last) / spread)
            if judge.repeats.run or state.stopped is not None:
                self._note_stop(model.period)
            quality, reason, learned = "good", None, raw
            if verdict is not GOOD:
                verdict = self._act_on(verdict, ts, raw, model)
                quality, reason, learned = verdict.quality, verdict.reason, raw if verdict.quality == "good" else nan
            # On a topic of its own, it may be the next value that finds the others surprised too.
            recent = ts - state.surprised < 1.5 * model.period
            if recent and state.alarm.is_uneasy() and self.is_in_company(state.surprised, model):
                state.alarm.forgive()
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
        error = raw - expected
        if rules.kind != "measurement" and rules.robust:
            if rules.kind == "angle":
                expected, error = on_circle(expected, judge.low < 0), nan if reading is None else remainder(error, TURN)
            elif rules.kind == "total" and value is not None:
                state.total.top = value
        lower, upper = expected - width, expected + width
        if 2.0 * width > judge.high - judge.low and rules.robust:
            [lower], [upper] = bounded([expected], [width], judge, rules)
        clean = Clean(
            rules.pipeline, self.name, ts, state.run, state.seq + 1, value, reading, quality, reason,
            expected, lower, upper, None if reading is None else score(error, sigma),
        )  # fmt: skip
        if rules.horizon:
            state.horizon.observe(learned)
        if rules.confirm and rules.robust and reason == "spike":
            state.waiting.append(clean)
        else:
            self.publish(clean, out)
        return learned

    def _take_unmodelled(
        self, ts: int, raw: float, fault: str | None, model: Model[Any, Any], out: list[Event]
    ) -> float:
        self.state.horizon.observe(nan)
        if fault in (None, "reset", "source") and self.rules.kind == "total":
            self.state.total.top = raw
        if fault is None:
            self.state.judge.watch(ts, raw)
            self.pass_on(ts, raw, "learning", None, out)
            return raw
        self.pass_on(ts, raw, "good" if fault == "reset" else "suspect" if fault == "source" else "bad", fault, out)
        return self._restart(ts, raw, model) if fault == "reset" else nan

    def _restart(self, ts: int, raw: float, model: Model[Any, Any]) -> float:
        self.state.judge.restart_at(ts, raw)
        self.state.rate.believed, self.state.horizon.leads = None, []
        model.follow(self.signal, (raw,))
        return raw

    def _judge_across_north(self, ts: int, raw: float, estimate: float, proposed: float, spread: float) -> Verdict:
        """What is known of the angle is moved by a whole turn to the reading's side, and stays if that is good."""
        judge = self.state.judge
        turn, first = TURN * round((raw - judge.last) / TURN), -TURN / 2 * (min(raw, judge.low) < 0)
        judge.last, judge.low, judge.high = judge.last + turn, min(judge.low, first), max(judge.high, first + TURN)
        verdict = judge.judge(ts, raw, estimate + turn, proposed + turn, spread, self.rules)
        if verdict.quality != "good":
            judge.last -= turn
            return verdict
        self.state.horizon.origin += turn
        return Verdict("good", verdict.reason, verdict.moved or (raw,))

    def _passed_on(self) -> float | None:
        """The last reading, if it was doubted but not replaced. It may be true, so the next is expected beside it."""
        judge, last = self.state.judge, self.state.last
        if self.rules.sparse and (last is None or last.raw is None):  # it is many rows old
            return None
        if isinstance(judge.phase, Tracking) or (isinstance(judge.phase, Doubting) and judge.phase.replacing):
            return None
        return judge.repeats.value

    def _act_on(self, verdict: Verdict, ts: int, raw: float, model: Model[Any, Any]) -> Verdict:
        """Tell the model of a move and the other streams of a surprise. What they share is the plant's doing."""
        if verdict is STUCK:
            verdict = self._mind_stop(raw, model.period)
        elif verdict.reason in ("spike", "step"):
            self.note_surprise(ts)
        if verdict.moved:
            model.follow(self.signal, verdict.moved)
        phase = self.state.judge.phase
        spared = self.rules.kind == "total" and self.state.total.contradicted
        if verdict is REPLACED and isinstance(phase, Doubting) and (spared or self.is_in_company(ts, model)):
            phase.replacing = False
            return DOUBTED
        return verdict

    def _mind_stop(self, raw: float, period: int) -> Verdict:
        """A machine's signals fall towards 0 when it stops. Those that stand anywhere else stay in doubt."""
        state, judge = self.state, self.state.judge
        state.alarm.excused = self.crowd.stopped_with(self.name, judge.repeats.since, period)
        at_rest = -0.05 * abs(judge.high) <= raw <= judge.low + 0.01 * (judge.high - judge.low)
        return judge.rest(raw) if state.alarm.excused and at_rest else STUCK

    def believe(self, model: Model[Any, Any]) -> None:
        """Learn from the doubted readings, which an operator has said were true. Limits are not learned."""
        state, last, causes = self.state, self.state.last, self.state.alarm.causes
        if state.codes.latest is not None and "code" in causes:
            state.codes.trust(state.codes.latest)
            self._adopt()
        if last is None or last.raw is None or not self.rules.robust or self.is_unusable(last.raw):
            return
        moved = last.raw != state.judge.last and not state.judge.learning
        state.judge.accept(last.ts, last.raw, spikes="spike" in causes)
        if moved:
            model.follow(self.signal, (last.raw,))

    def is_in_company(self, ts: int, model: Model[Any, Any]) -> bool:
        return self.rules.repair != "always" and self.crowd.moves_with(self.name, ts, model.period)

    def _estimate(self, estimate: float, width: float) -> float | None:
        """What stands in for a reading. None once that is no better than a guess from the signal's range."""
        state, rules, judge = self.state, self.rules, self.state.judge
        state.estimates += 1
        total = rules.kind == "total"
        vague = state.estimates > _ALWAYS_ESTIMATED and 4 * width >= judge.high - judge.low
        if vague and rules.robust and not (total or rules.sparse):
            state.estimates = rules.max_estimates + 1  # so that it does not come and go
        if self.has_run_out():
            return None
        if total and rules.robust:  # any more might overtake the next reading
            return state.total.top if state.total.top > -inf else judge.last
        if rules.sparse or not rules.robust:  # a few measurements do not show the range
            return estimate
        low, high = judge.shown()
        return on_circle(estimate, judge.low < 0) if rules.kind == "angle" else min(max(estimate, low), high)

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
