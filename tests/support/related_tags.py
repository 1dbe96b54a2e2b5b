"""A plant whose tags follow one load, a value a minute, so that they can vouch for each other."""

import numpy as np

from edgeagent.times import MINUTE
from tests.support.engine import Bench

LEARNED = 3200  # rows by which they all have witnesses
SCALES = {"flow": (100, 20), "pressure": (4, 0.5), "current": (30, 6), "speed": (1400, 90), "level": (60, -8)}


def load_of(rows, seed=0):
    """A daily swing and a slow wander, about 0 with a standard deviation near 1."""
    rng, wander = np.random.default_rng(seed), [0.0]
    for push in rng.normal(0, 0.1, rows - 1):
        wander.append(0.99 * wander[-1] + push)
    return np.sin(2 * np.pi * np.arange(rows) / 1440) + wander


def tags_of(rows, seed=0, load=None, names=SCALES):
    rng, load = np.random.default_rng([seed, 1]), load_of(rows, seed) if load is None else load
    return {name: SCALES[name][0] + SCALES[name][1] * (load + rng.normal(0, 0.05, rows)) for name in names}


def drifting(rows=5200, until=4400, **options):
    """The flow meter drifts up by 30 over 400 rows, and is mended at `until`."""
    tags = tags_of(rows, **options)
    tags["flow"][3500:until] += 30 * np.minimum(np.arange(until - 3500) / 400, 1)
    return tags


def watched(tags, /, step=MINUTE, **settings):
    bench = Bench(step, **{"horizon": 0} | settings)
    bench.feed(tags)
    return bench


def named(bench):
    """The stream of each `relation` alarm."""
    return [alarm.stream for alarm in bench.raised() if alarm.reasons == ("relation",)]
