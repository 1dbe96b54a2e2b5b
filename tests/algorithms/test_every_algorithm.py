"""What holds for every algorithm in the table, in both modes. A new algorithm is checked without being named here."""

from itertools import pairwise
from math import inf, nan

import numpy as np
import pytest

from edgeagent import algorithms
from edgeagent.engine.events import Alarm, Clean, Fitted, Forecast
from tests.support.engine import START, Bench, assert_finite, field

WARM = 700  # rows, by which every algorithm has a model


def _cases(modes):
    for name in algorithms.NAMES:
        algorithm = algorithms.get(name)
        for mode in modes:
            settings = {"algorithm": name, "params": {"mode": mode}, "horizon": 3}
            if algorithm.single:
                yield pytest.param(settings, id=f"{name}-{mode}")
            if algorithm.several:
                target = {"target": "y"} if algorithm.target == "sparse" else {}
                yield pytest.param(settings | {"inputs": ["u", "y"], **target}, id=f"{name}-{mode}-inputs")


every_mode = pytest.mark.parametrize("settings", list(_cases(["robust", "paper"])))
robust_mode = pytest.mark.parametrize("settings", list(_cases(["robust"])))


def plant(rows, seed=0):
    """An input, and an output near 10 that follows it."""
    rng = np.random.default_rng(seed)
    u = np.convolve(rng.normal(size=rows + 20), 0.8 ** np.arange(20))[20 : rows + 20]
    return {"u": 5 + u, "y": 10 + 0.2 * np.roll(u, 1) + rng.normal(0, 0.1, rows)}


def part(signals, start, stop=None):
    return {name: values[start:stop] for name, values in signals.items()}


def of_y(cleans):
    return [clean for clean in cleans if clean.stream == "y"]


@every_mode
def test_a_restored_model_goes_on_identically(settings):
    signals = plant(1000)
    signals["y"][[30, 450, 451, 800]] = 40
    signals["u"][600:620] = nan
    straight, restarted = Bench(**settings), Bench(**settings)
    straight.feed(signals)
    cuts = [0, 3, 50, 90, 130, 290, 451, 500, 610, 777, 1000]
    for start, stop in pairwise(cuts):
        restarted.feed(part(signals, start, stop))
        restarted.restart()
    assert restarted.events == straight.events
    assert straight.of(Forecast, "y")
    assert straight.of(Fitted, "y")[-1].summary


@every_mode
def test_no_output_depends_on_a_later_input(settings):
    signals, changed = plant(WARM + 100), plant(WARM + 100)
    for values in changed.values():
        values[WARM:] = 3 * values[WARM:][::-1]
    first, second = Bench(**settings), Bench(**settings)
    first.feed(signals)
    second.feed(changed)
    cut = START + WARM * first.step
    past, other_past = ([e for e in bench.of(Clean | Forecast | Fitted) if e.ts < cut] for bench in (first, second))
    assert past == other_past
    assert any(isinstance(event, Forecast) for event in past)


@every_mode
def test_a_value_is_expected_without_looking_at_it(settings):
    expected = set()
    for last in (10.0, 10.05):
        signals = plant(WARM)
        signals["y"][-1] = last
        bench = Bench(**settings)
        bench.feed(signals)
        bench.finish()
        expected.add(bench.of(Clean, "y")[-1].expected)
    assert len(expected) == 1
    assert None not in expected


@every_mode
@pytest.mark.parametrize("kind", ["constant", "huge", "tiny", "non-finite", "identical", "wakes"])
def test_awkward_input_gives_finite_output(settings, kind):
    signals = plant(WARM)
    if kind == "constant":
        signals = {name: np.r_[np.full(WARM, 5.0), 5.1, 500, 5.1] for name in signals}
    elif kind in ("huge", "tiny"):
        signals = {name: values * (1e28 if kind == "huge" else 1e-200) for name, values in signals.items()}
    elif kind == "non-finite":
        for values in signals.values():
            values[::13] = np.resize([nan, inf, -inf, 1e308, -1e29, -9999], len(values[::13]))
    elif kind == "identical":
        signals["y"] = signals["u"]
    else:
        signals["u"] = np.r_[np.zeros(WARM - 50), np.ones(50)]
    bench = Bench(**settings)
    bench.feed(signals)
    bench.restart()
    bench.feed(part(signals, -20))
    bench.finish()
    assert_finite(bench.events)
    assert len(bench.of(Clean, "y")) == len(signals["y"]) + 20


@every_mode
def test_state_stays_bounded(settings):
    bench = Bench(**settings | {"horizon": 0})
    sizes = []
    for seed in range(12):
        bench.feed(plant(500, seed))
        sizes.append(sum(len(state) for _, _, state in bench.engine.changed()))
    assert max(sizes[8:]) <= 1.1 * max(sizes[:8])


@robust_mode
def test_a_spike_is_replaced_without_an_alarm(settings):
    signals = plant(WARM + 60)
    signals["y"][WARM] = 100
    bench = Bench(**settings)
    cleans = of_y(bench.feed(signals))
    assert cleans[WARM].quality == "estimated"
    assert cleans[WARM].value == pytest.approx(10, abs=1.5)
    assert {clean.quality for clean in cleans[WARM + 1 :]} == {"good"}
    assert {clean.quality for clean in bench.of(Clean, "u")[WARM:]} == {"good"}
    assert not bench.raised()


@robust_mode
def test_a_step_is_followed_within_three_values(settings):
    signals = plant(WARM + 200)
    signals["y"][WARM:] += 40
    bench = Bench(**settings)
    cleans = of_y(bench.feed(signals))
    assert {clean.quality for clean in cleans[WARM + 2 :]} == {"good"}
    assert np.abs(field(cleans[WARM + 5 :], "expected") - 50).max() < 3
    assert not bench.raised()


@robust_mode
def test_a_dead_sensor_alarms_alone_and_the_model_is_ready_when_it_returns(settings):
    signals = plant(WARM + 400)
    signals["y"][WARM : WARM + 300] = 0
    bench = Bench(**settings)
    cleans = of_y(bench.feed(signals))
    assert {clean.reason for clean in cleans[WARM + 3 : WARM + 300]} == {"stuck"}
    assert [(alarm.stream, alarm.reasons) for alarm in bench.raised()] == [("y", ("stuck",))]
    assert {clean.quality for clean in cleans[WARM + 300 :]} == {"good"}
    assert np.abs(field(cleans[WARM + 301 :], "expected") - 10).max() < 2
    assert not bench.of(Alarm, "y")[-1].active
