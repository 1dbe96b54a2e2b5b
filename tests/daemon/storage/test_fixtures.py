"""State that a released version saved must open in every later one, and go on as it would have."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from edgeagent import algorithms
from edgeagent.daemon.storage import database
from edgeagent.engine.state.envelope import FORMAT
from tests.daemon.make_fixture import FIXTURES, continuation
from tests.support.data import ROOT
from tests.support.plant import ALL
from tests.support.rig import Rig

VERSIONS = sorted(path.name for path in FIXTURES.iterdir())
EXACT = ("topic", "ts", "run", "seq", "raw", "quality")

# Opens a folder as the daemon does, and is killed just before its nth statement of SQL.
KILLED = """
import json, os, sqlite3, sys
from pathlib import Path
from tests.support.rig import Rig

left, connect = int(sys.argv[3]), sqlite3.connect

def count(_statement):
    global left
    left -= 1
    if not left:
        os.kill(os.getpid(), 9)

def traced(*arguments, **options):
    connection = connect(*arguments, **options)
    connection.set_trace_callback(count)
    return connection

sqlite3.connect = traced
rig = Rig(Path(sys.argv[1]), json.loads(sys.argv[2]))
rig.step()
rig.stop()
"""


def copy(version, folder):
    """Returns what the fixture's release noted beside it, by kind."""
    shutil.copytree(FIXTURES / version, folder, dirs_exist_ok=True)
    records = [json.loads(line) for line in (folder / "continuation.jsonl").read_text().splitlines()]
    return {kind: [it[kind] for it in records if kind in it] for kind in ("config", "alarm", "message", "clean")}


def format_of(path):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


def assert_goes_on(rig, noted):
    alarms = [it.alarm for it in rig.ledger.memory.processor.engine.statuses()]
    alarms = [[it.pipeline, it.stream, list(it.reasons), it.since, it.message] for it in alarms]
    assert [alarm for alarm in noted["alarm"] if alarm not in alarms] == []
    found = continuation(rig, [(topic, payload.encode()) for topic, payload in noted["message"]])
    assert {it["topic"].split("/")[2] for it in found} == {it.name for it in rig.config.pipelines}
    for now, then in zip(found, noted["clean"], strict=True):
        assert [now[name] for name in EXACT] == [then[name] for name in EXACT]
        # A later version may refine a method, but one that had lost what was learned would be much further off.
        if then["quality"] == "good":
            for name in ("expected", "lower", "upper"):
                assert now[name] == pytest.approx(then[name], abs=0.05 * (then["upper"] - then["lower"]))


def test_the_next_fixture_will_hold_every_algorithm():
    assert {it.get("algorithm", "ar") for it in ALL["pipelines"]} == set(algorithms.NAMES)


@pytest.mark.parametrize("version", VERSIONS)
def test_saved_state_opens_and_goes_on(tmp_path, caplog, version):
    noted = copy(version, tmp_path)
    rig = Rig(tmp_path, *noted["config"])
    assert (rig.ledger.opening.events, caplog.text) == ([], ""), "something had to relearn"
    assert rig.ledger.replayed > 0
    assert_goes_on(rig, noted)
    rig.stop()
    assert format_of(tmp_path / "state.db") == FORMAT
    assert [it.name for it in tmp_path.glob("journal*")] == ["journal.bin"]


def test_the_older_state_is_kept_whole_for_going_back(tmp_path):
    noted = copy("0.1.0-troubled", tmp_path)
    Rig(tmp_path, *noted["config"]).stop()
    assert [format_of(tmp_path / "format-1" / name) for name in ("state.db", "journal.db")] == [1, 1]
    assert_goes_on(Rig(tmp_path / "format-1", *noted["config"]), noted)


def test_an_older_journal_whose_log_was_wiped_is_not_taken_for_a_short_one(tmp_path, caplog):
    noted = copy("0.1.0-troubled", tmp_path)
    (tmp_path / "journal.db-wal").write_bytes(bytes(5000))
    Rig(tmp_path, *noted["config"])
    assert "journal.db-wal is damaged" in caplog.text


def test_a_migration_needs_no_room_for_that_copy(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(database, "_SPARE", 10**18)
    noted = copy("0.1.0-troubled", tmp_path)
    assert_goes_on(Rig(tmp_path, *noted["config"]), noted)
    assert "no way back" in caplog.text


def test_a_migration_that_is_killed_at_any_step_loses_nothing(tmp_path, caplog):
    formats = []
    for statement in range(20, 200, 5):
        folder = tmp_path / str(statement)
        noted = copy("0.1.0-troubled", folder)
        command = [sys.executable, "-c", KILLED, folder, json.dumps(*noted["config"]), str(statement)]
        if (status := subprocess.run(command, cwd=ROOT).returncode) == 0:
            break
        assert status == -9
        formats.append(format_of(folder / "state.db"))
        assert_goes_on(Rig(folder, *noted["config"]), noted)
    assert set(formats) == {1, FORMAT}, "the kills missed the migration"
    assert caplog.text == ""
