"""A small simulated plant with a unit for each thing to show. Each yields its true values, a row at a time."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from itertools import count
from random import Random
from typing import Any, NamedTuple

from edgeagent.times import DAY, MINUTE

PERIOD = 250  # ms between rows
LAPSE = 5 * MINUTE  # between the rows of the boiler, which is shown in time-lapse
LAB_EVERY = 10  # rows between laboratory values

Row = dict[str, float]


def water_main(noise: Random) -> Iterator[Row]:
    """A flow that swings with demand, and a pressure that wanders."""
    swing = wander = 0.0
    for row in count():
        swing = 0.8 * swing + noise.gauss(0, 0.6)
        wander = 0.9 * wander + noise.gauss(0, 0.02)
        yield {"flow": 120 + 12 * math.sin(row / 12) + swing, "pressure": 4.2 + wander}


def furnace(noise: Random) -> Iterator[Row]:
    """CO₂ in the flue follows the gas rate, three rows later."""
    gas = deque([0.0] * 4, maxlen=4)
    co2 = 0.0
    while True:
        gas.append(0.7 * gas[-1] + noise.gauss(0, 1))
        co2 = 0.5 * co2 - 0.7 * gas[0] + noise.gauss(0, 0.04)
        yield {"gas": 40 + gas[-1], "co2": 53 + co2}


def column(noise: Random) -> Iterator[Row]:
    """Butane in the product depends on a tray's temperature and the reflux, through a gain that fouling moves."""
    tray = reflux = 0.0
    for row in count():
        tray = 0.9 * tray + noise.gauss(0, 0.5)
        reflux = 0.9 * reflux + noise.gauss(0, 0.4)
        gain = 0.3 + 0.1 * math.sin(row / 400)
        yield {
            "tray": 78 + tray,
            "reflux": 25 + reflux,
            "butane": 4 + gain * tray - 0.2 * reflux + noise.gauss(0, 0.02),
        }


def reactor(noise: Random) -> Iterator[Row]:
    """A temperature whose delayed feedback makes it chaotic: the Mackey-Glass equation, three time units to a row."""
    past = deque([1.2] * 170, maxlen=170)  # steps of 0.1, over the delay of 17
    while True:
        for _ in range(30):
            past.append(past[-1] + 0.1 * (0.2 * past[0] / (1 + past[0] ** 10) - 0.1 * past[-1]))
        yield {"temperature": 140 + 40 * past[-1] + noise.gauss(0, 0.03)}


def pump(noise: Random) -> Iterator[Row]:
    while True:
        yield {"flow": noise.gauss(64, 0.5), "speed": noise.gauss(1450, 4), "current": noise.gauss(31, 0.3)}


def boiler(noise: Random) -> Iterator[Row]:
    """Fuel, feed water and steam all follow the demand."""
    wander = 0.0
    for row in count():
        wander = 0.95 * wander + noise.gauss(0, 0.02)
        demand = 1 + 0.1 * math.sin(2 * math.pi * row * LAPSE / DAY) + wander
        yield {
            name: size * (demand + noise.gauss(0, 0.004)) for name, size in (("fuel", 15), ("feed", 21), ("steam", 20))
        }


class Unit(NamedTuple):
    simulate: Callable[[Random], Iterator[Row]]
    past: int  # rows that it sends first, so that nobody has to wait for the models to learn
    period: int = PERIOD  # of its own time
    behind: int = 0  # its clock at row 0, which leaves room to run fast

    def time(self, start: int, row: int) -> int:
        return start - self.behind + row * self.period


UNITS = {
    "water": Unit(water_main, 240),
    "furnace": Unit(furnace, 400),
    "column": Unit(column, 500),
    "reactor": Unit(reactor, 900),
    "pump": Unit(pump, 240),
    "boiler": Unit(boiler, 2520, LAPSE, 30 * DAY),
}


def pipelines() -> list[dict[str, Any]]:
    def inputs(unit: str, *fields: str) -> dict[str, Any]:
        return {field: {"topic": f"plant/{unit}", "field": field} for field in fields}

    each: list[dict[str, Any]] = [
        {"name": "water", "algorithm": "ar", "topic": "plant/water", "confirm": 2},
        {"name": "furnace", "algorithm": "ekaep", "inputs": inputs("furnace", "gas", "co2")},
        {
            "name": "column",
            "algorithm": "drift",
            "target": "butane",
            "inputs": inputs("column", "tray", "reflux", "butane"),
        },
        {"name": "reactor", "algorithm": "esn", "topic": "plant/reactor"},
        {"name": "pump", "topic": "plant/pump"},
        {"name": "boiler", "topic": "plant/boiler", "horizon": 0, "tags": [{"match": "*", "unit": "t/h"}]},
    ]
    return [it | {"period": f"{UNITS[it['name']].period}ms", "forecast_interval": "2s"} for it in each]
