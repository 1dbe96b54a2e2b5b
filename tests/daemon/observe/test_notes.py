"""What the daemon says of its input, and how little."""

import time

from edgeagent.daemon.observe.metrics import Metrics
from edgeagent.daemon.observe.notes import Notes
from edgeagent.daemon.processor import Processor
from edgeagent.payloads.readings import Note
from tests.support.payloads import config, route


def test_a_filter_that_brings_nothing_for_five_minutes_of_listening(caplog):
    processor = Processor(config({"topic": "plant/#"}, {"topic": "plnat/#"}, {"topic": "plant/a", "include": ["flw"]}))
    route({"flow": 1}, "plant/a", processor.router)
    notes, start = Notes(Metrics()), time.monotonic()
    notes.tend(start + 1000, processor, subscribed=False)
    notes.tend(start + 1299, processor, subscribed=True)
    assert notes.listed() == []

    for second in (1301, 1303):
        notes.tend(start + second, processor, subscribed=True)
    misspelt, narrow = notes.listed()
    assert (misspelt["topic"], misspelt["reason"]) == ("plnat/#", "idle")
    assert misspelt["message"].startswith("pipeline q: no message has matched")
    assert "`include`" in narrow["message"]
    assert [it.levelname for it in caplog.records] == ["WARNING"] * 2

    route("1", "plnat/a", processor.router)
    notes.tend(start + 1305, processor, subscribed=True)
    assert notes.listed() == [narrow]


def test_endless_different_notes_are_all_counted_in_a_short_list_and_log(caplog):
    caplog.set_level("INFO")
    metrics = Metrics()
    notes = Notes(metrics)
    for count in range(5000):
        notes.note("t", [Note("text", f"field {count}")])
        notes.reject(f"t/{count}", "malformed", "junk")
    assert (metrics.noted["text"], metrics.rejected["malformed"]) == (5000, 5000)
    assert (len(notes.listed()), sum(it["count"] for it in notes.listed())) == (42, 10_000)
    assert len(caplog.records) < 30


def test_a_note_goes_when_it_has_not_come_for_a_day():
    notes, start = Notes(Metrics()), time.monotonic()
    notes.note("t", [Note("text", "mended"), Note("text", "lasting")])
    for day in (1, 2):
        notes.note("t", [Note("text", "lasting")])
        notes.tend(start + day * 86_401, Processor(config()), subscribed=False)
    assert [it["message"] for it in notes.listed()] == ["lasting"]
