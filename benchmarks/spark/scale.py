"""How Spark's batch scales: `python -m benchmarks.spark.scale cores|rows [--values N]`.

Each case has a Spark of its own, held to its cores with all its processes. A small job warms it up. The time is from
Parquet to Parquet.
"""

import argparse
import multiprocessing
import os
import re
import tempfile
import time
from pathlib import Path

import psutil

import edgeagent.spark
from tests.support.frames import fleet
from tests.support.spark import session

TAGS = 4  # of a plant


def peak(name):
    """The most megabytes that any of Spark's processes of that name has held."""
    family = [it for it in psutil.Process().children(recursive=True) if name in it.name()]
    return max(int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{it.pid}/status").read_text())[1]) for it in family) / 1024


def measure(cores, plants, values):
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with session(f"local[{cores}]", folder, **{"driver.memory": "512m", "sql.shuffle.partitions": 200}) as spark:
            for name, count in (("warm", 40_000), ("timed", values)):
                frame = fleet(plants, rows=count // plants // TAGS, period="1min").sample(frac=1, random_state=0)
                frame.to_parquet(folder / name, index=False, row_group_size=100_000)
                start = time.perf_counter()
                edgeagent.spark.clean(spark.read.parquet(str(folder / name))).write.parquet(f"{folder / name}.out")
            seconds = time.perf_counter() - start
            memory = f"{peak('python'):.0f} MB | {peak('java'):.0f} MB"
            print(f"| {cores} | {plants} | {len(frame):,} | {seconds:.1f} s | {memory} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["cores", "rows"])
    parser.add_argument("--values", type=int, default=2_000_000)
    options = parser.parse_args()
    most = options.values
    cases = [(1, 100, most), (2, 100, most)] if options.what == "cores" else [(2, 1, most // 10), (2, 1, most)]
    print("| cores | plants | values | time | peak of a Python worker | of the JVM |", flush=True)
    for case in cases:
        process = multiprocessing.get_context("spawn").Process(target=measure, args=case)
        process.start()
        process.join()


if __name__ == "__main__":
    main()
