"""One suite for every broker: Mosquitto and NATS always, and RabbitMQ and Aedes under `make brokers`."""

import csv
import json
import time
from collections import Counter

import pytest

from edgeagent.times import format_time
from tests.support.broker import MOSQUITTO, wait_until
from tests.support.other_brokers import CHOSEN, NATS, SITES
from tests.support.plant import FLOW, ONE, flows
from tests.support.proxy import Proxy

REJECTED = "edgeagent_messages_rejected_total"


def opened(name, folder, *settings):
    if not {"mosquitto": MOSQUITTO, "nats": NATS}.get(name, True):
        pytest.skip(f"needs {name}")
    return SITES[name](folder, *settings)


@pytest.fixture(params=CHOSEN)
def site(request, tmp_path):
    with opened(request.param, tmp_path) as site:
        site.name = request.param
        yield site


def cleans(site, count, stream="a"):
    """The stream's distinct results, once that many times have one."""

    def found():
        payloads = dict.fromkeys(it.payload for it in site.out.matching(f"edgeagent/clean/flow/plant/flow/{stream}"))
        results = [json.loads(it) for it in payloads]
        return len({it["ts"] for it in results}) >= count and results

    return wait_until(found, f"{count} results")


def test_values_equal_those_of_replay_across_a_restart(site, tmp_path):
    with site.daemon() as daemon:
        site.send(flows(0, 1000))
        cleans(site, 1000)
        daemon.stop()
        site.send(flows(1000, 2000))
        daemon.start()
        live = cleans(site, 2000)
        rows = [json.loads(payload) for _, payload in site.sent]
        (tmp_path / "in.csv").write_text("ts,a\n" + "".join(f"{format_time(it['ts'])},{it['value']}\n" for it in rows))
        daemon.configure({"pipelines": [FLOW | {"column": "a"}]})
        daemon.command("replay", tmp_path / "in.csv", "--out", tmp_path / "out.csv")
    with (tmp_path / "out.csv").open() as file:
        replayed = [(it["quality"], float(it["value"]), it["expected"]) for it in csv.DictReader(file)]
    assert [(it["quality"], it["value"], str(it["expected"] or "")) for it in live] == replayed


def test_a_stop_under_load_leaves_nothing_to_come_again(site):
    with site.daemon() as daemon:
        site.send(flows(0, 600))
        daemon.restart()
        site.send(flows(600, 610))
        site.assert_unbroken()
        assert daemon.metric(REJECTED, reason="redelivered") == 0


def test_a_kill_brings_the_will_and_no_value_twice(site):
    with Proxy(site.port) as proxy, site.daemon(url=proxy.url) as daemon:
        site.out.wait("edgeagent/status/agent")
        proxy.up.clear()  # so that it has stored messages whose acks are lost
        site.send(flows(0, 300))
        daemon.wait_metric("edgeagent_samples_total", 10)
        daemon.kill()
        proxy.cut()
        assert site.out.wait("edgeagent/status/agent", 2)[1] == {"online": False}
        daemon.start()
        site.send(flows(300, 320))
        daemon.wait_metric(REJECTED, 10, reason="redelivered")
        cleans(site, 320)
        daemon.wait_metric("edgeagent_messages_received_total", 320)
        daemon.wait_idle()
        assert set(Counter(it["ts"] for it in cleans(site, 320)).values()) == {1}
        if site.name in ("mosquitto", "rabbitmq"):  # the others let new messages overtake
            site.assert_unbroken()


@pytest.mark.parametrize("escape", ["", " ."])
def test_awkward_names_hold_up_no_others(site, escape):
    names = ["Flow rate", "Line1.Temp", "a+b#", "Größe", "plain"]
    with site.daemon({"mqtt": {"escape": escape}, "pipelines": [FLOW | {"topic": "plant/flow"}]}) as daemon:
        started = time.monotonic()
        site.send([("plant/flow", {"ts": json.loads(it)["ts"]} | dict.fromkeys(names, 1)) for _, it in flows(0, 3)])
        cleans(site, 3, "plain")
        assert time.monotonic() - started < 30
        cleans(site, 3, "Größe")
        cleans(site, 3, "a%2Bb%23")
        if escape:
            cleans(site, 3, "Flow%20rate")
            cleans(site, 3, "Line1%2ETemp")
        elif site.name == "nats":
            assert "plant/flow/Flow rate: the connection was closed each time" in daemon.log
            assert 'set mqtt.escape: " "' in daemon.log
            assert "another client" not in daemon.log
        else:
            cleans(site, 3, "Flow rate")


def test_a_dot_in_a_filter_is_read_or_explained(site):
    config = {"pipelines": [FLOW | {"topic": "plant/10.0.0.5/flow"}, FLOW | {"name": "other"}]}
    with site.daemon(config) if site.name != "nats" else site.daemon(ONE) as daemon:
        if site.name == "nats":
            daemon.reload(config)
            daemon.wait_log("refused the subscription to plant/10.0.0.5/flow")
            site.send(flows(0, 1))
            site.out.wait("edgeagent/clean/other/#")
            return
        site.send([("plant/10.0.0.5/flow", "1")])
        if site.name == "rabbitmq":
            daemon.wait_log("write `topic: plant/10/0/0/5/flow`")
            assert daemon.metric(REJECTED, reason="unmatched") == 1
        else:
            assert site.out.wait("edgeagent/clean/flow/#")[0]["raw"] == 1


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"mqtt": {"client_id": "edgeagent-gw.plant"}}, "the id `edgeagent-gw.plant`; set mqtt.client_id"),
        ({"output": {"sparkplug": {"group": "works", "node": "agent"}}}, "takes no `.` in a topic"),
    ],
)
def test_what_nats_refuses_is_named(tmp_path, settings, words):
    with opened("nats", tmp_path) as site:
        daemon = site.daemon(ONE | settings)
        try:
            daemon.start(wait="/healthz").wait_log(words)
            assert daemon.get("/readyz")[0] == 503
        finally:
            daemon.kill()
