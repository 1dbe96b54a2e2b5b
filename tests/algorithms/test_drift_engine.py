"""What `drift` promises its users, as the engine publishes it."""

import numpy as np
import pytest

from edgeagent.engine.events import Alarm, Clean, Fitted, Forecast
from tests.support.engine import START, field
from tests.support.soft_sensor import (
    TRUE_MODEL,
    by_row,
    coefficients,
    coverage,
    debutanizer,
    exchanger,
    measured_every,
    rmse,
    sensor,
    tenno_case,
    watched,
)


def errors(bench, truth, start):
    return (by_row(bench, "expected", len(truth)) - truth)[start:]


def part(columns, start, stop):
    return {name: values[start:stop] for name, values in columns.items()}


def with_late_laboratory(columns, every, delays, **settings):
    """Each sample of the target is reported some rows after it was taken."""
    bench = sensor(columns, **settings)
    rows = len(columns["y"])
    arrivals = {}
    for row, delay in zip(range(0, rows, every), np.resize(delays, rows), strict=False):
        arrivals.setdefault(row + delay, []).append(row)
    for now in range(rows):
        bench.feed({name: values[now : now + 1] for name, values in columns.items() if name != "y"})
        for row in arrivals.get(now, []):
            bench.send(START + row * bench.step, columns["y"][row], "y")
    return bench


def test_given_nothing_but_the_data_it_is_as_good_as_the_exact_filter():
    columns, _ = tenno_case(2000)
    exact, found = watched(columns, params=TRUE_MODEL), watched(columns)
    assert rmse(errors(found, columns["y"], 300)) < 1.03 * rmse(errors(exact, columns["y"], 300))
    assert 0.93 <= coverage(found, columns["y"], 300) <= 0.97
    assert not found.raised()


def test_debutanizer_with_butane_on_every_tenth_row():
    columns = debutanizer()
    bench = watched(measured_every(columns, 10))
    assert rmse(errors(bench, columns["y"], 600)) <= 0.066
    assert not bench.raised("y")


def test_a_laboratory_value_gets_an_estimate_on_every_row_and_no_alarm():
    columns = exchanger(1500)
    bench = watched(measured_every(columns, 40))
    cleans = [clean for clean in bench.of(Clean, "y") if clean.ts >= START + 400_000]
    assert [clean.ts for clean in cleans] == list(range(START + 400_000, START + 1_500_000, 1000))
    for row, clean in enumerate(cleans, 400):
        assert clean.lower < clean.expected < clean.upper
        if row % 40:
            assert (clean.raw, clean.value, clean.quality, clean.reason) == (
                None,
                clean.expected,
                "estimated",
                "missing",
            )
        else:
            assert (clean.value, clean.quality) == (columns["y"][row], "good")
    assert rmse(errors(bench, columns["y"], 400)) < 0.075
    assert not bench.raised()


def test_a_wrong_laboratory_value_is_doubted_and_teaches_nothing():
    columns = exchanger(700)
    laboratory = measured_every(columns, 10)
    laboratory["y"][500] += 3  # within the target's range, but 60 times its noise
    bench = watched(laboratory)
    [wrong] = [clean for clean in bench.of(Clean, "y") if clean.ts == START + 500_000]
    assert (wrong.quality, wrong.reason) == ("suspect", "spike")
    assert rmse(errors(bench, columns["y"], 500)) < 0.065


def test_the_estimate_stands_in_for_a_failed_analyser_for_as_long_as_it_takes():
    columns = exchanger(1600)
    truth = columns["y"].copy()
    columns["y"][400:1400] = np.nan
    bench = watched(columns)
    cleans = bench.of(Clean, "y")
    assert {(clean.quality, clean.reason) for clean in cleans[400:1400]} == {("estimated", "missing")}
    assert rmse(field(cleans[400:1400], "value") - truth[400:1400]) < 0.07
    assert {clean.quality for clean in cleans[1400:]} == {"good"}
    assert [alarm.reasons for alarm in bench.of(Alarm, "y")] == [(), ("missing",), ()]


