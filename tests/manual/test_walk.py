"""The manual's commands, typed into a shell in its order. tests/ops runs the installer."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest

from edgeagent.times import format_time
from tests.support.broker import PATIENCE, Broker, free_port, wait_until
from tests.support.daemon import edgeagent
from tests.support.data import ROOT
from tests.support.engine import START
from tests.support.manual import commands, page

FLOW, PRESSURE = np.random.default_rng(1).normal([[130], [4]], [[1], [0.1]], (2, 500)).round(3).tolist()


class Shell:
    """Only the addresses differ from the manual's, and how long a command listens."""

    def __init__(self, folder, changes=None):
        self.folder, self.changes = folder, changes or {}
        self.env = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "no_proxy": "*"}

    def start(self, line):
        for old, new in self.changes.items():
            line = line.replace(old, new)
        return subprocess.Popen(["sh", "-c", line], cwd=self.folder, env=self.env, stdout=subprocess.PIPE, text=True)

    def run(self, line):
        with self.start(line) as process:
            printed = process.communicate(timeout=PATIENCE)[0]
        assert process.returncode == 0, line
        return printed

    def follow(self, name, heading=None):
        return [self.run(line) for line in commands(page(name, heading))]

    @contextmanager
    def running(self, line):
        with self.start(f"exec {line}") as process:
            try:
                yield process
            finally:
                process.terminate()


@pytest.fixture
def folder(tmp_path):
    rows = [f"{format_time(START + 1000 * row)[:19]},{FLOW[row]},{PRESSURE[row]}\n" for row in range(300)]
    (tmp_path / "export.csv").write_text("".join(["Time,FT101,PT102\n", *rows]))
    return tmp_path


def test_trying_an_export(folder):
    assert "FT101" in Shell(folder).follow("start/replay")[0]
    assert "PT102" in (folder / "report.html").read_text()
    assert (folder / "cleaned.csv").read_text().splitlines()[1].startswith("2026-01-04T23:00:00.000Z,")


@pytest.mark.skipif(not all(map(shutil.which, ["mosquitto_sub", "curl", "openssl"])), reason="needs those programs")
def test_from_an_empty_folder_to_a_shelved_sensor(folder):
    def send(row, **options):
        for tag, value in (("FT101", FLOW[row]), ("PT102", PRESSURE[row] if row < 310 else 0)):
            broker.publish(f"plant/a/{tag}", {"ts": START + 1000 * row, "value": value}, **options)

    with Broker(folder) as broker:
        http = f"127.0.0.1:{free_port()}"
        changes = {
            "mqtt://BROKER": f"{broker.url} --duration 200ms",
            " learn ": " learn --listen 200ms ",
        }
        shell = Shell(folder, changes | {"-h BROKER": f"-h 127.0.0.1 -p {broker.port}", "127.0.0.1:9883": http})
        send(300, retain=True)
        broker.publish("plant/b/LT201", "2.5", retain=True)
        shell.follow("start/first-run", "Discover")
        assert "Taught 2 streams" in shell.follow("start/first-run", "Learn")[0]
        shell.follow("operate/security", "HTTP")
        with (folder / "edgeagent.yaml").open("a") as config:
            config.write(f"http: {{listen: '{http}', token_file: http.token}}\n")
        assert "is valid" in shell.follow("start/configure")[0]

        run, watch = commands(page("start/first-run", "Run"))
        out = broker.subscriber("edgeagent/#")
        with shell.running(run), shell.running(watch) as watcher:
            wait_until(lambda: shell.run(f"{commands(page('operate/monitoring'))[0]} -s || true").strip() == "ok")
            for row in range(301, 500):
                send(row)
            assert watcher.communicate(timeout=PATIENCE)[0].count("edgeagent/clean/plant/plant/") == 5
            assert out.wait("edgeagent/clean/plant/plant/a/FT101", 199)[0]["quality"] == "good"

            health, shelved = shell.follow("start/first-run", "Find the worst sensor, and shelve it")
            assert health.splitlines()[1].split()[::3][:2] == ["failure", "plant/a/PT102"]
            assert shelved.startswith("Shelved: 1 stream, until")
            assert json.loads(shell.follow("reference/http")[0])["changed"] == 1
            *_, history, reset = shell.follow("operate/alarms")
            assert ("unshelved" in history, "real" in history, reset) == (True, True, "Reset 1 stream.\n")


def test_going_back_leaves_the_earlier_format_whole(tmp_path):
    def rows():
        with closing(sqlite3.connect(state / "state.db")) as saved:
            return saved.execute("PRAGMA user_version").fetchall() + saved.execute("SELECT * FROM streams").fetchall()

    state = shutil.copytree(ROOT / "tests/daemon/fixtures/0.1.0", tmp_path / "state")
    (tmp_path / "a.yaml").write_text("pipelines: [{name: p, topic: a}]")
    before = rows()
    assert edgeagent("state", "reset", "-c", tmp_path / "a.yaml").returncode == 0
    assert rows() != before
    [moving] = (line for line in commands(page("operate/upgrade")) if "/var/lib/edgeagent" in line)
    Shell(tmp_path, {"sudo ": "", "/var/lib/edgeagent": "state"}).run(moving)
    assert rows() == before
    assert ((state / "journal.db").exists(), (state / "journal.bin").exists()) == (True, False)
