"""What happens to the plant and its sensors, and when. The script goes on for ever."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from random import Random

from edgeagent.demo.plant import LAB_EVERY, PERIOD, UNITS, Row
from edgeagent.times import MINUTE, SECOND

CYCLE = MINUTE // PERIOD  # rows


@dataclass(frozen=True)
class Scene:
    second: float  # into the minute
    unit: str
    signal: str
    rows: int
    caption: str
    # What the sensor says, given the true value now and at the start of the scene.
    reading: Callable[[float, float], float | None] = lambda true, first: true
    shift: float = 0.0  # a real change of the process, while the scene lasts
    drift: float = 0.0  # what the sensor's error grows by with each row
    stop: bool = False  # the whole unit stands
    ago: int = 0  # rows for which it has gone on unnoticed
    minutes: int = 1  # between its showings
    told: int = 4  # how many of its rows are told one by one
    known: bool = False  # it happened in the last minute of the plant's past too, so the agent has it on record

    def step(self, row: int) -> int | None:
        """How many rows into this scene the row is, if it is in it. Row 0 is the first after the plant's past."""
        since = row + self.ago - round(self.second * SECOND / PERIOD)
        step = since % (CYCLE * self.minutes)
        return step if since >= -CYCLE * self.known and 0 <= step < self.rows else None


SCENES = (
    Scene(1, "water", "flow", 1, "The flow meter spikes. `ar` knows the signal from its own past.", lambda *_: 412.0),
    Scene(
        4,
        "furnace",
        "co2",
        1,
        "The CO2 analyser gives a plausible but wrong value, as it has before. `ekaep` checks it against the gas rate.",
        lambda true, _: true + (1 if true < 53 else -1),
        known=True,
    ),
    Scene(
        6.75, "column", "butane", 4, "The laboratory measures butane only now and then. `drift` estimates it between."
    ),
    Scene(
        10,
        "reactor",
        "temperature",
        4,
        "A chaotic temperature drops out. `esn` has learned its nonlinear swings, and bridges the gap.",
        lambda *_: None,
    ),
    Scene(
        13,
        "boiler",
        "steam",
        300,
        "In time-lapse, a steam meter has been drifting for hours. Each reading looks plausible, but the agent has "
        "found by itself that fuel and feed water can vouch for it.",
        drift=0.02,
        ago=148,
        minutes=3,
        told=2,
    ),
    Scene(
        18,
        "pump",
        "flow",
        40,
        "A pump stops for the first time. Its tags fall together, so it is left alone.",
        stop=True,
    ),
    Scene(
        21,
        "water",
        "flow",
        120,
        "A second pump starts. Such jumps have been real, so it is left alone.",
        shift=60,
        told=3,
        known=True,
    ),
    Scene(
        24,
        "water",
        "pressure",
        60,
        "The pressure sensor freezes for 15 s. One bad value raises no alarm; a lasting fault does.",
        lambda _, first: first,
        told=1,
    ),
)


@dataclass(frozen=True)
class Moment:
    row: int
    true: Row
    readings: dict[str, float | None]


def play(unit: str) -> Iterator[Moment]:
    """The unit's rows, from the start of its past. They are the same in every run."""
    simulate, past, *_ = UNITS[unit]
    first: dict[Scene, float] = {}
    for row, true in zip(count(-past), simulate(Random(unit))):
        readings: dict[str, float | None] = dict(true)
        for scene in SCENES:
            if scene.unit == unit and (step := scene.step(row)) is not None:
                if scene.stop:
                    true = dict.fromkeys(true, 0.0)
                    readings |= true
                true[scene.signal] += scene.shift
                if step == 0:
                    first[scene] = true[scene.signal]
                readings[scene.signal] = scene.reading(true[scene.signal] + scene.drift * step, first[scene])
        if row % LAB_EVERY:
            readings.pop("butane", None)
        yield Moment(row, true, {name: value and round(value, 3) for name, value in readings.items()})
