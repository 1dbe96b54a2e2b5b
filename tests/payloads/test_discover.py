import signal
import subprocess
from contextlib import closing

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from edgeagent.config.daemon import Mqtt
from edgeagent.config.load import load
from edgeagent.daemon.mqtt.client import Connector
from edgeagent.daemon.mqtt.discover import Overhearer
from edgeagent.payloads.discover.filters import cover
from edgeagent.payloads.router import Router
from tests.support.broker import PATIENCE, Broker, free_port, needs_mosquitto, wait_until
from tests.support.daemon import EDGEAGENT, Daemon, edgeagent
from tests.support.discover import discover as printed
from tests.support.discover import overheard
from tests.support.payloads import CASES, T
from tests.support.sparkplug import field, metric, payload

KEPWARE = CASES["kepware"].messages[0][1]
BIRTH = ("spBv1.0/works/NBIRTH/plc", payload(metric("flow", alias=1, type=10, double=41.7), ts=T, seq=0))


def discover(tmp_path, heard, within="#"):
    """The printed text, and the streams that it then reads, with nothing rejected."""
    text, config = printed(tmp_path, heard, within)
    router = Router(config)
    routed = [router.route(*message) for message in overheard(heard)]
    assert [it.rejected for it in routed if it.rejected] == []
    return text, [sample.stream for it in routed for _, sample in it.samples]


