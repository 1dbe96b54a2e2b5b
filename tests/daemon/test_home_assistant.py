"""Home Assistant's discovery messages. tests/recipes/try_programs.py shows them to the real program."""

import json
import re

import msgspec
import pytest

from edgeagent.config.load import from_mapping
from edgeagent.daemon.batch import Batch, Message
from edgeagent.daemon.processor import Outcome, Processor
from edgeagent.daemon.storage.recovery import essence
from edgeagent.engine.actions import Action
from edgeagent.errors import UserError
from edgeagent.payloads.discover.survey import survey
from edgeagent.times import DAY
from tests.support.broker import wait_until
from tests.support.engine import START


def settings(output=None, mqtt=None, **pipeline):
    output = {"home_assistant": True} | (output or {})
    return {"mqtt": mqtt or {}, "output": output, "pipelines": [{"name": "plant", "topic": "#"} | pipeline]}


def retained(messages):
    """What a broker keeps of these, outside the agent's own prefix."""
    latest = {it.topic: it.payload for it in messages if "sensor/edgeagent/" in it.topic}
    return {topic: json.loads(payload) for topic, payload in latest.items() if payload}


def entities(messages):
    """By name: the discovery message, with the latest state under `state`."""
    kept = retained(messages)
    return {it["name"]: it | {"state": kept.get(it["state_topic"])} for it in kept.values() if "name" in it}


class Agent:
    def __init__(self, **given):
        self.processor, self.sent, self.now = Processor(from_mapping(settings(**given))), [], 0

    def run(self, *messages, **more):
        outcome = self.processor.run(Batch(0, 0, list(messages), **more))
        assert outcome.rejected == outcome.warnings == []
        self.sent += outcome.publications

    def send(self, topic, *values, at=None):
        for value in values:
            self.now += 1000
            payload = json.dumps({"ts": START + (at or self.now), "value": value}).encode()
            self.run(Message(topic, payload, START + self.now, self.now, False, 0, False))
        return self

    def reload(self, **given):
        self.processor.reconfigure(from_mapping(settings(**given)), outcome := Outcome())
        self.sent += outcome.publications

    def __getitem__(self, name):
        return entities(self.sent)[name]


@pytest.mark.parametrize("batch", [False, True])
def test_the_state_is_the_present_value(batch):
    agent = Agent(batch=batch).send("flow", *[1.5, 2.5, 3.5] * 4).send("flow", 9.0, at=9500)
    assert b'"late"' in agent.sent[-1].payload
    assert agent["flow"]["state"] == {"value": 3.5, "quality": "learning", "reason": None}
    assert agent["flow problem"]["state"]["active"] is False
    agent.run(tick=DAY)
    assert agent["flow"]["state"] == {"value": None, "quality": "bad", "reason": "stale"}
    assert agent["flow problem"]["state"]["active"] is True
    assert {it.retain for it in agent.sent if it.topic.startswith("homeassistant/")} == {True}
    assert sum(it.topic.endswith("/config") for it in agent.sent) == 2


def test_it_is_off_by_default_and_announces_what_exists_when_turned_on():
    agent = Agent(output={"home_assistant": False}).send("flow", 1.5)
    assert retained(agent.sent) == {}
    agent.reload()
    assert agent["flow"]["state"]["value"] == 1.5


def test_a_changed_tag_list_keeps_the_entity():
    agent = Agent().send("a/flow", 1.5)
    before = agent["a/flow"]["unique_id"]
    agent.reload(tags=[{"match": "flow", "description": "Inlet", "unit": "m³/h"}])
    assert (agent["Inlet (a/flow)"]["unique_id"], agent["Inlet (a/flow)"]["unit_of_measurement"]) == (before, "m³/h")
    assert all(it.payload for it in agent.sent)


@pytest.mark.parametrize(
    "end",
    [
        lambda agent: agent.run(action=Action("reset", 0)),
        lambda agent: agent.run(tick=100 * DAY),
        lambda agent: agent.reload(name="other"),
        lambda agent: agent.reload(tags=[{"match": "flow", "ignore": True}]),
        lambda agent: agent.reload(output={"home_assistant": False}),
        lambda agent: agent.reload(name="other", output={"home_assistant_prefix": "ha"}),
    ],
)
def test_nothing_stays_behind(end):
    agent = Agent().send("flow", 1.5)
    assert len(retained(agent.sent)) == 4
    end(agent)
    assert retained(agent.sent) == {}


