"""The public engine, as a host of one's own would use it."""

import json
import shutil
import sqlite3
import zlib
from contextlib import closing

import msgspec
import pytest

import edgeagent
from edgeagent import Alarm, Clean, Dropped, Engine, Forecast, InputError
from edgeagent.replay.writers import COLUMNS
from tests.daemon.make_fixture import FIXTURES
from tests.support.frames import plant, rows

WIDE = plant(300)
FEED = [(ts.value // 10**6, row.dropna().to_dict()) for ts, row in WIDE.iterrows()]


def run(engine, feed):
    return [event for ts, values in feed for event in engine.feed(ts, values)]


def test_its_verdicts_are_those_of_clean():
    events = run(Engine(), FEED)
    verdicts = [tuple(getattr(it, name) for name in COLUMNS) for it in events if isinstance(it, Clean)]
    assert verdicts == rows(edgeagent.clean(WIDE))
    assert {type(it) for it in events} == {Clean, Forecast, Alarm}


def test_a_dump_at_any_point_changes_nothing():
    engine, events = Engine(), []
    for start in range(0, len(FEED), 7):
        saved, engine = engine.dump(), Engine()
        events += engine.load(saved) + run(engine, FEED[start : start + 7])
    assert events == run(Engine(), FEED)


def test_the_deadline_is_the_first_moment_at_which_time_matters():
    engine = Engine({"capacity": {"expire_after": "off"}})
    assert engine.deadline() is None
    run(engine, FEED[:50])
    deadline = engine.deadline()
    assert engine.advance(deadline - 1) == engine.advance(0) == []
    assert [it.reason for it in engine.advance(deadline) if isinstance(it, Clean)] == ["stale"] * 4
    assert engine.deadline() is None


def test_with_the_hosts_clock_a_stray_time_is_no_silence():
    engine = Engine()
    run(engine, FEED[:50])
    events = engine.feed(2 * FEED[50][0], {"flow": 50.0}, now=FEED[50][0])
    assert {it.stream for it in events} == {"flow"}


def test_every_sample_that_a_pipeline_reads_is_answered():
    engine = Engine({"capacity": {"max_streams": 1}, "pipelines": [{"name": "p", "topic": "a/#"}]})
    events = engine.feed(0, {"a/1": None, "a/2": 1, "b": 1})
    assert [(it.stream, it.reason) for it in events if isinstance(it, Clean | Dropped)] == [
        ("a/1", "missing"),
        ("a/2", "stream_limit"),
    ]


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda engine: engine.feed(1.7e9, {"flow": 1}), "`ts` is 1700000000.0: give whole milliseconds"),
        (lambda engine: engine.advance(17 * 10**17), "`now` is"),
        (lambda engine: engine.feed(2 * 10**12, {"flow": 1, "level": "high"}), "'level' is 'high'"),
        (lambda engine: engine.feed(2 * 10**12, {3: 1}), "named 3"),
        (lambda engine: engine.feed(2 * 10**12, 1.5), "by stream"),
        (lambda engine: engine.load(engine.dump()[:-9]), "damaged"),
        (lambda engine: engine.load(zlib.compress(msgspec.msgpack.encode({"format": 99}))), "format 99.*upgrade"),
    ],
)
def test_a_mistake_is_refused_and_changes_nothing(call, said):
    engine = Engine()
    run(engine, FEED[:20])
    before = engine.dump()
    with pytest.raises(InputError, match=said):
        call(engine)
    assert engine.dump() == before


def test_a_dump_may_hold_the_daemons_models_of_the_first_release(tmp_path):
    folder = shutil.copytree(FIXTURES / "0.1.0", tmp_path / "state")
    with closing(sqlite3.connect(folder / "state.db")) as store:
        models = store.execute("SELECT pipeline, key, state FROM streams WHERE state NOT NULL").fetchall()
    engine = Engine(json.loads((folder / "continuation.jsonl").read_text().splitlines()[0])["config"])
    engine.load(zlib.compress(msgspec.msgpack.encode({"format": 2, "now": 0, "models": models})))
    saved = msgspec.msgpack.decode(zlib.decompress(engine.dump()))
    assert list(saved) == ["format", "now", "models"]
    assert [tuple(it[:2]) for it in saved["models"]] == [it[:2] for it in models] != []
