"""A forecast must pay its way against the last value, at every step."""

import numpy as np
import pytest

from edgeagent.algorithms.ar.robust import RobustAr
from edgeagent.engine.events import Clean, Forecast
from edgeagent.times import MINUTE
from tests.algorithms.test_every_algorithm import WARM, robust_mode
from tests.support.data import column
from tests.support.engine import START, Bench, field


def ahead(bench, values, step, first):
    """The error of that step's forecasts over that of the last value, and how often their intervals held."""
    made = [((it.ts - START) // bench.step, it) for it in bench.of(Forecast)]
    made = [
        (row, it)
        for row, it in made
        if first <= row < len(values) - step and np.isfinite(values[row] + values[row + step])
    ]
    errors = sum(abs(it.value[step - 1] - values[row + step]) for row, it in made)
    held = np.mean([it.lower[step - 1] <= values[row + step] <= it.upper[step - 1] for row, it in made])
    return errors / sum(abs(values[row] - values[row + step]) for row, _ in made), held


@robust_mode
def test_an_analyser_that_repeats_its_value_is_forecast_no_worse_than_by_that(settings):
    rng = np.random.default_rng(0)
    y = np.repeat(rng.normal(size=400), rng.integers(3, 8, 400))[:1500]
    bench = Bench(**settings)
    bench.feed({"u": rng.normal(size=len(y)), "y": y})
    expected = field(bench.of(Clean, "y"), "expected")
    assert np.abs(expected - y[: len(expected)])[WARM:].sum() < 1.05 * np.abs(np.diff(y[WARM - 1 :])).sum()


def test_each_step_has_its_own_weight_and_a_true_interval(monkeypatch):
    honest = RobustAr.forecast

    def wrong_at_the_third_step(self, ts, steps):
        values, spreads = honest(self, ts, steps)
        values[0, 2] += 30
        return values, spreads

    monkeypatch.setattr(RobustAr, "forecast", wrong_at_the_third_step)
    values = 10 * np.sin(np.arange(4000) / 8) + np.random.default_rng(0).normal(0, 0.1, 4000)
    bench = Bench(horizon=4, forecast_interval="0s")
    bench.feed(values)
    ratios, held = zip(*(ahead(bench, values, step, 2000) for step in (2, 3, 4)), strict=True)
    assert ratios[1] == pytest.approx(1)
    assert max(ratios[0], ratios[2]) < 0.3
    assert held == pytest.approx([0.95] * 3, abs=0.04)


def test_a_model_that_goes_wrong_is_soon_dropped_and_later_taken_back(monkeypatch):
    honest, values = RobustAr.expect, 10 * np.sin(np.arange(1500) / 8) + np.random.default_rng(0).normal(0, 0.1, 1500)

    def wrong_for_a_while(self, ts, row):
        [(expected, spread)] = honest(self, ts, row)
        return [(expected + 3 * (500 <= (ts - START) // 1000 < 900), spread)]

    monkeypatch.setattr(RobustAr, "expect", wrong_for_a_while)
    errors = np.abs(field(Bench(horizon=0).feed(values), "expected") - values)[1:]
    moves = np.abs(np.diff(values))
    assert errors[600:890].sum() < 1.05 * moves[600:890].sum()
    assert errors[1150:].sum() < 0.3 * moves[1150:].sum()


def test_the_last_days_improve_the_hours_ahead_of_the_weather(monkeypatch):
    values = column("field/condat_15min.csv", "Sol1_Pri_Outdoor_TT_PV")[-3000:]

    def ratio():
        bench = Bench(step=15 * MINUTE)
        bench.feed(values)
        return ahead(bench, values, 12, 1000)[0]

    with_echo = ratio()
    monkeypatch.setattr("edgeagent.algorithms.ar.echo.helps", lambda *_: False)
    assert with_echo < 0.97 * ratio()
