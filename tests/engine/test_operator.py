"""Incidents, health, and what an operator can do about an alarm."""

from math import nan

import numpy as np
import pytest

from edgeagent.engine.events import Alarm, Clean, Removed
from edgeagent.engine.output.incidents import gather
from edgeagent.times import DAY, HOUR, MINUTE
from tests.support.engine import Bench
from tests.support.hosts import every_host, fed
from tests.support.related_tags import drifting, named, watched


def noise(rows, seed=0):
    return np.random.default_rng(seed).normal(50, 1, rows).tolist()


def incidents(bench):
    return gather(bench.engine.board.alarms.values())


def stuck_bench():
    bench = Bench()
    bench.feed(noise(200) + [50.5] * 50)
    return bench


def state(alarm):
    return alarm.active, alarm.acknowledged, alarm.shelved_until, alarm.change


def test_streams_that_fall_silent_together_are_one_incident_whatever_their_periods():
    def device(name, tags, until):
        column = lambda every: [50 + row % 7 if row < until and not row % every else None for row in range(900)]  # noqa: E731
        return {f"plant/{name}/t{number}": column((1, 5, 20)[number % 3]) for number in range(tags)}

    tags, bench = device("a", 20, 300) | device("b", 4, 600) | device("c", 2, 900), Bench()
    bench.feed({name: values[:350] for name, values in tags.items()})
    bench.restart()  # the slow tags have yet to time out
    bench.feed({name: values[350:] for name, values in tags.items()})
    assert [it.title for it in incidents(bench)] == [
        "4 streams of plant/b have fallen silent together",
        "20 streams of plant/a have fallen silent together",
    ]
    assert len({alarm.incident for alarm in bench.raised()}) == 2
    assert len(bench.raised()) == 24


def test_a_node_that_says_it_is_offline_is_one_incident_however_old_its_values():
    bench = Bench(gaps="hold")
    for name in "abc":
        bench.feed({name: noise(10)})
        bench.wait(HOUR)
    for name in "abc":
        bench.send(bench.ts, nan, name, source="dead")
    assert [len(it.alarms) for it in incidents(bench)] == [3]


def test_a_gateway_that_marks_all_its_readings_bad_is_one_incident_and_other_faults_are_their_own():
    bench = Bench()
    frozen = {name: noise(180, seed) + [50.0] * 60 for seed, name in enumerate("xy")}
    bench.feed({name: noise(200, seed) + [nan] * 40 for seed, name in enumerate("abc", 2)} | frozen)
    assert sorted((it.reasons, len(it.alarms)) for it in incidents(bench)) == [(["missing"], 3), *[(["stuck"], 1)] * 2]


def test_an_acknowledgement_lasts_until_something_new_happens():
    bench = stuck_bench()
    assert [state(it) for it in bench.act("ack", "x")] == [(True, True, None, "acknowledged")]
    assert bench.act("ack", "x") == []
    bench.restart()
    assert bench.engine.status("p", "x").alarm.acknowledged
    bench.wait(HOUR)
    assert state(bench.of(Alarm)[-1]) == (True, False, None, "changed")


def test_a_shelved_alarm_is_off_until_the_shelving_runs_out_and_qualities_go_on():
    bench = stuck_bench()
    bench.act("ack")
    assert [state(it) for it in bench.act("shelve", "x", until=1000)] == [(False, True, 1000, "shelved")]
    before = len(bench.events)
    assert bench.feed(noise(100, 1) + [49.5] * 300)[-1].reason == "stuck"
    assert not any(it.active for it in bench.events[before:] if isinstance(it, Alarm))
    assert (bench.health()["x"].status, incidents(bench)) == ("check", [])
    assert bench.act("expire", at=999) == []
    assert [state(it) for it in bench.act("expire", at=1000)] == [(True, False, None, "unshelved")]


@every_host
@pytest.mark.parametrize(
    ("reason", "fault"),
    [
        ("stuck", lambda rows: [42.0] * rows),
        ("code", lambda rows: [-999.0] * rows),
        ("erratic", lambda rows: np.random.default_rng(rows).normal(50, 40, rows).tolist()),
    ],
    ids=["stuck", "code", "erratic"],
)
def test_what_is_marked_as_real_is_normal_from_then_on(host, reason, fault):
    bench = fed(noise(600) + fault(60), host)
    assert reason in bench.raised("x")[-1].reasons
    assert [(it.active, it.change) for it in bench.act("real", "x")] == [(False, "real")]
    bench.restart()
    bench.events.clear()
    fed(fault(600) + noise(200, 1) + fault(180), host, bench)
    assert bench.raised("x") == []
    assert all(it.value == it.raw for it in bench.of(Clean, "x"))


