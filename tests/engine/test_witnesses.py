"""A sensor that slowly goes wrong is named by the streams that move with it, and no other is."""

import json
import re

import numpy as np
import pytest

from edgeagent.engine.events import Alarm, Clean, Compared, Fitted
from edgeagent.engine.witnesses.tuning import TUNING
from edgeagent.payloads.encode import Encoder
from edgeagent.times import DAY, HOUR, MINUTE, SECOND
from tests.support.engine import START, Bench, assert_finite
from tests.support.related_tags import LEARNED, SCALES, drifting, load_of, named, tags_of, watched


def row_of(ts):
    return (ts - START) / MINUTE


def says(bench, stream):
    return bench.engine.fitted("p", stream).testimony


def test_a_drift_raises_one_alarm_with_its_size_and_start_and_is_never_replaced():
    tags = drifting()
    bench = watched(tags, tags=[{"match": "flow", "unit": "m3/h"}])
    (alarm,), end = bench.raised(), bench.of(Alarm, "flow")[-1]
    assert (alarm.stream, alarm.reasons) == ("flow", ("relation",))
    assert 3600 < row_of(alarm.ts) < 3850
    assert 3500 < row_of(alarm.since) < 3650
    assert alarm.offset == pytest.approx(30 * (row_of(alarm.ts) - 25 - 3500) / 400, rel=0.15)
    assert alarm.message == f"Reads {alarm.offset:.3g} m3/h more than its witnesses say"
    assert not end.active
    assert 4400 < row_of(end.ts) < 4700
    cleans = bench.of(Clean, "flow")
    assert [it.value for it in cleans] == tags["flow"].tolist()
    assert [it.reason == "relation" for it in cleans if it.reason != "spike"] == [
        alarm.ts < it.ts <= end.ts for it in cleans if it.reason != "spike"
    ]
    assert {it.quality for it in cleans if it.reason == "relation"} == {"suspect"}
    assert says(bench, "flow").startswith("It agrees with them")
    assert_finite(bench.events)

    payloads = [json.loads(it.payload) for it in Encoder(bench.config).encode([alarm, end, bench.of(Fitted)[-1]])]
    assert (payloads[0]["offset"], "offset" in payloads[1]) == (alarm.offset, False)
    first, second = payloads[2]["witnesses"]
    assert first
    assert second
    assert not set(first) & set(second)


def test_what_is_drawn_is_the_reading_beside_what_the_witnesses_say():
    bench = watched(drifting(4400))
    assert re.fullmatch(r"Reads (29|30)\S* more than .* at about 2026-01-07 1[012]:.. UTC", says(bench, "flow"))
    assert re.fullmatch(r"Reads (29|30)\S* more than its witnesses say", bench.health()["flow"].reason)
    told = bench.of(Compared, "flow")
    assert told[-1].reading - told[-1].said == pytest.approx(30, abs=2)
    assert told[0].reading - told[0].said == pytest.approx(0, abs=2)
    assert (told[-1].ts, told[-1].reading, told[-1].said, told[-1].bound) in bench.engine.comparison("p", "flow", 5)


def test_a_lasting_fault_is_not_learned():
    bench = watched(drifting(18_000, until=18_000, names=["flow", "pressure", "current"]))
    assert named(bench) == ["flow"]
    assert bench.engine.status("p", "flow").alarm.active


def test_a_drift_over_weeks_is_named_too():
    tags = tags_of(8000, load=load_of(8000 * 5)[::5], names=["flow", "pressure", "current"])
    tags["flow"][4000:] += np.linspace(0, 25, 4000)  # one standard deviation in two weeks
    assert named(watched(tags, 5 * MINUTE)) == ["flow"]


def test_a_wrong_gain_keeps_its_one_alarm_through_the_nights():
    load = np.maximum(load_of(8000), 0) * (np.arange(8000) % 1440 < 720)
    tags = tags_of(8000, load=load)
    tags["flow"][4300:] += 30 * load[4300:]
    assert named(watched(tags)) == ["flow"]


def sent_apart(tags, periods, jitter=0.8, lost=0.05):
    """Each tag on its own topic, at its own period in rows, with jitter and with some of its values lost."""
    rng, bench, samples = np.random.default_rng(0), Bench(horizon=0), []
    for (name, values), period in zip(tags.items(), periods, strict=True):
        rows = [row for row in range(rng.integers(period), len(values), period) if rng.random() > lost]
        samples += [(START + round((row + rng.uniform(0, jitter)) * MINUTE), name, values[row]) for row in rows]
    for ts, name, value in sorted(samples):
        bench.wait(ts - START - bench.now)
        bench.send(ts, value, name)
    return bench


