"""How large a signal's forecast errors really are, learned from errors that the model had not seen.

This runs on every value, which is why it spells out its comparisons: a call of `min` or `max` costs five times as much.
"""

from dataclasses import dataclass
from math import copysign, sqrt

from edgeagent.algorithms.base import Z95
from edgeagent.engine.verdict.tuning import TUNING

_Z98 = 2.33
_ROUNDING = 0.3  # the error that rounding alone makes, in steps of the resolution
_CREEP = 1.002  # per change; lets the resolution recover from one freak small change
_STRIDE = 0.02  # of the two quantiles, per value
_HIGHEST_SCORE = 1e9
_SIGMA_PER_MEAN = 1.2533  # of a Gaussian's absolute value


@dataclass(slots=True)
class Scale:
    """Errors are divided by the model's spread. Sizes are means of absolute values."""

    fast: float = 0.0
    slow: float = 0.0
    sigma: float = 0.0  # the two memories together
    cover: float = Z95  # the multiple of sigma that holds 95% of the errors
    tail: float = _Z98  # and 98%
    move: float = 0.0  # the usual change from one value to the next
    resolution: float = 0.0  # the sensor's smallest step; 0 until it has made one
    count: int = 0

    def start(self, sigma: float) -> None:
        self.fast = self.slow = sigma / _SIGMA_PER_MEAN
        self.sigma = sigma

    def deviation(self, spread: float) -> float:
        deviation, least = self.sigma * spread, _ROUNDING * self.resolution
        return deviation if deviation > least else least

    def gate(self, spread: float) -> float:
        """The error beyond which a value is a surprise."""
        sigma = _SIGMA_PER_MEAN * self.slow  # a quiet spell does not narrow the gate
        if self.sigma > sigma:
            sigma = self.sigma
        gate = TUNING.gate * sigma * spread * (1.0 + 12 / (self.count + 20))  # a young scale is itself uncertain
        if self.tail > _Z98:
            gate *= self.tail / _Z98
        moves, steps = TUNING.moves * self.move, TUNING.steps * self.resolution
        if gate < moves:
            gate = moves
        return gate if gate > steps else steps

    def observe(self, error: float, spread: float, change: float | None = None) -> None:
        """Take the size of an accepted value's error, and of its change from the last one if that was accepted too."""
        deviation, least = self.sigma * spread, _ROUNDING * self.resolution
        if deviation < least:
            deviation = least
        self.count = count = self.count + 1
        rate = TUNING.slow if count > 240 else 1 / (count + 10)
        # A quantile settles where its rare large steps up balance its many small steps down.
        step = _STRIDE if rate < 0.01 else 2 * rate
        if error > self.cover * deviation:
            self.cover *= 1.0 + 0.95 * step * (deviation > 0)
        elif self.cover > 0.5:
            self.cover *= 1.0 - 0.05 * step
        if error > self.tail * deviation:
            self.tail *= 1.0 + 0.98 * step * (deviation > 0)
        elif self.tail > 0.5:
            self.tail *= 1.0 - 0.02 * step
        size = (TUNING.clip * deviation if error > TUNING.clip * deviation > 0.0 else error) / spread
        self.slow += (size - self.slow) * rate
        self.widen(size)
        if change is not None:
            if change:
                crept = self.resolution * _CREEP
                self.resolution = crept if 0.0 < crept < change else change
            most = 8.0 * self.move + 2.0 * self.resolution
            self.move += ((change if change < most else most) - self.move) * rate

    def observe_move(self, error: float, spread: float, change: float) -> None:
        """Take a surprise that was real. It widens the interval, but says nothing of the noise's tail."""
        tail = self.tail
        self.observe(error if self.resolution else 0.0, spread)
        self.tail = tail
        if change and not 0 < self.resolution < change:
            self.resolution = change

    def widen(self, size: float) -> None:
        """Move the fast memory alone."""
        self.fast = fast = self.fast + (size - self.fast) * TUNING.fast
        self.sigma = _SIGMA_PER_MEAN * sqrt(0.5 * (fast * fast + self.slow * self.slow))

    def restart_from(self, size: float) -> None:
        """The signal has settled with this much noise. If that is more than it had, the scale is young again."""
        if size > 2 * self.slow:
            self.count, self.fast = 0, max(self.fast, size)
            self.widen(self.fast)


def score(error: float, sigma: float) -> float:
    """The error in standard deviations, kept finite for a signal that has had no noise."""
    if abs(error) < _HIGHEST_SCORE * sigma:
        return error / sigma
    return copysign(_HIGHEST_SCORE, error) if error else 0.0
