"""Latency, CPU and memory in real time, while the agent refits, takes snapshots and is scraped."""

import gc
import re
import threading
import time
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.speed.contenders import agent, node_red, paho_relay
from benchmarks.speed.figures import Figure, by_turns
from benchmarks.speed.plant import BLOCK
from benchmarks.speed.saturated import MANY, STREAMS

ROUND = 20  # seconds
SHORT_ROUND = 5  # seconds
SCRAPE = 15  # seconds


class Round(NamedTuple):
    median: float  # ms from publishing a message to receiving its result
    p99: float
    worst: float
    load: float  # % of one core
    memory: float  # MB


def gather(rounds):
    """A Round of lists."""
    return Round(*zip(*rounds, strict=True))


def send(contender, seconds, rate=None):
    """That many seconds of the plant, or of its first `rate` tags, evenly spaced. Returns when each was sent."""
    messages = [message for _ in range(seconds) for message in contender.plant.second()[:rate]]
    sent, started = [], time.monotonic()
    for number, (topic, payload) in enumerate(messages):
        time.sleep(max(started + seconds * number / len(messages) - time.monotonic(), 0))
        contender.source.publish(topic, payload)
        sent.append(time.monotonic())  # not before, as the source now and then waits for its own acknowledgements
    time.sleep(max(started + seconds - time.monotonic(), 0))
    return sent


def play(contender, seconds, rate=None):
    contender.arrivals.clear()
    gc.disable()  # a pause in this process would pass for the contender's
    before = contender.cpu()
    sent = send(contender, seconds, rate)
    contender.wait(len(sent))
    gc.enable()
    delays = 1000 * (np.array(contender.arrivals) - sent)
    return Round(*np.percentile(delays, [50, 99, 100]), 100 * (contender.cpu() - before) / seconds, contender.memory())


@contextmanager
def scraped(daemon):
    """Fetch the metrics as Prometheus would. Gives the set of the snapshots' times that they have shown."""
    snapshots, done = set(), threading.Event()

    def scrape():
        while not done.wait(SCRAPE if snapshots else 0):
            text = daemon.get("/metrics")[1]
            snapshots.add(re.search(r"^edgeagent_last_snapshot_timestamp_seconds (.*)", text, re.M)[1])

    thread = threading.Thread(target=scrape)
    thread.start()
    try:
        yield snapshots
    finally:
        done.set()
        thread.join()


def run_agent(rounds, streams, **settings):
    """The snapshots are far closer together than by default, so that every round has some."""
    with agent(streams, state={"snapshot_interval": "200ms"}, **settings) as contender:
        play(contender, 2)
        with scraped(contender.daemon) as snapshots:
            results = [play(contender, ROUND) for _ in range(rounds)]
    assert len(snapshots) > 1, "no snapshot was taken"
    return gather(results)


def steady(rounds):
    with agent(STREAMS, batch=False, horizon=0) as ours, paho_relay(STREAMS) as paho, node_red(STREAMS) as red:
        turns = {name: partial(play, it, SHORT_ROUND) for name, it in {"ours": ours, "paho": paho, "red": red}.items()}
        by_turns(1, **turns)
        ours, paho, red = map(gather, by_turns(rounds, **turns).values())
    what = f"{STREAMS:,} messages a second, `horizon: 0`: share of a core"
    yield Figure(what, "%", ours.load, "paho relay", paho.load, 1.25)
    yield Figure("the same", "%", ours.load, "Node-RED", red.load, 1.25)
    yield Figure("median latency", "ms", ours.median, "Node-RED", red.median, 4)
    yield Figure(f"memory with {STREAMS:,} warm streams", "MB", ours.memory, "Node-RED", red.memory, 1)
    yield Figure("the same", "MB", ours.memory, "paho relay", paho.memory)


def quiet(rounds):
    with agent(BLOCK, batch=False) as ours, paho_relay(BLOCK) as paho:
        turns = {name: partial(play, it, SHORT_ROUND, 10) for name, it in {"ours": ours, "paho": paho}.items()}
        ours, paho = map(gather, by_turns(rounds, **turns).values())
    most = max(4, round(4 / np.mean(paho.median), 1))  # 4 ms, where that is more than four times the relay's
    yield Figure("10 messages a second, defaults: median latency", "ms", ours.median, "paho relay", paho.median, most)


def latency(rounds):
    ours = run_agent(rounds, STREAMS, batch=False)
    yield Figure(f"{STREAMS:,} messages a second, defaults, with snapshots: p99", "ms", ours.p99, most=100)
    yield Figure("the slowest message", "ms", ours.worst)
    yield Figure("share of a core", "%", ours.load)
    yield Figure("memory", "MB", ours.memory)


def crowd(rounds):
    cases = {"`horizon: 0`": {"horizon": 0}, "default forecasts": {}, "from a cold start": {"warm": False}}
    for what, settings in cases.items():
        ours = run_agent(rounds, MANY, batch=True, **settings)
        yield Figure(f"{MANY:,} streams of one age at 1 Hz in batches, {what}: p99", "ms", ours.p99)
        yield Figure("the slowest message", "ms", ours.worst)
        yield Figure("share of a core", "%", ours.load)
