"""When a doubted reading is replaced: `repair: earned`, `always` and `never`."""

from math import nan

import numpy as np
import pytest

from edgeagent.engine.events import Clean, Forecast
from edgeagent.times import HOUR
from tests.algorithms.test_every_algorithm import WARM, every_mode, of_y, plant, robust_mode
from tests.support.engine import Bench, field


class Swing:
    """A slow wave between 0 and 20 with little noise, so that a jump of a few units is a surprise within its range."""

    def __init__(self, streams=("x",), **settings):
        self.bench, self.streams = Bench(horizon=0, **settings), streams
        self.rng, self.row, self.level = np.random.default_rng(0), 0, 0.0
        self.go(700)

    def go(self, rows, add=0.0, only=None):
        """The next rows. `add` goes on to those of the streams in `only`, or of all."""
        wave = self.level + 10 + 10 * np.sin(np.arange(self.row, self.row + rows) / 100)
        self.row += rows
        noise = {name: self.rng.normal(0, 0.05, rows) for name in self.streams}
        return self.bench.feed({name: wave + noise[name] + add * (name in (only or noise)) for name in noise})

    def spike(self, size, only=None):
        """The first stream's verdict on it."""
        verdict = self.go(1, size, only)[0]
        self.go(30)
        return verdict

    def step(self, size):
        self.level += size
        return self.go(30)[0]


def test_a_first_surprise_is_passed_on_and_a_spike_earns_the_repair_of_the_next():
    swing = Swing()
    first, second = swing.spike(3), swing.spike(-4)
    assert (first.quality, first.reason, first.value) == ("suspect", "spike", first.raw)
    assert first.expected == pytest.approx(first.raw - 3, abs=0.3)
    assert (second.quality, second.reason) == ("estimated", "spike")
    assert second.value == pytest.approx(second.raw + 4, abs=0.3)


def test_repair_is_earned_for_spikes_of_about_that_size_only():
    swing = Swing()
    swing.spike(1.2)
    assert swing.spike(8).quality == "suspect"


def test_each_real_move_takes_more_than_two_spikes_to_outweigh():
    swing = Swing()
    assert swing.step(3).quality == "suspect"
    assert [swing.spike(-3).quality for _ in range(4)] == ["suspect"] * 3 + ["estimated"]


def test_real_moves_are_forgotten_in_the_end():
    swing = Swing()
    for turn in range(60):
        swing.step(3 * (-1) ** turn)
    assert "estimated" in [swing.spike(3 * (-1) ** turn).quality for turn in range(50)]


def test_a_sensor_that_has_spiked_loses_one_value_of_a_step_and_then_no_more():
    swing = Swing()
    swing.spike(3)
    swing.level = 3
    assert [clean.quality for clean in swing.go(30)[:3]] == ["estimated", "suspect", "good"]
    assert swing.step(-3).quality == "suspect"


def test_nothing_is_replaced_just_after_a_real_move():
    swing = Swing()
    for _ in range(3):
        swing.spike(8)
    swing.level = 1
    swing.go(4)
    assert swing.spike(8).quality == "suspect"
    swing.level = 0
    swing.go(8)
    assert swing.spike(8).quality == "estimated"


def test_a_reading_far_outside_the_range_needs_no_record_unless_such_a_move_was_real():
    swing = Swing()
    assert swing.spike(60).quality == "estimated"
    swing = Swing()
    swing.step(60)
    assert swing.spike(200).quality == "suspect"


def test_a_signal_that_rests_and_pulses_keeps_its_pulses():
    rng = np.random.default_rng(0)
    rain = np.where(rng.random(6000) < 0.01, rng.exponential(2, 6000).round(1), 0.0)
    rain[5000] = 80
    assert field(Bench(horizon=0).feed(rain), "value").tolist() == rain.tolist()


def test_a_pulse_that_keeps_a_timetable_is_left_alone():
    values = np.random.default_rng(0).normal(10, 0.2, 96 * 10) + 5 * (np.arange(96 * 10) % 96 == 90)
    cleans = Bench(step=HOUR // 4, horizon=0).feed(values)
    assert {clean.quality for clean in cleans[96 * 3 :]} == {"good"}


@pytest.mark.parametrize("restart", [False, True])
def test_streams_that_are_surprised_together_are_not_repaired(restart):
    swing = Swing("abcd")
    swing.spike(3, "a")
    assert swing.spike(3, "ab").quality == "estimated"
    assert swing.spike(3, "acd").quality == "suspect"  # the rest of the message speaks for its first value
    swing.go(1, 3, "bc")
    if restart:
        swing.bench.restart()
    assert swing.spike(3, "a").quality == "suspect"  # and so does the message before


def test_among_many_streams_a_few_chance_surprises_are_no_company():
    names = [f"tag{number}" for number in range(200)]
    bench, rng = Bench(horizon=0), np.random.default_rng(0)
    bench.feed({name: rng.normal(size=100) for name in names})

    def spike_with(others):
        verdict = bench.feed({name: [100.0 * (at <= others)] for at, name in enumerate(names)})[0]
        bench.feed({name: rng.normal(size=10) for name in names})
        return verdict.quality

    assert [spike_with(3), spike_with(4)] == ["estimated", "suspect"]


def test_always_replaces_from_the_first_surprise_whatever_the_others_do():
    swing = Swing("abc", repair="always")
    assert swing.spike(3).quality == "estimated"


@robust_mode
@pytest.mark.parametrize(
    ("repair", "verdicts"),
    [("earned", ["suspect", "estimated"]), ("always", ["estimated"] * 2), ("never", ["suspect"] * 2)],
)
def test_every_algorithm_keeps_to_the_setting(settings, repair, verdicts):
    signals = plant(WARM + 200)
    signals["y"][[WARM, WARM + 100]] = signals["y"][:WARM].max() + 1.5
    cleans = of_y(Bench(**settings, repair=repair).feed(signals))
    assert [cleans[row].quality for row in (WARM, WARM + 100)] == verdicts


@every_mode
def test_never_changes_no_value_and_all_else_goes_on(settings):
    signals = plant(WARM + 200)
    signals["y"][[5, WARM, WARM + 20, WARM + 40]] = [1e6, 500, -9999, 2000]
    signals["y"][WARM + 60 : WARM + 80] = nan
    bench = Bench(**settings, repair="never", limits={"max": 1000}, gaps="fill")
    bench.feed(signals)
    bench.ts += 5000
    bench.feed(plant(20))
    assert all(clean.value == clean.raw for clean in bench.of(Clean))
    assert {
        (clean.raw is None, clean.quality) for clean in bench.of(Clean) if clean.reason in ("range", "missing")
    } == {
        (False, "suspect"),
        (True, "bad"),
    }
    assert "missing" in bench.raised("y")[-1].reasons
    assert bench.of(Forecast, "y")


def test_an_estimate_stays_within_the_range_that_the_stream_has_shown():
    ramp = np.arange(300.0) + np.random.default_rng(0).normal(0, 0.1, 300)
    estimates = Bench().feed([*ramp, *[nan] * 8])[300:]
    assert {(clean.quality, clean.value) for clean in estimates} == {("estimated", ramp[-1])}
    assert estimates[-1].expected == pytest.approx(307, abs=1)