def plant():
    """30 devices with a dozen kinds of measurement among them, and all that devices send beside those."""
    kinds = ["flow", "level", "temp", "rh", "co2", "amps", "volts", "kw", "rpm", "ph", "bar", "lux"]
    for turn in range(3):
        for device in range(30):
            root = f"plant/hall{device % 3}/dev{device}"
            for kind in (kinds[(device + at) % 12] for at in range(4)):
                yield f"{root}/{kind}", {"value": 4.5 + turn, "unit": "°C"} if kind == "temp" else 4.5 + turn
            yield f"{root}/heartbeat", [turn, {"n": turn, "rssi": -60}, b"alive"][device % 3]
            yield from [
                (f"{root}/running", True),
                (f"{root}/seen", T // 1000 + turn),
                (f"{root}/serial", 450 + device),
            ]
            yield from [(f"{root}/status", {"state": "fine"}), (f"{root}/photo", b"\xff\xd8\0\1")]


def test_a_plant_under_one_root_is_one_short_pipeline(tmp_path):
    text, streams = discover(tmp_path, list(plant()))
    assert len(set(streams)) == 120
    assert text.partition("pipelines:\n")[2].splitlines()[:13] == [
        "  - name: plant",
        "    topic: plant/#",
        "    tags:",
        '      - {match: "*/temp", unit: "°C"}',
        '      - {match: "*/heartbeat", ignore: true}  # a heartbeat or a clock',
        '      - {match: "*/heartbeat/*", ignore: true}  # a heartbeat or a clock',
        '      - {match: "*/seen", ignore: true}  # a heartbeat or a clock',
        '      - {match: "*/serial", ignore: true}  # an identifier',
        '      - {match: "*/photo", ignore: true}  # binary data',
        '      - {match: "*/state", ignore: true}  # text',
        '      - {match: "*/unit", ignore: true}  # text',
        '      - {match: "*/running", ignore: true}  # two states; `kind: state` in place of `ignore` reads it',
        "    # 120 streams:",
    ]
    assert text.count("\n") < 35


def test_a_gateway_among_the_devices_costs_one_more_pipeline(tmp_path):
    text, streams = discover(tmp_path, [*plant(), ("plant/hall1/gw", KEPWARE), BIRTH])
    assert [it["topic"] for it in yaml.safe_load(text)["pipelines"]] == ["plant/#", "plant/hall1/gw", "spBv1.0/works/#"]
    assert len(set(streams)) == 123


def test_devices_with_a_root_each_share_a_pipeline(tmp_path):
    heard = [(f"dev{at}/" + "sensor/" * (at % 2) + "temp", at) for at in range(30)]
    text, streams = discover(tmp_path, [*heard, BIRTH])
    assert (text.count("- name:"), len(streams)) == (2, 31)


def test_every_case_at_once_is_read_as_each_is_alone(tmp_path):
    cases = [[(f"site/{name}/{topic}", it) for topic, it in case.messages] for name, case in CASES.items()]

    def streams(heard):
        router = Router(printed(tmp_path, heard)[1])
        return [sample.stream for message in overheard(heard) for _, sample in router.route(*message).samples]

    assert streams([it for heard in cases for it in heard]) == [it for heard in cases for it in streams(heard)]


def test_units_of_sparkplug_and_homie(tmp_path):
    unit = field(9, field(1, "engUnit") + field(2, field(1, 12) + field(8, "m³/h")))
    birth = field(2, field(1, "flow") + field(4, 3) + field(10, 7) + unit)
    heard = [(BIRTH[0], birth), ("homie/a/temp", 4), ("homie/a/temp/$unit", "°C".encode())]
    text, _ = discover(tmp_path, heard)
    assert '{match: "*/flow", unit: "m³/h"}' in text
    assert '{match: "*/temp", unit: "°C"}' in text
    assert "timezone: UTC" in text


def test_a_name_that_no_file_can_hold_gets_no_row(tmp_path):
    assert discover(tmp_path, [("t", {"a": 1, "b\0": True, "c\0.time": T, "aUnit": "\0"})])[1] == ["t/a", "t/c\0.time"]


def test_what_a_mapping_passes_over_is_said(tmp_path):
    text, _ = discover(tmp_path, [("t", {"rssi": -60, "rows": [{"name": "a", "value": 1}]})])
    assert "a pipeline without the mapping would read 'rssi'" in text


def test_rates_and_what_was_left_out(tmp_path):
    heard = [("p/a/flow", 1), ("p/a/state", "on"), ("p/b/flow", {"ts": T, "value": 2}), ("p/a/flow", 1.5)]
    heard += [("p/b/flow", {"ts": T + 900_000, "value": 3}), ("edgeagent/clean/x/y", {"value": 1})]
    text, _ = discover(tmp_path, heard)
    assert text.partition("pipelines:\n")[2] == (
        "  - name: p-flow\n"
        "    topic: p/+/flow\n"
        "    # 2 streams:\n"
        "    #   p/a/flow  every 3 s       last 1.5\n"
        "    #   p/b/flow  every 15 min    last 3\n"
        "\n"
        "# Left out:\n"
        "#   p/a/state: two states; `kind: state` in place of `ignore` reads it\n"
    )


@pytest.mark.parametrize(
    ("messages", "expected"),
    [
        ([{"data": [{"tagName": "a", "val": 1, "t": T}]}], ["t/a"]),
        ([[{"name": "a", "value": 1}, {"name": "b", "value": 2}]], ["t/a", "t/b"]),
        ([{"tag": "a", "value": 1}, {"tag": "b", "value": 2}], ["t/a", "t/b"]),
        ([{"name": "a", "value": 1}, {"name": "a", "value": 2}], ["t", "t"]),
        ([{"id": "x1", "value": 1}, {"id": "x2", "value": 2}], ["t", "t"]),
    ],
)
def test_records_of_an_unknown_vendor_get_a_mapping(tmp_path, messages, expected):
    assert discover(tmp_path, [("t", it) for it in messages])[1] == expected


@pytest.mark.parametrize("topic", ["off", "010", "a: b/${HOME}", "'a\"\\", "*a/&b", "a\u2028b/°C", "-", "/", "$x/y"])
def test_outside_text_stays_text(tmp_path, topic):
    key = "k\npipelines: []\u2028\x85"
    assert discover(tmp_path, [(topic, {key: 1})], "$x/#" if topic == "$x/y" else "#")[1] == [f"{topic}/{key}"]


@settings(max_examples=40)
@given(
    st.dictionaries(
        st.lists(st.sampled_from("abc"), min_size=1, max_size=4).map("/".join),
        st.sampled_from([b"1", b"m x=1", b"text", b'{"values": [{"id": "y", "v": 1}]}']),
        min_size=1,
    ).filter(lambda it: set(it.values()) != {b"text"})
)
def test_each_readable_topic_is_read_once(tmp_path_factory, heard):
    router = Router(printed(tmp_path_factory.getbasetemp(), heard.items())[1])
    counts = [len(router.route(*message).samples) for message in overheard(heard.items())]
    assert counts == [int(payload != b"text") for payload in heard.values()]


def test_filters_are_no_wider_than_what_was_listened_to():
    assert [it for it, _ in cover({"p/a/x": 1, "p/b/x": 1, "q/a/x": 2}, "+/+/x")] == ["p/+/x", "q/a/x"]


def test_what_it_prints_runs_and_it_publishes_nothing(tmp_path):
    with Broker(tmp_path) as broker:
        everything = broker.subscriber("#")
        sent = [BIRTH, ("iotgateway", KEPWARE), ("plant/a", "41.7")]
        for topic, data in sent:
            broker.publish(topic, data, retain=True)
        found = edgeagent("discover", "--url", broker.url, "--duration", "1s")
        assert found.returncode == 0, found.stderr
        assert "Found 4 streams in 3 messages" in found.stderr
        broker.publish("end", "")
        wait_until(lambda: everything.matching("end"))
        assert [it.topic for it in everything.messages] == [*(topic for topic, _ in sent), "end"]
        assert yaml.safe_load(found.stdout)["mqtt"] == {"url": broker.url}
        with Daemon(tmp_path, broker.url, found.stdout):
            raws = [it["raw"] for it in everything.wait("edgeagent/clean/#", 5)]
        assert sorted(raws, key=str) == [41.7, 41.7, 41.7, 41.9, None]


def test_what_is_still_unread_when_the_time_is_up_counts_too(tmp_path):
    with Broker(tmp_path) as broker:
        for number in range(50):
            broker.publish(f"plant/{number}", "1", retain=True)
        with closing(Overhearer(Connector(Mqtt(broker.url), tmp_path), ["#"])) as ear:
            ear.connect()
            ear.listen(1e-9, lambda _: None)
    assert (len(ear.messages), ear.cut_short) == (50, None)


@needs_mosquitto
def test_a_password_is_used_and_never_printed(tmp_path):
    subprocess.run(["mosquitto_passwd", "-c", "-b", tmp_path / "users", "ann", "s3cret"], check=True, timeout=PATIENCE)
    with Broker(tmp_path, f"password_file {tmp_path / 'users'}") as broker:
        broker.publish("plant/a", "1", retain=True)
        found, refused = (
            edgeagent("discover", "--url", broker.url.replace("//", f"//ann:{password}@"), "--duration", "500ms")
            for password in ("s3cret", "s3cret2")
        )
    assert (found.returncode, refused.returncode) == (0, 1)
    assert "refused the connection" in refused.stderr
    assert "s3cret" not in found.stdout + found.stderr + refused.stderr
    (tmp_path / "found.yaml").write_text(found.stdout)
    assert load(tmp_path / "found.yaml").mqtt.username == "ann"


def test_ctrl_c_prints_what_was_heard(tmp_path):
    with Broker(tmp_path) as broker:
        command = [*EDGEAGENT, "discover", "--url", broker.url, "--duration", "1h"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            try:
                assert "Listening" in process.stderr.readline()
                # Python can lose a Ctrl-C that comes during an import, so wait until it sleeps on its socket.
                wait_until(lambda: subprocess.check_output(["ps", "-o", "stat=", str(process.pid)]).startswith(b"S"))
                process.send_signal(signal.SIGINT)
                assert "no readings in 0 messages" in process.communicate(timeout=PATIENCE)[1]
            finally:
                process.kill()
        assert process.returncode == 1


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ([], 1, "connection refused"),
        (["--topic", "a/#/b"], 2, "not a topic filter"),
        (["--duration", "30"], 2, "not a duration"),
    ],
)
def test_mistakes(options, status, message):
    failed = edgeagent("discover", "--url", f"mqtt://127.0.0.1:{free_port()}", *options)
    assert (failed.returncode, failed.stdout, failed.stderr.count("\n")) == (status, "", 1)
    assert message in failed.stderr
