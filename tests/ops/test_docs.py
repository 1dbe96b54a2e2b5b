"""The manual names what the product has, and its links lead somewhere."""

import re

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from edgeagent.payloads.encode import KINDS
from tests.support.broker import Broker
from tests.support.daemon import Daemon, edgeagent
from tests.support.data import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
REFERENCE = (ROOT / "docs/reference/messages.md").read_text()


def test_the_reference_has_every_command():
    commands = re.findall(r"(?m)^  (\w+)  ", edgeagent("--help").stdout.partition("Commands:")[2])
    assert set(re.findall(r"(?m)^\| `edgeagent (\w+)", REFERENCE)) == set(commands)


def test_the_reference_has_every_topic():
    assert set(re.findall(r"(?m)^\| `edgeagent/(\w+)", REFERENCE)) == set(KINDS)


def test_the_reference_has_every_metric_and_reason(tmp_path):
    with Broker(tmp_path) as broker, Daemon(tmp_path, broker.url, "pipelines: [{name: a, topic: a}]") as daemon:
        page = daemon.get("/metrics")[1]
    assert set(re.findall(r"(?m)^\| `(edgeagent_\w+)", REFERENCE)) == set(re.findall(r"# TYPE (edgeagent_\w+)", page))
    [rejected] = (it for it in text_string_to_metric_families(page) if it.name == "edgeagent_messages_rejected")
    explained = REFERENCE + (ROOT / "docs/reference/payloads.md").read_text()
    assert [it.labels for it in rejected.samples if f"| `{it.labels['reason']}` |" not in explained] == []


def test_every_alert_is_explained():
    [group] = yaml.safe_load((ROOT / "monitoring/alerts.yml").read_text())["groups"]
    explained = re.findall(r"(?m)^\| `(Edgeagent\w+)", (ROOT / "docs/operate/monitoring.md").read_text())
    assert explained == [rule["alert"] for rule in group["rules"]]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    def exists(link):
        name, _, anchor = link.partition("#")
        path = page.parent / name if name else page
        if not (anchor and path.exists()):
            return path.exists()
        headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
        return anchor in {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    prose = re.sub(r"(?s)```.*?```", "", page.read_text())
    assert [link for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose) if not exists(link)] == []
