"""Choosing a stream's witnesses: two sets with no sensor in common, so that a faulty one cannot convict it."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from edgeagent.algorithms.base import Array
from edgeagent.engine.witnesses.tuning import TUNING

Mask = NDArray[np.bool_]
Lack = Literal["young", "flat", "unrelated", "loose", "one_set"]  # why a stream has none

_SAMPLE = 400  # blocks, on which the peers are chosen


class Peer(Struct, frozen=True):
    stream: str
    weight: float
    low: float  # the range in which it may speak
    high: float


class Witnesses(Struct, frozen=True):
    """They say that the stream reads `level` + Σ weight × peer."""

    peers: list[Peer]
    level: float
    bound: float  # of the smoothed error


class History(Struct, frozen=True):
    """Blocks, with NaN where they are not known."""

    own: Array  # (blocks)
    others: Array  # (names, blocks)
    names: Sequence[str]
    day: int  # blocks in one
    values: float  # in a block
    scatter: float  # the variance of the stream's values within a block


def fit(history: History) -> list[Witnesses] | Lack:
    known = np.flatnonzero(~np.isnan(history.own))
    if len(known) < TUNING.first:
        return "young"
    sample = known[:: -(-len(known) // _SAMPLE) | 1]  # an odd stride keeps in step with no slower stream
    own, table = history.own[sample], history.others[:, sample]
    present = ~np.isnan(table)
    target, candidates = _standard(own, np.ones((1, len(own)), bool))[0], _standard(table, present)
    if not target.any():
        return "flat"
    allowed = _unexplained(own, table) > TUNING.copy**2 / history.values
    chosen, lefts = _choose(target, candidates, present & allowed[:, None])
    # Where there are few related streams, the first set must leave some for the second.
    for size in range(len(chosen), 0, -1):
        if not (first := _weigh(history, chosen[:size], 0)):
            return "loose" if size == len(chosen) else "one_set"
        apart = np.clip(TUNING.nearer**2 * lefts[size - 1] * history.values, TUNING.copy**2, TUNING.near**2)
        apart /= history.values
        rest = np.all([allowed, *(_unexplained(table[each], table) > apart for each in chosen[:size])], axis=0)
        others, _ = _choose(target, candidates, present & rest[:, None])
        if others and (second := _weigh(history, others, 1)):
            return [first, second]
    return "one_set" if chosen else "unrelated"


def _standard(table: Array, present: Mask) -> Array:
    """Each row with mean 0 and length 1, and 0 where it is not present. A constant one is all 0."""
    filled = np.where(present, table, 0.0)
    means = filled.sum(1) / np.maximum(present.sum(1), 1)
    centred = (filled - means[:, None]) * present
    length = np.sqrt(np.einsum("ij,ij->i", centred, centred))
    rounding = 1e-6 * np.abs(means) * np.sqrt(centred.shape[1])  # blocks are kept in single precision
    scaled: Array = centred / np.where(length > rounding, length, np.inf)[:, None]
    return scaled


def _unexplained(series: Array, table: Array) -> Array:
    """The share of its variance that each row of the table leaves."""
    both = ~np.isnan(table + series)
    left: Array = 1 - np.einsum("ij,ij->i", _standard(table, both), _standard(series, both)) ** 2
    return left


def _choose(target: Array, candidates: Array, present: Mask) -> tuple[list[int], list[float]]:
    """Forward selection. Returns the rows, and the share of the target's variance that is left after each."""
    chosen, lefts, left = [], [], 1.0
    weights = present.astype(float)
    rest = candidates * weights
    for _ in range(min(TUNING.peers, len(rest))):
        lengths = np.einsum("ij,ij->i", rest, rest)
        usable = (lengths > 1e-10) & (weights.sum(1) >= TUNING.present * len(target))
        gains = usable * (rest @ target) ** 2 / np.maximum(lengths * (weights @ target**2), 1e-300)
        if gains[best := int(gains.argmax())] < TUNING.gain:
            break
        left *= 1 - gains[best]
        chosen.append(best)
        lefts.append(left)
        peer, there = rest[best], weights[best]
        target = (target - peer * (peer @ target / lengths[best])) * there
        weights = weights * there
        rest = (rest - np.outer(rest @ peer / np.maximum(weights @ peer**2, 1e-300), peer)) * weights
    return chosen, lefts


def _weigh(history: History, rows: list[int], rank: int) -> Witnesses | None:
    """Least squares, and a bound from its errors, for the first set or the second. None if it says too little."""
    others = history.others[rows]
    own = history.own + 0 * others.sum(0)
    complete = ~np.isnan(own)
    y, table = own[complete], others[:, complete]
    means, low, high = table.mean(1), table.min(1), table.max(1)
    if not np.all(high > low):
        return None
    scaled = (table - means[:, None]) / (high - low)[:, None]
    weights = np.linalg.lstsq(scaled @ scaled.T, scaled @ (y - y.mean()), rcond=1e-12)[0] / (high - low)
    level, spread = float(y.mean() - weights @ means), float(y.var() + history.scatter) ** 0.5
    errors = own - level - weights @ others

    sums = np.cumsum(errors[complete])
    smoothed = _changes(sums, TUNING.smooth) / TUNING.smooth
    slow, quick = (_size(_changes(smoothed, lag)) for lag in (len(smoothed) // 4, TUNING.smooth))
    # Unrelated signals match in their trends and their daily cycles, but not in how one day differs from the last.
    left, whole = (_size(_changes(_changes(each, history.day), TUNING.move)) for each in (errors, own))
    if rank or left < TUNING.unshared * whole:
        wander = TUNING.wander * max(slow**2 - quick**2, 0.0) ** 0.5
    else:
        wander = TUNING.stray * max(slow, quick)
    # Real errors are far from Gaussian, so a multiple of their standard deviation would flood.
    bound = max(TUNING.worst[rank] * float(np.abs(smoothed).max()), wander, TUNING.floor * spread)
    if not 0 < bound <= TUNING.loosest * spread:
        return None
    margin, names = TUNING.margin * (high - low), (history.names[row] for row in rows)
    peers = zip(names, weights.tolist(), (low - margin).tolist(), (high + margin).tolist(), strict=True)
    return Witnesses([Peer(*each) for each in peers], level, bound)


def _changes(series: Array, lag: int) -> Array:
    return series[lag:] - series[:-lag]


def _size(series: Array) -> float:
    """The root mean square of what is known."""
    known = series[~np.isnan(series)]
    return float(np.sqrt(known @ known / len(known))) if len(known) else np.nan
