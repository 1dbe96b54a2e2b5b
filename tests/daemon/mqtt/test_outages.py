"""The promise against real Mosquitto: kills, broker restarts, links that fail, and a full disk."""

import resource
import sys

import pytest

from benchmarks import crashes
from tests.support.broker import PATIENCE, Broker, needs_mosquitto, wait_until
from tests.support.daemon import Daemon
from tests.support.plant import FLOW, ONE, flows, unbroken
from tests.support.proxy import NO_V5, Proxy
from tests.support.site import Site

REJECTED = "edgeagent_messages_rejected_total"


@needs_mosquitto
def test_kills_under_load_lose_nothing_with_every_algorithm_witnesses_and_actions(tmp_path):
    found = crashes.run(tmp_path, kills=4, seed=1)
    assert (found.lost, found.different) == (0, 0)
    assert min(found.replayed, found.actions, found.witnessed) > 0


def test_it_starts_before_the_broker_and_outlives_one_without_persistence(tmp_path):
    with Broker(tmp_path) as broker:
        broker.kill()
        daemon = Daemon(tmp_path, broker.url, ONE)
        try:
            daemon.start(wait="/healthz").wait_log("connection refused")
            assert daemon.get("/readyz")[0] == 503
            assert daemon.metric("edgeagent_mqtt_connected") == 0
            for row in range(2):
                broker.start()
                daemon.wait(lambda: daemon.get("/readyz")[0] == 200)
                out = broker.subscriber("edgeagent/clean/#")
                broker.publisher().publish(*flows(row, row + 1)[0])
                assert out.wait("#")[-1]["seq"] == row + 1
                daemon.wait_idle()  # or the next broker would get this result too
                broker.kill()
                daemon.wait(lambda: daemon.get("/readyz")[0] == 503)
            daemon.stop()
        finally:
            daemon.kill()


def test_active_alarms_are_retained_again_by_a_broker_that_has_forgotten_them(site):
    with site.daemon({"pipelines": [FLOW | {"stale_after": "200ms"}]}) as daemon:
        site.send(flows(0, 1))
        alarm = site.out.wait("edgeagent/alarm/#", 2)[-1]
        daemon.wait_idle()  # so that nothing comes again merely for want of an ack
        site.kill()
        site.start()
        assert site.subscriber("edgeagent/alarm/#").wait("#")[0] == alarm
        assert alarm["reasons"] == ["stale"]


def test_a_broker_restart_under_load(mosquitto):
    with mosquitto.daemon():
        for start in (0, 400):
            mosquitto.send(flows(start, start + 400, "ab"))
            mosquitto.stop()
            mosquitto.start()
        mosquitto.assert_unbroken()


def test_a_window_of_redelivered_messages_is_recognised_after_a_kill(mosquitto, proxy):
    with mosquitto.daemon(url=proxy.url) as daemon:
        proxy.up.clear()  # neither acks nor results get through
        mosquitto.send(flows(0, 300))
        daemon.wait_metric("edgeagent_samples_total", 300)
        daemon.kill()
        proxy.cut()
        daemon.start()
        mosquitto.send(flows(300, 310))
        mosquitto.assert_unbroken()
        assert daemon.metric(REJECTED, reason="redelivered") == 300


def test_equal_values_without_a_time_count_once_each_across_a_cut(mosquitto, proxy):
    with mosquitto.daemon({"pipelines": [{"name": "bare", "topic": "bare"}]}, proxy.url) as daemon:
        proxy.up.clear()
        mosquitto.send([("bare", "1"), ("bare", "2")] * 20)
        daemon.wait_metric("edgeagent_samples_total", 40)
        proxy.down.clear()
        mosquitto.send([("bare", "1"), ("bare", "2")] * 5)  # sent, so marked DUP next time, but never received
        proxy.cut()
        mosquitto.send([("bare", "3")])
        wait_until(lambda: any(it["raw"] == 3 for it in mosquitto.out.payloads("edgeagent/clean/#")))
        raws = {it["seq"]: it["raw"] for it in mosquitto.out.payloads("edgeagent/clean/#")}
        assert list(raws.values()) == [1, 2] * 25 + [3]


def test_a_stalled_link_is_given_up_and_makes_no_stream_stale(mosquitto, proxy):
    # The stall lasts two keepalives. A hiccup of up to `clock.PATIENCE` counts as silence, so `stale_after` is longer.
    config = {"mqtt": {"keepalive": "3s"}, "pipelines": [FLOW | {"stale_after": "5s"}]}
    with mosquitto.daemon(config, proxy.url) as daemon:
        mosquitto.send(flows(0, 10))
        mosquitto.out.wait("edgeagent/clean/#", 10)
        proxy.up.clear()
        proxy.down.clear()
        mosquitto.send(flows(10, 20))
        daemon.wait_log("the broker does not answer")
        proxy.cut()
        cleans = wait_until(lambda: (its := mosquitto.out.payloads("edgeagent/clean/#")) and its[-1]["reason"] and its)
        assert (cleans[-1]["seq"], cleans[-1]["reason"]) == (21, "stale"), "only the true silence at the end counts"


