"""Fault codes, and sensors that die in less obvious ways, for every algorithm and across restarts."""

import numpy as np
import pytest

from edgeagent.engine.events import Alarm, Clean, Forecast
from edgeagent.times import HOUR, MINUTE
from tests.support.engine import Bench, field
from tests.support.hosts import every_host, through


def room(rows, seed=0):
    return np.random.default_rng(seed).normal(21, 0.2, rows).round(2)


def with_code(code, rows=700, first=0):
    rng, values = np.random.default_rng(1), room(rows)
    at = first + rng.integers(5, 15)
    while at < rows:
        values[at : at + rng.integers(1, 6)] = code
        at += rng.integers(12, 19)
    return values


def assert_untaught(bench, first):
    cleans = bench.of(Clean, "x")[first:]
    numbers = [each for it in cleans for each in (it.value, it.expected, it.lower, it.upper) if each is not None]
    numbers += [value for it in bench.of(Forecast, "x") if it.ts >= cleans[0].ts for value in it.value]
    assert 19 < min(numbers) <= max(numbers) < 23


@every_host
@pytest.mark.parametrize("first", [0, 400])
def test_an_unknown_code_is_recognised_by_its_exact_return(host, first):
    bench = through(with_code(85.0, first + 500, first), host, restart_at=first + 40)
    later = bench.of(Clean, "x")[first + 90 :]
    assert {it.reason for it in later if it.raw == 85} == {"code"}
    assert {it.quality for it in later if it.raw != 85} <= {"good", "learning"}
    assert later[-1].expected is not None
    assert_untaught(bench, first + 90)


@every_host
@pytest.mark.parametrize("code", [-3276.8, 6553.5, 214748364.7, 4294967.295, float(np.float32(-3276.8)), -9999])
def test_a_usual_code_is_recognised_at_once_even_among_the_first_values(host, code):
    values = with_code(code, 400)
    values[0] = code
    bench = through(values, host, restart_at=10)
    coded = [it for it in bench.of(Clean, "x") if it.raw == code]
    assert {(it.quality, it.reason) for it in coded} == {("bad", "code"), ("estimated", "code")}
    assert_untaught(bench, 0)


@every_host
@pytest.mark.parametrize("first", [0, 300])
def test_a_long_run_of_a_code_raises_an_alarm(host, first):
    values = room(first + 600)
    values[first : first + 300] = -9999
    bench = through(values, host, restart_at=first + 150)
    assert {it.reason for it in bench.of(Clean, "x")[first : first + 300]} == {"code"}
    assert [it.reasons for it in bench.raised("x")] == [("code",)]
    assert not bench.of(Alarm, "x")[-1].active
    assert_untaught(bench, 0)


def test_a_signal_may_pass_through_the_number_of_a_code():
    values = [*with_code(85.0, 300), *np.arange(21, 100, 0.5), *np.arange(100, 7000, 0.5)]
    assert [it for it in Bench(horizon=0).feed(values)[300:] if it.reason == "code"] == []


@pytest.mark.parametrize("level", [0.0, 100.0, None], ids=["stopped", "fully open", "noisy"])
def test_a_level_of_the_process_is_no_code(level):
    values = with_code(80.0, 3000)
    pulses = values == 80
    values[pulses] = np.random.default_rng(2).normal(80, 0.2, pulses.sum()).round(1) if level is None else level
    assert [it for it in Bench(horizon=0).feed(values) if it.reason == "code"] == []


def test_a_declared_state_has_no_codes():
    cleans = Bench(tags=[{"match": "x", "kind": "state"}]).feed([65535.0] * 100)
    assert {it.value for it in cleans} == {65535}


@every_host
@pytest.mark.parametrize("per_hour", [1, 4])
@pytest.mark.parametrize("night", [0.0, -2.0])
def test_solar_power_that_rests_each_night_is_stuck_when_it_freezes_by_day(host, per_hour, night):
    hours = np.arange(24 * 12 * per_hour) / per_hour
    sun = 3000 * np.sin(2 * np.pi * (hours - 6) / 24)
    values = np.where(sun > 1, sun * np.random.default_rng(0).normal(1, 0.03, len(sun)), night).round()
    start = (24 * 10 + 9) * per_hour
    values[start : start + 25 * per_hour] = 1840
    bench = through(values, host, restart_at=start + 3, step=HOUR // per_hour, horizon=0)
    cleans = bench.of(Clean, "x")
    assert cleans[start + 25 * per_hour - 1].reason == "stuck"
    [alarm] = bench.raised("x")
    assert (alarm.reasons, alarm.since > cleans[start].ts) == (("stuck",), True)


@every_host
@pytest.mark.parametrize(("step", "flicker"), [(0.01, [0, 1]), (0.1, [0, 1]), (0.01, [-1, 0, 1])])
def test_a_dead_sensor_that_flickers_by_one_step_is_stuck(host, step, flicker):
    rng = np.random.default_rng(0)
    steps = (rng.normal(21, 0.2, 900) / step).round()
    steps[500:800] = steps[499] + rng.choice(flicker, 300)
    bench = through(steps * step, host, restart_at=520, step=MINUTE)
    cleans = bench.of(Clean, "x")
    assert {it.reason for it in cleans[600:800]} == {"stuck"}
    assert [it.reasons for it in bench.raised("x")] == [("stuck",)]
    assert {it.quality for it in cleans[810:]} == {"good"}


def test_a_quiet_signal_may_flicker():
    rng = np.random.default_rng(0)
    bench = Bench(horizon=0)
    bench.feed((20 + 2 * np.sin(np.arange(8000) / 230) + rng.normal(0, 0.04, 8000)).round(1))
    assert not bench.raised()


@pytest.mark.parametrize("algorithm", ["ekaep", "esn"])
def test_an_input_that_wakes_after_a_long_sleep_throws_no_estimate_out_of_range(algorithm):
    rng = np.random.default_rng(0)
    valve = np.r_[np.zeros(5000), rng.normal(1, 0.025, 500)]
    signals = {"valve": valve, "flow": 10 + 3 * np.roll(valve, 1) * (np.arange(5500) > 0) + rng.normal(0, 0.1, 5500)}
    bench = Bench(algorithm=algorithm, inputs=list(signals), period="1s")
    bench.feed(signals)
    for name, values in signals.items():
        numbers = [field(bench.of(Clean, name), each) for each in ("value", "expected", "lower", "upper")]
        numbers += [it.lower + it.upper for it in bench.of(Forecast, name)]
        assert np.nanmax(np.abs(np.concatenate(numbers) - (values.min() + values.max()) / 2)) <= 1.5 * np.ptp(values)
