"""The journal, snapshots and recovery."""

import json
import random
import sqlite3
from contextlib import closing

import msgspec
import pytest

from edgeagent.config.schema import Config
from edgeagent.daemon.batch import Batch, Message
from edgeagent.daemon.processor import Processor
from edgeagent.daemon.storage import snapshots
from edgeagent.daemon.storage.files import Unwritable
from edgeagent.daemon.storage.store import Store
from edgeagent.engine.engine import Engine
from edgeagent.engine.events import Notice
from edgeagent.engine.state.envelope import FORMAT
from edgeagent.errors import UserError
from tests.support.plant import ALL, FLOW, ONE, START, distinct, everything, flows, unbroken
from tests.support.rig import Rig


@pytest.fixture(autouse=True)
def one_stream_at_a_time(monkeypatch):
    monkeypatch.setattr(snapshots, "_CHUNK_BYTES", 1)


@pytest.mark.parametrize("seed", range(2))
def test_crashes_in_the_middle_of_snapshots_change_no_result(tmp_path, seed):
    """With timeouts, values without a time, streams that expire, and a broker that lags."""
    rng = random.Random(seed)
    pipelines = [it | {"stale_after": "40s"} for it in ALL["pipelines"]] + [{"name": "bare", "topic": "bare/+"}]
    rig = Rig(tmp_path, {"pipelines": pipelines, "capacity": {"expire_after": "100s"}})
    reference, expected = Processor(rig.config), []
    messages, now, midway = everything(0, 250), 0, 0
    while messages:
        size, now = rng.randint(0, 20), now + rng.choice([1000] * 10 + [50_000, 120_000])
        batch, messages = [*messages[:size], (f"bare/{rng.randrange(9)}", b"%d" % rng.randrange(3))], messages[size:]
        expected += reference.run(Batch(0, 0, [Message(*it, START + now, now) for it in batch], now)).publications
        rig.commit(batch, now, tick=now)
        rig.deliver(rng.choice([0, 10, 1000, 1000]))
        for _ in range(rng.randint(0, 3)):
            rig.step()
        if rng.random() < 0.15:
            midway += any(row.position > rig.ledger.snapshots.position for row, _ in rig.folder.store.rows())
            if rng.random() < 0.2:
                rig.stop()
            rig.open()
    rig.deliver()
    assert midway > 3, "the crashes missed the snapshots"
    assert distinct(rig.results) == distinct(expected)
    assert {it.topic: it.payload for it in rig.results} == {it.topic: it.payload for it in expected}, "last retained"


def test_a_clean_stop_repeats_nothing_and_keeps_what_the_broker_lacked(tmp_path):
    rig = Rig(tmp_path)
    for start in (0, 100, 200):
        rig.commit(flows(start, start + 100))
        rig.deliver(30)
        rig.stop()
        rig.open()
    rig.deliver()
    assert [it[:2] for it in rig.results] == unbroken(ONE, flows(0, 300))


def test_the_journal_is_replayed_under_the_configuration_that_wrote_it(tmp_path):
    rig = Rig(tmp_path)
    rig.commit(flows(0, 200))
    rig.open({"pipelines": [FLOW | {"limits": {"max": 1}}]})
    rig.commit(flows(200, 201))
    rig.open()
    *before, after = rig.cleans()
    assert before == [json.loads(it) for topic, it in unbroken(ONE, flows(0, 200)) if "/clean/" in topic]
    assert (after["seq"], after["reason"], after["quality"]) == (201, "range", "estimated"), "retuned, not relearned"


def test_a_crash_after_a_reload_loses_nothing(tmp_path):
    rig = Rig(tmp_path)
    rig.commit(flows(0, 10))
    rig.ledger.reconfigure(msgspec.convert(ONE | {"capacity": {"max_series": 5}}, Config))
    rig.commit(flows(10, 20))
    rig.open()
    rig.deliver()
    assert (rig.folder.damaged, distinct(rig.results)) == (0, distinct(unbroken(ONE, flows(0, 20))))


def test_only_the_pipeline_whose_structure_changed_relearns(tmp_path):
    other = FLOW | {"name": "other"}
    rig = Rig(tmp_path, {"pipelines": [FLOW, other]})
    rig.commit(flows(0, 200))
    rig.stop()
    rig.open({"pipelines": [FLOW, other | {"params": {"mode": "paper"}}]})
    rig.commit(flows(200, 201))
    assert rig.cleans("flow/plant/flow/a")[-1]["quality"] == "good"
    assert rig.cleans("other/plant/flow/a")[-1]["quality"] == "learning"


def test_a_snapshot_empties_the_journal(tmp_path):
    rig = Rig(tmp_path)
    for row in range(30):
        rig.commit(flows(row, row + 1, "abc"))
    rig.snapshot()
    rig.open()
    assert rig.ledger.replayed == 0
    assert [it.last.seq for it in rig.ledger.memory.processor.engine.statuses()] == [30] * 3


def test_repeated_crashes_do_not_lengthen_recovery(tmp_path):
    rig = Rig(tmp_path)
    for start in (0, 10, 20):
        rig.commit(flows(start, start + 10))
        rig.open()
        assert rig.ledger.replayed == 10


