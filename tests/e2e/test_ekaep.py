"""`ekaep` over a real broker, across a clean stop and a crash, against `replay` of the same rows."""

import csv
import json

import numpy as np

from tests.support.broker import wait_until
from tests.support.daemon import edgeagent
from tests.support.engine import START
from tests.support.related import pump
from tests.support.site import Site

ROWS, FAULT = 300, slice(230, 260)
INPUTS = {name: f"pump/{name}" for name in ("speed", "flow", "pressure")}
CONFIG = {"pipelines": [{"name": "pump", "algorithm": "ekaep", "period": "1m", "inputs": INPUTS, "repair": "always"}]}


def by_time(payloads):
    """A message may come twice after a crash."""
    return {payload["ts"]: payload for payload in payloads}


def test_a_backfill_with_restarts_agrees_with_replay(tmp_path):
    truth = pump(ROWS, 0)
    data = truth | {"flow": truth["flow"].copy()}
    data["flow"][FAULT] += 2
    times = [START + 60_000 * row for row in range(ROWS)]

    with Site(tmp_path) as site, site.daemon(CONFIG) as daemon:

        def live(kind, name):
            return by_time(site.out.payloads(f"edgeagent/{kind}/pump/{name}"))

        def send(start, end, names):
            messages = [(name, {"ts": times[i], "value": data[name][i]}) for name in names for i in range(start, end)]
            site.send([(INPUTS[name], json.dumps(message)) for name, message in messages])

        send(0, 90, INPUTS)  # one topic after another, to the middle of the first fit
        wait_until(lambda: len(live("clean", "pressure")) == 90, "row 90")
        daemon.restart()
        send(90, 240, INPUTS)
        wait_until(lambda: len(live("clean", "pressure")) == 240, "row 240")
        daemon.kill()
        daemon.start()
        send(240, ROWS, reversed(INPUTS))
        wait_until(lambda: all(len(live("forecast", name)) == ROWS - 99 for name in INPUTS), "the last forecasts")
        site.stop_and_collect(daemon)

    with (tmp_path / "pump.csv").open("w", newline="") as file:
        csv.writer(file).writerows(
            [("ts", *INPUTS), *zip(times, *(data[name].tolist() for name in INPUTS), strict=True)]
        )
    replay = edgeagent("replay", tmp_path / "pump.csv", "-c", daemon.path, "--format", "jsonl")
    assert replay.returncode == 0, replay.stderr
    replayed = [json.loads(line) for line in replay.stdout.splitlines()]
    for name in INPUTS:
        for kind in ("clean", "forecast", "alarm"):
            topic = f"edgeagent/{kind}/pump/{name}"
            assert live(kind, name) == by_time(it["payload"] for it in replayed if it["topic"] == topic)
        assert any(alarm["active"] for alarm in live("alarm", name).values()) == (name == "flow")
    repaired = [clean["value"] for clean in live("clean", "flow").values()]
    shown = truth["flow"][: FAULT.start]
    assert np.abs(repaired - np.clip(truth["flow"], shown.min(), shown.max()))[FAULT].max() < 0.5
    assert live("model", "flow")[max(live("model", "flow"))]["params"]["links"]["speed"]["delay"] == 0