def test_input_waits_with_the_broker_while_it_does_not_read(mosquitto, proxy):
    with mosquitto.daemon(url=proxy.url) as daemon:
        proxy.up.clear()
        mosquitto.send(flows(0, 2500))
        daemon.wait_metric("edgeagent_queue_messages", 1000, queue="out")
        assert daemon.metric("edgeagent_messages_received_total") <= 1000
        assert daemon.metric("edgeagent_queue_messages") < 3500
        proxy.up.set()
        mosquitto.assert_unbroken()


@needs_mosquitto
def test_a_broker_without_a_window_cannot_fill_the_memory(tmp_path):
    with (
        Site(tmp_path, "max_inflight_messages 0") as site,
        Proxy(site.port, no_v5="refuse") as proxy,
        site.daemon(url=proxy.url) as daemon,
    ):
        proxy.up.clear()
        site.send(flows(0, 600))
        daemon.wait_metric("edgeagent_queue_messages", 1000, queue="out")
        site.send([(topic, payload + b" " * 2_000_000) for topic, payload in flows(600, 625)])
        daemon.wait_metric("edgeagent_messages_received_total", 625)
        # A full outbox takes one more message at a moment of its choosing, which may leave room for one of these.
        for _ in range(3):
            site.source.publish("plant/flow/a", "x" * 2_000_000, qos=0)
        daemon.wait_metric(REJECTED, 1, reason="overload")
        proxy.up.set()
        site.assert_unbroken()
        assert "more came than the agent can hold" in daemon.log


def test_a_broker_that_answers_nothing_while_its_window_is_full(tmp_path):
    """The demo's broker is one."""
    with Site(tmp_path, embedded=True) as site, site.daemon() as daemon:
        site.send(flows(0, 1500))
        daemon.wait_metric("edgeagent_messages_published_total", len(unbroken(ONE, site.sent)))


@pytest.mark.parametrize("manner", NO_V5)
def test_it_falls_back_to_mqtt_3(mosquitto, manner):
    config = {"pipelines": [FLOW | {"topic": "#"}]}  # and 3.1.1 has no way to keep its own output from it
    with Proxy(mosquitto.port, no_v5=manner) as proxy, mosquitto.daemon(config, proxy.url) as daemon:
        mosquitto.send(flows(0, 100))
        daemon.restart()
        mosquitto.send(flows(100, 200))
        mosquitto.assert_unbroken(config)
        assert "MQTT 3.1.1, resumed session" in daemon.log
        assert daemon.metric("edgeagent_streams") == 1


def test_a_result_on_which_the_broker_hangs_up_does_not_block_the_rest(mosquitto, proxy):
    proxy.hang_up_on = b"clean/flow/plant/flow/x"
    with mosquitto.daemon(url=proxy.url) as daemon:
        mosquitto.send(flows(0, 3, "axb"))
        wait_until(lambda: {it["seq"] for it in mosquitto.out.payloads("edgeagent/clean/flow/+/+/b")} == {1, 2, 3})
        assert {it["seq"] for it in mosquitto.out.payloads("edgeagent/clean/flow/+/+/a")} == {1, 2, 3}
        assert daemon.metric("edgeagent_mqtt_refusals_total", operation="publish") == 3
        assert "refused a result on edgeagent/clean/flow/plant/flow/x" in daemon.log


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_full_disk_acknowledges_nothing_and_recovers_unaided(mosquitto):
    def room(size):  # no file may be written beyond this offset; the log stays below it
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    def fill(start):
        room(4096)  # the journal's header
        mosquitto.send(flows(start, start + 100))
        daemon.wait(lambda: daemon.metric("edgeagent_storage_ok") == 0)
        status, words = daemon.get("/readyz")
        assert (status, "cannot write" in words, daemon.get("/healthz")[0]) == (503, True, 200)

    with mosquitto.daemon() as daemon:
        for row in range(8):
            mosquitto.send(flows(row, row + 1))
            daemon.wait_metric("edgeagent_samples_total", row + 1)
        fill(8)
        assert daemon.metric("edgeagent_samples_total") == 8
        room(resource.RLIM_INFINITY)
        daemon.wait_metric("edgeagent_storage_ok", 1)
        mosquitto.assert_unbroken()
        fill(108)
        daemon.kill()  # had it acknowledged them, they would now be gone
        daemon.start()
        mosquitto.assert_unbroken()


def test_a_model_that_kills_the_process_cannot_do_so_at_every_start(mosquitto, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, resource\n"
        "from edgeagent.engine.engine import Engine\n"
        "resource.setrlimit(resource.RLIMIT_CORE, (0, 0))\n"
        "feed = Engine.feed\n"
        "Engine.feed = lambda self, name, it, now: os.abort() if it.value == 13 else feed(self, name, it, now)\n"
    )
    with mosquitto.daemon(env={"PYTHONPATH": str(tmp_path)}) as daemon:
        mosquitto.send([*flows(0, 5, "ab"), ("plant/flow/a", "13")])
        assert daemon.process.wait(PATIENCE) < 0
        assert daemon.start(wait=None).process.wait(PATIENCE) < 0
        daemon.start()
        mosquitto.send(flows(5, 6, "ab"))
        wait_until(lambda: 6 in [it["seq"] for it in mosquitto.out.payloads("edgeagent/clean/flow/+/+/b")])
        assert mosquitto.out.payloads("edgeagent/clean/flow/+/+/a")[-1]["seq"] == 1
        assert daemon.metric("edgeagent_model_faults_total", pipeline="flow") == 1
        assert "flow/plant/flow/a: reset after" in daemon.log
