"""The daemon with Eclipse's Sparkplug client on the other side, as an edge node and as a host."""

import random
import subprocess

import pytest

from tests.support.broker import Broker, needs_mosquitto, wait_until
from tests.support.daemon import Daemon
from tests.support.payloads import T
from tests.support.sparkplug import Eclipse, needs_node

pytestmark = needs_node

READING = "pipelines: [{name: p, topic: spBv1.0/works/#, format: sparkplug, gaps: hold, rebirth: 1m}]"
NUMBERS = {"Int8": -1, "Int16": -300, "Int32": -12, "Int64": -(2**40), "UInt8": 255, "UInt16": 65535}
NUMBERS |= {"UInt32": 2**32 - 1, "UInt64": 2**53, "Float": 41.75, "Double": 41.7}


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as broker:
        yield broker


def births(node, ts):
    rebirth = {"name": "Node Control/Rebirth", "type": "Boolean", "value": False}
    node.call(
        "publishNodeBirth", {"timestamp": ts, "metrics": [rebirth, {"name": "volts", "type": "Double", "value": 24}]}
    )
    metrics = [{"name": kind, "alias": at, "type": kind, "value": 1} for at, kind in enumerate(NUMBERS)]
    node.call("publishDeviceBirth", "pump", {"timestamp": ts, "metrics": metrics})


def data(node, ts, **options):
    metrics = [{"alias": at, "type": kind, "value": value} for at, (kind, value) in enumerate(NUMBERS.items())]
    node.call("publishDeviceData", "pump", {"timestamp": ts, "metrics": metrics}, options)


def test_reading_from_a_late_join_to_a_death(tmp_path, broker):
    out, plant = broker.subscriber("edgeagent/#"), broker.subscriber("spBv1.0/#")
    with Eclipse(broker.url, "works", "plc") as node:
        births(node, T)
        wait_until(lambda: len(plant.messages) == 2)
        with Daemon(tmp_path, broker.url, READING) as daemon:
            data(node, T + 1000)
            data(node, T + 2000)
            [request] = node.wait("ncmd")
            assert [(it["name"], it["value"]) for it in request["metrics"]] == [("Node Control/Rebirth", True)]
            births(node, T + 3000)
            out.wait("edgeagent/clean/#", 11)
            assert daemon.metric("edgeagent_messages_rejected_total", reason="no_birth") == 2

            daemon.restart()
            data(node, T + 4000, compress=True, algorithm="GZIP")
            for kind, value in NUMBERS.items():
                born, later = out.wait(f"edgeagent/clean/p/works/plc/pump/{kind}", 2)
                assert (born["raw"], later["raw"], later["ts"]) == (1, value, "2026-03-02T08:00:04.000Z")

            stale = {
                "name": "volts",
                "type": "Double",
                "value": 23,
                "properties": {"Quality": {"type": "Int32", "value": 500}},
            }
            node.call("publishNodeData", {"timestamp": T + 5000, "metrics": [stale]})
            assert [it["raw"] for it in out.wait("edgeagent/clean/p/works/plc/volts", 2)] == [24, None]

            assert len(node.heard("ncmd")) == 1
            node.kill()  # the broker sends its will
            last = out.wait("edgeagent/clean/p/works/plc/pump/Int32", 3)[-1]
            assert (last["value"], last["quality"], last["reason"]) == (None, "bad", "stale")


def publishing(**settings):
    node = {"group": "works", "node": "agent"} | settings
    pipeline = {"name": "p", "topic": "plant/#", "forecast_interval": "0s", "limits": {"max": 100}}
    return {"output": {"sparkplug": node}, "pipelines": [pipeline]}


@pytest.fixture
def host(broker):
    with Eclipse(broker.url, "scada", "host") as host:
        for kind in ("NBIRTH", "NDEATH", "DBIRTH", "DDATA"):
            host.call("listen", f"spBv1.0/works/{kind}/#")
        host.wait("subscribed", count=4)
        yield host


def tags(message):
    return {it["name"]: it["value"] for it in message["metrics"]}


def history(host, tag):
    return [it["value"] for message in host.heard("message") for it in message["metrics"] if it["name"] == tag]


