"""A real plant's recording through a real broker."""

import csv
import json
import shutil

from tests.daemon.make_fixture import FIXTURES
from tests.support.broker import wait_until
from tests.support.daemon import edgeagent
from tests.support.data import data_file
from tests.support.site import Site

CONFIG = {"pipelines": [{"name": "p", "topic": "#", "forecast_interval": "6h", "stale_after": "off"}]}
ROWS = 1500


def test_a_daemon_that_is_killed_twice_publishes_what_replay_does(tmp_path):
    lines = data_file("field/drybar.csv").read_text().splitlines(keepends=True)[: ROWS + 1]
    (tmp_path / "sonde.csv").write_text("".join(lines))
    rows = [
        {"ts": row.pop("ts")} | {tag: float(cell) for tag, cell in row.items() if cell} for row in csv.DictReader(lines)
    ]
    messages = [("sonde", json.dumps(row)) for row in rows if len(row) > 1]
    live = CONFIG | {"state": {"snapshot_interval": "10ms"}}
    live["pipelines"] = [CONFIG["pipelines"][0] | {"topic": "sonde"}]

    with Site(tmp_path) as site, site.daemon(live) as daemon:
        (tmp_path / "replay.json").write_text(json.dumps(CONFIG))
        replay = edgeagent("replay", tmp_path / "sonde.csv", "-c", tmp_path / "replay.json", "--format", "jsonl")
        assert replay.returncode == 0, replay.stderr
        replayed = [json.loads(line) for line in replay.stdout.splitlines()]
        expected = {(it["topic"], json.dumps(it["payload"])) for it in replayed if "/model/" not in it["topic"]}

        def published():
            kept = [it for it in site.out.messages[:] if it.topic.split("/")[1] in ("clean", "forecast", "alarm")]
            return {(it.topic.replace("/sonde/", "/"), json.dumps(json.loads(it.payload))) for it in kept}

        for part in (messages[:500], messages[500:1000]):
            before = len(site.out.messages)
            site.send(part)
            wait_until(lambda before=before: len(site.out.messages) > before + 1500, "a part of the results")
            daemon.kill()
            daemon.start()
        site.send(messages[1000:])
        wait_until(lambda: len(published()) >= len(expected), "the last result")
        assert published() == expected
    assert {it["payload"].get("quality") for it in replayed} >= {"good", "suspect", "estimated"}


def test_the_daemon_starts_on_a_folder_of_the_first_release(tmp_path):
    records = [json.loads(line) for line in (FIXTURES / "0.1.0" / "continuation.jsonl").read_text().splitlines()]
    cleans = [it["clean"] for it in records if "clean" in it and "/clean/" in it["clean"]["topic"]]
    expected = {(it["topic"], it["run"], it["seq"], it["quality"]) for it in cleans}
    with Site(tmp_path) as site:
        daemon = site.daemon(records[0]["config"])
        shutil.copytree(FIXTURES / "0.1.0", daemon.state)

        def published():
            found = [(it.topic, json.loads(it.payload)) for it in site.out.messages[:] if "/clean/" in it.topic]
            return {(topic, it["run"], it["seq"], it["quality"]) for topic, it in found}

        with daemon:
            site.send([tuple(it["message"]) for it in records if "message" in it])
            wait_until(lambda: expected <= published(), "each stream to go on")
            assert "relearn" not in daemon.log
