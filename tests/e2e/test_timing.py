"""What depends on when a message arrives, through a real broker."""

import json
import time
from datetime import UTC, datetime, timedelta
from random import Random

from tests.support.broker import wait_until
from tests.support.site import Site


def message(value, ts=None):
    return "plant/x", json.dumps({"value": value} | ({} if ts is None else {"ts": ts}))


def config(**pipeline):
    return {"output": {"bare": True, "retain": True}, "pipelines": [{"name": "p", "topic": "plant/+", **pipeline}]}


def history(period, rows=200):
    """Values near 1,500 up to the present, and the time of the next."""
    rng, now = Random(0), round(time.time()) * 1000
    return [message(rng.gauss(1500, 5), now - (rows - row) * period) for row in range(rows)], now


def test_under_hold_a_stop_that_is_reported_once_is_the_last_word(tmp_path):
    past, now = history(200)
    with Site(tmp_path) as site, site.daemon(config(gaps="hold")) as daemon:
        site.send([*past, message(0, now)])
        site.out.wait("edgeagent/clean/#", 201)
        daemon.kill()
        daemon.start()
        wait_until(lambda: site.out.payloads("edgeagent/clean/#")[-1]["seq"] == 202, "the second message")
        wait_until(lambda: site.out.payloads("edgeagent/bare/value/#")[-1] == 0, "the bare value")
    assert site.out.payloads("edgeagent/clean/#")[-1]["quality"] == "good"


def test_a_backfill_beside_live_values_never_passes_for_the_present(tmp_path):
    past, now = history(400)
    with Site(tmp_path) as site, site.daemon(config()):
        site.send(past)
        site.out.wait("edgeagent/clean/#", 200)
        for run in range(10):
            time.sleep(0.4)
            old = [message(900 + row, now - 86_400_000 + (50 * run + row) * 400) for row in range(50)]
            site.send([message(1500 + run % 3, now + 400 * run), *old])
        cleans = site.out.wait("edgeagent/clean/#", 710)
        [retained] = site.subscriber("edgeagent/clean/#").wait("#")
    assert {(it["raw"] < 1000, it["reason"]) for it in cleans} == {(True, "late"), (False, None)}
    assert min(*site.out.payloads("edgeagent/bare/value/#"), retained["value"]) > 1400


def test_under_hold_repeats_keep_a_stream_alive(tmp_path):
    with Site(tmp_path) as site, site.daemon(config(gaps="hold", stale_after="2s")):
        for _ in range(12):
            site.send([message(5, 1_767_571_200_000)])
            time.sleep(0.25)
        assert [it["reason"] for it in site.out.payloads("edgeagent/clean/#")] == [None]
        assert site.out.wait("edgeagent/clean/#", 2)[-1]["reason"] == "stale"


def test_times_in_the_wrong_zone_get_one_line_in_the_log(tmp_path):
    with Site(tmp_path) as site, site.daemon(config()) as daemon:
        local = datetime.now(UTC).replace(tzinfo=None) + timedelta(hours=2)
        site.send([message(row, (local + timedelta(seconds=row)).isoformat()) for row in range(20)])
        site.out.wait("edgeagent/clean/#", 20)
        [line] = [line for line in daemon.log.splitlines() if "`timezone`" in line]
    assert "2 h ahead of their arrival" in line
