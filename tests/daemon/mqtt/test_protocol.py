"""What MQTT 5 lets a broker say. Where Mosquitto cannot be made to say it, a proxy changes its packets."""

import subprocess

from tests.support.broker import needs_mosquitto, wait_until
from tests.support.plant import FLOW, ONE, distinct, flows, unbroken
from tests.support.site import Site

pytestmark = needs_mosquitto
REFUSALS = "edgeagent_mqtt_refusals_total"


def refuse(proxy, code_for):
    """`code_for` gets each result's topic. Those that it has a code for go astray, and have that in their PUBACK."""
    codes = {}

    def from_agent(packet):
        if packet[0] >> 4 == 3 and b"edgeagent/status" not in packet:
            start = packet.index(b"edgeagent/")
            end = start + int.from_bytes(packet[start - 2 : start])
            if code := code_for(packet[start:end].decode()):
                codes[packet[end : end + 2]] = code
                return packet.replace(b"edgeagent/", b"elsewhere/", 1)
        return packet

    def from_broker(packet):
        code = packet[0] == 0x40 and codes.pop(packet[2:4], None)
        return b"\x40\x03" + packet[2:4] + bytes([code]) if code else packet

    proxy.from_agent, proxy.from_broker = from_agent, from_broker


def offer(proxy, properties):
    """Put these in place of CONNACK's own."""
    tail = bytes([0, len(properties)]) + properties
    proxy.from_broker = lambda it: bytes([0x20, 1 + len(tail), it[2]]) + tail if it[0] == 0x20 else it


def on(results, stream):
    return [it for it in distinct(results) if it[0] == f"edgeagent/clean/flow/plant/flow/{stream}"]


def test_an_odd_property_blocks_nothing(mosquitto):
    with mosquitto.daemon() as daemon:
        [(topic, payload)] = mosquitto.sent = flows(0, 1)
        command = f"mosquitto_pub -h 127.0.0.1 -p {mosquitto.port} -V 5 -q 1 -t {topic} -D publish user-property"
        subprocess.run([*command.split(), "unit", "\ufeffbar", "-m", payload], check=True)
        mosquitto.send(flows(1, 20))
        mosquitto.assert_unbroken()
        assert daemon.metric("edgeagent_mqtt_connections_total") == 1


def test_results_that_are_put_off_come_later_and_in_order(mosquitto, proxy):
    codes = [0x97, 0, 0x80, 0, 0, 0x83, 0x97, 0x91] * 3
    refuse(proxy, lambda topic: codes.pop() if codes and "/clean/" in topic else 0)
    with mosquitto.daemon(url=proxy.url) as daemon:
        mosquitto.send(flows(0, 30, "ab"))
        daemon.wait_metric("edgeagent_messages_published_total", len(expected := unbroken(ONE, mosquitto.sent)))
        mosquitto.stop_and_collect(daemon)
        assert set(distinct(mosquitto.out.messages)) == set(expected)
        for stream in "ab":  # by their last coming
            assert on(mosquitto.out.messages[::-1], stream) == on(expected, stream)[::-1]
        assert "refused a result" not in daemon.log


def test_a_result_that_is_put_off_for_ever_gives_way_and_a_final_refusal_is_dropped(mosquitto, proxy):
    codes = {"w": 0x97, "x": 0x87, "y": 0x90, "z": 0x99}
    refuse(proxy, lambda topic: "/clean/" in topic and codes.get(topic[-1]))
    with mosquitto.daemon(url=proxy.url) as daemon:
        mosquitto.send(flows(0, 2, "wxyza"))
        mosquitto.out.wait("edgeagent/clean/flow/plant/flow/a", 2)
        daemon.wait_metric(REFUSALS, 6, operation="publish")
        assert daemon.metric(REFUSALS, operation="publish") == 6
        mosquitto.send(flows(2, 2200, "w") + flows(2, 3))
        mosquitto.out.wait("edgeagent/clean/flow/plant/flow/a", 3)
        assert daemon.metric(REFUSALS, operation="publish") >= 1000


def test_a_broker_with_neither_retained_messages_nor_qos_1(tmp_path):
    config = {"pipelines": [FLOW | {"stale_after": "500ms"}]}
    with Site(tmp_path, "retain_available false\nmax_qos 0") as site, site.daemon(config) as daemon:
        for message in flows(0, 300):
            site.source.publish(*message, qos=0)
        wait_until(lambda: len({it["seq"] for it in site.out.payloads("edgeagent/clean/#") if it["raw"]}) == 300)
        wait_until(lambda: site.out.payloads("edgeagent/alarm/#")[-1]["reasons"] == ["stale"])
        site.stop_and_collect(daemon)
        assert ("retains no messages" in daemon.log, "allows only QoS 0" in daemon.log) == (True, True)


