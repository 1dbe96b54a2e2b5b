"""Every threshold of the verdict. `python -m benchmarks.tuning` shows that each one matters, by doubling it."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Tuning:
    # What is a surprise: an error beyond the largest of these three.
    gate: float = 4.6  # standard deviations, which Gaussian noise passes once in 240,000 values
    moves: float = 3.0  # usual changes; a smaller error is not worth repairing
    steps: float = 2.5  # of the sensor's resolution
    fast: float = 0.1  # per value: how soon the errors' size follows a noisy spell
    slow: float = 0.004  # and its long-run level
    clip: float = 4.0  # standard deviations that one error counts for, so that it cannot blind the gate

    # What follows a surprise.
    burst: int = 4  # the most spikes in a row; one more surprise is a change, or an erratic sensor
    agree: float = 0.8  # of the gate: doubted readings this near to each other are a step
    steady: float = 0.15  # of their distance: so are noisy ones that keep this near for longer than a burst
    absence: int = 8  # rows without a believed value, after which the signal may be anywhere in its range
    habit: int = 3  # times that a rest or a noisy spell must come and go before it is normal

    # When a repair is earned.
    memory: int = 64  # surprises on a stream's record
    likeness: float = 4.0  # surprises within this factor of each other are of one size
    odds: float = 2.0  # spikes needed for each real move of that size
    long_odds: float = 6.0  # and to replace a second reading that errs the same way
    settle: int = 4  # values after a real move, in which the signal may well move again
    usual: float = 2.0  # real moves for each spike, beyond which a surprise of that size is not even doubted
    crowd: int = 2  # other streams surprised at the same time, which make it the plant's doing
    crowd_share: float = 0.02  # of a large pipeline's streams, where some are always surprised
    run_down: int = 10  # values by which the streams of one machine may stop apart

    # Dead and wild sensors.
    repeats: int = 10  # the fewest that can be called stuck
    noisy: float = 3.0  # a signal whose values repeat less often than this, on average, has noise
    calm: int = 6  # readings back in the known range, which end an erratic spell
    spell: int = 30  # readings at a new level that end one too; also the shortest habit, and the shortest flicker

    # Forecasts.
    discount: float = 0.98  # per value, of the errors by which the model's weight is chosen


TUNING = Tuning()
