"""A reading that is plausible for its signal alone, but breaks the signal's relation to the others.

`Judge` would let it through, or take a run of them for a step. Here they are doubted for as long as the other signals
give a far better estimate than the signal's own past could, up to `max_estimates`. By then it is the plant that has
changed, and the model must learn the new relation. A lasting dispute may be such a change from its start, so repair is
earned only for one as short as a burst, and by the stream's record.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import nan
from typing import Any

from msgspec import Struct

from edgeagent.algorithms.base import Model
from edgeagent.algorithms.related import MOST_RECALLED, RelatedModel
from edgeagent.engine.events import Event
from edgeagent.engine.stream import Guess, Reading, Stream
from edgeagent.engine.verdict.phases import Doubting, Erratic, Judge
from edgeagent.engine.verdict.tuning import TUNING

_TIED = 2.5  # how many times the other signals must narrow a forecast for the relation to be trusted
_TRIFLE = 0.15  # of the signal's own unrest; in a nearly exact relation, smaller errors are the model's
_PROBATION = 5  # sound values, until which the gate stays narrower
_NARROWER = 0.6
TRUCE = 300  # rows for which relations are left to be learned, after the plant has changed


class Dispute(Struct):
    rows: int = 0  # readings doubted so far; 0 when there is no dispute
    sound: int = 0  # readings in a row that agreed again
    earned: bool = False  # they are replaced
    truce: int = 0
    accused: bool = False  # the signals that it drives have not followed it, so the model does without it
    strikes: int = 0  # recent rows that bore that out
    leap: tuple[int, float] | None = None  # rows since it stepped far out of its range, and the value before

    def is_broken(self, stream: Stream, raw: float, forecast: Guess, model: Model[Any, Any]) -> bool:
        judge, (expected, spread) = stream.state.judge, forecast
        error = abs(raw - expected)
        if error < 2 * judge.scale.deviation(spread) or self.truce or not isinstance(model, RelatedModel):
            return False
        if stream.rules.kind != "measurement":  # these move by their own rules
            return False
        if isinstance(judge.phase, Doubting | Erratic) or judge.is_outside(raw, 1.0 if self.rows else 0.4):
            return False
        if not self.rows and judge.repeats.rest_at(raw).returns:  # it has rested here before
            return False
        alone = model.alone(stream.signal)
        if not _TIED * judge.scale.deviation(spread) < alone or error < _TRIFLE * alone:
            return False
        return error > relation_gate(judge, spread) * (_NARROWER if self.rows else 1)

    def take(self, stream: Stream, at: Reading, forecast: Guess, model: Model[Any, Any], out: list[Event]) -> float:
        """As `Stream.take`, for a reading that has passed the fixed checks."""
        judge, raw = stream.state.judge, at.raw
        before, far = judge.last, judge.is_outside(raw, 1.0)
        if self.leap:
            self.leap = (self.leap[0] + 1, self.leap[1]) if self.leap[0] < MOST_RECALLED else None
        condemned = self.accused and (self.strikes > 1 or judge.surprise(raw - forecast[0], forecast[1]) > 1)
        if condemned or self.is_broken(stream, raw, forecast, model):
            self.rows, self.sound = self.rows + 1, 0
            # A frozen sensor is no new relation.
            if self.rows <= stream.rules.max_estimates or raw == judge.repeats.value:
                return self._doubt(stream, at, forecast, model, out)
            self.rows, self.truce, self.accused, self.strikes = 0, TRUCE, False, 0
            judge.surge = 2 * abs(raw - forecast[0])
        elif self.rows:
            self.sound += 1
            self.rows *= self.sound < _PROBATION
        learned = stream.take(at.ts, raw, None, forecast, model, out)
        if far and learned == learned:
            self.leap = self.leap or (0, before)
        return nan if self.accused else learned

    def _doubt(self, stream: Stream, at: Reading, forecast: Guess, model: Model[Any, Any], out: list[Event]) -> float:
        judge, ts, raw, error = stream.state.judge, at.ts, at.raw, at.raw - forecast[0]
        judge.repeats.observe(ts, raw)
        judge.drop_doubts()
        if abs(error) <= 1.5 * judge.scale.deviation(forecast[1]):  # only hindsight speaks against it
            return stream.take(ts, raw, "relation", forecast, model, out, replaced=False)
        if self.rows == 1:
            self.earned = judge.record.earns(error)
            judge.record.note(ts, error, real=False)
        elif self.rows == TUNING.burst + 1 and judge.record.past:
            judge.record.past[-1].real, self.earned = True, False
        stream.note_surprise(ts)
        replaced = stream.rules.repair == "always" or (self.earned and not stream.is_in_company(ts, model))
        return stream.take(ts, raw, "relation", forecast, model, out, replaced)


def call_truce(disputes: Sequence[Dispute], rows: int) -> None:
    """Drop every dispute, and start none for that many rows."""
    for dispute in disputes:
        dispute.rows, dispute.truce, dispute.accused, dispute.strikes = 0, rows, False, 0


def relation_gate(judge: Judge, spread: float) -> float:
    """The judge's gate, without the room that it leaves for the signal's usual moves: the others account for those."""
    return replace(judge.scale, move=0.0).gate(spread)


def has_frozen(judge: Judge, value: float) -> bool:
    """Whether the value repeats the last one, in a signal that all but never does."""
    repeats = judge.repeats
    return value == repeats.value and repeats.is_noisy() and repeats.usual ** (repeats.run + 1) < 1e-3
