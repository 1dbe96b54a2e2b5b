"""What the engine makes of spikes, steps, dead sensors and missing readings."""

from math import inf, nan

import numpy as np
import pytest
from msgspec.structs import replace

from edgeagent.engine.events import Alarm, Clean, Forecast
from edgeagent.times import HOUR
from tests.support.engine import Bench, field


def noisy(n, level=10.0, sd=0.2, seed=0):
    return list(level + sd * np.random.default_rng(seed).normal(size=n))


def qualities(cleans):
    return {clean.quality for clean in cleans}


def test_good_values_pass_bit_for_bit_after_a_short_warm_up():
    values = noisy(2000)
    cleans = Bench().feed(values)
    assert [clean.value for clean in cleans] == values
    assert [clean.seq for clean in cleans] == list(range(1, 2001))
    assert {clean.run for clean in cleans} == {cleans[0].ts}
    assert (cleans[0].quality, cleans[0].expected, cleans[0].lower) == ("learning", None, None)
    assert qualities(cleans[100:]) == {"good"}


@pytest.mark.parametrize("seed", range(5))
def test_a_spike_is_replaced_and_raises_no_alarm(seed):
    bench = Bench()
    cleans = bench.feed([*noisy(300, 2, seed=seed), 100, *noisy(100, 2, seed=9)])
    spike = cleans[300]
    assert (spike.quality, spike.reason, spike.raw, spike.value) == ("estimated", "spike", 100, spike.expected)
    assert spike.value == pytest.approx(2, abs=0.3)
    assert spike.score > 100
    assert qualities(cleans[301:]) == {"good"}
    assert [alarm.active for alarm in bench.of(Alarm)] == [False]


@pytest.mark.parametrize("burst", [[30, 30.1], [30, -10, 25], [18, 2, 40, 22]])
@pytest.mark.parametrize(("repair", "spikes"), [("always", 0), ("earned", 4)])
def test_a_burst_is_replaced_whole(burst, repair, spikes):
    bench = Bench(repair=repair)
    for seed in range(spikes):
        bench.feed([*noisy(200, seed=seed), 25 + seed])
    cleans = bench.feed([*noisy(300), *burst, *noisy(50, seed=1)])
    assert np.abs(field(cleans, "value") - 10).max() < 1
    assert qualities(cleans[300 + len(burst) :]) == {"good"}
    assert not bench.raised()


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("level", [12, 50, -1e4])
def test_a_step_is_followed_within_three_values(seed, level):
    bench = Bench()
    cleans = bench.feed(noisy(300, seed=seed) + noisy(300, level, seed=seed + 10))
    assert ("good", "step") in [(clean.quality, clean.reason) for clean in cleans[300:303]]
    assert qualities(cleans[302:]) == {"good"}
    assert np.abs(field(cleans[304:], "expected") - level).max() < 0.6
    assert not bench.raised()


def test_a_spike_soon_after_a_step_is_still_caught():
    cleans = Bench().feed([*noisy(300), *noisy(20, 50, seed=1), 54, *noisy(5, 50, seed=2)])
    assert cleans[320].reason == "spike"


def test_a_signal_that_often_steps_is_left_alone():
    rng = np.random.default_rng(0)
    values = np.repeat(np.resize([20.0, 60.0, 35.0, 80.0], 40), rng.integers(30, 90, 40))
    cleans = Bench().feed(values + rng.normal(0, 0.2, len(values)))
    assert qualities(cleans[1000:]) == {"good"}


def test_a_trip_is_not_fought_for_more_than_two_values():
    cleans = Bench().feed([*noisy(300), 8, 0.1, 1.5, 3.2, *noisy(30, 3.5, seed=1)])
    assert [clean.value for clean in cleans[302:]] == [clean.raw for clean in cleans[302:]]
    assert qualities(cleans[312:]) == {"good"}


def test_a_setpoint_is_never_falsified_and_never_stuck():
    values = np.repeat([50, 50.5, 80, 20, 20.5, 65], [300, 200, 500, 40, 3000, 100])
    bench = Bench()
    assert field(bench.feed(values), "value").tolist() == values.tolist()
    assert not bench.raised()


def test_a_constant_signal_still_doubts_a_wild_value():
    cleans = Bench().feed([5.0] * 5000 + [5.1, 500, 5.1, 5.1])
    assert cleans[5000].value == 5.1
    assert cleans[5001].quality != "good"
    assert [clean.value for clean in cleans[5002:]] == [5.1, 5.1]


def test_a_pump_that_starts_for_the_first_time_is_soon_believed():
    bench = Bench()
    cleans = bench.feed(noisy(500, 0, 0.01) + noisy(300, 100, 2, seed=1))
    assert field(cleans[502:], "value").tolist() == field(cleans[502:], "raw").tolist()
    assert qualities(cleans[512:]) == {"good"}
    assert not bench.raised()


