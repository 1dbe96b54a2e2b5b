"""Time as plants really send it: by exception, in repeats, in bursts, backfilled, and not at all by night."""

from math import nan

import numpy as np
import pytest

from edgeagent.engine.events import Alarm, Clean, Dropped, Forecast
from edgeagent.times import DAY, HOUR, MINUTE, SECOND
from tests.support.engine import Bench, field
from tests.support.hosts import every_host, fed, lone_hosts


def noisy(rows, level=10.0, sd=0.2, seed=0):
    return np.random.default_rng(seed).normal(level, sd, rows).tolist()


@every_host
@pytest.mark.parametrize(("last", "stands"), [(0.0, (0, "good")), (-9999.0, (None, "bad"))])
def test_under_hold_no_estimate_stands_for_long(host, last, stands):
    bench = fed([*noisy(300, 1500, 5), last], host, gaps="hold")
    bench.restart()
    for _ in range(10):
        bench.wait(SECOND)
    *_, first, second = bench.of(Clean, "x")
    assert (first.quality, first.ts) == ("estimated", second.ts)
    assert (second.value, second.quality, second.seq) == (*stands, first.seq + 1)
    assert bench.wait(HOUR) == []


def test_under_hold_a_spike_that_is_taken_back_at_once_is_still_repaired():
    bench = Bench(gaps="hold")
    bench.feed([*noisy(300, 1500, 5), 0, 1501])
    bench.wait(MINUTE)
    assert field(bench.of(Clean), "value").min() > 1400


@lone_hosts
def test_a_wild_reading_without_a_time_that_is_sent_three_times_counts_once(host):
    bench = Bench(**host)
    for row, value in enumerate([*noisy(200), 60, *noisy(20, seed=1)]):
        for _ in range(3 if row == 200 else 1):
            bench.send(bench.ts + bench.now, value, timed=False)
            bench.wait(300)
            if row == 200:
                bench.restart()
        bench.wait(MINUTE - bench.now % MINUTE)
    assert [it.reason for it in bench.of(Clean)[199:]] == [None, "spike", *[None] * 20]
    assert [it.reason for it in bench.of(Dropped)] == ["duplicate"] * 2


def test_a_backlog_of_equal_values_without_times_is_no_repeat():
    bench = Bench()
    for value in noisy(100):
        bench.send(bench.ts + bench.now, value, timed=False)
        bench.wait(MINUTE)
    for _ in range(5):
        bench.send(bench.ts + bench.now, 10.0, timed=False)
    assert len(bench.of(Clean)) == 105


@every_host
@pytest.mark.parametrize("gaps", ["hold", "skip"])
def test_a_repeated_message_keeps_a_stream_alive_only_under_hold(host, gaps):
    values = noisy(100)
    bench = fed(values, host, gaps=gaps, stale_after="1m")
    last = bench.ts - bench.step
    for turn in range(10):
        bench.wait(20 * SECOND)
        assert [it.reason for it in bench.send(last, values[-1])] == ["duplicate"]
        if turn == 4:
            bench.restart()
    assert [it.reasons for it in bench.raised("x")] == ([] if gaps == "hold" else [("stale",)])


def test_under_hold_a_repeated_message_ends_a_silence():
    bench = Bench(gaps="hold", stale_after="1m")
    bench.feed([5.0])
    bench.wait(2 * MINUTE)
    bench.send(bench.ts - bench.step, 5.0)
    assert (bench.of(Clean)[-1].value, bench.of(Alarm)[-1].active) == (5, False)


@lone_hosts
def test_a_source_that_shares_times_loses_no_equal_value(host):
    bench, values = Bench(**host), np.round(noisy(1500, 10, 0.1), 1)
    for row, value in enumerate(values):
        bench.send(bench.ts + row // 10 * SECOND, value)
        bench.wait(100)
        if row == 19:
            bench.events.clear()
        elif row == 705:
            bench.restart()
    assert field(bench.of(Clean), "raw").tolist() == values[20:].tolist()


def test_one_corrected_value_does_not_let_duplicates_through():
    bench = Bench()
    bench.feed(noisy(100))
    assert [type(bench.send(bench.ts, value)[0]) for value in (10.0, 10.1, 10.1)] == [Clean, Clean, Dropped]


@every_host
def test_a_backfill_beside_live_values_is_late_and_teaches_nothing(host):
    values = noisy(340)
    plain, bench = fed(values, host), fed(values[:300], host)
    for run, value in enumerate(values[300:]):
        for row in range(50 * (run < 10)):
            bench.send(bench.ts - DAY + (49 * run + row) * SECOND, 30 + row, "x")
        if run == 5:
            bench.restart()
        fed([value], host, bench)
    cleans = bench.of(Clean, "x")
    assert sum(it.reason == "late" for it in cleans) == 500
    assert [it.expected for it in cleans if it.reason != "late"] == [it.expected for it in plain.of(Clean, "x")]


@every_host
@pytest.mark.parametrize("value", [nan, 1000.0, -9999.0])
def test_a_late_value_that_is_unusable_leaves_the_live_one_alone(host, value):
    bench = fed(noisy(200), host, limits={"min": -1e5, "max": 100})
    live = bench.engine.status("p", "x")
    [late] = bench.send(bench.ts - HOUR, value)
    assert (late.quality, late.reason, late.value) == ("bad", "late", None)
    bench.restart()
    assert bench.engine.status("p", "x") == live


@every_host
def test_silence_that_comes_every_night_raises_no_alarm_from_the_fourth(host):
    rng, bench = np.random.default_rng(0), fed([], host, step=10 * MINUTE)

    def day(silent=()):
        dawn, dusk = 36 + rng.integers(-2, 3), 108 + rng.integers(-2, 3)
        bench.events.clear()
        fed(
            [rng.normal(10, 1) if dawn <= row < dusk and row not in silent else None for row in range(144)], host, bench
        )
        bench.restart()
        return sum(it.reason == "stale" for it in bench.of(Clean, "x")), len(bench.raised("x"))

    assert [day() for _ in range(6)][1:] == [(1, 1)] * 2 + [(1, 0)] * 3
    assert day(silent=range(66, 80)) == (2, 1)
    assert day(silent=range(144)) == (0, 1), "it did not wake"


@every_host
def test_no_rows_are_invented_for_a_stray_time(host):
    bench = fed(noisy(200), host, gaps="fill")
    bench.send(bench.ts + 365 * DAY, 10.0)
    bench.restart()
    fed(noisy(20, seed=1), host, bench)
    bench.finish()
    assert len(bench.of(Clean, "x")) == 221


@every_host
def test_bursts_with_hours_between_keep_every_estimate_and_forecast_in_range(host):
    rng, bench = np.random.default_rng(0), fed([], host, gaps="fill", horizon=100, forecast_interval="0s")
    for burst in range(40):
        fed((20 + 3 * np.sin(burst) + 0.3 * np.arange(10) + rng.normal(0, 0.01, 10)).tolist(), host, bench)
        bench.ts += 3 * HOUR
        bench.wait(3 * HOUR)
        if burst == 20:
            bench.restart()
    cleans = bench.of(Clean, "x")
    low, high = np.nanmin(field(cleans, "raw")), np.nanmax(field(cleans, "raw"))
    numbers = [field(cleans, "value"), field(cleans, "expected"), *(it.value for it in bench.of(Forecast, "x"))]
    assert np.nanmax(np.abs(np.concatenate(numbers) - (low + high) / 2)) <= 1.5 * (high - low)
