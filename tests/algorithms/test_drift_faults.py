"""Values that have broken similar products, given to a soft sensor's target and to its inputs."""

import numpy as np
import pytest

from edgeagent.engine.events import Alarm, Clean
from tests.support.engine import field
from tests.support.soft_sensor import bare_model, by_row, coefficients, exchanger, rmse, run_model, sensor, watched

either = pytest.mark.parametrize("stream", ["y", "a"])


def calm(rows, level):
    """An input near `level`, and a target that follows it."""
    rng = np.random.default_rng(1)
    a = level + rng.normal(0, 0.1, rows)
    return {"a": a, "y": a + rng.normal(0, 0.05, rows)}


def qualities(bench, stream, start, stop=None):
    return {clean.quality for clean in bench.of(Clean, stream)[start:stop]}


def all_finite(bench):
    numbers = [getattr(it, name) for it in bench.of(Clean) for name in ("value", "expected", "lower", "upper", "score")]
    numbers += [it[name] for it in coefficients(bench).values() for name in ("value", "sd")]
    return np.isfinite([number for number in numbers if number is not None]).all()


@pytest.mark.parametrize("streams", ["y", "a", "ay"])
def test_a_step_is_followed_within_three_values(streams):
    columns = calm(600, 10)
    for stream in streams:
        columns[stream][300:] += 40
    bench = watched(columns)
    for stream in columns:
        assert qualities(bench, stream, 303) == {"good"}
        assert not bench.of(Alarm, stream)[-1].active
    assert rmse((by_row(bench, "expected", 600) - columns["y"])[350:]) < 0.12


@either
def test_a_spike_is_never_a_cleaned_value(stream):
    columns = calm(400, 2)
    columns[stream][300] = 100
    bench = watched(columns)
    assert bench.of(Clean, stream)[300].value == pytest.approx(2, abs=0.5)
    assert qualities(bench, "a", 301) == qualities(bench, "y", 301) == {"good"}


@pytest.mark.parametrize("mode", ["robust", "paper"])
@either
def test_constants_that_begin_to_move(stream, mode):
    columns = {name: np.full(302, 5.0) for name in "ay"}
    columns[stream][-2:] = 5.1, 500
    bench = watched(columns, horizon=3, params={"mode": mode})
    assert all_finite(bench)
    assert mode == "paper" or bench.of(Clean, stream)[-1].quality != "good"


@either
def test_values_that_are_no_measurements(stream):
    columns = calm(400, 20)
    bad = [300, 305, 310, 315]
    columns[stream][bad] = np.nan, np.inf, 1e308, -9999
    bench = sensor(columns)
    bench.feed({name: values[:320] for name, values in columns.items()})
    bench.restart()
    bench.feed({name: values[320:] for name, values in columns.items()})
    assert all(bench.of(Clean, stream)[row].quality != "good" for row in bad)
    assert all_finite(bench)
    assert qualities(bench, "a", 316) == qualities(bench, "y", 316) == {"good"}


def test_an_input_of_nulls_runs_out_and_recovers():
    columns = calm(1400, 20)
    columns["a"][300:1300] = np.nan
    bench = watched(columns)
    assert (qualities(bench, "a", 300, 310), qualities(bench, "a", 1200, 1300)) == ({"estimated"}, {"bad"})
    assert [alarm.active for alarm in bench.of(Alarm, "a")] == [False, True, False]
    assert qualities(bench, "y", 300) == qualities(bench, "a", 1300) == {"good"}
    assert rmse((by_row(bench, "expected", 1400) - columns["y"])[1310:]) < 0.065


@either
def test_a_sensor_that_drops_to_zero_is_stuck_and_teaches_nothing(stream):
    columns = calm(700, 20)
    columns[stream][300:600] = 0
    bench = watched(columns)
    assert qualities(bench, stream, 305, 600) == {"suspect"}
    assert bench.raised(stream)[-1].reasons == ("stuck",)
    assert qualities(bench, "a", 603) == qualities(bench, "y", 603) == {"good"}
    assert rmse((by_row(bench, "expected", 700) - columns["y"])[603:]) < 0.065


def test_a_plant_that_stops_every_night_is_left_alone():
    columns = calm(1800, 20)
    for values in columns.values():
        values[np.arange(1800) % 200 >= 150] = 0
    bench = watched(columns)
    assert qualities(bench, "y", 1200) == {"good"}
    assert {clean.quality for clean in bench.of(Clean, "a")[1200:] if clean.raw == 0} == {"good"}
    assert all(alarm.ts < bench.of(Clean, "y")[1200].ts for alarm in bench.raised())


@either
def test_a_thrashing_sensor_is_never_good(stream):
    columns = calm(900, 20)
    columns[stream][300:800] = np.random.default_rng(2).choice([-400, 90, 650, 7999], 500)
    bench = watched(columns)
    assert "good" not in qualities(bench, stream, 300, 800)
    assert bench.raised(stream)
    assert rmse((by_row(bench, "expected", 900) - columns["y"])[820:]) < 0.065


def test_an_input_that_wakes_after_a_long_sleep():
    columns = exchanger(900)
    columns["valve"] = (np.arange(900) >= 800) * 1.0
    columns["y"] += 3 * columns["valve"]
    bench = watched(columns)
    errors = by_row(bench, "expected", 900) - columns["y"]
    assert np.abs(errors[800:]).max() < 3.5
    assert rmse(errors[804:]) < 0.08
    assert coefficients(bench)["valve", 0]["value"] == pytest.approx(3, abs=0.2)


def test_an_input_that_falls_still_keeps_its_coefficient():
    columns = exchanger(2950)
    still = slice(150, None)
    columns["y"][still] += 0.8 * (30 - columns["a"][still])
    columns["a"][still] = 30
    model = bare_model(columns)
    _, _, found = run_model(model, columns)
    assert model.state.track.relation.terms[0].centre == 30  # the last fit has seen nothing else
    assert found[-1, 1] == pytest.approx(0.8, abs=0.05)


@pytest.mark.parametrize("mode", ["robust", "paper"])
def test_two_identical_inputs(mode):
    columns = exchanger(600)
    columns["twin"] = columns["a"]
    bench = watched(columns, params={"mode": mode})
    cleans = bench.of(Clean, "y")[200:]
    assert all_finite(bench)
    assert (field(cleans, "upper") > field(cleans, "lower")).all()
    assert rmse(field(cleans, "expected") - columns["y"][200:]) < 0.06


def test_an_analyser_at_its_ceiling_is_expected_to_stay_there():
    columns = calm(600, 10)
    columns["y"][400:] = columns["y"][399]
    cleans = watched(columns).of(Clean, "y")[450:]
    assert {(clean.reason, clean.expected) for clean in cleans} == {("stuck", columns["y"][399])}
