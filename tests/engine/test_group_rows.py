"""Aligning inputs: whatever the order and pace of arrival, the rows are the same."""

import numpy as np
import pytest

from edgeagent.engine.events import Alarm, Clean, Dropped, Forecast, Notice
from edgeagent.times import DAY, HOUR
from tests.support.engine import START, Bench, field
from tests.support.related import pump

NAMES = ["speed", "flow", "pressure"]


def bench(period="1s", **settings):
    return Bench(**{"inputs": NAMES, "algorithm": "ekaep", "period": period, "horizon": 2} | settings)


def schedule(rows, step=1000, jitter=0.0, every=(1, 1, 1), phases=(0, 0, 0), seed=0):
    """The pump's samples as (ts, stream, value), in order of time."""
    rng, signals = np.random.default_rng(seed), pump(rows, seed)
    return sorted(
        (START + round((row + phase + rng.uniform(-jitter, jitter)) * step), name, signals[name][row])
        for name, each, phase in zip(NAMES, every, phases, strict=True)
        for row in range(0, rows, each)
    )


def in_real_time(it, samples, delays=None):
    for arrival, ts, name, value in sorted((ts + (delays or {}).get(name, 0), ts, name, v) for ts, name, v in samples):
        it.wait(max(arrival - START + 1000 - it.now, 0))
        it.send(ts, value, name)
    return it


def in_a_rush(it, samples):
    for ts, name, value in samples:
        it.wait(1)
        it.send(ts, value, name)
    return it


def settle(it, seconds=20):
    for _ in range(10 * seconds):
        it.wait(100)
    return it


def results(it):
    it.finish()
    return {name: [e for e in it.of(Clean | Forecast, name) if getattr(e, "reason", "") != "stale"] for name in NAMES}


def measured(it, name):
    return [clean for clean in it.of(Clean, name) if clean.raw is not None]


def test_a_complete_row_closes_at_once():
    it = in_real_time(bench(), schedule(5))
    assert [len(it.of(Clean, name)) for name in NAMES] == [5, 5, 5]


@pytest.mark.parametrize(
    "pattern",
    [{}, {"jitter": 0.3}, {"phases": (-0.4, 0.1, 0.45)}, {"every": (1, 1, 5), "jitter": 0.2}, {"step": HOUR}],
    ids=["regular", "jitter", "out of step", "different rates", "hourly"],
)
def test_any_order_of_arrival_gives_the_same_results(pattern):
    samples, period = schedule(130, **pattern), "1h" if "step" in pattern else "1s"
    replayed = in_real_time(bench(period), samples)
    wanted = results(replayed)
    for name in NAMES:
        sent = [(ts, value) for ts, stream, value in samples if stream == name]
        assert [(clean.ts, clean.raw) for clean in replayed.of(Clean, name)] == sent
        assert replayed.of(Clean, name)[-1].quality == "good"
    assert results(in_a_rush(bench(period), samples)) == wanted
    assert results(in_a_rush(bench(period), sorted(samples, key=lambda sample: sample[1]))) == wanted


def test_the_last_value_in_a_row_counts():
    samples = [(START + 1000 * row, name, 1.0 + row) for row in range(6) for name in NAMES[1:]]
    samples += [(START + 250 * quarter, "speed", float(quarter)) for quarter in range(-2, 22)]
    it = in_real_time(bench(), samples)
    assert [(c.ts - START, c.raw) for c in it.of(Clean, "speed")] == [(1000 * r + 250, 4.0 * r + 1) for r in range(6)]
    assert [dropped.reason for dropped in it.of(Dropped)] == ["superseded"] * 18


def test_a_backfill_after_an_outage_is_aligned():
    samples = schedule(300)
    it = in_real_time(bench(), samples[: 3 * 120])
    it.wait(HOUR)
    for name in NAMES:
        settle(in_a_rush(it, [sample for sample in samples[3 * 120 :] if sample[1] == name]), 3)
    wanted = field(in_real_time(bench(), samples).of(Clean, "flow"), "expected")
    np.testing.assert_array_equal(field(measured(it, "flow"), "expected"), wanted)


