"""One signal called `x` through each algorithm that can judge it, alone or beside another."""

import random

import numpy as np
import pytest

from tests.support.engine import Bench

_HOSTS = {
    "ar": {},
    "esn": {"algorithm": "esn", "params": {"units": 30}},
    "ekaep": {"algorithm": "ekaep", "inputs": ["other", "x"]},
    "drift": {"algorithm": "drift", "inputs": ["x", "other"], "target": "other"},
}
every_host = pytest.mark.parametrize("host", _HOSTS.values(), ids=_HOSTS)
lone_hosts = pytest.mark.parametrize("host", [_HOSTS["ar"], _HOSTS["esn"]], ids=["ar", "esn"])


def fed(values, host, bench=None, step=1000, **settings):
    """The bench, or a new one with these settings, after the values."""
    columns = {"x": list(values)}
    if "inputs" in host:
        settings["period"] = f"{step}ms"
    bench = bench or Bench(step, **host, **settings)
    if "inputs" in host:
        times = bench.ts + bench.step * np.arange(len(values))
        columns["other"] = [random.Random(int(ts)).gauss(10, 1) for ts in times]
    bench.feed(columns)
    return bench


def through(values, host, restart_at, **settings):
    """The bench after all the values, and a restart before that row."""
    bench = fed(values[:restart_at], host, **settings)
    bench.restart()
    fed(values[restart_at:], host, bench).finish()
    return bench
