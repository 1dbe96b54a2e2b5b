"""Faults that only the other signals can show, and real moves that must not be taken for them."""

import numpy as np
import pytest

from edgeagent.engine.events import Alarm, Clean
from tests.support.engine import Bench, field
from tests.support.related import first_order, pump, spoiled

ROWS = 300


def cleaned(signals, **settings):
    it = Bench(inputs=list(signals), algorithm="ekaep", period="1s", horizon=0, **settings)
    it.feed(signals)
    it.finish()
    return it


def doubted(it, name=None):
    return [clean.seq - 1 for clean in it.of(Clean, name) if clean.quality not in ("good", "learning")]


@pytest.mark.parametrize("kind", ["bias", "frozen"])
@pytest.mark.parametrize(("name", "delays"), [("flow", (0, 0)), ("speed", (0, 0)), ("pressure", (2, 4))])
def test_a_plausible_stretch_is_caught_blamed_and_repaired(name, delays, kind):
    truth = pump(ROWS, 1, delays)
    signals = spoiled(truth, name, kind)
    it, cautious = cleaned(signals, repair="always"), cleaned(signals)
    assert (doubted(cautious), cautious.raised()) == (doubted(it), it.raised())
    assert field(cautious.of(Clean, name), "value").tolist() == signals[name].tolist()
    assert len(doubted(it, name)) >= 34
    assert set(doubted(it)) == set(doubted(it, name)) <= set(range(230, 272))
    assert np.std(field(it.of(Clean, name), "value") - truth[name]) < 0.15 * np.std(signals[name] - truth[name])
    assert {(alarm.stream, alarm.reasons) for alarm in it.raised()} == {(name, ("relation",))}
    assert not it.of(Alarm, name)[-1].active


def test_ar_misses_what_ekaep_catches():
    signals = spoiled(pump(ROWS, 1), "flow", "bias")
    alone = Bench(horizon=0)
    alone.feed(signals["flow"])
    assert len(doubted(alone)) <= 2
    assert doubted(cleaned(signals), "flow")[:40] == list(range(230, 270))


@pytest.mark.parametrize("name", ["speed", "flow", "pressure"])
def test_one_plausible_value_earns_the_repair_of_the_next_without_an_alarm(name):
    truth = pump(ROWS, 2)
    it = cleaned(spoiled(spoiled(truth, name, "bias", slice(230, 231)), name, "bias", slice(260, 261)))
    assert doubted(it) == doubted(it, name) == [230, 260]
    first, second = it.of(Clean, name)[230], it.of(Clean, name)[260]
    assert (first.quality, first.value, second.quality) == ("suspect", first.raw, "estimated")
    assert [first.expected, second.value] == pytest.approx(truth[name][[230, 260]], abs=0.2 * truth[name].std())
    assert not it.raised()


def test_of_two_signals_the_one_that_freezes_is_blamed():
    signals = pump(ROWS, 3, pole=0.95)
    del signals["pressure"]
    for name in signals:
        assert {alarm.stream for alarm in cleaned(spoiled(signals, name, "frozen")).raised()} == {name}


def test_a_spike_does_not_spread_to_the_signals_that_it_feeds():
    it = cleaned(spoiled(pump(ROWS, 4, (2, 4)), "speed", "spike", slice(230, 231)))
    assert doubted(it) == [230]


def test_a_driver_is_blamed_in_hindsight():
    it = cleaned(spoiled(pump(ROWS, 5, (2, 4)), "speed", "bias"))
    assert {alarm.stream for alarm in it.raised()} == {"speed"}
    assert len(doubted(it, "flow") + doubted(it, "pressure")) <= 3
    assert max(doubted(it)) < 285


@pytest.mark.parametrize("delay", [0, 1, 3])
def test_a_real_step_that_the_others_follow_is_left_alone(delay):
    rng = np.random.default_rng(6)
    valve = first_order(rng.standard_normal(ROWS), 0.5) + 30 * (np.arange(ROWS) >= 230)
    flow = first_order(np.r_[np.zeros(delay), valve[: ROWS - delay]], 0.6) + 0.1 * rng.standard_normal(ROWS)
    it = cleaned({"valve": valve, "flow": flow})
    assert set(doubted(it)) <= {230, 231}
    assert not it.raised()


def test_a_relation_that_has_changed_for_good_is_learned():
    signals = pump(700, 7)
    signals["flow"][230:] = 80 + (signals["flow"][230:] - 80) * 0.5
    it = cleaned(signals, max_estimates=30)
    assert set(doubted(it)) == set(doubted(it, "flow")) <= set(range(230, 330))
    assert len(doubted(it)) <= 35
    assert not it.of(Alarm, "flow")[-1].active
    assert sum(it.engine.fitted("p", "flow").params["links"]["speed"]["b"]) < 0.075


def test_a_spike_in_two_identical_inputs_is_still_a_spike():
    x = np.random.default_rng(8).normal(2, 0.1, ROWS)
    x[230] = 100
    it = cleaned({"a": x, "b": x})
    assert doubted(it) == [230, 230]
    assert np.nanmax(field(it.of(Clean), "value")) < 3


def test_a_restart_in_the_midst_of_a_dispute_changes_nothing():
    signals = spoiled(pump(ROWS, 5, (2, 4)), "speed", "bias")
    it = Bench(inputs=list(signals), algorithm="ekaep", period="1s", horizon=0)
    for start in range(0, ROWS, 13):
        it.feed({name: values[start : start + 13] for name, values in signals.items()})
        it.restart()
    it.finish()
    assert it.events == cleaned(signals).events