def test_the_inputs_carry_the_estimate_when_a_smooth_analyser_fails():
    columns = exchanger(800, memory=0.95, noise=0)
    del columns["b"]
    # The analyser answers slowly, so that its own past says far more about its next value than the input does.
    truth = 0.8 * np.convolve(columns["a"] - 30, np.hanning(25) / 12)[:800] + np.sin(np.arange(800) / 40) / 5
    bench = sensor(columns, horizon=2, params={"lags": {"a": [12]}})
    columns["y"] = np.where(np.arange(800) < 650, truth, np.nan)
    bench.feed(part(columns, 0, 655))
    bench.restart()
    bench.feed(part(columns, 655, 800))
    found = errors(bench, truth, 0)
    assert rmse(found[400:650]) < 0.2 * rmse(np.diff(truth)[400:650])
    assert rmse(found[650:]) < 0.5 * truth[650:].std()


@pytest.mark.parametrize("delays", [[25], [70, 12, 41]], ids=["in order", "out of order"])
def test_late_values_teach_against_the_inputs_of_their_own_time(delays):
    columns = exchanger(1200, memory=0.3)
    bench = with_late_laboratory(columns, 10, delays)
    assert rmse(errors(bench, columns["y"], 600)[:-3]) < 0.065
    assert 0.9 <= coverage(bench, columns["y"][:-3], 600) <= 0.99
    late = [clean for clean in bench.of(Clean, "y") if clean.raw is not None and clean.ts > START + 600_000]
    assert {clean.quality for clean in late} == {"good"}
    assert rmse(field(late, "expected") - field(late, "raw")) < 0.075
    assert not bench.raised()


def test_a_value_later_than_the_limit_is_passed_on_and_teaches_nothing():
    columns = exchanger(400)
    bench = watched(measured_every(columns, 5), params={"max_late": 50})
    before = coefficients(bench)
    [clean] = [event for event in bench.send(START + 301_000, columns["y"][301], "y") if isinstance(event, Clean)]
    assert (clean.quality, clean.reason) == ("suspect", "late")
    assert coefficients(bench) == before
    bench.send(START + 371_000, columns["y"][371], "y")
    assert coefficients(bench) != before


@pytest.mark.parametrize(("every", "memory"), [(1, 0.0), (1, 0.97), (10, 0.9)])
def test_a_lag_is_found_and_the_coefficients_are_in_the_signals_own_units(every, memory):
    found = coefficients(watched(measured_every(exchanger(200 + 60 * every, lag=7, memory=memory), every)))
    assert found.keys() == {(None, 0), ("a", 7), ("b", 0)}
    for key, true in {(None, 0): 5, ("a", 7): 0.8, ("b", 0): -0.5}.items():
        assert abs(found[key]["value"] - true) < 4 * found[key]["sd"] < 0.25 * abs(true)


def test_configured_lags_are_kept_and_may_be_long():
    found = coefficients(watched(exchanger(500, lag=45), params={"lags": {"a": [0, 45]}}))
    assert found["a", 45]["value"] == pytest.approx(0.8, abs=0.02)
    assert found["a", 0]["value"] == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize("mode", ["robust", "paper"])
def test_the_phase_goes_from_learning_to_tracking(mode):
    bench = watched(tenno_case(100)[0], params=TRUE_MODEL | {"mode": mode})
    phases = [fitted.params["phase"] for fitted in bench.of(Fitted, "y")]
    assert (phases[0], phases[-1]) == ("learning", "tracking")


@pytest.mark.parametrize("every", [1, 10])
def test_fouling_raises_the_coefficient_alarm_once_and_cleaning_clears_it(every):
    gain = np.interp(np.arange(3000), [600, 2000, 2200, 2201], [0.8, 0.5, 0.5, 0.8])  # 0.6 at row 1533
    columns = measured_every(exchanger(3000, gain=gain), every)
    bench = watched(columns, params={"coefficient_limits": {"a": {"min": 0.6}}})
    _, on, off = bench.of(Alarm, "y")
    assert on.reasons == ("coefficient",)
    assert "coefficient of a" in on.message
    assert "below its limit of 0.6" in on.message
    assert 1450 < (on.ts - START) / 1000 < 1900
    assert not off.active
    assert 2200 < (off.ts - START) / 1000 < 2200 + 40 * every


def test_a_limit_can_be_set_and_lifted_without_relearning():
    columns = exchanger(400)
    bench = sensor(columns)
    bench.feed(part(columns, 0, 300))
    settings = {"algorithm": "drift", "inputs": list(columns), "target": "y", "period": "1s"}
    bench.restart(**settings, params={"coefficient_limits": {"b": {"max": -1}}})
    bench.feed(part(columns, 300, 305))
    assert bench.of(Alarm, "y")[-1].reasons == ("coefficient",)
    bench.restart(**settings)
    assert {clean.quality for clean in bench.feed(part(columns, 305, 310))} == {"good"}
    assert not bench.of(Alarm, "y")[-1].active


