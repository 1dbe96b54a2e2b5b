"""Totals, states, setpoints, angles and pulses, for every algorithm and across restarts."""

from itertools import pairwise
from math import inf, nan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgeagent.engine.events import Clean, Fitted, Forecast, Notice
from edgeagent.times import HOUR, MINUTE
from tests.support.engine import Bench, assert_finite, field
from tests.support.hosts import every_host, through


def meter(rows, start=52_000.0, rate=5.0, seed=0):
    return (start + np.cumsum(np.random.default_rng(seed).uniform(0.5 * rate, 1.5 * rate, rows))).round(1)


def declared(kind):
    return {"tags": [{"match": "x", "kind": kind}]}


def kind(bench):
    return bench.engine.status("p", "x").kind


def falls(cleans):
    published = [clean for clean in cleans if clean.value is not None]
    return [after for before, after in pairwise(published) if after.value < before.value]


def samples():
    rng = np.random.default_rng(0)
    return {
        "measurement": [
            rng.normal(20, 1, 1500),
            rng.normal(0, 0.6, 1500).round() + 3,
            (20 + 3 * np.sin(np.arange(1500) / 150) + rng.normal(0, 0.03, 1500)).round(1),
            np.where(np.arange(1500) % 100 < 60, rng.normal(350, 2, 1500), 0),
            np.abs(np.arange(1500) % 400 - 200.0)[::-1],  # a tank that fills and drains with no noise
        ],
        "total": [meter(1500), meter(1500, 0) % 4096, np.cumsum(rng.random(1500) < 0.1) * 10.0],
        "setpoint": [np.repeat(rng.choice([55, 60.5, 72], 15), 100), np.full(1500, 21.5)],
        "state": [np.arange(1500) // 7 % 2, np.repeat(rng.integers(0, 5, 50), 30), np.zeros(1500)],
        "angle": [
            (355 + np.cumsum(rng.normal(0, 1, 1500)) / 5 + rng.normal(0, 5, 1500)) % 360,
            np.arange(1500) * 7.1 % 360,
        ],
    }


@pytest.mark.parametrize(("name", "values"), [(name, each) for name, some in samples().items() for each in some])
def test_auto_learns_what_a_stream_is_and_says_so(name, values):
    bench = Bench(horizon=0)
    bench.feed(values)
    assert (kind(bench), bench.of(Fitted)[-1].kind) == (name, name)
    assert name == "total" or "total" not in {it.kind for it in bench.of(Fitted)}


def test_auto_changes_its_mind_and_replaces_no_real_fall():
    bench = Bench(horizon=0)
    bench.feed(rise := meter(300, 1000, 1))
    assert kind(bench) == "total"
    fall = rise[-1] - meter(100, 0, 1)
    assert field(bench.feed(fall), "value").tolist() == fall.tolist()
    assert kind(bench) == "measurement"
    bench.feed(meter(1600, fall[-1], 1))
    assert kind(bench) == "total"


def test_the_last_matching_row_of_the_tag_list_wins_and_a_change_keeps_the_model():
    rows = [{"match": "*", "kind": "state"}, {"match": "a/*/kwh", "kind": "total"}, {"match": "v[1]", "kind": "angle"}]
    bench = Bench(tags=[*rows, {"match": "t*", "kind": "auto"}, {"match": "kwh"}])
    names = ["a/b/kwh", "b/kwh", "a/v[1]", "a/v1", "a/temp"]
    bench.feed({name: np.random.default_rng(0).normal(5, 1, 100) for name in names})
    assert [bench.engine.status("p", it).kind for it in names] == ["total", "state", "angle", "state", "measurement"]
    bench.restart(tags=[])
    assert {it.kind for it in bench.engine.statuses()} >= {"measurement"}
    assert bench.feed({"b/kwh": [5.0]})[0].quality == "good"


@every_host
@pytest.mark.parametrize("length", [3, 40])
def test_a_total_that_dips_to_zero_never_falls(host, length):
    values = meter(500)
    values[400 : 400 + length] = 0
    cleans = through(values, host, restart_at=401).of(Clean, "x")
    assert {(it.quality, it.reason) for it in cleans[400 : 400 + length]} == {("estimated", "code")}
    assert not falls(cleans)
    assert all(it.value == it.raw for it in cleans[400 + length :])


@every_host
@pytest.mark.parametrize("end", [65_536, 100_000])
def test_a_rollover_is_a_reset_at_once(host, end):
    values = (meter(500, end - 2000) % end).round(1)
    bench = through(values, host, restart_at=390)
    cleans = bench.of(Clean, "x")
    assert field(cleans, "value").tolist() == values.tolist()
    assert [(it.quality, it.reason) for it in falls(cleans)] == [("good", "reset")]
    assert np.abs(field(cleans, "expected") - values)[-50:].max() < 10
    assert not bench.raised()


@every_host
def test_a_new_meter_is_believed_by_its_third_value(host):
    values = np.r_[meter(400), 0, meter(100, 0)]
    cleans = through(values, host, restart_at=401).of(Clean, "x")
    assert falls(cleans) == [cleans[402]]
    assert (cleans[402].quality, cleans[402].reason) == ("good", "reset")
    assert field(cleans[402:], "value").tolist() == values[402:].tolist()


def test_a_daily_counter_is_never_held():
    day = np.r_[np.zeros(24), meter(56, 0), np.zeros(16)]
    values = np.tile(np.maximum.accumulate(day), 5)
    cleans = Bench(step=15 * MINUTE, **declared("total")).feed(values)
    assert field(cleans, "value").tolist() == values.tolist()


def test_a_counter_for_each_batch_soon_resets_at_once():
    cleans = Bench().feed(np.tile(meter(150, 0), 6))
    assert [it.reason for it in cleans[450::150]] == ["reset"] * 3


@every_host
@pytest.mark.parametrize("case", ["silence", "jumps"])
def test_a_total_keeps_its_rises_and_is_never_forecast_to_fall(host, case):
    if case == "silence":
        before = meter(300)
        values = [*before, *[None] * 360, *meter(100, before[-1] + 3 * 5 * 360)]
    else:
        rng = np.random.default_rng(0)
        values = 1000 + np.cumsum((rng.random(1200) < 0.02) * rng.uniform(1, 200, 1200))
    bench = through(values, host, restart_at=350, step=MINUTE, forecast_interval="0s")
    readings = {it.ts: it for it in bench.of(Clean, "x") if it.raw is not None}
    assert all(it.value == it.raw for it in readings.values())
    forecasts = [it for it in bench.of(Forecast, "x") if it.ts in readings]
    assert all(min(it.value) >= readings[it.ts].value for it in forecasts)


def test_a_total_that_keeps_falling_gets_one_warning_and_passes_unchanged():
    values = np.random.default_rng(0).normal(50, 1, 600)
    bench = Bench(**declared("total"))
    bench.feed(values[:300])
    bench.restart()
    bench.feed(values[300:])
    assert field(bench.of(Clean), "value").tolist() == values.tolist()
    assert [(it.stream, it.kind) for it in bench.of(Notice)] == [("x", "warning")]
    assert not bench.raised()


@every_host
@pytest.mark.parametrize("name", ["state", "setpoint"])
def test_a_state_or_setpoint_gets_no_value_that_it_never_had_and_may_rest(host, name):
    values = np.r_[np.repeat(np.resize([1.0, 3, 2, 0], 60), 5), np.full(500, 2.0)]
    values[[303, 304, 420]] = nan
    bench = through(values, host, restart_at=304, **declared(name))
    assert {it.value for it in bench.of(Clean, "x")} == {0, 1, 2, 3}
    assert {value for it in bench.of(Forecast, "x") for value in it.value} <= {0, 1, 2, 3}
    assert not bench.raised("x")


def test_a_setpoint_earns_the_repair_of_wild_spikes():
    values = np.repeat([50.0, 55, 52, 58], 200)
    values[[450, 700]] = 900, 1100
    cleans = Bench().feed(values)
    assert [(cleans[row].quality, cleans[row].value) for row in (450, 700)] == [("suspect", 900), ("estimated", 58)]


@every_host
@pytest.mark.parametrize("first", [0, -180])
def test_an_angle_passes_north_without_surprise_and_stays_on_the_circle(host, first):
    truth = np.arange(700) * 2.0 + np.random.default_rng(0).normal(0, 0.3, 700)
    values = (truth - first) % 360 + first
    across = 538 + first // 2
    values[across : across + 4] = nan
    bench = through(values, host, restart_at=across + 1, limits={"max_rate": 20}, **declared("angle"))
    cleans = bench.of(Clean, "x")[300:]
    assert {it.reason for it in cleans} == {None, "missing"}
    published = [it.value for it in cleans] + [value for it in bench.of(Forecast, "x")[20:] for value in it.value]
    assert first <= min(published) <= max(published) < first + 360
    assert np.abs((field(cleans, "value") - truth[300:] + 180) % 360 - 180).max() < 5
    assert np.nanmax(np.abs(field(cleans, "score"))) < 8


def test_what_may_be_an_angle_is_not_repaired_at_north():
    values = np.random.default_rng(0).normal(345, 2, 600)
    values[[200, 300, 400, 500]] = 2, 4, 1, 3
    assert field(Bench().feed(values), "value").tolist() == values.tolist()


@every_host
@pytest.mark.parametrize("every", [4, 120], ids=["dosing", "rain"])
def test_pulses_keep_their_sum(host, every):
    rng, values = np.random.default_rng(0), np.zeros(1500)
    for start in range(0, len(values) - 4, every):
        start += rng.integers(every // 2)
        length = rng.integers(1, 5) if every > 10 else 1
        values[start : start + length] = rng.exponential(2, length).round(1)
    bench = through(values, host, restart_at=700, step=HOUR // 12)
    assert field(bench.of(Clean, "x"), "value").tolist() == values.tolist()
    assert not bench.raised("x")


_ODD = st.sampled_from([nan, inf, 0.0, -9999.0, 85.0, 65535.0, 359.0, 1.0, 1e29, -1e29, 1e-300])
_STRETCH = st.tuples(st.one_of(_ODD, st.floats(-1e5, 1e5)), st.sampled_from([0, 0.5, 7, -3]), st.integers(1, 70))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.lists(_STRETCH, max_size=10),
    st.sampled_from(["auto", "measurement", "total", "setpoint", "state", "angle"]),
    st.sampled_from(["earned", "always", "never"]),
    st.sampled_from([{}, {"confirm": 2}, {"gaps": "hold"}, {"limits": {"min": 0, "max_rate": 5}}]),
)
def test_under_any_kind_and_any_input(stretches, name, repair, more):
    bench = Bench(repair=repair, **declared(name), **more)
    bench.feed([*meter(70), *(start + slope * row for start, slope, rows in stretches for row in range(rows))])
    bench.wait(MINUTE)
    bench.finish()
    assert_finite(bench.events)
    cleans = bench.of(Clean)
    assert [it.seq for it in cleans] == list(range(1, len(cleans) + 1))
    if repair == "never":
        assert all(it.value == it.raw for it in cleans)
    elif name == "total":
        assert {it.reason for it in falls(cleans)} <= {"reset"}
