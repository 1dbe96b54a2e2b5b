"""A soft sensor's target, which may be an analyser in every row or a laboratory value now and then."""

from math import nan
from typing import Any

from msgspec import Struct

from edgeagent.algorithms.base import Model
from edgeagent.engine.events import Event
from edgeagent.engine.stream import Guess, Reading, Stream

# In standard deviations of the estimate: the move that the judge takes as usual. Its gate is a few times that.
_ANALYSER_MOVE, _LABORATORY_MOVE = 4.0, 7.0
_CONTINUOUS = 50  # readings in consecutive rows, after which the target is expected in every row
_YOUNG = 30  # readings, among which the smallest change says little about the resolution


class Target(Struct):
    unbroken: int = 0  # consecutive rows with a reading

    def estimate(self, stream: Stream, ts: int, forecast: Guess, model: Model[Any, Any], out: list[Event]) -> float:
        """Publish the estimate for a row between measurements, which is neither an absence nor a fault."""
        judge, self.unbroken = stream.state.judge, 0
        absent = judge.absent
        learned = stream.take(ts, nan, "missing", forecast, model, out)
        judge.absent = absent
        return learned

    def take(self, stream: Stream, at: Reading, forecast: Guess, model: Model[Any, Any], out: list[Event]) -> float:
        """As `Stream.take`, for a sample, whether on time or late."""
        ts, raw, fault = at.ts, at.raw, at.fault
        continuous = self.unbroken >= _CONTINUOUS
        if fault == "missing" and not continuous:  # some sources send a null in every row between measurements
            return self.estimate(stream, ts, forecast, model, out)
        self.unbroken += 1
        scale = stream.state.judge.scale
        sigma = scale.sigma * forecast[1]
        if sigma > 0:
            # The inputs account for the target's moves, so those must not widen its gate. But a rare measurement gets
            # the benefit of the doubt, as the estimate stays wrong until the next if a true one is turned away.
            scale.move = min(scale.move, _ANALYSER_MOVE * sigma) if continuous else _LABORATORY_MOVE * sigma
            if scale.count < _YOUNG and not continuous:
                scale.resolution = min(scale.resolution, 3 * sigma)
        learned = stream.take(ts, raw, fault, forecast, model, out)
        if fault == "missing":
            stream.count_trouble(ts, fault, out)
        return learned
