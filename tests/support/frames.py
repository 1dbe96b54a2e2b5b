"""Plants as data frames, and results from any host as rows that can be compared."""

import json

import numpy as np
import pandas as pd

from edgeagent.replay.writers import COLUMNS
from tests.support.replay import replay


def plant(rows=600, seed=0, period="1h", tags=("flow", "level", "temp", "gas")):
    """A wide frame of related signals, with spikes, a stuck sensor, and a last tag that stops before the others."""
    rng = np.random.default_rng(seed)
    load = np.sin(np.arange(rows) * 2 * np.pi / 24)
    values = np.array([50 + 10 * load + rng.normal(0, 0.5, rows) for _ in tags])
    values += 40 * (rng.random(values.shape) < 0.01)
    values[1, rows // 2 : rows // 2 + 60] = 47.5
    values[-1, -20:] = np.nan
    times = pd.date_range("2020-03-02", periods=rows, freq=period, tz="UTC", name="ts", unit="us")
    return pd.DataFrame(dict(zip(tags, values.round(4), strict=True)), times)


def long(wide):
    """In the order of time."""
    return wide.rename_axis(columns="stream").stack().dropna().rename("value").reset_index()


def fleet(plants, **settings):
    parts = [long(plant(seed=seed, **settings)).assign(site=f"site{seed}") for seed in range(plants)]
    return pd.concat(parts, ignore_index=True)


def replayed(path, folder, config=None):
    """What `edgeagent replay --format csv` writes for a file."""
    (folder / "config.json").write_text(json.dumps(config))
    replay(path, "--out", folder / "replayed.csv", *(("-c", folder / "config.json") if config else ()))
    numbers = ("value", "raw", "expected", "lower", "upper", "score")  # pandas 2 may misread their last bit
    return pd.read_csv(folder / "replayed.csv", converters=dict.fromkeys(numbers, lambda cell: float(cell or "nan")))


def rows(frame, ordered=True):
    """Tuples with times in milliseconds, and None for what is absent."""
    frame = frame if isinstance(frame, pd.DataFrame) else frame.to_pandas()
    frame = frame.assign(ts=pd.to_datetime(frame.ts, utc=True).dt.as_unit("ms").astype("int64"))
    frame = frame[[*(["site"] if "site" in frame else []), *COLUMNS]].astype(object)
    found = list(frame.where(frame.notna(), None).itertuples(index=False, name=None))
    return found if ordered else sorted(found, key=repr)
