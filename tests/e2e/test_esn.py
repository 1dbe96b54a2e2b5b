"""`esn` over a real broker, across a clean stop and a crash, against `replay` of the same rows."""

import csv
import json

import pytest

from tests.support.broker import wait_until
from tests.support.daemon import edgeagent
from tests.support.engine import START
from tests.support.lorenz import lorenz
from tests.support.site import Site

ROWS, SPIKE = 600, 500
INPUTS = {name: f"loop/{name}" for name in "xyz"}
CONFIG = {
    "pipelines": [
        {
            "name": "loop",
            "algorithm": "esn",
            "period": "1m",
            "inputs": INPUTS,
            "horizon": 20,
            "stale_after": "off",
            "repair": "always",
        }
    ]
}


def by_time(payloads):
    """A message may come twice after a crash."""
    return {payload["ts"]: payload for payload in payloads}


def test_the_daemon_agrees_with_replay_across_restarts(tmp_path):
    truth = lorenz(ROWS + 20)
    data = truth[:ROWS].copy()
    data[SPIKE, 0] += 10
    rows = [(START + 60_000 * i, *row) for i, row in enumerate(data.tolist())]

    with Site(tmp_path) as site, site.daemon(CONFIG) as daemon:

        def send(start, end):
            site.send(
                [
                    (topic, json.dumps({"ts": ts, "value": value}))
                    for ts, *values in rows[start:end]
                    for topic, value in zip(INPUTS.values(), values, strict=True)
                ]
            )
            wait_until(lambda: len(by_time(site.out.payloads("edgeagent/clean/loop/z"))) == end, f"row {end}")

        send(0, 315)  # in the middle of the second fit
        daemon.restart()
        send(315, 450)
        daemon.kill()
        daemon.start()
        send(450, ROWS)
        wait_until(lambda: len(by_time(site.out.payloads("edgeagent/forecast/loop/z"))) > ROWS - 89, "the forecasts")
        site.stop_and_collect(daemon)

    with (tmp_path / "loop.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("ts", *INPUTS), *rows])
    replay = edgeagent("replay", tmp_path / "loop.csv", "-c", daemon.path, "--format", "jsonl")
    assert replay.returncode == 0, replay.stderr
    replayed = [json.loads(line) for line in replay.stdout.splitlines()]
    live = {kind: by_time(site.out.payloads(f"edgeagent/{kind}/loop/x")) for kind in ("clean", "forecast", "model")}
    for kind in ("clean", "forecast"):
        assert live[kind] == by_time(it["payload"] for it in replayed if it["topic"] == f"edgeagent/{kind}/loop/x")

    repaired = list(live["clean"].values())[SPIKE]
    assert (repaired["quality"], repaired["value"]) == ("estimated", pytest.approx(truth[SPIKE, 0], abs=0.01))
    assert live["forecast"][max(live["forecast"])]["value"] == pytest.approx(truth[ROWS:, 0], abs=0.1)
    assert set(live["model"][max(live["model"])]["params"]["delays"]) == set(INPUTS)