@pytest.mark.parametrize("periods", [(1, 1, 1, 1, 1), (1, 2, 1, 5, 1), (10, 1, 1, 1, 3)])
def test_tags_may_come_at_different_periods_with_jitter_and_gaps(periods):
    assert named(sent_apart(drifting(5600, until=5600), periods)) == ["flow"]


@pytest.mark.parametrize("gaps", ["hold", "skip"])
def test_tags_may_report_by_exception(gaps):
    tags = {}
    whole = tags_of(14_000)
    whole["flow"][12_500:] += 30
    for name, values in whole.items():
        tags[name], last = [], np.inf
        for value in values:
            last = value if abs(value - last) > 0.2 * abs(SCALES[name][1]) else last
            tags[name].append(value if last == value else None)
    assert named(watched(tags, gaps=gaps)) == ["flow"]


def test_tags_may_come_in_batches_an_hour_long():
    tags, bench = drifting(), Bench(horizon=0)
    for first in range(0, 5160, 60):
        for name, values in tags.items():
            for row in range(first, first + 60):
                bench.send(START + row * MINUTE, values[row], name)
        bench.wait(HOUR)
    assert named(bench) == ["flow"]


def test_a_total_testifies_and_is_judged_by_its_rate():
    tags = drifting(names=["flow", "pressure", "current"])
    tags["volume"] = 5000 + np.cumsum(tags.pop("flow")) / 60
    bench = watched(tags)
    (alarm,) = bench.raised()
    assert (alarm.stream, alarm.reasons) == ("volume", ("relation",))
    assert 10 < alarm.offset < 30
    assert alarm.message.startswith(f"Counts {alarm.offset:.3g} an hour more")
    assert ["volume"] in bench.engine.fitted("p", "current").witnesses


def test_copies_of_a_faulty_sensor_neither_shield_it_nor_convict_another():
    tags = drifting(names=["flow", "pressure", "current"])
    tags |= {"copy": tags["flow"], "in_gpm": np.round(4.403 * tags["flow"], 2)}
    assert sorted(named(watched(tags))) == ["copy", "flow", "in_gpm"]


@pytest.mark.parametrize("copies", [0, 2])
def test_of_two_sensors_neither_is_guessed_at(copies):
    tags = drifting(names=["flow", "pressure"])
    tags |= {f"copy{number}": tags["flow"] for number in range(copies)}
    for bench in watched(tags), sent_apart(tags, [1] * len(tags), jitter=0.05, lost=0):
        assert named(bench) == []
    assert "it takes two" in says(watched({name: values[:LEARNED] for name, values in tags.items()}), "pressure")


@pytest.mark.parametrize(("step", "noise"), [(MINUTE, 0.003), (5 * SECOND, 0.01)])
def test_good_twin_sensors_are_not_taken_for_copies(step, noise):
    rows = LEARNED * MINUTE // step
    rng, load = np.random.default_rng(0), np.interp(np.arange(rows) * step / MINUTE, range(LEARNED), load_of(LEARNED))
    bench = watched({name: load + rng.normal(0, noise, rows) for name in "abc"}, step)
    assert sorted(bench.engine.fitted("p", "a").witnesses) == [["b"], ["c"]]


def test_two_faults_at_once_name_no_healthy_tag():
    tags = drifting()
    tags["speed"][3550:4400] -= 150
    assert sorted(named(watched(tags))) == ["flow", "speed"]


def test_a_new_operating_state_is_no_fault_and_is_soon_watched_too():
    load = load_of(8500)
    load[3500:] += 6
    tags = tags_of(8500, load=load)
    tags["pressure"][3500:] += 2  # the relation is not linear
    bench = watched({name: values[:3900] for name, values in tags.items()})
    assert says(bench, "pressure").startswith("They cannot say")
    tags["flow"][7500:] += 100
    bench.feed({name: values[3900:] for name, values in tags.items()})
    assert named(bench) == ["flow"]


