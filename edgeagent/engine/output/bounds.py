"""No forecast or interval strays far from what the stream has shown, whatever its model says."""

from math import inf

from edgeagent.engine.settings import Rules
from edgeagent.engine.verdict.phases import Judge


def only_rises(judge: Judge, rules: Rules) -> bool:
    return rules.kind == "total" or judge.repeats.never_fell(1)


def plausible(proposed: list[float], judge: Judge, rules: Rules) -> list[float]:
    """A model's forecasts, kept to what a stream of this kind and this range could do."""
    low, high = judge.shown()
    if rules.kind in ("state", "setpoint"):
        low = high = judge.last
    elif only_rises(judge, rules):
        low, high = judge.last, inf
    elif rules.kind == "angle" or rules.sparse:  # a few measurements do not show the range
        low, high = -inf, inf
    else:
        low, high = low - (high - low) / 2, high + (high - low) / 2
    low, high = max(low, rules.low), min(high, rules.high)
    return [low if each < low else high if each > high else each for each in proposed]


def bounded(values: list[float], widths: list[float], judge: Judge, rules: Rules) -> tuple[list[float], list[float]]:
    """Their intervals, which leave the known range by no more than it is wide."""
    low, high = judge.shown()
    margin = inf if rules.sparse or rules.kind in ("total", "angle") else high - low
    low, high = min(low - margin, *values), max(high + margin, *values)
    pairs = list(zip(values, widths, strict=True))
    return [max(value - width, low) for value, width in pairs], [min(value + width, high) for value, width in pairs]
