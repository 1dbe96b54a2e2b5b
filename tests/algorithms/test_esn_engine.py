"""What `esn` promises, as a user gets it: through the engine, with its checks in the way."""

import numpy as np
import pytest

from benchmarks.esn import lorenz_errors, rmse, run, run_lorenz
from edgeagent.engine.events import Alarm, Clean, Fitted, Forecast
from tests.support.data import column
from tests.support.engine import Bench, field
from tests.support.lorenz import PAPER_EMBEDDING, lorenz


def noisy(level, rows, noise=0.1, seed=0):
    return level + np.random.default_rng(seed).normal(0, noise, rows)


@pytest.fixture(scope="module")
def long_run():
    return run_lorenz(7501, horizon=20)


def test_lorenz_one_step(long_run):
    assert rmse(lorenz_errors(long_run)[0][400:2501]) < 0.005


def test_lorenz_twenty_steps(long_run):
    x = lorenz(7501)[:, 0]
    _, errors = lorenz_errors(long_run)
    assert rmse(errors[400:2501]) < 0.5 * rmse(x[400:2501] - x[380:2481])
    assert rmse(errors[5001:7501]) < 0.25


def test_clean_lorenz_is_left_alone(long_run):
    assert {clean.quality for clean in long_run.of(Clean)} == {"learning", "good"}
    assert not long_run.raised()


def test_the_model_message_has_the_embedding(long_run):
    params = long_run.of(Fitted, "x")[-1].params
    assert params["delays"] == pytest.approx(PAPER_EMBEDDING["delays"], abs=4)
    assert set(params["dimensions"]) == set("xyz")


@pytest.mark.parametrize("embedding", [PAPER_EMBEDDING, {}])
def test_paper_mode_reaches_the_papers_figures(embedding):
    errors, _ = lorenz_errors(run_lorenz(2501, horizon=0, params={"mode": "paper", **embedding}))
    for discarded, published in ((400, 0.0408), (600, 0.0388), (800, 0.0386), (1000, 0.0342)):
        assert rmse(errors[discarded:]) < 1.5 * published


def test_only_targets_get_forecasts():
    assert {forecast.stream for forecast in run_lorenz(150, target="y").of(Forecast)} == {"y"}


def test_real_tank_level_beats_the_last_value():
    columns = {name: column("cascaded_tanks.csv", f"{name}_val") for name in ("pump", "level")}
    level = columns["level"]
    expected = field(run(columns, algorithm="esn").of(Clean, "level"), "expected")
    assert rmse((expected - level)[200:]) < 0.7 * rmse(np.diff(level)[199:])


def test_a_spike_in_one_input_is_repaired_and_spares_the_others():
    data = lorenz(700)
    truth = data[600, 0]
    data[600, 0] += 8
    bench = Bench(algorithm="esn", inputs=list("xyz"), period="1s", repair="always")
    [repaired] = [it for it in bench.feed(dict(zip("xyz", data.T, strict=True)))[300:] if it.quality != "good"]
    assert (repaired.stream, repaired.quality, repaired.reason) == ("x", "estimated", "spike")
    assert repaired.value == pytest.approx(truth, abs=0.01)


def test_a_step_is_followed_with_good_forecasts():
    bench = Bench(algorithm="esn")
    after = bench.feed(np.r_[noisy(10, 300), noisy(50, 300, seed=1)])[303:]
    assert {it.quality for it in after} == {"good"}
    assert np.abs(field(after, "expected") - 50).max() < 1


def test_the_model_is_ready_when_a_stuck_sensor_returns():
    values = noisy(20 + np.sin(np.arange(1200) / 5), 1200, 0.02)
    values[600:1000] = 0
    clean = Bench(algorithm="esn").feed(values)
    assert {it.reason for it in clean[620:1000]} == {"stuck"}
    assert rmse(field(clean[1030:], "expected") - values[1030:]) < 0.05


def test_an_input_that_wakes_after_long_at_zero_gives_bounded_estimates():
    level = noisy(5, 3200) + 0.2 * (np.arange(3200) > 3000)
    bench = Bench(algorithm="esn", inputs=["valve", "level"], period="1s", horizon=0, params={"units": 50})
    bench.feed({"valve": (np.arange(3200) >= 3000) * 1.0, "level": level})
    assert np.abs(field(bench.of(Clean, "level")[3000:], "expected") - 5.2).max() < 0.6


def test_two_identical_inputs_keep_their_intervals():
    values = noisy(np.sin(np.arange(3000) / 5), 3000)
    bench = Bench(algorithm="esn", inputs=["a", "b"], period="1s", horizon=0, params={"units": 50, "forgetting": 0.99})
    clean = bench.feed({"a": values, "b": values})[-2000:]
    inside = (field(clean, "lower") < field(clean, "raw")) & (field(clean, "raw") < field(clean, "upper"))
    assert inside.mean() == pytest.approx(0.95, abs=0.03)


def test_a_wild_value_after_a_long_constant_is_not_good():
    clean = Bench(algorithm="esn", horizon=0, params={"units": 50}).feed(np.r_[np.full(5000, 5.0), 5.1, 500])
    assert clean[-1].quality != "good"
    assert np.abs(field(clean[100:], "expected") - 5).max() < 0.2


def test_junk_readings_and_a_restart_leave_the_forecasts_sound():
    bench, values = Bench(algorithm="esn"), noisy(2, 400)
    values[[300, 303, 306, 309]] = np.nan, np.inf, 1e308, -9999
    assert "good" not in {it.quality for it in bench.feed(values[:310])[300::3]}
    bench.restart()
    after = bench.feed(values[310:])
    assert {it.quality for it in after} == {"good"}
    assert np.abs(field(after, "expected") - 2).max() < 0.3


def test_estimates_run_out_and_then_it_recovers():
    bench = Bench(algorithm="esn")
    clean = bench.feed(np.r_[noisy(2, 300), np.full(1000, np.nan), noisy(2, 50, seed=1)])
    assert [clean[row].quality for row in (305, 1299, 1300, -1)] == ["estimated", "bad", "good", "good"]
    assert [alarm.active for alarm in bench.of(Alarm)] == [False, True, False]


def test_a_pump_that_stops_every_night_becomes_normal():
    bench, values = Bench(algorithm="esn", horizon=0), noisy(20, 1800, 0.3) * (np.arange(1800) % 150 < 100)
    bench.feed(values[:900])
    alarms = len(bench.raised())
    assert {it.quality for it in bench.feed(values[900:])} == {"good"}
    assert len(bench.raised()) == alarms


def test_a_thrashing_sensor_is_never_good():
    rng, bench = np.random.default_rng(0), Bench(algorithm="esn")
    bench.feed(noisy(20, 400))
    assert "good" not in {
        it.quality for it in bench.feed(np.where(rng.random(500) < 0.3, -9999, rng.uniform(200, 900, 500)))
    }
    assert bench.of(Alarm)[-1].active