def test_a_large_snapshot_waits_until_it_is_worth_its_wear():
    schedule = snapshots.Schedule(60)
    schedule.restart(0)
    assert (schedule.due(59), schedule.due(60)) == (False, True)
    schedule.size = 1_000_000
    assert (schedule.due(2399), schedule.due(2400)) == (False, True)
    schedule.size = 200_000_000
    assert (schedule.due(3599), schedule.due(3600)) == (False, True)
    schedule.work = 120
    assert (schedule.due(59), schedule.due(60)) == (False, True)
    schedule.journalled = 128_000_000
    assert schedule.due(1)


@pytest.mark.parametrize("when", ["at once", "midway", "after a reload"])
def test_a_write_that_fails_is_made_again(tmp_path, monkeypatch, when):
    def full(*_):
        raise Unwritable("full")

    rig = Rig(tmp_path)
    rig.commit(flows(0, 100, "abc"))
    rig.deliver()
    if when == "midway":
        rig.step()
    if when == "after a reload":
        rig.ledger.reconfigure(msgspec.convert(ONE | {"capacity": {"max_series": 5}}, Config))
    with monkeypatch.context() as patch:
        patch.setattr(Store, "write", full)
        for _ in range(2):
            with pytest.raises(Unwritable):
                rig.snapshot()
    rig.snapshot()
    rig.open()
    rig.commit(flows(100, 110, "abc"))
    rig.deliver()
    assert distinct(rig.results) == distinct(unbroken(ONE, flows(0, 110, "abc")))


def test_a_fault_outside_the_model_resets_one_stream_and_does_not_stop_recovery(tmp_path, monkeypatch):
    feed = Engine.feed
    monkeypatch.setattr(
        Engine, "feed", lambda self, name, it, now: 1 / 0 if it.value == 13 else feed(self, name, it, now)
    )
    rig = Rig(tmp_path)
    events = rig.commit([*flows(0, 5, "ab"), ("plant/flow/a", b"13"), *flows(5, 7, "ab")]).events
    [notice] = [it for it in events if isinstance(it, Notice)]
    assert (notice.kind, notice.stream, "ZeroDivisionError" in notice.message) == ("fault", "plant/flow/a", True)
    rig.open()
    assert [it["seq"] for it in rig.cleans("a")] == [1, 2, 3, 4, 5, 1, 2]
    assert [it["seq"] for it in rig.cleans("b")] == [1, 2, 3, 4, 5, 6, 7]


DAMAGE = {
    "empty": lambda data: b"",
    "half": lambda data: data[: len(data) // 2],
    "nul": lambda data: bytes(len(data)),
    "nul after the header": lambda data: data[:100] + bytes(len(data) - 100),
}


def learned(path):
    """200 rows, of which the older copy has 150."""
    rig = Rig(path)
    rig.commit(flows(0, 150))
    rig.snapshot()
    rig.commit(flows(150, 200))
    rig.deliver()
    rig.ledger.memory.created -= 1000  # old enough for the copy not to be renewed
    rig.stop()
    return rig


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize(
    ("names", "quality", "words"),
    [
        (["state.db"], "good", "older copy"),
        (["journal.bin"], "good", "keep their saved models"),
        (["state.db", "state.copy.db", "journal.bin"], "learning", "starting cold"),
    ],
)
def test_damaged_files_are_set_aside(tmp_path, caplog, damage, names, quality, words):
    rig, damaged = learned(tmp_path), {}
    for name in names:
        damaged[name] = DAMAGE[damage]((tmp_path / name).read_bytes())
        (tmp_path / name).write_bytes(damaged[name])
    rig.open()
    rig.commit(flows(200, 201))
    first, *_, last = rig.cleans()
    assert (last["quality"], last["seq"]) == (quality, 1)
    assert last["run"] != first["run"], "or a consumer would take new values for repeats"
    assert words in caplog.text
    assert {name: next(tmp_path.glob(f"damaged-*/{name}")).read_bytes() for name in names} == damaged
    rig.open()
    assert rig.folder.damaged == 0


def test_a_flipped_bit_costs_only_its_stream(tmp_path, caplog):
    rig = Rig(tmp_path)
    rig.commit(flows(0, 150, "ab"))
    rig.stop()
    with closing(sqlite3.connect(tmp_path / "state.db")) as db, db:
        state = bytearray(db.execute("SELECT state FROM streams WHERE key = 'plant/flow/a'").fetchone()[0])
        state[len(state) // 2] ^= 1
        db.execute("UPDATE streams SET state = ? WHERE key = 'plant/flow/a'", (state,))
    rig.open()
    rig.commit(flows(150, 151, "ab"))
    assert (rig.cleans("a")[-1]["seq"], rig.cleans("b")[-1]["seq"]) == (1, 151)
    assert "flow/plant/flow/a" in caplog.text


@pytest.mark.parametrize(("name", "offset"), [("state.db", 60), ("journal.bin", 20)])
def test_a_newer_format_is_refused_untouched(tmp_path, name, offset):
    rig = learned(tmp_path)
    with (tmp_path / name).open("r+b") as file:
        file.seek(offset)
        file.write((FORMAT + 1).to_bytes(4))
    before = {it: (it.read_bytes(), it.stat().st_mtime_ns) for it in tmp_path.iterdir()}
    with pytest.raises(UserError, match="newer edgeagent"), rig.folder.hold("a test"):
        pass
    assert {it: (it.read_bytes(), it.stat().st_mtime_ns) for it in tmp_path.iterdir()} == before