@pytest.mark.parametrize(("key", "root"), [("home_assistant_prefix", "site/2/"), ("prefix", "homeassistant/")])
def test_a_new_prefix_moves_the_entities(key, root):
    agent = Agent().send("flow", 1.5)
    before = set(retained(agent.sent))
    agent.reload(output={key: "site/2"})
    assert [topic.startswith(root) and topic not in before for topic in retained(agent.sent)] == [True] * 4


def test_a_total_is_marked_once_it_is_known_and_hides_a_doubted_jump():
    agent = Agent(tags=[{"match": "meter", "unit": "kWh"}]).send("meter", 5000.0)
    assert agent["meter"]["state_class"] == "measurement"
    agent.send("meter", *(5001 + 3 * it + it * it % 7 / 4 for it in range(200)))
    assert (agent["meter"]["state_class"], agent["meter"]["device_class"]) == ("total_increasing", "energy")
    agent.send("meter", 71234.0)
    assert agent["meter"]["state"] == {"value": None, "quality": "suspect", "reason": "spike"}


def test_ids_are_valid_and_distinct_and_names_reach_no_template():
    names = ["a/b", "a_b", "a b", "A/b", "{{ 7 * 7 }}", "水位", "a\nb", "x" * 3000 + "1", "x" * 3000 + "2"]
    agents = [Agent(), Agent(name="north"), Agent(output={"prefix": "south"})]
    kept = retained(message for agent in agents for name in names for message in agent.send(name, 1.5).sent)
    assert all(re.fullmatch(r"homeassistant/\w+/\w+/\w+/\w+", topic, re.ASCII) for topic in kept)
    configs = [it for it in kept.values() if "name" in it]
    assert len(configs) == 2 * len({it["unique_id"] for it in configs}) == 2 * len(agents) * len(names)
    assert len({text for it in configs for key, text in it.items() if key.endswith("template")}) == 5


def test_no_agent_and_no_survey_takes_the_messages_for_signals():
    sent = Agent(output={"home_assistant_prefix": "site/ha"}).send("flow", 1.5).sent
    heard = [Message(it.topic, it.payload, START, 0, False, 0, False) for it in sent]
    other = Agent(output={"home_assistant": False})
    other.run(*heard)
    assert other.sent == []
    assert survey(heard, "#") == survey([], "#")


def test_the_saved_configuration_names_the_status_topic_and_no_secret():
    mqtt = {"client_id": "gate.1", "escape": ".", "username": "me", "password": "secret"}
    saved = essence(from_mapping(settings(mqtt=mqtt)))
    assert b"secret" not in msgspec.json.encode(saved)
    agent = Agent()
    agent.processor = Processor(saved)
    assert agent.send("flow", 1.5)["flow"]["availability_topic"] == "edgeagent/status/gate%2E1"


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"output": {"home_assistant_prefix": "ha/#"}}, "output.home_assistant_prefix: give a topic such as homea"),
        ({"mqtt": {"escape": "_"}}, "mqtt.escape: Home Assistant's discovery topics hold `_`"),
    ],
)
def test_mistakes(given, words):
    with pytest.raises(UserError, match=words):
        from_mapping(settings(**given))


def test_through_a_broker_from_learning_to_turning_it_off(mosquitto, tmp_path):
    rows = (f"{START + 1000 * it},{it * it % 11}\n" for it in range(20))
    (tmp_path / "old.csv").write_text("".join(["time,level\n", *rows]))
    daemon, seen = mosquitto.daemon(settings()), mosquitto.subscriber("homeassistant/#").messages

    def values():
        return {name: it["state"] and it["state"].get("value") for name, it in entities(seen[:]).items()}

    with daemon:
        mosquitto.publish("flow", 1.5)
        wait_until(lambda: values() == {"flow": 1.5, "flow problem": None}, "the first value")
        daemon.stop()
        daemon.command("learn", tmp_path / "old.csv")
        daemon.start()
        wait_until(lambda: len(retained(seen[:])) == 8, "the stream that was learned")
        assert (values()["flow"], values()["level"]) == (1.5, None)

        mosquitto.kill()  # and with it, all that was retained
        mosquitto.start()
        seen = mosquitto.subscriber("homeassistant/#").messages
        wait_until(lambda: len(retained(seen[:])) == 8, "the streams to be announced again")
        assert mosquitto.out.wait(entities(seen)["flow"]["availability_topic"])[0]["online"]
        assert daemon.metric("edgeagent_streams") == 2

        daemon.kill()
        daemon.configure(settings(output={"home_assistant": False}))
        daemon.start()
        wait_until(lambda: not retained(seen[:]), "the entities to go")
