"""An operator's day, against Mosquitto: the commands, HTTP and notifications."""

import csv
import json
import os
import signal
import time

import numpy as np
import pytest

from tests.support.broker import Broker, Client, wait_until
from tests.support.daemon import Daemon
from tests.support.endpoint import SECRET, Endpoint

TOKEN = "right-token"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
START = 1772438400
TAG_LIST = "Tag;Description;Unit;Max\nFT101;<b>x</b>;m3/h;500,5\nPT102;=1+1;bar;\nTT999;Nowhere;;\n"


def readings(values, first=0):
    return json.dumps([{"ts": START + 60 * row, "value": value} for row, value in enumerate(values, first)])


def noise(rows, seed=0):
    return np.random.default_rng(seed).normal(50, 1, rows).round(3).tolist()


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as started:
        yield started


def agent(folder, broker, pipeline=None, endpoint=None, **sections):
    (folder / "tags.csv").write_text(TAG_LIST)
    (folder / "http.token").write_text(f"{TOKEN}\n")
    config = {"pipelines": [{"name": "plant", "topic": "plant/#", "tags": "tags.csv", **(pipeline or {})}]}
    config |= {"http": {"token_file": "http.token"}} | sections
    if endpoint:
        config["notify"] = {"urls": ["${ALARM_URL}"], "delay": "1s"}
    return Daemon(folder, broker.url, config, env={"ALARM_URL": endpoint.url} if endpoint else {})


def listed(daemon, *arguments):
    return json.loads(daemon.command(*arguments, "--format", "json"))


def test_an_operators_day(broker, tmp_path):
    with Endpoint() as endpoint, agent(tmp_path, broker, {"stale_after": "off"}, endpoint) as daemon:
        out = Client(broker.port, ["edgeagent/alarm/#", "edgeagent/clean/#"])

        def published(name, **fields):
            topic = f"edgeagent/alarm/plant/plant/a/{name}"
            daemon.wait(lambda: fields.items() <= (out.payloads(topic) or [{}])[-1].items(), f"{name}: {fields}")

        assert daemon.command("notify") == "notify.urls[0] (json): sent\n"
        broker.publish("plant/a/LT103", readings(noise(300)))
        broker.publish("plant/a/FT101", readings([*noise(200, 1), *[50.5] * 100]))
        broker.publish("plant/a/PT102", readings([*noise(290, 2), *[None] * 10]))
        daemon.wait(lambda: len(endpoint.messages) == 3)
        assert "<b>x</b>, plant/a/FT101: Value has stayed at 50.5" in " ".join(endpoint.titles)

        # Which sensors need me?
        health = listed(daemon, "health")
        assert [(it["stream"][-5:], it["status"], it["description"], it["unit"]) for it in health] == [
            ("FT101", "failure", "<b>x</b>", "m3/h"),
            ("PT102", "failure", "=1+1", "bar"),
            ("LT103", "ok", None, None),
        ]
        assert health[0]["availability"] == pytest.approx(0.69, abs=0.03)
        assert [it["stream"] for it in json.loads(daemon.get("/api/v1/streams")[1])] == [it["stream"] for it in health]
        rows = list(csv.DictReader(daemon.command("health", "--format", "csv").splitlines()))
        assert [row["description"] for row in rows] == ["<b>x</b>", "'=1+1", ""]
        assert daemon.metric("edgeagent_health_streams", status="failure") == 2

        # One is seen to and one is put off, and a kill undoes neither.
        assert daemon.command("alarms", "ack", "plant", "plant/a/FT101") == "Acknowledged: 1 stream.\n"
        daemon.command("alarms", "shelve", "plant", "plant/a/PT102", "--for", "8h")
        daemon.kill()
        alarms = listed(daemon, "alarms")
        daemon.start()
        assert alarms == listed(daemon, "alarms") == json.loads(daemon.get("/api/v1/alarms")[1])
        assert [(it["active"], it["acknowledged"], bool(it["shelved_until"])) for it in alarms] == [
            (True, True, False),
            (False, False, True),
        ]
        published("FT101", active=True, acknowledged=True)
        published("PT102", active=False, shelved_until=alarms[1]["shelved_until"])

        # The flow really stood at 50.5.
        daemon.command("alarms", "real", "plant", "plant/a/FT101")
        published("FT101", active=False, incident=None)
        broker.publish("plant/a/FT101", readings([50.5] * 500, 300))
        assert {it["quality"] for it in out.wait("edgeagent/clean/plant/plant/a/FT101", 800)[-500:]} == {"good"}
        daemon.wait(lambda: "Ended: <b>x</b>" in endpoint.titles[-1])

        # A shelving runs out by the gateway's clock, with no value to move the stream's.
        body = {"pipeline": "plant", "stream": "plant/a/PT102", "for": "1s"}
        assert daemon.get("/api/v1/alarms/shelve", json.dumps(body).encode(), **BEARER)[0] == 200
        published("PT102", active=True, shelved_until=None)

        (tmp_path / "tags.csv").write_text(TAG_LIST + "LT103;Tank level;m;\n")
        daemon.reload()
        assert "Tank level [m]" in daemon.command("health")
        assert "Did you mean `plant/a/PT102`?" in daemon.command("alarms", "ack", "plant", "PT102", status=2)
        assert daemon.command("state", "reset", "plant", "plant/a/PT102") == "Reset 1 stream.\n"
        assert daemon.command("alarms") == "No alarms.\n"
        changes = [it["change"] for it in listed(daemon, "alarms", "--history")]
        assert changes == ["raised", "raised", "acknowledged", "shelved", "real", "shelved", "unshelved"]
        daemon.wait(lambda: len(endpoint.messages) == 5)
        assert [title.count("Ended") for title in endpoint.titles] == [0, 0, 0, 1, 1]
        daemon.stop()
        out.close()
    kept = b"".join(path.read_bytes() for path in daemon.state.iterdir()).decode(errors="replace") + daemon.log
    assert SECRET not in kept
    assert TOKEN not in kept


