"""Gateways' messages through a real broker and the daemon."""

import json
import time

import msgspec

from edgeagent.config.schema import Config
from edgeagent.payloads.router import Router
from edgeagent.values.timestamps import parse_time
from tests.support.broker import Broker
from tests.support.daemon import Daemon
from tests.support.payloads import CASES, ZONE, T, readings, route


def test_every_case_gives_through_a_broker_what_the_router_makes_of_it(tmp_path):
    cases = {name: it for name, it in CASES.items() if "inputs" not in it.pipeline and "turns" not in name}
    pipelines = [{"name": name, "topic": f"{name}/#"} | it.pipeline for name, it in cases.items()]
    sent = [(f"{name}/{topic}", payload) for name, it in cases.items() for topic, payload in it.messages]
    via = Router(msgspec.convert({"timezone": ZONE, "pipelines": pipelines}, Config))
    expected = [it for topic, payload in sent for it in readings(route(payload, topic, via))]
    with Broker(tmp_path) as broker, Daemon(tmp_path, broker.url, {"timezone": ZONE, "pipelines": pipelines}):
        out = broker.subscriber("edgeagent/clean/#")
        start = time.time() * 1000 - 1
        for message in sent:
            broker.publish(*message)
        payloads = out.wait("#", len(expected))

    def source_time(clean):
        ts = parse_time(clean["ts"])
        return None if start <= ts <= time.time() * 1000 else ts

    found = zip(out.messages, payloads, strict=True)
    assert [(it.topic.split("/", 3)[3], source_time(clean), clean["raw"]) for it, clean in found] == expected


def test_the_broker_takes_a_topic_for_any_name(tmp_path):
    names = ["a.b c/d", "+#%", "\0\n\x85", "\uffff\ufdd0", "\ud800", "", "x" * 70_000, "/" * 500, "$SYS"]
    with Broker(tmp_path) as broker, Daemon(tmp_path, broker.url, "pipelines: [{name: p, topic: '#'}]"):
        out = broker.subscriber("edgeagent/clean/#")
        broker.publish("t", {name: at for at, name in enumerate(names)})
        assert [it["raw"] for it in out.wait("#", len(names))] == list(range(len(names)))
    assert [it.topic for it in out.messages[:2]] == ["edgeagent/clean/p/t/a.b c/d", "edgeagent/clean/p/t/%2B%23%25"]


def test_bare_outputs_and_uncertain_source_quality(tmp_path):
    config = "{output: {bare: true}, pipelines: [{name: p, topic: '#', format: siemens}]}"
    with Broker(tmp_path) as broker, Daemon(tmp_path, broker.url, config):
        out = broker.subscriber("edgeagent/bare/#")
        broker.publish("t", {"vals": [{"id": "a", "qc": qc, "ts": T - qc, "val": qc + 0.5} for qc in (3, 1, 0)]})
        assert out.wait("edgeagent/bare/quality/p/t/a", 3) == [192, 64, 0]
        assert out.payloads("edgeagent/bare/value/p/t/a") == [3.5, 1.5]
        assert out.wait("edgeagent/bare/alarm/p/t/a")[0] == 0


def test_what_is_left_out_is_counted_said_once_and_shown(tmp_path):
    with Broker(tmp_path) as broker, Daemon(tmp_path, broker.url, "pipelines: [{name: p, topic: '#'}]") as daemon:
        for count in range(20):
            broker.publish("plant/a", {"id": (17, 203)[count % 2], "t": 4.5, "on": True, "wave": [count] * 17})
        daemon.wait_metric("edgeagent_messages_rejected_total", 20, reason="long_list")
        assert daemon.metric("edgeagent_fields_skipped_total", reason="flag") == 20
        assert daemon.metric("edgeagent_warnings_total", reason="mixed") == 18
        notes = json.loads(daemon.get("/?view=streams")[1])["link"]["notes"]
    assert [(it["topic"], it["reason"], it["count"]) for it in notes] == [
        ("plant/a", "mixed", 18),
        ("plant/a", "long_list", 20),
        ("plant/a", "flag", 20),
    ]
    for note, setting in zip(notes, ("name_by: id", "max_list: 17", "kind: state"), strict=True):
        assert setting in note["message"]
        assert daemon.log.count(note["message"]) == 1