def test_spikes_that_are_marked_as_real_are_no_longer_replaced():
    pulses = np.array(noise(1000))
    pulses[300::10] += 30
    bench = Bench()
    bench.feed(pulses[:505])
    assert bench.raised()[-1].reasons == ("spike",)
    bench.act("real")
    bench.events.clear()
    assert all(it.value == it.raw for it in bench.feed(pulses[505:]))
    assert bench.raised() == []


def test_a_changed_relation_that_is_marked_as_real_is_learned_and_watched_anew():
    tags = drifting(9000, until=9000)
    tags["flow"][8000:] -= 30
    bench = watched({name: values[:4200] for name, values in tags.items()})
    bench.act("real", "flow")
    assert "relation" not in {it.reason for it in bench.feed({name: it[4200:8000] for name, it in tags.items()})}
    bench.feed({name: values[8000:] for name, values in tags.items()})
    assert named(bench) == ["flow", "flow"]


def test_silence_cannot_be_marked_as_real():
    bench = Bench()
    bench.feed(noise(100))
    bench.wait(HOUR)
    assert bench.act("real") == []


def test_a_reset_takes_the_alarm_with_it():
    bench = stuck_bench()
    assert bench.act("reset", "x") == [Removed("p", "x")]
    assert incidents(bench) == []


def test_the_ranking_is_by_status_and_then_by_availability():
    def sound(seed, *end):
        return [*noise(1000 - len(end), seed), *end]

    bench = Bench(MINUTE, tags=[{"match": "high", "max": 60, "description": "Outlet", "unit": "bar"}])
    gappy = sound(5)
    gappy[300:500] = [nan] * 200
    tags = {"fine": sound(0), "gappy": gappy, "high": sound(1, *np.add(noise(50), 50)), "shelved": sound(2)}
    bench.feed(tags | {"frozen": sound(3, *[50.0] * 110), "dead": sound(4, *[None] * 400)})
    bench.act("shelve", "shelved", until=DAY)
    health = bench.health()
    assert [(it.stream, it.status, round(it.availability, 1)) for it in health.values()] == [
        ("dead", "failure", 0.6),
        ("frozen", "failure", 0.9),
        ("shelved", "check", 1),
        ("high", "out_of_spec", pytest.approx(0.95, abs=0.06)),
        ("gappy", "maintenance", 0.8),
        ("fine", "ok", 1),
    ]
    assert [health[it].reason for it in ("dead", "frozen")] == [
        "No value for 6.7 h",
        "Value has stayed at 50 for 1.8 h",
    ]
    assert (health["high"].description, health["high"].unit) == ("Outlet", "bar")
    assert (
        health["gappy"].reason == "Not sound for 20% of the last 16.7 h, lately through missing or uncertain readings"
    )


def test_availability_is_of_the_last_seven_days():
    bench = Bench(HOUR)
    bench.feed(noise(240) + [nan] * 24 + noise(24, 1))
    assert bench.health()["x"].availability == pytest.approx(6 / 7, abs=0.001)
    bench.send(bench.ts + 3000 * DAY, nan)
    bench.feed(noise(132, 2))
    assert bench.health()["x"].availability == pytest.approx(6.5 / 7, abs=0.02)
    bench.feed(noise(24, 3))
    assert bench.health()["x"].availability == 1


def test_a_row_of_the_tag_list_rules_its_own_streams_and_a_reload_keeps_what_was_learned():
    tags = [{"match": "*/trip", "repair": "never", "stale_after": "off"}, {"match": "flow", "max": 60}]
    bench = Bench(tags=tags)
    bench.feed({name: noise(200) for name in ("a/trip", "a/flow", "a/level")})
    bench.restart(tags=[*tags, {"match": "a/flow", "max": 55}, {"match": "nothing"}])
    trip, flow, level = bench.feed({"a/trip": [5000], "a/flow": [58], "a/level": [50]})
    assert [(it.quality, it.reason) for it in (trip, flow, level)] == [
        ("suspect", "spike"),
        ("estimated", "range"),
        ("good", None),
    ]
    bench.wait(HOUR)
    assert {alarm.stream for alarm in bench.raised()} == {"a/flow", "a/level"}
    assert [row.match for _, row in bench.engine.unmatched()] == ["nothing"]


def test_a_stream_that_is_newly_ignored_goes_rather_than_falls_silent():
    bench = Bench()
    bench.feed({"heartbeat": noise(20)})
    bench.restart(tags=[{"match": "heartbeat", "ignore": True}])
    assert [bench.events[-1], *bench.wait(HOUR)] == [Removed("p", "heartbeat")]
