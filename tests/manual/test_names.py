"""Every public name is in the reference, and every name in the manual exists."""

import json
import re
import tomllib
from typing import get_args

import click
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from edgeagent.algorithms.base import Quality
from edgeagent.cli import _edgeagent
from edgeagent.config.wire import Format, Scheme
from edgeagent.daemon.desk import VERBS
from edgeagent.engine.events import Status
from edgeagent.payloads.encode import KINDS
from tests.support.broker import Broker
from tests.support.daemon import Daemon
from tests.support.data import ROOT
from tests.support.manual import PAGES, blocks, commands, first_cells, page

MANUAL = "\n".join(path.read_text() for path in PAGES)
SOURCE = "\n".join(path.read_text() for path in ROOT.glob("edgeagent/**/*.py"))


def family(command=_edgeagent, words=()):
    """Each command, by the words that call it."""
    found = {words: command}
    for name in command.list_commands(None) if isinstance(command, click.Group) else ():
        found |= family(command.get_command(None, name), (*words, name))
    return found


@pytest.fixture(scope="module")
def agent(tmp_path_factory):
    """One that has published each kind of message."""
    folder = tmp_path_factory.mktemp("agent")
    (folder / "token").write_text("0123456789abcdef0123456789abcdef")
    config = "{http: {token_file: token}, pipelines: [{name: p, topic: a, forecast_interval: 0}]}"
    with Broker(folder) as broker, Daemon(folder, broker.url, config) as daemon:
        daemon.out = broker.subscriber("edgeagent/#")
        broker.publish("a", [{"ts": 1772438400 + row, "value": row * 37 % 11 / 2} for row in range(100)])
        daemon.out.wait("edgeagent/clean/#", 100)
        daemon.wait_idle()
        yield daemon


def test_commands():
    listed = set()
    for cell in first_cells(page("reference/commands").partition("| exit status")[0]):
        name, verbs = re.match(r"edgeagent (\w+) ?([a-z\\|]*)", cell).groups()
        listed |= {(name,), *((name, verb) for verb in verbs.split("\\|") if verb)}
    assert listed == set(family()) - {()}


def test_options():
    known = {name for command in family().values() for it in command.params for name in it.opts if name[0] == "-"}
    assert set(first_cells(page("reference/commands", "Options"))) == known - {"--version"}
    assert set(re.findall(r"`(--[a-z-]+)", MANUAL)) <= known | {"--help"}


def test_command_lines():
    lines = {*commands(MANUAL), *re.findall(r"`((?:sudo )?edgeagent [^`|\[]+)`", MANUAL)}
    lines.remove("edgeagent journal")  # the first bytes of a file
    ours = [it.partition(">")[0].removeprefix("sudo ").split() for it in lines if re.match("(sudo )?edgeagent ", it)]
    assert len(ours) > 20
    for words in ours:
        called = max((it for it in family() if list(it) == words[1:][: len(it)]), key=len)
        command = family()[called]
        assert command.make_parser(click.Context(command)).parse_args(words[1 + len(called) :])[1] == [], words


def test_extras_and_variables():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    assert set(first_cells(page("reference/commands", "Extras"))) == extras.keys() - {"dev", "bench"}
    read = set(re.findall(r'environ\.get\("(\w+)"', SOURCE))
    protocol = {"JOURNAL_STREAM", "NOTIFY_SOCKET", "WATCHDOG_PID", "WATCHDOG_USEC"}  # between systemd and the agent
    assert set(first_cells(page("reference/commands", "The state folder"))) == read - protocol


def test_configuration_keys():
    """The page of keys is written from the code, so the others are held to it."""
    sections = re.findall(r"(?sm)^## `([\w.]+)`\n(.*?)(?=^## |\Z)", page("reference/configuration-keys"))
    known = {f"{section}.{key}" for section, table in sections for key in first_cells(table)}
    named = set(re.findall(r"`((?:mqtt|http|state|output|capacity|notify)\.[a-z_.]+)[`:]", MANUAL))
    files, rabbitmq = {"state.db", "state.copy.db", "http.token"}, {"mqtt.sparkplug"}
    assert len(named) > 20
    assert named - known - files - rabbitmq == set()


def test_words_of_settings_and_results():
    payloads = page("reference/payloads")
    assert set(first_cells(page("reference/payloads", "Formats"))) == {*get_args(Format), "format"} - {"json"}
    assert set(get_args(Scheme)) <= set(first_cells(payloads))
    assert set(get_args(Quality)) <= set(first_cells(page("reference/messages", "`clean`")))
    assert set(first_cells(page("reference/alarms", "Health"))) == {*get_args(Status), "status"}


def test_topics():
    assert set(re.findall(r"(?m)^\| `edgeagent/(\w+)", page("reference/messages"))) == set(KINDS)


@pytest.mark.parametrize("kind", ["clean", "forecast", "alarm", "model"])
def test_payload_fields(agent, kind):
    section, fields = page("reference/messages", f"`{kind}`"), agent.out.wait(f"edgeagent/{kind}/#")[-1].keys()
    if examples := blocks(section, "json"):
        assert json.loads(examples[0]).keys() == fields
    else:
        assert [it for it in fields if f"`{it}`" not in section] == []


def test_routes(agent):
    listed = set(first_cells(page("reference/http").partition("## Access")[0].replace("…/", "/api/v1/alarms/")))
    posts = {f"/api/v1/alarms/{verb}" for verb in VERBS}
    assert listed - posts == {"/", *re.findall(r'"(/[\w/]+)"', (ROOT / "edgeagent/daemon/routes.py").read_text())}
    assert [it for it in listed | posts if agent.get(it)[0] != (405 if it in posts else 200)] == []
    [stream] = json.loads(agent.get("/api/v1/streams")[1])
    assert [it for it in stream if f"`{it}`" not in page("reference/http")] == []


def test_metrics(agent):
    scraped = agent.get("/metrics")[1]
    served, listed = set(re.findall(r"# TYPE (edgeagent_\w+)", scraped)), first_cells(page("reference/metrics"))
    assert {it for it in listed if it.startswith("edgeagent_")} == served
    assert set(re.findall(r"`(edgeagent_\w+)", MANUAL)) <= served
    [rejected] = (it for it in text_string_to_metric_families(scraped) if it.name == "edgeagent_messages_rejected")
    assert {it.labels["reason"] for it in rejected.samples} <= {*listed, *first_cells(page("reference/payloads"))}


def test_alerts():
    [group] = yaml.safe_load((ROOT / "monitoring/alerts.yml").read_text())["groups"]
    assert first_cells(page("reference/metrics", "Alerts")) == [rule["alert"] for rule in group["rules"]]