@pytest.mark.parametrize("factor", [3, 8, 30])
def test_a_lasting_rise_in_noise_is_learned(factor):
    bench = Bench()
    wave = 20 * np.sin(np.arange(1500) / 60)
    cleans = bench.feed(wave + np.r_[noisy(1000, 0, 0.1), noisy(500, 0, 0.1 * factor, seed=1)])
    assert qualities(cleans[1150:]) == {"good"}
    assert not bench.of(Alarm)[-1].active


@pytest.mark.parametrize("warm_up", [10, 300])
def test_non_finite_and_sentinel_readings_are_never_good(warm_up):
    bench = Bench()
    bench.feed(noisy(warm_up))
    for wild in (nan, inf, -inf, 1e308, -9999):
        assert bench.feed([wild])[0].quality != "good"
        bench.feed(noisy(5, seed=1))
    bench.restart()
    cleans = bench.feed([*noisy(200, seed=2), 15])
    assert qualities(cleans[60:-1]) == {"good"}
    assert cleans[-1].reason == "spike"


def test_estimates_run_out_and_the_model_is_kept():
    bench = Bench()
    bench.feed(noisy(300))
    missing = bench.feed([nan] * 1000)
    first_bad = [clean.quality for clean in missing].index("bad")
    assert 10 <= first_bad <= 100
    assert {(clean.quality, clean.reason) for clean in missing[:first_bad]} == {("estimated", "missing")}
    assert {(clean.quality, clean.value) for clean in missing[first_bad:]} == {("bad", None)}
    assert [alarm.reasons for alarm in bench.raised()] == [("missing",)]
    after = bench.feed([*noisy(30, seed=1), 15])
    assert qualities(after[:-1]) == {"good"}
    assert after[-1].reason == "spike"
    assert not bench.of(Alarm)[-1].active


@pytest.mark.parametrize("dead", [0.0, -50.0, None], ids=["zero", "far", "frozen"])
def test_a_dead_sensor_is_stuck_and_teaches_nothing(dead):
    bench = Bench()
    last = bench.feed(noisy(400))[-1].raw
    level = last if dead is None else dead
    cleans = bench.feed([level] * 20 + [nan] * 3 + [level] * 2000)
    assert {(c.quality, c.reason, c.value) for c in cleans[12:20] + cleans[23:]} == {("suspect", "stuck", level)}
    [alarm] = bench.raised()
    assert alarm.reasons == ("stuck",)
    assert alarm.message.startswith(f"Value has stayed at {level:g} for ")
    after = bench.feed([*noisy(30, seed=1), 15])
    assert qualities(after[:-1]) == {"good"}
    assert after[1].expected == pytest.approx(10, abs=0.5)
    assert after[-1].reason == "spike"
    assert not bench.of(Alarm)[-1].active


