"""Judging a row: each reading against its own past and against the other readings.

One wrong value makes its relatives look wrong too. So the likeliest culprit is hidden from the model, and the rest are
asked again. `dispute` and `dead_time` deal with the faults that show only in such a comparison.
"""

from collections.abc import Sequence
from math import nan
from typing import Any

from msgspec import Struct, field

from edgeagent.algorithms.base import Model
from edgeagent.algorithms.related import MOST_RECALLED, RelatedModel
from edgeagent.engine.events import Event
from edgeagent.engine.relations.dead_time import DeadTime, Recent
from edgeagent.engine.relations.dispute import TRUCE, Dispute, call_truce, has_frozen
from edgeagent.engine.relations.soft_target import Target
from edgeagent.engine.stream import Guess, Reading, Stream
from edgeagent.engine.verdict.phases import Erratic, Stuck

_TIE = 6.0  # in squared σ: an input is blamed before one listed after it only if its error is larger by this much
_BURNT = 12.0  # and one that was at fault a moment ago, or has frozen, is blamed first, within this


class CrosscheckState(Struct):
    disputes: list[Dispute]
    recent: list[Recent] = []
    target: Target = field(default_factory=Target)

    @classmethod
    def fresh(cls, signals: int) -> "CrosscheckState":
        return cls([Dispute() for _ in range(signals)])


