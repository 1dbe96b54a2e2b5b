"""The field recordings through `replay`, `clean` and Spark, row for row: `python -m benchmarks.spark.field [FILE...]`.

Spark has them as one shuffled fleet. The CPU times of the other two include reading the file, and not starting Python.
"""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import pandas as pd

import edgeagent
import edgeagent.spark
from benchmarks.field import FOLDER, recordings
from tests.support.frames import long, rows
from tests.support.replay import replay
from tests.support.spark import session


def timed(action, *arguments):
    start = time.process_time()
    return action(*arguments), time.process_time() - start


def main(names, folder):
    fleet = pd.concat(long(pd.read_csv(FOLDER / it, index_col="ts", parse_dates=True)).assign(site=it) for it in names)
    fleet.sample(frac=1, random_state=0).to_parquet(folder / "fleet", index=False)
    with session("local[1]", folder) as spark:
        cleaned = edgeagent.spark.clean(spark.read.parquet(str(folder / "fleet")).repartition(7))
        cleaned.write.parquet(str(folder / "cleaned"))
    print("| recording | rows | unlike in clean | in Spark | CPU s of replay | of clean |")
    totals = Counter()
    for name in names:
        path = FOLDER / name
        _, seconds = timed(replay, path, "--out", folder / "replayed.csv")
        expected = rows(pd.read_csv(folder / "replayed.csv"))
        found, own = timed(lambda: edgeagent.clean(pd.read_csv(path)))  # noqa: B023 (called at once)
        figures, times = (
            [len(expected), sum(a != b for a, b in zip(rows(found), expected, strict=True))],
            [seconds, own],
        )
        found = Counter(rows(pd.read_parquet(folder / "cleaned", filters=[("site", "=", name)]).drop(columns="site")))
        figures.append(max((found - Counter(expected)).total(), (Counter(expected) - found).total()))
        totals.update(dict(enumerate(figures + times)))
        show(name, figures + times)
    show("all", totals.values())
    return totals[1] + totals[2]


def show(name, figures):
    print("|", " | ".join([name, *(f"{round(it, 1):,}" for it in figures)]), "|", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(sys.argv[1:] or [entry["file"] for entry in recordings()], Path(scratch)) > 0)
