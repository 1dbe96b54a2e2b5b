"""The recipes against the real programs, which `make recipes` installs into build/. All stay on loopback."""

import json
import os
import subprocess
import time
from contextlib import contextmanager

import pytest

from benchmarks.speed import nodered
from tests.support.broker import PATIENCE, Broker, wait_until
from tests.support.daemon import Daemon
from tests.support.data import ROOT


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as broker:
        yield broker


@contextmanager
def running(command, log):
    with log.open("ab") as out:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=out, stderr=out)
    try:
        yield process
    finally:
        process.terminate()
        process.wait(PATIENCE)
        print(log.read_text())


def send(broker, topic, *values):
    """One second apart and ending now, with a late value after them."""
    now = round(time.time() * 1000)
    for back, value in zip(range(len(values) - 1, -1, -1), values, strict=True):
        broker.publish(topic, {"ts": now - 1000 * back, "value": value})
    broker.publish(topic, {"ts": now - 2500, "value": 99.0})


@pytest.mark.parametrize("batch", [False, True])
def test_home_assistant(broker, tmp_path, batch):
    command = [ROOT / "build/home-assistant/bin/python", ROOT / "tests/recipes/hass.py", tmp_path, str(broker.port)]
    log, path = tmp_path / "hass.log", tmp_path / "states.json"
    flow, problem = "sensor.plant_inlet_plant_flow", "binary_sensor.plant_inlet_plant_flow_problem"
    tags = [
        {"match": "flow", "description": "Inlet", "unit": "m³/h"},
        {"match": "meter", "unit": "kWh", "kind": "total"},
    ]
    pipeline = {"name": "plant", "topic": "#", "batch": batch, "tags": tags, "stale_after": "off"}
    config = {"output": {"home_assistant": True}, "pipelines": [pipeline]}

    def states():
        return json.loads(path.read_text()) if path.exists() else {}

    def shows(entity, **wanted):
        wait_until(lambda: wanted.items() <= states().get(entity, {}).items(), lambda: f"{wanted} in {states()}", 30)

    with Daemon(tmp_path / "agent", broker.url, config) as daemon:
        with running(command, log):
            wait_until(path.exists, "Home Assistant to start", 60)
            send(broker, "plant/flow", *[1.5, 2.5, 3.5] * 4)
            for topic in ("plant/meter", "plant/{{ 7 * 7 }}", "plant/a b", "plant/a_b", "水位"):
                broker.publish(topic, 5000)
            shows("sensor.plant_shui_wei", state="5000.0")
            shows("sensor.plant_plant_7_7", friendly_name="plant plant/{{ 7 * 7 }}")
            shows("sensor.plant_plant_meter", state_class="total_increasing", device_class="energy")
            shows(flow, state="3.5", quality="learning", unit_of_measurement="m³/h", state_class="measurement")
            shows(problem, state="off", device_class="problem")
            assert len(states()) == 12
            daemon.kill()
            shows(flow, state="unavailable")
            daemon.start()
            shows(flow, state="3.5")
        with running(command, log):
            shows(flow, state="3.5")
            tags[0] |= {"description": "Feed", "stale_after": "1s"}
            daemon.reload(config)
            shows(flow, state="unknown", quality="bad", reason="stale", friendly_name="plant Feed (plant/flow)")
            shows(problem, state="on", reasons=["stale"])
            daemon.command("state", "reset", "plant", "plant/meter")
            wait_until(lambda: len(states()) == 10, "the meter to go", 30)
            daemon.reload(config | {"output": {}})
            wait_until(lambda: not states(), "all to go", 30)
    assert log.read_text() == ""


@pytest.mark.parametrize("batch", [False, True])
def test_node_red(broker, tmp_path, batch):
    command, flow = nodered.command(tmp_path, broker.port), json.loads((ROOT / "recipes/node-red.json").read_text())
    [server] = (it for it in flow if it["type"] == "mqtt-broker")
    server |= {"broker": "127.0.0.1", "port": broker.port}
    for node in [it for it in flow if it["type"] == "debug"]:  # each reports over MQTT instead
        code = f"return {{topic: 'seen/{node['name']}', payload: {{...msg}}}};"
        node |= {"type": "function", "func": code, "outputs": 1, "wires": [["report"]]}
    flow.append({"id": "report", "type": "mqtt out", "z": flow[0]["id"], "broker": server["id"], "qos": "1"})
    (tmp_path / "flows.json").write_text(json.dumps(flow))
    log, seen = tmp_path / "red.log", broker.subscriber("seen/#")
    pipeline = {"name": "works", "topic": "plant/#", "batch": batch, "stale_after": "2s"}
    config = {"output": {"retain": True}, "pipelines": [pipeline]}
    with running(command, log), Daemon(tmp_path / "agent", broker.url, config) as daemon:
        wait_until(lambda: "Connected to broker" in log.read_text(), "Node-RED to connect", 60)
        send(broker, "plant/a/flow %", *[1.5, 2.5, 3.5] * 4)
        [alarm] = seen.wait("seen/alarms", timeout=30)
        daemon.command("state", "reset", "works", "plant/a/flow %")  # its empty messages must upset nothing
        broker.publish("plant/b", 7)
        values = seen.wait("seen/values", 13, timeout=30)
    expected = [("plant/a/flow %", it) for it in [1.5, 2.5, 3.5] * 4] + [("plant/b", 7)]
    assert [(it["topic"], it["payload"]) for it in values] == expected
    assert {(it["pipeline"], it["quality"]) for it in values} == {("works", "learning")}
    assert (alarm["topic"], alarm["reasons"]) == ("plant/a/flow %", ["stale"])
    assert alarm["payload"].startswith("plant/a/flow %: ")
    assert "[error]" not in log.read_text()


def test_compose_takes_the_file_and_insists_on_passwords():
    program = ROOT / "build/compose/bin/docker-compose"
    command = [program, "--file", ROOT / "recipes/compose/compose.yaml", "--env-file", os.devnull, "config", "--quiet"]
    refused = subprocess.run(command, env={}, capture_output=True, text=True)
    assert refused.returncode
    assert "_PASSWORD" in refused.stderr
    taken = subprocess.run(command, env={"AGENT_PASSWORD": "a", "PLANT_PASSWORD": "b"}, capture_output=True, text=True)
    assert (taken.returncode, taken.stderr) == (0, "")
