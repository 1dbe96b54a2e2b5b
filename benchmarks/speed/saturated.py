"""CPU time per value with a backlog waiting on the broker, so that no contender ever waits for work."""

from contextlib import ExitStack
from functools import partial

from benchmarks.speed.contenders import agent, first_release, node_red, paho_relay
from benchmarks.speed.figures import Figure, by_turns

STREAMS, MANY = 1000, 10_000
PAHO, NODE_RED = "paho relay, per message", "Node-RED z-score, per message"


def drain(contender, seconds):
    """µs per value for that many seconds of the plant, which queue up while the process is stopped."""
    backlog = [message for _ in range(seconds) for message in contender.plant.second()]
    contender.arrivals.clear()
    contender.process.suspend()
    try:
        for topic, payload in backlog:
            contender.source.publish(topic, payload)
        contender.source.flush()
        before = contender.cpu()
    finally:
        contender.process.resume()
    contender.wait(len(backlog))
    return 1e6 * (contender.cpu() - before) / (seconds * contender.plant.streams)


def messages(rounds):
    """It takes three turns for each round: its targets are near, and a refit may come only once in 2,048 rows."""
    entries = {  # each with the seconds of the plant in one round
        "paho": (paho_relay(STREAMS), 10),
        "single": (agent(STREAMS, batch=False, horizon=0), 10),
        "single_forecasts": (agent(STREAMS, batch=False), 10),
        "node_red": (node_red(STREAMS), 10),
        "batch": (agent(STREAMS, batch=True, horizon=0), 137),
        "batch_forecasts": (agent(STREAMS, batch=True), 70),
    }
    with ExitStack() as stack:
        turns = {name: partial(drain, stack.enter_context(it), seconds) for name, (it, seconds) in entries.items()}
        by_turns(1, **turns)  # not counted: caches fill, and Node.js compiles
        took = by_turns(3 * rounds, **turns)
    yield Figure("one value per message, `horizon: 0`", "µs", took["single"], PAHO, took["paho"], 1.25)
    yield Figure("the same", "µs", took["single"], NODE_RED, took["node_red"])
    yield Figure("100 values per message, `batch: true`, `horizon: 0`", "µs", took["batch"], PAHO, took["paho"], 0.2)
    yield Figure("the same", "µs", took["batch"], NODE_RED, took["node_red"], 0.6)
    for name, what in (("single", "one value"), ("batch", "100 values")):
        what = f"{what} per message, default forecasts"
        yield Figure(what, "µs", took[f"{name}_forecasts"], "`horizon: 0`", took[name])


def release(rounds):
    for what, settings in (("`horizon: 0`", {"horizon": 0}), ("default forecasts", {})):
        yield _beside_release(f"100 values per message, {what}", 3 * rounds, 70, 1.25, batch=True, **settings)


def singles(rounds):
    yield _beside_release("one value per message, `horizon: 0`", rounds, 10, 1, batch=False, horizon=0)


def _beside_release(what, rounds, seconds, most, **settings):
    with (
        first_release() as first,
        agent(STREAMS, **settings) as now,
        agent(STREAMS, checkout=first, **settings) as then,
    ):
        took = by_turns(rounds, now=partial(drain, now, seconds), then=partial(drain, then, seconds))
    return Figure(what, "µs", took["now"], "release 0.1.0", took["then"], most)


def scale(rounds):
    with (
        agent(STREAMS, batch=True) as few,
        agent(MANY // 2, batch=True) as half,
        agent(MANY, batch=True) as many,
    ):
        contenders = {"few": few, "half": half, "many": many}
        turns = {name: partial(drain, it, 30) for name, it in contenders.items()}
        by_turns(1, **turns)
        took = by_turns(rounds, **turns)
        sizes = [it.memory() for it in contenders.values()]
    yield Figure(f"{MANY:,} streams in batches, defaults", "µs", took["many"], f"{STREAMS:,} streams", took["few"], 1.3)
    for contender, size in zip(contenders.values(), sizes, strict=True):
        yield Figure(f"memory with {contender.plant.streams:,} streams", "MB", [size])
