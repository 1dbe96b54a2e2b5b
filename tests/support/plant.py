"""A simulated plant for every algorithm, and what an unbroken run makes of it."""

import json
import math
import random

import msgspec

from edgeagent.config.schema import Config
from edgeagent.engine.engine import Engine
from edgeagent.payloads.encode import Encoder
from edgeagent.payloads.router import Router

START = 1_767_571_200_000  # Monday 2026-01-05, 00:00 UTC
HOUR = 3_600_000  # a period so long that no timeout fires, however slow the test

FLOW = {"name": "flow", "topic": "plant/flow/+", "period": "1h"}
ONE = {"pipelines": [FLOW]}
ALL = {
    "pipelines": [
        FLOW,
        {"name": "skid", "topic": "plant/skid", "period": "1h", "batch": True, "confirm": 1},
        {"name": "furnace", "algorithm": "ekaep", "period": "1h", "inputs": {"gas": "plant/gas", "co2": "plant/co2"}},
        {
            "name": "butane",
            "algorithm": "drift",
            "period": "1h",
            "target": "lab",
            "inputs": {"gas": "plant/gas", "tray": "plant/tray", "lab": "plant/lab"},
        },
        {"name": "tank", "algorithm": "esn", "topic": "plant/level", "period": "1h", "params": {"units": 30}},
    ]
}


def flows(start, stop, streams="a"):
    """Rows `start` to `stop` of noisy daily cycles with a spike now and then, as (topic, payload)."""
    return [
        _message(f"plant/flow/{name}", row, 50 + 10 * math.sin(row * math.tau / 24) + _noise(name, row, spikes=True))
        for row in range(start, stop)
        for name in streams
    ]


def everything(start, stop):
    """The messages for ALL."""
    messages = []
    for row in range(start, stop):
        gas, tray = (math.sin(row / 7) + 0.3 * _noise("gas", row), 60 + _noise("tray", row))
        earlier = math.sin((row - 2) / 7) + 0.3 * _noise("gas", row - 2)
        skid = {"ts": START + row * HOUR, "p": 4 + _noise("p", row, spikes=True), "t": 80 + _noise("t", row)}
        messages += [
            *flows(row, row + 1, "ab"),
            ("plant/skid", json.dumps(skid).encode()),
            _message("plant/gas", row, gas),
            _message("plant/co2", row, 53 - 2 * earlier + 0.1 * _noise("co2", row, spikes=True)),
            _message("plant/tray", row, tray),
            _message("plant/level", row, 5 + math.sin(row / 5) * math.cos(row / 13) + 0.05 * _noise("level", row)),
        ]
        if row % 2 == 0:
            messages.append(_message("plant/lab", row, 2 * gas + 0.5 * tray + 0.05 * _noise("lab", row)))
    return messages


def unbroken(settings, messages):
    """Every result, as (topic, payload), from an engine that is never saved or restored."""
    config = msgspec.convert(settings, Config)
    router, engine, encoder = Router(config), Engine(config), Encoder(config)
    results = []
    for topic, payload in messages:
        samples = router.route(topic, payload, START, False).samples
        events = [event for pipeline, sample in samples for event in engine.feed(pipeline, sample, 0)]
        results += [(it.topic, it.payload) for it in encoder.encode(events, topic)]
    return results


def distinct(results):
    """The results in the order of their first coming, without repeats and without the agent's status."""
    return list(dict.fromkeys((it[0], it[1]) for it in results if "/status/" not in it[0]))


def _message(topic, row, value):
    return topic, json.dumps({"ts": START + row * HOUR, "value": round(value, 4)}).encode()


def _noise(name, row, spikes=False):
    rng = random.Random(f"{name} {row}")
    return round(math.sqrt(3) * (2 * rng.random() - 1) + (40 if spikes and rng.random() < 0.01 else 0), 4)