def test_an_input_that_is_delivered_late_is_waited_for():
    it = in_real_time(bench(), schedule(150), delays={"flow": 12_000})
    assert [clean.quality for clean in measured(it, "flow")[-30:]] == ["good"] * 30
    assert sum(clean.reason == "late" for clean in it.of(Clean)) < 12


def test_a_source_that_sends_in_batches_is_not_taken_for_an_endless_backfill():
    it = bench("100ms", inputs={"valve": {"topic": "valve", "gaps": "hold"}, "flow": "flow"})
    it.send(START, 50, "valve")
    for row in range(300):
        it.send(START + 100 * row, row % 7, "flow")
        it.wait(1000 * (row % 10 == 9))
    assert len(it.of(Clean, "flow")) >= 250


def test_a_dead_sensor_holds_nobody_up_and_is_estimated_from_the_rest():
    samples = schedule(400)
    dead = range(START + 200_000, START + 350_000)
    it = in_real_time(bench(), [s for s in samples[: 3 * 349] if s[1] != "flow" or s[0] not in dead])
    assert len(it.of(Clean, "speed")) >= 347
    estimates = [clean for clean in it.of(Clean, "flow") if clean.quality == "estimated"]
    assert [clean.ts - START for clean in estimates] == list(range(200_000, 300_000, 1000))
    truth = pump(400, 0)["flow"]
    shown = np.clip(truth[200:300], truth[:200].min(), truth[:200].max())
    assert np.std(field(estimates, "expected") - truth[200:300]) < 0.15
    assert np.std(field(estimates, "value") - shown) < 0.15
    assert it.of(Clean, "flow")[-1].quality == "bad"
    in_real_time(it, samples[3 * 350 :])
    assert [clean.quality for clean in measured(it, "flow")[-50:]] == ["good"] * 50
    assert {(alarm.stream, alarm.reasons) for alarm in it.raised()} == {("flow", ("stale",))}
    assert not it.of(Alarm, "flow")[-1].active
    assert {clean.quality for clean in it.of(Clean, "speed")[100:]} == {"good"}


def test_a_rush_of_hourly_rows_does_not_wait_hours_for_a_dead_sensor():
    it = settle(in_a_rush(bench("1h"), [sample for sample in schedule(250, HOUR) if sample[1] != "flow"]), 8)
    assert len(it.of(Clean, "speed")) == 250
    assert it.of(Clean, "speed")[-1].quality == "good"


def test_an_input_that_never_comes_raises_an_alarm():
    it = in_real_time(bench(), [sample for sample in schedule(200) if sample[1] != "flow"])
    assert [(alarm.stream, alarm.reasons) for alarm in it.raised()] == [("flow", ("stale",))]


def test_a_row_does_not_wait_for_a_laboratory_value():
    it = bench("250ms", step=250, algorithm="drift", target="flow")
    it.feed(pump(20, 0) | {"flow": [80.0] + [None] * 19})
    assert len(it.of(Clean, "speed")) == 20


def test_a_slow_input_is_estimated_between_its_values_under_fill():
    truth = pump(400, 0)
    it = bench(gaps="fill")
    it.feed(truth | {"speed": [None if row % 4 else value for row, value in enumerate(truth["speed"])]})
    it.finish()
    assert np.std(field(it.of(Clean, "speed")[-100:], "value") - truth["speed"][-100:]) < 0.1 * truth["speed"].std()
    assert not it.raised()


def test_an_input_that_reports_only_changes_is_held():
    rng = np.random.default_rng(0)
    valve = np.repeat(rng.uniform(20, 80, 20), 20)
    flow = 2 * valve + rng.normal(0, 0.5, 400)
    changes = [None if row % 20 else value for row, value in enumerate(valve)]
    it = bench(inputs={"valve": {"topic": "valve", "gaps": "hold"}, "flow": "flow"})
    it.feed({"valve": changes, "flow": flow})
    it.finish()
    assert field(it.of(Clean, "valve"), "value").tolist() == valve[::20].tolist()
    assert np.std((field(it.of(Clean, "flow"), "expected") - flow)[200:]) < 1
    assert not it.raised()