def test_twenty_tags_of_one_device_fall_silent(broker, tmp_path):
    with Endpoint() as endpoint, agent(tmp_path, broker, {"stale_after": "2s"}, endpoint) as daemon:
        sender = Client(broker.port, ["edgeagent/alarm/#"])

        def send():
            for number in range(20):
                sender.publish(f"plant/device/t{number}", "1")

        send()
        daemon.wait(lambda: endpoint.messages)
        alarms = listed(daemon, "alarms")
        assert (len(alarms), len({it["incident"] for it in alarms})) == (20, 1)
        assert daemon.metric("edgeagent_incidents_open") == 1
        daemon.wait_log("20 streams of plant/device have fallen silent together")
        daemon.restart()
        daemon.wait(lambda: send() or time.sleep(0.1) or len(endpoint.messages) > 1)
        sender.close()
    title = "20 streams of plant/device have fallen silent together"
    assert endpoint.titles == [f"agent: {title}", f"agent: Ended: {title}"]
    assert (
        "Check the device, its power and its network.\n- plant/device/t0: No value" in endpoint.messages[0]["message"]
    )


def test_a_dead_endpoint_delays_no_value_and_gets_its_message_after_a_kill(broker, tmp_path):
    with Endpoint() as endpoint, agent(tmp_path, broker, {"stale_after": "off"}, endpoint) as daemon:
        endpoint.status = 500
        endpoint.answering.clear()
        broker.publish("plant/a", readings([None] * 10))
        daemon.wait(lambda: endpoint.attempts)
        broker.publish("plant/b", "1")
        daemon.wait_metric("edgeagent_samples_total", 11)
        endpoint.answering.set()
        daemon.wait_metric("edgeagent_notifications_total", 2, result="failed")
        daemon.kill()
        endpoint.status = 200
        daemon.start()
        daemon.wait_metric("edgeagent_notifications_total", 1, result="sent")
        broker.stop()
        daemon.wait(lambda: len(endpoint.messages) == 2)
    assert endpoint.titles[0].startswith("agent: plant/a: Readings are missing")
    assert endpoint.titles[1] == f"agent: The broker {broker.url} is away"
    assert SECRET not in daemon.log


def test_without_the_token_no_request_changes_anything(broker, tmp_path):
    def ack(body=b'{"pipeline": "plant"}', **headers):
        return daemon.get("/api/v1/alarms/ack", body, **headers)[0]

    with agent(tmp_path, broker, {"stale_after": "off"}) as daemon:
        broker.publish("plant/a", readings([None] * 10))
        daemon.wait_metric("edgeagent_alarms_unacknowledged", 1)
        assert ack() == ack(Origin="http://elsewhere.test", Cookie=f"token={TOKEN}") == 401
        assert daemon.get(f"/api/v1/alarms/ack?pipeline=plant&token={TOKEN}")[0] == 405
        assert ack(Host="elsewhere.test", **BEARER) == daemon.get("/api/v1/alarms", Host="elsewhere.test")[0] == 403
        assert ack(b" " * 100_000, **BEARER) == 413
        for body in b"", b"[]", b"{}", b'{"pipeline": "plant", "strem": "a"}', b"\xff", b"[" * 4000:
            assert ack(body, **BEARER) == 400
        assert ack(b'{"pipeline": "plant", "stream": "absent"}', **BEARER) == 404
        for duration in "0s", "soon", "9999d", None:
            body = json.dumps({"pipeline": "plant", "for": duration}).encode()
            assert daemon.get("/api/v1/alarms/shelve", body, **BEARER)[0] == 400
        assert daemon.metric("edgeagent_alarms_unacknowledged") == 1
        assert ack(**BEARER) == 200
        assert daemon.metric("edgeagent_alarms_unacknowledged") == 0

        guesses = [ack(Authorization=f"Bearer guess-{number}") for number in range(30)]
        assert (guesses[:10], guesses[-1]) == ([401] * 10, 429)
        daemon.reload({"pipelines": [{"name": "plant", "topic": "plant/#"}]})
        assert ack(**BEARER) == 403
        assert "guess-" not in daemon.log


def test_the_commands_need_no_http_and_no_daemon_and_leave_nothing_behind(broker, tmp_path):
    daemon = agent(tmp_path, broker, {"stale_after": "off"}, http={"listen": "off"})
    try:
        daemon.start(wait=None).wait_log("connected to")
        out = Client(broker.port, ["edgeagent/alarm/#"])
        daemon.wait(lambda: broker.publish("plant/a", readings([None] * 10)) or listed(daemon, "alarms"))
        daemon.command("alarms", "shelve", "plant", "--for", "1h")
        assert not [path for path in daemon.state.iterdir() if path.name.startswith(("ask", "answer", "draft"))]

        os.kill(daemon.process.pid, signal.SIGSTOP)  # a view does without a daemon that hangs
        assert listed(daemon, "health")[0]["status"] == "check"
        daemon.kill()
        assert daemon.command("alarms", "unshelve", "plant") == "Unshelved: 1 stream.\n"
        daemon.start(wait=None)
        wait_until(lambda: [it["active"] for it in out.payloads("edgeagent/alarm/#")][-2:] == [False, True])
        out.close()
    finally:
        daemon.kill()