def test_a_host_discovers_the_tags_and_follows_the_node_s_sessions(tmp_path, broker, host):
    noise = random.Random(1)
    values = [50 + noise.gauss(0, 1) for _ in range(300)] + [999] * 60
    out = broker.subscriber("edgeagent/#")
    with Daemon(tmp_path, broker.url, publishing()) as daemon:
        [birth] = host.wait("message", "NBIRTH")
        assert (birth["seq"], tags(birth)) == (0, {"bdSeq": 0, "Node Control/Rebirth": False})

        broker.publish("plant/flow", [{"ts": T + 1000 * at, "value": value} for at, value in enumerate(values)])
        cleaned = [it["value"] for it in out.wait("edgeagent/clean/#", len(values))]
        wait_until(lambda: len(history(host, "plant/flow/value")) == len(values))
        assert history(host, "plant/flow/value") == cleaned
        [device] = host.heard("message", "spBv1.0/works/DBIRTH/agent/p")
        assert {it["name"].removeprefix("plant/flow/"): it["type"] for it in device["metrics"]} == {
            "value": "Double",
            "quality": "Int32",
            "forecast": "Double",
            "alarm": "Boolean",
        }
        assert history(host, "plant/flow/quality")[0] == 192
        assert 64 in history(host, "plant/flow/quality")
        wait_until(lambda: history(host, "plant/flow/alarm") == [False, True])
        assert out.wait("edgeagent/forecast/#")[0]["value"][0] in history(host, "plant/flow/forecast")

        rebirth = {"name": "Node Control/Rebirth", "type": "Boolean", "value": True}
        host.call("command", "spBv1.0/works/NCMD/agent", {"timestamp": T, "metrics": [rebirth]})
        assert tags(host.wait("message", "DBIRTH", 2)[-1])["plant/flow/value"] == cleaned[-1]
        assert set(history(host, "bdSeq")) == {0}

        daemon.restart()
        assert tags(host.wait("message", "DBIRTH", 3)[-1])["plant/flow/alarm"] is True
        daemon.kill()
        assert [tags(it) for it in host.wait("message", "NDEATH", 2)] == [{"bdSeq": 0}, {"bdSeq": 1}]
        assert tags(host.heard("message", "NBIRTH")[-1])["bdSeq"] == 1

    seq = None
    for message in host.heard("message"):
        seq = 0 if "NBIRTH" in message["topic"] else None if "NDEATH" in message["topic"] else (seq + 1) % 256
        assert message.get("seq") == seq


def test_the_node_is_online_only_while_its_primary_host_is(tmp_path, broker, host):
    def state(online, timestamp):
        broker.publish("spBv1.0/STATE/scada", {"online": online, "timestamp": timestamp}, retain=True)

    state(False, 5)
    out = broker.subscriber("edgeagent/clean/#")
    with Daemon(tmp_path, broker.url, publishing(primary_host="scada")) as daemon:
        daemon.wait_log("waits for its primary host")
        broker.publish("plant/flow", 1)
        out.wait("#")
        assert host.heard("message") == []

        state(True, 10)
        assert tags(host.wait("message", "DBIRTH")[0])["plant/flow/value"] == 1
        state(False, 5)  # the will of the host's earlier connection
        broker.publish("plant/flow", 2)
        host.wait("message", "DDATA")
        assert host.heard("message", "NDEATH") == []

        state(False, 10)
        host.wait("message", "NDEATH")
        daemon.wait_log("waits for its primary host", 2)
        state(True, 7)  # overtaken by the will
        daemon.wait_log("is older than the one before")
        assert (set(history(host, "bdSeq")), daemon.get("/readyz")[0]) == ({0}, 200)
        state(True, 20)
        wait_until(lambda: history(host, "bdSeq")[-2:] == [0, 1])
        assert [it["topic"].split("/")[2] for it in host.heard("message", "works/N")][-2:] == ["NDEATH", "NBIRTH"]


def test_the_node_is_born_again_after_a_broker_restart(tmp_path, broker, host):
    with Daemon(tmp_path, broker.url, publishing()) as daemon:
        host.wait("message", "NBIRTH")
        broker.kill()
        daemon.wait_log("Sparkplug node: the connection to the broker was lost")
        broker.start()
        daemon.wait_log("Sparkplug node works/agent is online", 2)
        host.wait("birth", count=2)
        host.call("listen", "spBv1.0/works/NDEATH/agent")
        host.wait("subscribed", count=5)
        daemon.stop()
        assert tags(host.wait("message", "NDEATH")[-1]) == {"bdSeq": 1}