def test_a_short_session_a_small_window_and_no_wildcards(mosquitto, proxy):
    offer(proxy, b"\x11\x00\x00\x0e\x10" + b"\x21\x00\x01" + b"\x28\x00")
    config = {"pipelines": [FLOW | {"topic": "plant/flow/a"}, {"name": "wild", "topic": "wild/+"}]}
    daemon = mosquitto.daemon(config, proxy.url)
    try:
        daemon.start(wait="/healthz").wait_log("refused the subscription to wild/+: it allows no wildcards")
        assert "keeps the session for only 1 h" in daemon.log
        mosquitto.out.wait("edgeagent/status/agent")
        mosquitto.send(flows(0, 20))
        mosquitto.assert_unbroken(config)
    finally:
        daemon.kill()


def test_a_topic_with_too_many_levels_is_left_out(mosquitto, proxy):
    def from_agent(packet):
        return b"\xc0\x00" if b"/deep/er" in packet else packet  # a ping, whose answer becomes the DISCONNECT

    proxy.from_agent = from_agent
    proxy.from_broker = lambda packet: b"\xe0\x02\x90\x00" if packet == b"\xd0\x00" else packet
    with mosquitto.daemon({"pipelines": [FLOW | {"topic": "plant/#"}]}, proxy.url) as daemon:
        mosquitto.send(flows(0, 3, ["deep/er", "a"]))
        wait_until(lambda: len(on(mosquitto.out.messages[:], "a")) == 3)
        daemon.wait_log("flow/deep/er: the broker ended the connection: Topic name invalid")
        daemon.wait_metric(REFUSALS, 3, operation="publish")


def test_a_filter_on_which_the_broker_hangs_up_stops_no_other(mosquitto, proxy):
    proxy.hang_up_on = b"forbidden"
    config = {"pipelines": [{"name": "first", "topic": "forbidden"}, FLOW]}
    daemon = mosquitto.daemon(config, proxy.url)
    try:
        daemon.start(wait="/healthz").wait_log("refused the subscription to forbidden")
        mosquitto.out.wait("edgeagent/status/agent")
        wait_until(lambda: mosquitto.out.payloads("edgeagent/status/agent")[-1]["online"])
        mosquitto.send(flows(0, 3))
        mosquitto.assert_unbroken(config)
    finally:
        daemon.kill()


def test_a_message_that_no_pipeline_wants_is_counted(mosquitto):
    overlapping = {"pipelines": [{"name": "a", "topic": "a/+/x"}, {"name": "b", "topic": "a/b/+"}]}
    with mosquitto.daemon(overlapping) as daemon:
        mosquitto.send([("a/c/y", "1")])
        daemon.wait_log("rejected a message on a/c/y (unmatched)")
        assert daemon.metric("edgeagent_messages_rejected_total", reason="unmatched") == 1


def test_a_broker_that_keeps_ending_the_connection_for_its_own_reasons_costs_no_result(mosquitto, proxy):
    codes = [0x8B, 0x97]
    proxy.from_agent = lambda packet: b"\xc0\x00" if codes and b"/clean/" in packet else packet
    proxy.from_broker = lambda it: bytes([0xE0, 2, codes.pop(), 0]) if it == b"\xd0\x00" and codes else it
    with mosquitto.daemon(url=proxy.url) as daemon:
        mosquitto.send(flows(0, 1))
        daemon.wait_log("the broker ended the connection: Quota exceeded (raise the broker's limit)")
        assert mosquitto.out.wait("edgeagent/clean/#")[0]["seq"] == 1
        assert "the broker ended the connection: Server shutting down" in daemon.log


def test_a_broker_that_tells_of_retained_messages_only_by_disconnecting(mosquitto, proxy):
    proxy.from_agent = lambda packet: b"\xc0\x00" if packet[0] == 0x33 else packet
    proxy.from_broker = lambda packet: b"\xe0\x01\x9a" if packet == b"\xd0\x00" else packet
    with mosquitto.daemon(url=proxy.url) as daemon:
        mosquitto.send(flows(0, 1))
        assert mosquitto.out.wait("edgeagent/clean/#")[0]["seq"] == 1
        assert "retains no messages" in daemon.log


def test_a_subscription_that_the_broker_will_not_end_stops_nothing(mosquitto, proxy):
    old = [{"name": name, "topic": name} for name in ("old1", "old2")]
    proxy.from_broker = lambda it: it[:-1] + b"\x87" if it[0] == 0xB0 else it
    with mosquitto.daemon({"pipelines": old}, proxy.url):
        pass
    proxy.hang_up_on = b"old1"
    with mosquitto.daemon(url=proxy.url) as daemon:
        daemon.wait_log("did not end the subscription to old1: the connection was closed")
        daemon.wait_log("did not end the subscription to old2: Not authorized")
        mosquitto.send(flows(0, 3))
        mosquitto.assert_unbroken()
