"""One model with its signals: what the engine creates, saves and removes as a whole."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from math import inf, isfinite
from operator import add, sub
from typing import Any

from edgeagent.algorithms.base import Z95, Array, Model
from edgeagent.engine.events import Event, Fitted, Forecast, Notice, Sample
from edgeagent.engine.kinds import on_circle
from edgeagent.engine.output.bounds import bounded, only_rises, plausible
from edgeagent.engine.output.fallback import Fallback, Horizon
from edgeagent.engine.settings import Plan
from edgeagent.engine.stream import Reading, Stream
from edgeagent.engine.verdict.phases import Judge, Learning

_MOST_HELD = 50  # rows of one gap that the model is taught under `gaps: hold`
_FITTED_EVERY = 500  # values, once the model is no longer young


class Runner(ABC):
    __slots__ = ("model", "plan", "safe_until", "streams", "timer", "unsaved")

    def __init__(self, plan: Plan, streams: Sequence[Stream], model: bytes | None) -> None:
        self.plan, self.streams = plan, streams
        self.model: Model[Any, Any] = plan.model(model)
        self.safe_until = -inf  # after `feed`, `deadline` is no earlier than this, and seldom needs working out
        # The engine's notes: its entry in its heap of timers, and whether it is listed for the next snapshot.
        self.timer, self.unsaved = inf, False

    @property
    @abstractmethod
    def last_ts(self) -> int:
        """The time of the last row that the model learned."""

    @abstractmethod
    def feed(self, sample: Sample, now: int, out: list[Event]) -> None: ...

    @abstractmethod
    def take_row(self, ts: int, readings: list[Reading], out: list[Event]) -> None:
        """Publish the verdicts on a row, and teach it to the model."""

    @abstractmethod
    def deadline(self) -> float:
        """The time on the silence clock after which `expire` has something to do."""

    @abstractmethod
    def expire(self, now: int, out: list[Event]) -> None:
        """Act on every deadline before `now`."""

    @abstractmethod
    def dump(self) -> bytes:
        """All of the state. The subclass's constructor takes it back."""

    @abstractmethod
    def testimony(self) -> tuple[list[list[str]], str]:
        """Its witnesses, and what they say or why there are none."""

    def complaint(self) -> str | None:
        """What the witnesses hold against it at present."""
        return None

    def believe(self, stream: Stream) -> None:
        """An operator has said that the stream's doubted values were true."""
        stream.believe(self.model)

    def leave(self) -> None:
        """It is being removed."""
        for stream in self.streams:
            self.plan.crowd.forget(stream.name)
            self.plan.panel.leave(stream.name)
            self.plan.board.remove((self.plan.name, stream.name))

    def finish(self, out: list[Event]) -> None:
        """No more input will come."""
        for stream in self.streams:
            stream.conclude(out)

    def heard(self) -> int:
        return max(stream.state.silence.heard for stream in self.streams)

    def relearn(self) -> None:
        """Start the model afresh. Sequence numbers and alarms go on."""
        period = self.model.period
        self.model = self.plan.model()
        self.model.period = period
        for stream in self.streams:
            stream.state.judge, stream.state.fallback, stream.state.horizon = Judge(), Fallback(), Horizon()
            stream.state.fitted_wait = stream.state.fitted_count = 0
            stream.state.unlearn = False

    def bridge(self, ts: int, missed: int, out: list[Event], fill: bool = True, hold: bool = True) -> None:
        """Cross the rows before `ts` that had no sample: fill the first, skip the middle, and hold the last."""
        streams, period = self.streams, self.model.period
        holds = hold and any(stream.rules.gaps == "hold" and not stream.rules.sparse for stream in streams)
        for stream in streams:
            if stream.state.forecast_ts is not None and not holds:
                # It keeps its turn, or an outage of one source would bring the forecasts of all its tags into step.
                stream.state.forecast_ts += missed * period
        while missed:
            if missed > _MOST_HELD * holds and not (fill and any(stream.fills() for stream in streams)):
                self.skip(ts - (_MOST_HELD * holds + 1) * period, missed - _MOST_HELD * holds)
                missed = _MOST_HELD * holds
            else:
                self.take_row(ts - missed * period, [each.stand_in(ts - missed * period) for each in streams], out)
                missed -= 1

    def skip(self, ts: int, rows: int) -> None:
        self.model.skip(ts, rows)
        for stream in self.streams:
            stream.state.horizon.step += rows
            if stream.rules.gaps != "hold" and not stream.rules.sparse:
                stream.state.judge.absent += rows

    def after_row(self, ts: int, out: list[Event]) -> None:
        """Publish what is due once the model has learned a row: forecasts, the model itself, and its notices."""
        model = self.model
        ahead = None
        for stream in self.streams:
            state, rules = stream.state, stream.rules
            if type(state.judge.phase) is Learning:
                continue
            if rules.horizon and (state.forecast_ts is None or abs(ts - state.forecast_ts) >= rules.forecast_interval):
                ahead = ahead or model.forecast(ts, rules.horizon)
                if forecast := self._forecast(stream, ts, ahead, probe=True):
                    state.forecast_ts = ts
                    out.append(forecast)
            state.fitted_wait -= 1
            if state.fitted_wait < 0 and (fitted := self.fitted(stream)):
                state.fitted_count += 1
                state.fitted_wait = min(_FITTED_EVERY, 50 * state.fitted_count)
                out.append(fitted)
        if model.notices:
            out.extend(Notice(self.plan.name, self.streams[0].name, "info", text) for text in model.notices)
            model.notices.clear()

    def forecast(self, stream: Stream) -> Forecast | None:
        if not stream.rules.horizon or stream.state.judge.learning:
            return None
        return self._forecast(stream, self.last_ts, self.model.forecast(self.last_ts, stream.rules.horizon), False)

    def _forecast(self, stream: Stream, ts: int, ahead: tuple[Array, Array] | None, probe: bool) -> Forecast | None:
        state, rules = stream.state, stream.rules
        if ahead is None or not self.model.period or stream.has_run_out():
            return None
        values, spreads = ahead[0][stream.signal].tolist(), ahead[1][stream.signal].tolist()
        if not isfinite(sum(values) + sum(spreads)) or (state.last is not None and state.last.reason == "stale"):
            return None
        if rules.robust:
            scale, last = state.judge.scale, state.judge.last
            sigma, least = scale.cover * scale.sigma, scale.cover * scale.deviation(0.0)
            widths = [sigma * spread if sigma * spread > least else least for spread in spreads]
            leads = [value - last for value in plausible(values, state.judge, rules)]
            values, widths = state.horizon.shape(last, leads, widths, state.fallback.weight, probe)
            if rules.kind == "angle":
                values = [on_circle(value, state.judge.low < 0) for value in values]
            elif state.judge.absent and state.last and state.last.value and only_rises(state.judge, rules):
                values = [max(value, state.last.value) for value in values]  # a jump in doubt has been published
        else:
            widths = [Z95 * spread for spread in spreads]
        lower, upper = list(map(sub, values, widths)), list(map(add, values, widths))
        if rules.robust and 2 * max(widths) > state.judge.high - state.judge.low:
            lower, upper = bounded(values, widths, state.judge, rules)
        return Forecast(rules.pipeline, stream.name, ts, self.model.period, values, lower, upper)

    def fitted(self, stream: Stream) -> Fitted | None:
        params = self.model.describe(stream.signal)
        if params is None:
            return None
        summary, rules = self.model.explain(stream.signal), stream.rules
        fields = (self.last_ts, rules.algorithm, params, summary, rules.kind, *self.testimony())
        return Fitted(rules.pipeline, stream.name, *fields, stream.tag.description, stream.tag.unit)
