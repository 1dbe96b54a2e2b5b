import json

import numpy as np
from msgspec.structs import replace

from edgeagent.engine.events import Alarm, Clean, Dropped, Fitted, Forecast, Notice, Removed
from edgeagent.payloads.encode import Encoder
from tests.support.payloads import T, config

ISO = "2026-03-02T08:00:00.000Z"
CLEAN = Clean("p", "a/+", T, 5, 1042, 131.2, 412.0, "estimated", "spike", 131.2, 118.9, 143.5, 44.7)
FIELDS = {"ts": ISO, "run": 5, "seq": 1042, "value": 131.2, "raw": 412.0, "quality": "estimated", "reason": "spike"}
FIELDS |= {"expected": 131.2, "lower": 118.9, "upper": 143.5, "score": 44.7}
ALARM = Alarm("p", "a", T + 1, True, ("stuck",), T, "Stuck")
FORECAST = Forecast("p", "a", T, 250, [1.0], [0.5], [1.5])
FITTED = Fitted("p", "a", T, "ar", {"phi": np.array([0.5]), "sigma": np.float64("inf")}, "Calm")


def encode(events, *pipelines, topic="in/#1", **output):
    messages = Encoder(config(*pipelines, output=output)).encode(events, topic)
    return [(it.topic, json.loads(it.payload) if it.payload else None, it.retain) for it in messages]


def test_each_event_has_its_topic_and_payload():
    events = [CLEAN, FORECAST, ALARM, FITTED, Dropped("p", "a", "duplicate"), Notice("p", "a", "info", "x")]
    alarm = {"ts": "2026-03-02T08:00:00.001Z", "active": True, "reasons": ["stuck"], "since": ISO, "message": "Stuck"}
    alarm |= {"incident": None, "acknowledged": False, "shelved_until": None}
    model = {
        "ts": ISO,
        "algorithm": "ar",
        "kind": "measurement",
        "params": {"phi": [0.5], "sigma": None},
        "summary": "Calm",
        "witnesses": [],
    }
    assert encode(events) == [
        ("edgeagent/clean/p/a/%2B", FIELDS, False),
        ("edgeagent/forecast/p/a", {"ts": ISO, "period_s": 0.25, "value": [1], "lower": [0.5], "upper": [1.5]}, True),
        ("edgeagent/alarm/p/a", alarm, True),
        ("edgeagent/model/p/a", model, True),
    ]


def test_prefix_and_retain():
    assert encode([CLEAN], prefix="x/y", retain=True) == [("x/y/clean/p/a/%2B", FIELDS, True)]


def test_a_batch_holds_the_values_of_its_own_pipeline():
    events = [CLEAN, replace(CLEAN, pipeline="q"), replace(CLEAN, stream="b")]
    assert encode(events, {"batch": True}, {}) == [
        ("edgeagent/clean/q/a/%2B", FIELDS, False),
        ("edgeagent/batch/p/in/%231", {"samples": [{"stream": "a/+"} | FIELDS, {"stream": "b"} | FIELDS]}, False),
    ]


def test_a_value_that_no_message_caused_is_not_batched():
    assert encode([CLEAN], {"batch": True}, topic=None) == [("edgeagent/clean/p/a/%2B", FIELDS, False)]


def test_bare_outputs():
    clean = replace(CLEAN, stream="a")
    late = replace(clean, quality="suspect", reason="late")
    events = [clean, late, replace(clean, quality="bad", value=None), ALARM, replace(clean, quality="good", value=1.5)]
    bare = [it for it in encode(events, {"batch": True}, bare=True) if "/bare/" in it[0]]
    assert bare == [
        ("edgeagent/bare/quality/p/a", 64, False),
        ("edgeagent/bare/value/p/a", 131.2, False),
        ("edgeagent/bare/quality/p/a", 0, False),
        ("edgeagent/bare/alarm/p/a", 1, True),
        ("edgeagent/bare/quality/p/a", 192, False),
        ("edgeagent/bare/value/p/a", 1.5, False),
    ]


def test_removal_clears_exactly_what_was_retained():
    for output in ({}, {"retain": True}, {"bare": True}, {"bare": True, "retain": True}):
        sent = encode([replace(CLEAN, stream="a"), FORECAST, ALARM, FITTED], **output)
        cleared = encode([Removed("p", "a")], **output)
        assert sorted(cleared) == sorted((topic, None, True) for topic, _, retain in sent if retain)
