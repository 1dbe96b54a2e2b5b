"""A second opinion on the hours ahead: what the signal did at this time on the last three days.

The profile learns over weeks, but the daily swing of a river or a building changes with the weather. A fit that is
chosen for its next value cannot see that, since it shows only over many steps.
"""

import numpy as np

from edgeagent.algorithms.ar.history import History
from edgeagent.algorithms.ar.linear import green_function
from edgeagent.algorithms.base import Array

_DAYS = 3  # the fewest whose median one odd day cannot sway
_SHARE = 0.5  # of the forecast, from the step at which it has faded in
_FADE = 4  # steps; over fewer, a day's noise outweighs its shape
_TRIED = 8  # the test looks this fraction of a day ahead
_ALIKE = 0.6  # of the last value's error that far ahead, which the last days must stay under
_LASTS = 0.5  # of an error that is left by then; a signal that forgets sooner is best served by the profile


def _median(a: Array, b: Array, c: Array) -> Array:
    return np.asarray(np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c)))


def helps(history: History, day: int, weights: Array) -> bool:
    """For a fit under which a change lasts, and a window in which the days are alike. `day` is in rows."""
    ahead = day // _TRIED
    if not ahead or history.n < (_DAYS + 2) * day or green_function(weights, ahead + 1)[-1] < _LASTS:
        return False
    moves = history.values[ahead : history.n] - history.values[: history.n - ahead]
    echo = _median(*(moves[(_DAYS - ago) * day : -ago * day] for ago in range(1, _DAYS + 1)))
    moves = moves[_DAYS * day :]
    return bool(np.abs(moves - echo).sum() < _ALIKE * np.abs(moves).sum())


def blend(moves: Array, history: History, day: int) -> Array:
    """A forecast's `moves` from the last value, drawn towards those of the last days."""
    steps = np.arange(len(moves))
    starts = history.n - 1 - day * np.arange(1, _DAYS + 1)[:, None]
    echo = _median(*(history.values[starts + 1 + steps % day] - history.values[starts]))
    return np.asarray(moves + _SHARE * np.minimum(steps / _FADE, 1) * (echo - moves))
