"""Driving the engine in-process, with each value's own time standing in for its arrival."""

import math

import msgspec
import numpy as np

from edgeagent.config.schema import Config
from edgeagent.engine.actions import Action
from edgeagent.engine.engine import Engine
from edgeagent.engine.events import Alarm, Clean, Notice, Sample

START = 1_767_571_200_000  # Monday 2026-01-05, 00:00 UTC


def make_config(timezone="UTC", capacity=None, **pipeline):
    """One pipeline called `p`. `inputs` may be a list of names."""
    if isinstance(pipeline.get("inputs"), list):
        pipeline["inputs"] = {name: name for name in pipeline["inputs"]}
    source = {} if "inputs" in pipeline else {"topic": "#"}
    settings = {"timezone": timezone, "capacity": capacity or {}, "pipelines": [{"name": "p", **source, **pipeline}]}
    return msgspec.convert(settings, Config)


class Bench:
    def __init__(self, step=1000, start=START, **settings):
        self.config = make_config(**settings)
        self.engine = Engine(self.config)
        self.step, self.ts, self.now = step, start, 0
        self.events = []
        self.saved = {}

    def _keep(self, events):
        faults = [event for event in events if isinstance(event, Notice) and event.kind == "fault"]
        assert not faults, faults
        self.events += events
        return events

    def send(self, ts, value, stream="x", **flags):
        """One sample, arriving now. Returns its events."""
        return self._keep(self.engine.feed("p", Sample(stream, ts, float(value), **flags), self.now))

    def wait(self, ms):
        self.now += ms
        return self._keep(self.engine.tick(self.now))

    def feed(self, values):
        """A series, or a dict of them by stream, one message each `step`. None is no sample; NaN a missing reading.

        Returns the clean events that came of it.
        """
        columns = values if isinstance(values, dict) else {"x": values}
        before = len(self.events)
        for row in zip(*columns.values(), strict=True):
            readings = [(stream, value) for stream, value in zip(columns, row, strict=True) if value is not None]
            samples = [("p", Sample(stream, self.ts, float(value))) for stream, value in readings]
            answers = {at: self.engine.feed(*samples[at], self.now) for at in self.engine.announce(samples)}
            for at in sorted(answers):
                self._keep(answers[at])
            self.ts += self.step
            self.wait(self.step)
        return [event for event in self.events[before:] if isinstance(event, Clean)]

    def act(self, verb, stream=None, at=0, **more):
        return self._keep(self.engine.act(Action(verb, at, "p", stream, **more)))

    def health(self):
        return {each.stream: each for each in self.engine.health(self.now)}

    def finish(self):
        return self._keep(self.engine.finish())

    def restart(self, **settings):
        """Go on with a new engine made from the saved state, under new settings if any are given."""
        self.saved |= {(pipeline, key): state for pipeline, key, state in self.engine.changed()}
        self.config = make_config(**settings) if settings else self.config
        self.engine = Engine(self.config)
        for (pipeline, key), state in self.saved.items():
            if state is not None:
                self._keep(self.engine.restore(pipeline, key, state))

    def of(self, kind, stream=None):
        return [event for event in self.events if isinstance(event, kind) and stream in (None, event.stream)]

    def raised(self, stream=None):
        """The alarm events that were active."""
        return [alarm for alarm in self.of(Alarm, stream) if alarm.active]


def field(events, name):
    """One field of each event, with NaN for None."""
    return np.array([getattr(event, name) for event in events], dtype=float)


def assert_finite(value):
    """No NaN or infinity anywhere in an event, or in a list of them."""
    if isinstance(value, msgspec.Struct):
        value = msgspec.structs.astuple(value)
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for each in value:
            assert_finite(each)
    elif isinstance(value, float):
        assert math.isfinite(value)
