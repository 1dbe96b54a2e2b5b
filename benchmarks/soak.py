"""Memory and disk over a long run, and the bytes written for each value. It reads /proc, so it needs Linux.

python -m benchmarks.soak [--values 5000000] [--streams 1000]
"""

import argparse
import json
import re
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from tests.support.broker import Broker
from tests.support.daemon import Daemon
from tests.support.plant import START


def messages(streams, size):
    """An endless plant at 1 Hz: slow waves and noise to three decimals, with a spike in every 1,000 values."""
    rng = np.random.default_rng(0)
    levels, periods = rng.uniform(10, 500, streams), rng.uniform(60, 600, streams)
    for second in range(10**9):
        noise = rng.normal(0, 0.01, streams) + (rng.random(streams) < 0.001)
        values = (levels * (1 + 0.1 * np.sin(second * 2 * np.pi / periods) + noise)).round(3).tolist()
        for first in range(0, streams, size):
            fields = {f"tag{n}": values[n] for n in range(first, min(first + size, streams))}
            yield f"plant/{first // size}", json.dumps({"ts": START + 1000 * second} | fields)


@contextmanager
def agent():
    config = {"pipelines": [{"name": "plant", "topic": "plant/+", "batch": True}]}
    with (
        tempfile.TemporaryDirectory() as folder,
        Broker(folder) as broker,
        Daemon(folder, broker.url, config) as daemon,
    ):
        yield broker.publisher(), daemon


def proc(daemon, file, name):
    return int(re.search(rf"^{name}:\s+(\d+)", Path(f"/proc/{daemon.process.pid}/{file}").read_text(), re.M)[1])


def catch_up(daemon, values):
    while daemon.metric("edgeagent_processing_seconds_count") < values:
        assert daemon.process.poll() is None, daemon.log
        time.sleep(0.5)


def soak(values, streams):
    print("| values | memory, MB | state folder, MB | bytes written per value |\n|---|---|---|---|")
    plant, sent = messages(streams, 100), 0
    with agent() as (source, daemon):
        for tenth in range(1, 11):
            while sent < values * tenth / 10:
                source.publish(*next(plant))
                sent += 100
            source.flush()
            catch_up(daemon, sent)
            memory, written = proc(daemon, "status", "VmRSS") * 1024, proc(daemon, "io", "write_bytes")
            disk = sum(file.stat().st_size for file in daemon.state.iterdir())
            print(f"| {sent:,} | {memory / 1e6:.0f} | {disk / 1e6:.0f} | {written / sent:.0f} |", flush=True)
        daemon.stop()
        print(f"\nOne snapshot is {(daemon.state / 'state.db').stat().st_size / streams / 1000:.1f} kB a stream.")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--values", type=int, default=5_000_000)
    parser.add_argument("--streams", type=int, default=1000, help="a multiple of 100")
    options = parser.parse_args()
    soak(options.values, options.streams)


if __name__ == "__main__":
    main()