@pytest.mark.parametrize("gaps", ["hold", "skip"])
def test_a_node_that_comes_back_ends_the_alarm_of_a_steady_tag(tmp_path, broker, gaps):
    def birth(node, ts):
        level = {"name": "level", "type": "Double", "value": 4, "timestamp": T}
        node.call("publishNodeBirth", {"timestamp": ts, "metrics": [level]})

    out = broker.subscriber("edgeagent/#")
    with Daemon(tmp_path, broker.url, READING.replace("hold", gaps)):
        with Eclipse(broker.url, "works", "plc") as node:
            birth(node, T + 1000)
            out.wait("edgeagent/clean/#")
        out.wait("edgeagent/clean/#", 2)
        with Eclipse(broker.url, "works", "plc") as node:
            birth(node, T + 9000)
            cleaned = out.wait("edgeagent/clean/#", 3)[:3]
            assert [it["active"] for it in out.wait("edgeagent/alarm/#", 3)] == [False, True, False]
    assert [it["value"] for it in cleaned] == [4, None, 4]
    assert cleaned[-1]["ts"] == "2026-03-02T08:00:09.000Z"


def test_names_for_ignition(tmp_path, broker, host):
    with Daemon(tmp_path, broker.url, publishing()) as daemon:
        broker.publish("plant/a", {"Line1.Flow": 1, "A&B=5%": 2})
        daemon.wait_log("`output.sparkplug.names: ignition` mends them")
        wait_until(lambda: history(host, "plant/a/Line1.Flow/value") == [1])
        daemon.reload(publishing(names="ignition"))
        wait_until(lambda: history(host, "plant/a/Line1:Flow/value") == [1])
        assert history(host, "plant/a/A_B_5_ (a62b40)/value") == [2]


@needs_mosquitto
@pytest.mark.parametrize(("limit", "sign"), [("max_packet_size", "hung up on"), ("message_size_limit", "dropped")])
def test_a_birth_too_large_for_the_broker(tmp_path, limit, sign):
    with Broker(tmp_path, f"{limit} 4000") as broker, Daemon(tmp_path, broker.url, publishing()) as daemon:
        assert daemon.metric("edgeagent_sparkplug_online") == 1
        broker.publish("plant/a", {f"tag{at}": at for at in range(60)})
        daemon.wait(lambda: f"the broker {sign} the birth" in daemon.get("/readyz")[1])
        daemon.wait(lambda: broker.log.count("as agent-sparkplug") >= 2)
        assert (daemon.get("/readyz")[0], daemon.metric("edgeagent_sparkplug_online")) == (503, 0)

        smaller = publishing()
        smaller["pipelines"][0] |= {"name": "q", "include": ["tag1"]}
        daemon.reload(smaller)
        daemon.wait(lambda: daemon.get("/readyz")[0] == 200)
        assert daemon.log.count(f"the broker {sign} the birth") == 1


@needs_mosquitto
def test_a_reload_gives_the_node_a_changed_password(tmp_path):
    users = tmp_path / "users"

    def allow(password):
        users.unlink(missing_ok=True)
        subprocess.run(["mosquitto_passwd", "-b", "-c", users, "agent", password], check=True)

    allow("old")
    (tmp_path / "secret").write_text("old")
    config = publishing() | {"mqtt": {"username": "agent", "password_file": "secret"}}
    with Broker(tmp_path, f"password_file {users}") as broker, Daemon(tmp_path, broker.url, config) as daemon:
        broker.kill()
        allow("new")
        broker.start()
        daemon.wait_log("Sparkplug node: the broker refused its connection")
        assert (daemon.get("/readyz")[0], daemon.metric("edgeagent_sparkplug_online")) == (503, 0)
        (tmp_path / "secret").write_text("new")
        daemon.reload()
        daemon.wait(lambda: daemon.get("/readyz")[0] == 200)
        assert daemon.metric("edgeagent_sparkplug_online") == 1
