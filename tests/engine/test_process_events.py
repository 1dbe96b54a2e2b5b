"""What many streams do together is the plant's doing."""

import numpy as np
import pytest

from edgeagent.engine.events import Clean
from edgeagent.times import MINUTE
from tests.support.engine import Bench

RUNNING = {"flow": 100, "speed": 1450, "current": 32, "pressure": 4}


def pump(rows, *stops, run_down=1):
    """All but the pressure read exactly 0 while it stands."""
    rng, running = np.random.default_rng(0), np.ones(rows)
    for first, end in stops:
        running[first:end] = np.maximum(1 - np.arange(1, end - first + 1) / run_down, 0)
    tags = {name: level * running * rng.normal(1, 0.01, rows) for name, level in RUNNING.items()}
    tags["pressure"] += rng.normal(0.5, 0.01, rows)
    return tags


def apart(tags, bench):
    """One topic each, so that the first cannot know of the others."""
    for row in zip(*tags.values(), strict=True):
        for delay, (name, value) in enumerate(zip(tags, row, strict=True)):
            bench.send(bench.ts + 100 * delay, value, name)
        bench.ts += bench.step
        bench.wait(bench.step)
    return bench.of(Clean)


@pytest.mark.parametrize("run_down", [1, 4, 30])
def test_a_first_stop_is_left_alone_however_long_it_lasts(run_down):
    bench = Bench(MINUTE, horizon=0)
    cleans = bench.feed(pump(4000, (600, 3600), run_down=run_down))
    assert bench.raised() == []
    assert all(it.value == it.raw for it in cleans)
    assert {it.quality for it in cleans[4 * 650 : 4 * 3600]} == {"good"}


def test_on_separate_topics_only_the_first_values_can_be_replaced():
    bench = Bench(horizon=0)
    cleans = apart(pump(1500, (600, 1200)), bench)
    assert bench.raised() == []
    assert {it.seq for it in cleans if it.value != it.raw} <= {601}


def test_a_tag_that_later_dies_alone_alarms():
    tags = pump(2000, (600, 900))
    tags["speed"][1500:] = 0
    tags["flow"][1700:] = tags["flow"][1699]
    bench = Bench(horizon=0)
    bench.feed(tags)
    assert [(alarm.stream, alarm.reasons) for alarm in bench.raised()] == [("speed", ("stuck",)), ("flow", ("stuck",))]


def test_a_tag_that_stays_behind_when_the_pump_starts_alarms():
    tags = pump(1200, (600, 900))
    tags["flow"][600:] = 0
    bench = Bench(horizon=0)
    bench.feed(tags)
    (alarm,) = bench.raised()
    assert (alarm.stream, alarm.reasons) == ("flow", ("stuck",))
    assert 280 < (bench.ts - alarm.ts) / bench.step < 300


def test_tags_that_freeze_where_they_are_stay_in_doubt_and_alarm_after_a_night():
    tags = pump(2000)
    for values in tags.values():
        values[600:] = values[599]
    bench = Bench(MINUTE, horizon=0)
    cleans = bench.feed(tags)
    assert {(it.quality, it.reason) for it in cleans[4 * 620 :]} == {("suspect", "stuck")}
    assert [2000 - (bench.ts - alarm.ts) // MINUTE for alarm in bench.raised()] == [600 + 18 * 60] * 4


@pytest.mark.parametrize("send", [lambda tags, bench: bench.feed(tags), apart], ids=["one message", "apart"])
def test_jolts_that_all_tags_share_raise_no_spike_alarm(send):
    tags, rng = pump(1500), np.random.default_rng(1)
    jolts = np.ones(1500)
    jolts[600:900:5] += rng.uniform(0.2, 0.4, 60)
    shared, alone = Bench(horizon=0), Bench(horizon=0)
    send({name: values * jolts for name, values in tags.items()}, shared)
    send(tags | {"flow": tags["flow"] * jolts}, alone)
    assert shared.raised() == []
    assert [(alarm.stream, alarm.reasons) for alarm in alone.raised()] == [("flow", ("spike",))]


def test_a_restart_during_the_stop_changes_nothing():
    tags, unbroken, bench = pump(1000, (600, 900)), Bench(horizon=0), Bench(horizon=0)
    unbroken.feed(tags)
    for first in range(0, 1000, 67):
        bench.feed({name: values[first : first + 67] for name, values in tags.items()})
        bench.restart()
    assert bench.events == unbroken.events
