from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from edgeagent.times import HOUR, MINUTE, SECOND, to_datetime
from edgeagent.values.timestamps import LocalTimes, Wall, parse_time
from tests.support.payloads import T, readings, route, router

ROME = ZoneInfo("Europe/Rome")
AUTUMN = parse_time("2026-10-25T01:00:00Z")  # Rome's clocks go from 03:00 back to 02:00


def wall(ts, zone=ROME):
    return Wall.of(to_datetime(ts).astimezone(zone).replace(tzinfo=None))


@pytest.mark.parametrize(
    "written",
    [
        *(T // 1000, T / 1000, T, T * 1000, T * 10**6, float(T * 10**6), str(T), "1772438400.0", "1.7724384e9"),
        *("2026-03-02T08:00:00Z", "2026-03-02t08:00:00z", "2026-03-02 08:00:00 UTC", "20260302T080000Z"),
        *("2026-03-02T09:00:00+01:00", "2026-03-02T03:00:00-0500", "2026-03-02T08:00:00.000000999Z"),
    ],
)
def test_spellings_of_one_time(written):
    assert parse_time(written) == T
    assert type(parse_time(written)) is int


def test_a_set_unit_overrides_the_size():
    assert [parse_time(5_000_000, unit) for unit in ("auto", "s", "ms", "us", "ns")] == [5e9, 5e9, 5e6, 5000, 5]


@pytest.mark.parametrize("written", ["soon", "", "03/04/2026", True, [1], 1e300, 10**400, float("nan"), "1e999"])
def test_what_is_no_time(written):
    with pytest.raises(ValueError, match=r"time|isoformat"):
        parse_time(written)


@pytest.mark.parametrize(
    ("zone", "change"),
    [
        ("Europe/Rome", "2026-10-25T01:00Z"),
        ("Europe/Rome", "2026-03-29T01:00Z"),
        ("America/Santiago", "2026-04-05T03:00Z"),  # at midnight
        ("America/Santiago", "2026-09-06T04:00Z"),
        ("Australia/Lord_Howe", "2026-04-04T15:00Z"),  # by half an hour
        ("Europe/Dublin", "2026-10-25T01:00Z"),  # winter is its daylight-saving time
    ],
)
@pytest.mark.parametrize("step", [20 * SECOND, 7 * MINUTE, 15 * MINUTE, 30 * MINUTE, 40 * MINUTE, HOUR, 2 * HOUR])
@pytest.mark.parametrize("phase", [0, 13 * MINUTE])
def test_every_time_comes_back_across_a_clock_change(zone, change, step, phase):
    zone, local = ZoneInfo(zone), LocalTimes()
    times = list(range(parse_time(change) - 6 * HOUR + phase, parse_time(change) + 4 * HOUR, step))
    assert [local.resolve(wall(ts, zone), zone) for ts in times] == times


@pytest.mark.parametrize(
    "minutes",
    [
        [-32, -31, -30, -30, -29],  # a duplicate
        [-32, -31, -29, -30, -28],  # overtaken
        [-3, -2, 0, -1, 1, 2],  # overtaken across the change
        [-42, -41, -40, 5, 6],  # an outage over the change
        [-50, -49, -10, 2, 45, 46],  # only changes are reported
    ],
)
def test_irregular_values_in_the_repeated_hour(minutes):
    local, times = LocalTimes(), [AUTUMN + it * MINUTE for it in minutes]
    assert [local.resolve(wall(ts), ROME) for ts in times] == times


@pytest.mark.parametrize("ts", [AUTUMN - 30 * MINUTE, AUTUMN + 30 * MINUTE])
def test_arrival_settles_a_first_value_in_the_repeated_hour(ts):
    assert LocalTimes().resolve(wall(ts), ROME, arrival=ts + 2 * SECOND) == ts


def test_streams_keep_their_place_in_the_repeated_hour_across_restarts():
    times, state, found = range(AUTUMN - 3 * HOUR, AUTUMN + 3 * HOUR, HOUR), None, []
    for ts in times:
        via = router(timezone="Europe/Rome")
        if state:
            via.restore(state)
        local = datetime.fromtimestamp(ts / 1000, ROME).replace(tzinfo=None).isoformat()
        found += readings(route({"Time": local, "a": 1, "b": 2}, via=via))
        state = via.dump()
    assert found == [reading for ts in times for reading in (("t/a", ts, 1), ("t/b", ts, 2))]


def test_a_source_may_have_a_zone_of_its_own():
    via = router({"mapping": {"timezone": "Asia/Tokyo"}}, timezone="Europe/Rome")
    assert readings(route({"ts": "2026-03-02 17:00", "value": 1}, via=via)) == [("t", T, 1)]