class Crosscheck:
    def __init__(self, streams: Sequence[Stream], state: CrosscheckState) -> None:
        self.streams = streams
        self.state = state

    def judge(self, ts: int, readings: Sequence[Reading], model: Model[Any, Any], out: list[Event]) -> list[float]:
        """Publish the verdicts on a row. Returns what the model should learn of it."""
        raws = [nan if reading.fault else reading.raw for reading in readings]
        judged = [
            stream.signal
            for stream, reading, raw in zip(self.streams, readings, raws, strict=True)
            if raw == raw and not reading.silent and stream.rules.robust and not stream.state.judge.learning
        ]
        self._keep_truce(raws, judged)
        values, forecasts = self._blame(ts, raws, judged, model)
        if isinstance(model, RelatedModel) and self.streams[0].rules.robust:
            offenders = [i for i in judged if values[i] != values[i] and self._offends(i, raws[i], forecasts[i], model)]
            if DeadTime(self.streams, self.state.disputes, self.state.recent, model).review(raws, offenders):
                values, forecasts = self._blame(ts, raws, judged, model)

        # The doubted come first: one that turns out to be a real move is then known when the others are judged.
        learned = [nan] * len(raws)
        targets = [stream.signal for stream in self.streams if stream.rules.sparse]
        doubted = [i for i in judged if values[i] != values[i] and i not in targets]
        for i in doubted:
            if self.streams[i].state.judge.surprise(raws[i] - forecasts[i][0], forecasts[i][1]) > 1:
                self.streams[i].note_surprise(readings[i].ts)
        for i in doubted:
            learned[i] = values[i] = self._take(i, readings[i], forecasts[i], model, out)
            if values[i] == values[i]:
                anew = model.expect(ts, values)
                for j in judged:  # those that had agreed without it need not have moved with it
                    if self._offends(j, raws[j], forecasts[j], model):
                        forecasts[j] = anew[j]
        for i in range(len(raws)):
            if i not in doubted and i not in targets:
                learned[i] = self._take(i, readings[i], forecasts[i], model, out)
        for i in targets:
            forecast = self._target_forecast(i, ts, raws, learned, model)
            learned[i] = self._take(i, readings[i], forecast, model, out)
        if isinstance(model, RelatedModel):
            self.state.recent = [*self.state.recent[1 - MOST_RECALLED :], Recent(raws, learned)]
        return learned

    def _keep_truce(self, raws: list[float], judged: list[int]) -> None:
        """A truce holds for all. Several sensors do not freeze at once, so that is a plant which has stopped."""
        disputes = self.state.disputes
        if sum(has_frozen(self.streams[i].state.judge, raws[i]) for i in judged) > 1:
            call_truce(disputes, TRUCE)
        elif truce := max(dispute.truce for dispute in disputes):
            call_truce(disputes, truce - 1)

    def _blame(
        self, ts: int, raws: list[float], judged: list[int], model: Model[Any, Any]
    ) -> tuple[list[float], list[Guess]]:
        """The row without the readings that are most likely wrong, and each signal's forecast made from that."""
        values = list(raws)
        suspects = [i for i in judged if not self.streams[i].rules.sparse]
        for i in suspects:
            if self._is_no_witness(i, raws[i]):
                values[i] = nan
        forecasts = list(model.expect(ts, values))
        suspects = [i for i in suspects if values[i] == values[i]]
        while offenders := [i for i in suspects if self._offends(i, raws[i], forecasts[i], model)]:
            guilt = {i: self._guilt(i, raws[i], forecasts[i], model) for i in offenders}
            blamed = [i for i in offenders if guilt[i] >= max(guilt.values()) - _TIE][-1]
            values[blamed] = nan
            suspects.remove(blamed)
            before, forecasts = forecasts, list(model.expect(ts, values))
            for i in suspects:
                # It agreed with the blamed reading and disagrees without it, so it bears that reading out.
                if i not in offenders and self._offends(i, raws[i], forecasts[i], model):
                    self.streams[blamed].state.judge.surge = 2 * abs(raws[blamed] - before[blamed][0])
        return values, forecasts

    def _is_no_witness(self, signal: int, raw: float) -> bool:
        """Whether a reading is in too much doubt to vouch for another. Two sensors can share one spike."""
        judge = self.streams[signal].state.judge
        dead = isinstance(judge.phase, Erratic) or (isinstance(judge.phase, Stuck) and raw == judge.repeats.value)
        return dead or self.state.disputes[signal].accused or judge.is_outside(raw, 0.5)

    def _offends(self, signal: int, raw: float, forecast: Guess, model: Model[Any, Any]) -> bool:
        stream = self.streams[signal]
        if stream.state.judge.surprise(raw - forecast[0], forecast[1]) > 1:
            return True
        return self.state.disputes[signal].is_broken(stream, raw, forecast, model)

    def _guilt(self, signal: int, raw: float, forecast: Guess, model: Model[Any, Any]) -> float:
        """Twice the log of how much likelier the row becomes without this reading."""
        score = abs(raw - forecast[0]) / (forecast[1] * model.scale(signal) or 1e-100)
        marks = bool(self.state.disputes[signal].rows) + has_frozen(self.streams[signal].state.judge, raw)
        return min(score, 1e100) ** 2 + _BURNT * marks

    def _target_forecast(
        self, signal: int, ts: int, raws: list[float], learned: list[float], model: Model[Any, Any]
    ) -> Guess:
        """From the inputs as believed, unless the measurement shows that one which was doubted is true."""
        forecast = model.expect(ts, learned)[signal]
        judge, raw = self.streams[signal].state.judge, raws[signal]
        if not judge.learning and judge.surprise(raw - forecast[0], forecast[1]) > 1:
            expected, spread = model.expect(ts, [*raws[:signal], nan, *raws[signal + 1 :]])[signal]
            if judge.surprise(raw - expected, spread) <= 1:
                return expected, spread
        return forecast

    def _take(self, signal: int, reading: Reading, forecast: Guess, model: Model[Any, Any], out: list[Event]) -> float:
        stream = self.streams[signal]
        if stream.rules.sparse and reading.if_modelled and forecast[0] == forecast[0]:
            return self.state.target.estimate(stream, reading.ts, forecast, model, out)
        if reading.silent or reading.if_modelled:
            return stream.take_part(reading, forecast, model, out)
        if stream.rules.sparse:
            return self.state.target.take(stream, reading, forecast, model, out)
        if reading.fault is None and stream.rules.robust and not stream.state.judge.learning:
            return self.state.disputes[signal].take(stream, reading, forecast, model, out)
        return stream.take_part(reading, forecast, model, out)