def test_forecasts_are_sharp_within_the_lag_and_honest_beyond_it():
    columns = exchanger(1500, lag=5)
    columns["y"] += 0.5 * columns.pop("b")
    bench = watched(columns, horizon=10, forecast_interval="0s")
    forecasts = [it for it in bench.of(Forecast) if START + 500_000 <= it.ts < START + 1_490_000]
    assert {it.stream for it in forecasts} == {"y"}
    truth = np.array([columns["y"][(it.ts - START) // 1000 + 1 :][:10] for it in forecasts])
    value, lower, upper = (field(forecasts, name) for name in ("value", "lower", "upper"))
    best = np.sqrt(0.05**2 + 0.8**2 * np.cumsum([0] * 5 + [0.81**step for step in range(5)]))
    assert np.sqrt(np.mean((value - truth) ** 2, axis=0)) == pytest.approx(best, rel=0.15)
    covered = (lower <= truth) & (truth <= upper)
    assert [covered[:, :5].mean(), covered[:, 5:].mean()] == pytest.approx([0.95, 0.95], abs=0.03)


def test_a_missing_input_is_estimated_and_widens_the_interval():
    columns = exchanger(700)
    truth = columns["y"]
    columns |= {"a": [None if 500 <= row < 600 else a for row, a in enumerate(columns["a"])]}
    bench = watched(columns)
    width = by_row(bench, "upper", 700) - by_row(bench, "lower", 700)
    assert width[505] > 10 * width[499]
    assert {clean.quality for clean in bench.of(Clean, "y")[200:]} == {"good"}
    assert rmse(errors(bench, truth, 605)) < 0.065


def test_a_spike_in_an_input_does_not_reach_the_target():
    columns = exchanger(600)
    columns["a"][500] += 40
    bench = watched(columns)
    assert bench.of(Clean, "a")[500].quality == "estimated"
    assert bench.of(Clean, "y")[500].quality == "good"
    assert rmse(errors(bench, columns["y"], 501)) < 0.065


def test_a_real_step_in_an_input_falsifies_no_value_of_the_target():
    columns = exchanger(600)
    columns["a"][500:] += 40
    columns["y"][500:] += 0.8 * 40
    bench = watched(columns)
    assert {clean.quality for clean in bench.of(Clean, "y")[200:]} == {"good"}
    assert rmse(errors(bench, columns["y"], 505)) < 0.08


@pytest.mark.parametrize("every", [1, 5])
def test_spikes_sentinels_and_gaps_in_the_warm_up_leave_no_mark(every):
    columns = exchanger(500, lag=3)
    truth = columns["y"].copy()
    columns["a"][[7, 33]] = [-9999, 1e6]
    columns["b"][12:20] = -9999
    columns["b"][40:44] = np.nan
    columns["y"][[10, 35, 50]] = [9999, np.nan, truth[50] + 4]
    bench = watched(measured_every(columns, every))
    assert rmse(errors(bench, truth, 250)) < 0.07


def test_units_and_offsets_change_nothing():
    columns = measured_every(exchanger(500, lag=2), 3)
    plain = by_row(watched(columns), "expected", 500)
    other = {"a": columns["a"] * 1e-4 + 7, "b": columns["b"] * 3e5, "y": [y and y * 1e3 - 1e6 for y in columns["y"]]}
    assert (by_row(watched(other), "expected", 500) + 1e6) / 1e3 == pytest.approx(plain, abs=1e-3, nan_ok=True)


@pytest.mark.parametrize("mode", ["robust", "paper"])
def test_restarts_during_fits_and_between_late_values_change_nothing(mode):
    columns = exchanger(330, lag=2)
    benches = [sensor(columns, horizon=3, params={"mode": mode}) for _ in range(2)]
    for now in range(330):
        for bench in benches:
            bench.feed({name: columns[name][now : now + 1] for name in "ab"})
            if now % 3 == 0 and now > 20:
                row = now - (4 if now % 2 else 14)
                bench.send(START + row * 1000, columns["y"][row], "y")
        if now % 11 == 0:
            benches[1].restart()
    assert benches[0].of(Forecast)
    assert benches[0].events == benches[1].events