@pytest.mark.parametrize("per_hour", [1, 4, 60])
def test_a_pump_that_stops_every_night_becomes_normal(per_hour):
    bench = Bench(step=HOUR // per_hour, horizon=0)
    for day in range(10):
        if day == 5:
            bench.events.clear()
        bench.feed(noisy(16 * per_hour, 120, 2, seed=day) + [0.0] * 8 * per_hour)
    assert qualities(bench.of(Clean)) == {"good"}
    assert not bench.raised()


def test_a_machine_that_shakes_when_it_runs_becomes_normal():
    rng, bench = np.random.default_rng(0), Bench(horizon=0)
    for spell in range(8):
        if spell == 4:
            bench.events.clear()
        bench.feed(np.abs(rng.normal(size=900)) * np.repeat([0.02, 2], [600, 300]))
    assert all(clean.value == clean.raw for clean in bench.of(Clean))
    assert not bench.raised()


def test_a_counter_may_stand_still():
    flow = np.random.default_rng(0).normal(5, 0.5, 2000) * (np.arange(2000) % 500 < 200)
    bench = Bench()
    assert qualities(bench.feed(np.cumsum(flow))[1000:]) == {"good"}
    assert not bench.raised()


def test_a_rail_never_becomes_normal():
    bench = Bench()
    for seed in range(6):
        bench.feed(noisy(200, seed=seed))
        assert "good" not in qualities(bench.feed([-9999.0] * 50))


def test_a_cycling_pump_may_restart_whatever_the_model_expects():
    values = np.where(np.arange(3000) % 200 >= 150, 0, noisy(3000, 20, 0.1))
    assert qualities(Bench(horizon=0).feed(values)[1000:]) == {"good"}


@pytest.mark.parametrize("seed", range(20))
def test_a_thrashing_sensor_is_never_good(seed):
    rng = np.random.default_rng(seed)
    low = [-500, 100][seed % 2]
    bench = Bench()
    bench.feed(noisy(300))
    cleans = bench.feed(np.where(rng.random(500) < 0.3, 7999, rng.uniform(low, 900, 500)))
    assert "good" not in qualities(cleans)
    assert bench.of(Alarm)[-1].active
    assert "erratic" in bench.of(Alarm)[-1].reasons
    assert qualities(bench.feed(noisy(50, seed=1))[8:]) == {"good"}
    assert not bench.of(Alarm)[-1].active


def test_repeated_spikes_raise_one_alarm_that_clears():
    bench = Bench()
    bench.feed(noisy(300))
    values = np.array(noisy(600, seed=1))
    values[::8] += np.resize([9, -7, 12], 75)
    bench.feed([*values, *noisy(200, seed=2)])
    assert [(alarm.active, alarm.reasons) for alarm in bench.of(Alarm)] == [
        (False, ()),
        (True, ("spike",)),
        (False, ()),
    ]


def test_an_alarm_survives_a_restart_without_being_sent_again():
    bench = Bench()
    bench.feed(noisy(300) + [0.0] * 30)
    [alarm] = bench.raised()
    bench.restart()
    bench.feed([0.0] * 30)
    assert bench.raised() == [alarm]
    assert bench.engine.status("p", "x").alarm == replace(alarm, change="none")


def test_limits_apply_from_the_first_value_and_bound_the_estimates():
    bench = Bench(limits={"min": 0, "max": 10.1}, forecast_interval="0s")
    cleans = bench.feed([-1, *np.minimum(noisy(300), 10.1), 10.2])
    assert (cleans[0].quality, cleans[0].reason, cleans[0].value, cleans[0].raw) == ("bad", "range", None, -1)
    assert (cleans[-1].quality, cleans[-1].reason) == ("estimated", "range")
    assert max(max(forecast.value) for forecast in bench.of(Forecast)) <= 10.1


def test_max_rate_refuses_a_jump_but_not_a_level_that_stays():
    bench = Bench(limits={"max_rate": 2})
    cleans = bench.feed([*noisy(200), 13, *noisy(20, seed=1), *noisy(20, 50, seed=2)])
    assert [clean.seq for clean in cleans if clean.reason == "rate"] == [201, 222, 223]
    assert qualities(cleans[223:]) == {"good"}


def test_an_uncertain_reading_is_passed_on_as_suspect():
    bench = Bench()
    bench.feed(noisy(200))
    clean = bench.send(bench.ts, 10.1, source="uncertain")[0]
    assert (clean.quality, clean.reason, clean.value) == ("suspect", "source", 10.1)


def test_confirm_tells_a_step_from_a_spike_and_good_values_never_wait():
    bench = Bench(confirm=1)
    assert len(bench.feed(noisy(300))) == 300
    assert bench.feed([30]) == []
    assert [(clean.quality, clean.seq) for clean in bench.feed([10])] == [("estimated", 301), ("good", 302)]
    bench.feed(noisy(20, seed=1))
    assert bench.feed([50.1]) == []
    assert [(clean.quality, clean.value) for clean in bench.feed([49.9])] == [("good", 50.1), ("good", 49.9)]


def test_confirm_gives_up_waiting():
    bench = Bench(confirm=2)
    bench.feed([*noisy(300), 30])
    bench.restart()
    [clean] = bench.wait(5000)
    assert (clean.raw, clean.quality, clean.seq) == (30, "estimated", 301)


@pytest.mark.parametrize(("gain", "offset"), [(1e-9, 0), (1e6, -3e9), (-1, 273.15)])
def test_no_verdict_depends_on_unit_or_offset(gain, offset):
    rng = np.random.default_rng(3)
    values = np.cumsum(rng.normal(size=1500)) + 30 * (rng.random(1500) < 0.02) + 40 * (np.arange(1500) > 700)
    values[1000:1050] = values[999]
    plain, scaled = Bench(step=HOUR).feed(values), Bench(step=HOUR).feed(gain * values + offset)
    assert [(c.quality, c.reason) for c in plain] == [(c.quality, c.reason) for c in scaled]
    assert (field(scaled, "value") - offset) / gain == pytest.approx(field(plain, "value"), abs=1e-4)


def test_intervals_hold_at_every_step_despite_heavy_tails():
    values = np.cumsum(np.random.default_rng(0).standard_t(4, 8000))
    bench = Bench(forecast_interval="3s")
    bench.feed(values)
    start = bench.of(Clean)[0].ts
    inside = [
        (forecast.lower <= values[row + 1 : row + 13]) & (values[row + 1 : row + 13] <= forecast.upper)
        for forecast in bench.of(Forecast)
        if 1000 < (row := (forecast.ts - start) // 1000) < len(values) - 13
    ]
    assert np.mean(inside, axis=0) == pytest.approx([0.945] * 12, abs=0.025)


@pytest.mark.parametrize(
    "before",
    [[*noisy(300), 14], [*noisy(300), *noisy(3, 20)], [5.0] * 300, [*noisy(300), *[0.0] * 30, *noisy(20)]],
    ids=["after a spike", "after a step", "on a setpoint", "after an outage"],
)
def test_a_logger_code_is_always_replaced(before):
    cleans = Bench().feed([*before, -9999, -9999, before[-1]])
    assert [clean.quality for clean in cleans[-3:-1]] == ["estimated"] * 2
