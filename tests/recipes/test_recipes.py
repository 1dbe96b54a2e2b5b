"""The topics, fields, keys and flags that the recipes use are those of the product."""

import getpass
import json
import os
import re
import subprocess
import sys
import tomllib

import pytest
import yaml

from edgeagent.cli import run
from edgeagent.config.load import from_mapping
from edgeagent.daemon.batch import Batch, Message
from edgeagent.daemon.processor import Processor
from edgeagent.payloads.topics import matches
from tests.support.broker import MOSQUITTO, Broker, needs_mosquitto
from tests.support.daemon import Daemon
from tests.support.data import ROOT
from tests.support.engine import START

RECIPES = ROOT / "recipes"
CONTAINERFILE = (ROOT / "Containerfile").read_text()
SERVICES = yaml.safe_load((RECIPES / "compose/compose.yaml").read_text())["services"]
PASSWORDS = {"AGENT_PASSWORD": "one: $two%s", "PLANT_PASSWORD": "three"}


def published(pattern):
    """The topic and payload of the one message that this filter gets, for one reading."""
    pipelines = [{"name": "works", "topic": "plant/#", "batch": "batch" in pattern}]
    batch = Batch(0, 0, [Message("plant/a/flow", b"1.5", START, 0, False, 0, False)])
    [it] = (
        it
        for it in Processor(from_mapping({"pipelines": pipelines})).run(batch).publications
        if matches(pattern, it.topic)
    )
    return it.topic, json.loads(it.payload)


def instruction(name):
    """The arguments of the Containerfile's line that starts so."""
    return json.loads(re.search(rf"(?m)^{name} [^[]*(\[.*)", CONTAINERFILE)[1])


def test_the_flow_reads_fields_that_are_published():
    nodes = {it["id"]: it for it in json.loads((RECIPES / "node-red.json").read_text())}
    assert {it["type"] for it in nodes.values()} == {"tab", "mqtt-broker", "mqtt in", "function", "debug"}
    for source in (it for it in nodes.values() if it["type"] == "mqtt in"):
        payload, code = published(source["topic"])[1], nodes[source["wires"][0][0]]["func"]
        fields = set(re.findall(r"\b(?:it|alarm)\.(\w+)", code))
        assert fields
        assert fields <= {"stream", *payload.get("samples", [payload])[0]}


@pytest.mark.parametrize("place", [0, 1])
def test_telegraf_finds_the_time_and_the_names(place):
    settings = tomllib.loads((RECIPES / "telegraf.conf").read_text())
    source = settings["inputs"]["mqtt_consumer"][place]
    topic, payload = published(*source["topics"])
    [record] = payload[source["json_query"]] if "json_query" in source else [payload]
    assert record[source["json_time_key"]] == "2026-01-05T00:00:00.000Z"
    assert {key for key, value in record.items() if isinstance(value, str)} | {"reason"} == {
        source["json_time_key"], *source["json_string_fields"], *source.get("tag_keys", ())
    }  # fmt: skip
    tags = {key: record[key] for key in source.get("tag_keys", ())}
    for rule in settings["processors"]["regex"][0]["tags"]:
        if found := re.match(rule["pattern"], topic):
            tags[rule["result_key"]] = found[1]
    assert tags == {"pipeline": "works", "stream": "plant/a/flow"}


def test_the_build_gets_all_that_the_wheel_needs():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    shared = project["tool"]["hatch"]["build"]["targets"]["wheel"]["shared-data"]
    let_in = set(re.findall(r"(?m)^!(.*)", (ROOT / ".dockerignore").read_text()))
    assert let_in == {"pyproject.toml", "edgeagent", project["project"]["readme"], *shared}
    assert re.search(r"ARG EXTRAS=(\w+)", CONTAINERFILE)[1] in project["project"]["optional-dependencies"]


def test_the_image_runs_the_file_that_compose_mounts():
    verb, flag, path = instruction("CMD")
    assert (instruction("ENTRYPOINT"), verb) == (["edgeagent"], "run")
    assert any(flag in it.opts for it in run.command.params)
    mounts = {it.split(":")[1]: it.split(":")[0] for it in SERVICES["edgeagent"]["volumes"]}
    folder, _, name = path.rpartition("/")
    assert (RECIPES / "compose" / mounts[folder] / name).exists()
    assert mounts[re.search(r"STATE_DIRECTORY=(\S+)", CONTAINERFILE)[1]] == "state"


class ComposedBroker(Broker):
    """Started by the compose file's command, with its folders in one of the test's and its port on loopback."""

    def command(self):
        def moved(text):
            return text.replace("/mosquitto/", f"{self.folder}/")

        service = SERVICES["mosquitto"]
        (self.folder / "data").mkdir()
        for source, target, _ in (it.split(":") for it in service["volumes"] if it.startswith(".")):
            path, text = self.folder / target.removeprefix("/mosquitto/"), (RECIPES / "compose" / source).read_text()
            path.parent.mkdir(parents=True, exist_ok=True)
            local = f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1"
            path.write_text(moved(text).replace("listener 1883", local))
        variables = PASSWORDS | {"PATH": f"{os.environ['PATH']}:{MOSQUITTO.rpartition('/')[0]}"}
        words = (moved(it).replace("$$", "$") for it in service["command"])
        return ["env", *(f"{name}={value}" for name, value in variables.items()), *words]


@needs_mosquitto
def test_the_composed_pair_works_and_wants_a_login(tmp_path):
    config = yaml.safe_load((RECIPES / "compose/agent/edgeagent.yaml").read_text())
    assert config.pop("http") == {"listen": ":9883"}
    assert config["mqtt"].pop("url") == "mqtt://mosquitto:1883"
    with ComposedBroker(tmp_path) as broker, Daemon(tmp_path, broker.url, config, env=PASSWORDS) as daemon:
        plant = broker.subscriber("edgeagent/#", username="plant", password=PASSWORDS["PLANT_PASSWORD"])
        plant.publish("plant/a", 1.5)
        assert plant.wait("edgeagent/clean/#")[0]["value"] == 1.5
        anonymous = ["mosquitto_pub", "-h", "127.0.0.1", "-p", str(broker.port), "-t", "plant/a", "-m", "1"]
        assert "not authorised" in subprocess.run(anonymous, capture_output=True, text=True).stderr
        check = [sys.executable, *(it.replace("9883", str(daemon.port)) for it in instruction("HEALTHCHECK")[1:])]
        assert subprocess.run(check).returncode == 0
        daemon.stop()
        assert subprocess.run(check, capture_output=True).returncode == 1
