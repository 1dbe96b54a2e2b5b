"""The rules and the dashboard, against real Prometheus scraping the real agent."""

import json
import re
import shutil
import subprocess
import urllib.parse
import urllib.request
from itertools import islice

import pytest
import yaml

from edgeagent.demo.plant import PERIOD, pipelines
from edgeagent.demo.script import play
from tests.support.broker import PATIENCE, Broker, free_port, wait_until
from tests.support.daemon import Daemon
from tests.support.data import ROOT
from tests.support.engine import START

pytestmark = pytest.mark.skipif(
    not (shutil.which("prometheus") and shutil.which("promtool")), reason="needs Prometheus"
)

FOLDER = ROOT / "monitoring"
RULES = [rule for group in yaml.safe_load((FOLDER / "alerts.yml").read_text())["groups"] for rule in group["rules"]]
DASHBOARD = json.loads((FOLDER / "dashboard.json").read_text())
QUERIES = [(panel["title"], target["expr"]) for panel in DASHBOARD["panels"] for target in panel.get("targets", [])]
CHOSEN = {"instance": ".*", "pipeline": ".*", "stream": "butane", "__rate_interval": "5m"}


def promtool(*arguments, text=None):
    result = subprocess.run(["promtool", *arguments], input=text, cwd=FOLDER, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


class Prometheus:
    def __init__(self, port):
        self.port = port
        self.moment = ""  # of the queries; empty for now

    def get(self, route, **query):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        url = f"http://127.0.0.1:{self.port}/api/v1/{route}?{urllib.parse.urlencode(query)}"
        with opener.open(url, timeout=PATIENCE) as response:
            return json.load(response)["data"]

    def query(self, expression):
        """With the dashboard's variables filled in, as Grafana would."""
        expression = re.sub(r"\$(\w+)", lambda name: CHOSEN[name[1]], expression)
        return self.get("query", query=expression, time=self.moment)["result"]


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    """The agent with a drift pipeline that has learned, and a stream that is in alarm."""
    folder = tmp_path_factory.mktemp("monitoring")
    column = next(pipeline for pipeline in pipelines() if pipeline["algorithm"] == "drift") | {"stale_after": "off"}
    config = {"pipelines": [column, {"name": "dead", "topic": "dead/#", "stale_after": "1s"}]}
    with Broker(folder) as broker, Daemon(folder, broker.url, config) as daemon:
        publisher = broker.publisher()
        publisher.publish('dead/a "quoted" \\ name', 1)
        for moment in islice(play("column"), 200):
            publisher.publish("plant/column", {"ts": START + moment.row * PERIOD, **moment.readings})
        daemon.wait_metric("edgeagent_messages_received_total", 201)
        daemon.wait_metric("edgeagent_alarms_active", 1, pipeline="dead")
        daemon.wait_idle()
        yield daemon


@pytest.fixture(scope="module")
def prometheus(plant):
    """It runs on the shipped files, with only the port and the intervals changed."""
    settings = yaml.safe_load((FOLDER / "prometheus.yml").read_text()) | {"global": {"evaluation_interval": "1s"}}
    settings["scrape_configs"][0] |= {
        "scrape_interval": "1s",
        "static_configs": [{"targets": [f"127.0.0.1:{plant.port}"]}],
    }
    (plant.folder / "prometheus.yml").write_text(yaml.safe_dump(settings))
    shutil.copy(FOLDER / "alerts.yml", plant.folder)
    server = Prometheus(free_port())
    flags = [
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=tsdb",
        f"--web.listen-address=127.0.0.1:{server.port}",
    ]
    log = plant.folder / "prometheus.log"
    with log.open("w") as file, subprocess.Popen(["prometheus", *flags], cwd=plant.folder, stderr=file) as process:
        try:
            wait_until(lambda: "Server is ready" in log.read_text(), lambda: f"Prometheus\n{log.read_text()}")
            wait_until(lambda: server.query("count_over_time(edgeagent_ready[5m]) >= 2"), "two scrapes")
            # A scrape that takes over its second makes every series vanish, so look at the moment of a good one.
            server.moment = server.query("edgeagent_ready[5m]")[0]["values"][-1][0]
            yield server
        finally:
            process.kill()


def test_every_alert_has_a_case_and_passes_it():
    promtool("check", "config", "prometheus.yml")
    promtool("test", "rules", "alerts.test.yml")
    cases = yaml.safe_load((FOLDER / "alerts.test.yml").read_text())["tests"]
    fired = {check["alertname"] for case in cases for check in case["alert_rule_test"] if check.get("exp_alerts")}
    assert fired == {rule["alert"] for rule in RULES}


def test_the_metrics_follow_the_conventions(plant):
    status, page = plant.get("/metrics")
    assert status == 200
    promtool("check", "metrics", text=page)


@pytest.mark.parametrize(("title", "expression"), QUERIES, ids=[title for title, _ in QUERIES])
def test_every_panel_has_data(prometheus, title, expression):
    assert prometheus.query(expression), title


def test_every_variable_has_choices(prometheus):
    choices = {}
    for variable in DASHBOARD["templating"]["list"]:
        if variable["type"] == "query":
            selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
            choices[variable["name"]] = {series["metric"][label] for series in prometheus.query(selector)}
    assert len(choices["instance"]) == 1
    assert choices["pipeline"] == {"column", "dead"}
    assert choices["stream"] == {"tray", "reflux", "butane", 'dead/a "quoted" \\ name'}


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule["alert"])
def test_every_rule_reads_series_that_exist(prometheus, rule):
    """A rule on a misspelt name or label is valid, and never fires."""
    selectors = re.findall(r"\b(?:edgeagent_\w+|process_\w+|up)\b(?:\{.*?\})?", rule["expr"])
    assert selectors
    assert [selector for selector in selectors if not prometheus.query(selector)] == []


def test_only_the_dead_sensor_is_about_to_alert(prometheus):
    def rules():
        return prometheus.get("rules")["groups"][0]["rules"]

    def soon():
        """Two rules look back further than this agent has run, and wait an hour for that very reason."""
        return {rule["name"] for rule in rules() if rule["alerts"] and rule["duration"] < 3600}

    # After a slow scrape, the agent counts as down until the next one.
    wait_until(
        lambda: soon() == {"EdgeagentBadSensors", "EdgeagentSensorsFailed"}, lambda: f"those alerts alone, not {soon()}"
    )
    assert [rule["health"] for rule in rules()] == ["ok"] * len(RULES)