def test_a_fast_plant_is_not_judged_before_it_has_seen_a_night():
    rows = 3 * DAY // (15 * SECOND)
    tags = tags_of(rows, names=["flow", "pressure", "current"])
    tags["flow"] -= 25 * (np.arange(rows) * 15 * SECOND % DAY > 16 * HOUR)  # a bypass opens for the night shift
    bench = watched({name: values[:3000] for name, values in tags.items()}, 15 * SECOND)
    assert says(bench, "flow") == "None yet: they are chosen from about 45 hours of sound values"
    bench.feed({name: values[3000:] for name, values in tags.items()})
    assert named(bench) == []


def test_an_upset_that_is_over_raises_nothing():
    tags = tags_of(4200)
    tags["flow"][3600:3660] += np.hanning(60) * 500
    assert named(watched(tags)) == []


def test_unrelated_walks_and_cycles_raise_nothing():
    rng, rows = np.random.default_rng(0), np.arange(5000)
    cycle = lambda: np.sin(2 * np.pi * (rows / 288 + rng.random()))  # noqa: E731
    tags = {f"{size}/{n}": size * cycle() + rng.normal(size=5000).cumsum() for size in (0, 30, 300) for n in range(8)}
    bench = watched(tags, 5 * MINUTE)
    assert named(bench) == []
    assert bench.engine.fitted("p", "0/0").witnesses == []


def test_related_tags_are_found_among_many_more_than_are_tried():
    rng, tags = np.random.default_rng(0), tags_of(LEARNED, names=["flow", "pressure", "current"])
    others = {f"tag{number}": rng.normal(size=LEARNED).cumsum() for number in range(2 * TUNING.candidates)}
    first, second = watched(others | tags).engine.fitted("p", "flow").witnesses
    assert {first[0], second[0]} == {"pressure", "current"}


def test_each_stream_without_witnesses_says_why():
    rng = np.random.default_rng(0)
    tags = tags_of(LEARNED) | {"noise": rng.normal(size=LEARNED), "mode": np.arange(LEARNED) // 200 % 2}
    bench = watched(tags)
    assert says(bench, "noise").startswith("None: no other stream")
    assert says(bench, "mode") == "None: a stream of the kind state is not checked against others"
    assert "only stream" in says(watched({"x": tags["noise"][:200]}), "x")


def test_a_dead_or_removed_witness_is_replaced():
    tags = drifting(until=5200)
    bench = watched({name: values[:3000] for name, values in tags.items()})
    (gone, *_), (dead, *_) = bench.engine.fitted("p", "flow").witnesses
    bench.engine.remove("p", gone)
    bench.feed({name: values[3000:] for name, values in tags.items() if name not in (gone, dead)})
    assert named(bench) == ["flow"]


@pytest.mark.parametrize("shift", [10 * 365 * DAY, -50 * 365 * DAY, 5 * HOUR])
def test_a_stray_time_costs_no_history(shift):
    tags = drifting()
    bench = watched({name: values[:2000] for name, values in tags.items()})
    for name, values in tags.items():
        bench.send(bench.ts + shift, values[2000], name)
    bench.feed({name: values[2000:] for name, values in tags.items()})
    assert named(bench) == ["flow"]


def test_witnesses_outlast_a_long_outage_and_a_change_of_period():
    tags = drifting(7000, until=7000)
    bench = watched({name: values[:3400] for name, values in tags.items()})
    bench.ts, bench.step = bench.ts + 30 * DAY, 2 * MINUTE
    bench.feed({name: values[3400::2] for name, values in tags.items()})
    assert named(bench) == ["flow"]


def test_restarts_change_nothing():
    tags = drifting()
    tags["volume"] = 5000 + np.cumsum(tags["current"])
    unbroken, bench = watched(tags), Bench(MINUTE, horizon=0)
    for first in range(0, 5200, 173):
        bench.feed({name: values[first : first + 173] for name, values in tags.items()})
        bench.saved = dict(reversed(bench.saved.items()))  # the order of restoring must not matter
        bench.restart()
    assert named(bench) == ["flow"]
    assert bench.events == unbroken.events


def test_turning_them_off_ends_the_alarm():
    tags = drifting()
    bench = watched({name: values[:4000] for name, values in tags.items()})
    bench.restart(horizon=0, witnesses="off")
    assert [alarm.active for alarm in bench.of(Alarm, "flow")] == [False, True, False]
    assert "relation" not in {it.reason for it in bench.feed({name: values[4000:] for name, values in tags.items()})}
    fitted = bench.engine.fitted("p", "flow")
    assert (fitted.witnesses, fitted.testimony) == ([], "None: the pipeline has `witnesses: off`")