@pytest.mark.parametrize(("gaps", "estimates"), [("skip", 0), ("fill", 4)])
def test_rows_with_no_values(gaps, estimates):
    samples = schedule(140)
    it = in_real_time(bench(gaps=gaps), samples[: 3 * 120] + samples[3 * 124 :])
    filled = [clean for clean in it.of(Clean, "flow") if clean.raw is None]
    assert [(c.ts - START, c.reason) for c in filled] == [(1000 * (120 + k), "gap") for k in range(estimates)]
    assert {clean.quality for clean in measured(it, "flow")[100:]} == {"good"}


def test_the_period_is_that_of_the_fastest_input():
    samples = schedule(150, step=2000, jitter=0.1, every=(1, 1, 3))
    it = in_real_time(bench("auto"), samples[:1])
    assert [clean.quality for clean in it.of(Clean)] == ["learning"]
    in_real_time(it, samples[1:]).finish()
    assert it.of(Forecast)[-1].period == 2000
    assert sorted((clean.ts, clean.stream, clean.raw) for clean in it.of(Clean)) == samples


def test_duplicates_and_late_values():
    it = bench()
    for second in (1, 2, 2, 4, 3, 5):
        for name in NAMES:
            it.send(START + 1000 * second, second, name)
        it.wait(1000)
    it.finish()
    assert {(c.raw, c.reason) for c in it.of(Clean, "flow")} == {
        (1, None),
        (2, None),
        (4, None),
        (3, "late"),
        (5, None),
    }
    assert [dropped.reason for dropped in it.of(Dropped)] == ["duplicate"] * 3


def with_clock_error(rows, wrong, error, names, restart_at=None):
    it, signals = bench(), pump(rows, 0)
    for row in range(rows):
        for name in NAMES:
            it.send(START + 1000 * row + error * (row in wrong and name in names), signals[name][row], name)
        it.wait(1000)
        if row == restart_at:
            it.restart()
    return it


@pytest.mark.parametrize("names", [NAMES, ["flow"]], ids=["all", "one"])
def test_a_stray_time_disturbs_no_later_value(names):
    it = with_clock_error(140, [120], 3650 * DAY, names, restart_at=120)
    for name in NAMES:
        assert len(measured(it, name)) == 140
        assert {clean.quality for clean in measured(it, name)[121:]} == {"good"}
    assert it.of(Forecast)[-1].ts < START + DAY


@pytest.mark.parametrize("error", [365 * DAY, -HOUR], ids=["forwards", "backwards"])
@pytest.mark.parametrize("names", [NAMES, ["speed"], ["pressure"]], ids=["all", "first", "last"])
def test_a_reset_clock_is_followed(names, error):
    it = with_clock_error(160, range(120, 160), error, names)
    for name in NAMES:
        assert len(measured(it, name)) == 160
        assert {clean.quality for clean in measured(it, name)[126:]} == {"good"}
        assert measured(it, name)[-1].ts == START + 159_000 + error * (name in names)
    assert np.abs(field(it.of(Clean, "flow")[-20:], "expected") - pump(160, 0)["flow"][-20:]).max() < 0.5


def test_values_without_times_are_aligned_by_arrival():
    it = bench()
    for ts, name, value in schedule(130, jitter=0.2):
        it.wait(ts - START + 1000 - it.now)
        it.send(ts, value, name, timed=False)
    it.finish()
    assert [clean.quality for clean in it.of(Clean, "flow")[100:]] == ["good"] * 30


def test_a_restart_with_rows_open_changes_nothing():
    samples = schedule(170, jitter=0.3, every=(1, 1, 2))
    it = bench()
    for start in range(0, len(samples), 43):
        in_real_time(it, samples[start : start + 43]).restart()
    assert it.events == in_real_time(bench(), samples).events


def test_a_new_period_relearns():
    it = in_real_time(bench(), schedule(120))
    it.restart(inputs=NAMES, algorithm="ekaep", period="2s")
    in_real_time(it, [(ts + 120_000, name, value) for ts, name, value in schedule(5, 2000)])
    assert "period is now 2 s" in it.of(Notice)[-1].message
    assert (it.of(Clean, "flow")[-1].quality, it.of(Clean, "flow")[-1].seq) == ("learning", 125)
