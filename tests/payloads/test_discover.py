import json
import signal
import subprocess
from contextlib import closing

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from edgeagent.config.daemon import Mqtt
from edgeagent.config.load import load
from edgeagent.daemon.client import Connector
from edgeagent.daemon.discover import Overhearer
from edgeagent.payloads.discover.draft import draft
from edgeagent.payloads.discover.filters import cover
from edgeagent.payloads.discover.survey import Message, survey
from edgeagent.payloads.router import Router
from edgeagent.payloads.topics import matches
from tests.support.broker import PATIENCE, Broker, free_port, needs_mosquitto, wait_until
from tests.support.daemon import EDGEAGENT, Daemon, edgeagent
from tests.support.payloads import EXAMPLES, T
from tests.support.sparkplug import metric, payload

BIRTH = ("spBv1.0/works/NBIRTH/plc", payload(metric("flow", alias=1, type=10, double=41.7), ts=T, seq=0))


def discover(tmp_path, heard, within="#"):
    """The printed text for (topic, payload) pairs that came a second apart, and the streams that it then reads."""
    encoded = [(topic, it if isinstance(it, bytes) else json.dumps(it).encode()) for topic, it in heard]
    messages = [Message(topic, data, T + 1000 * at) for at, (topic, data) in enumerate(encoded)]
    text = draft(survey(messages, within), {"url": "mqtt://localhost:1883"}, "Heard")
    (tmp_path / "found.yaml").write_text(text, encoding="utf-8")
    router = Router(load(tmp_path / "found.yaml"))
    return text, [sample.stream for message in messages for _, sample in router.route(*message).samples]


def test_every_example_is_recognised_and_read_once(tmp_path):
    heard = [(it.topic, it.payload.encode()) for it in EXAMPLES.values()]
    text, streams = discover(tmp_path, [*heard, BIRTH])
    expected = [it.topic + name for it in EXAMPLES.values() for name, *_ in it.readings] + ["works/plc/flow"]
    assert streams == expected
    assert all(f"#   {name} " in text for name in expected)
    assert "timezone: UTC" in text
    assert "rejected" not in text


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
        "#   p/a/state: 'on' is not a number; a row of `tags` with `kind: state` reads it as 1 or 0\n"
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


@given(
    st.dictionaries(
        st.lists(st.sampled_from("abc"), min_size=1, max_size=4).map("/".join), st.sampled_from([1, 2, None])
    )
)
def test_filters_take_each_readable_topic_once_and_never_mix_kinds(kinds):
    filters = cover(kinds, "#")
    for topic, kind in kinds.items():
        taking = [members for filter, members in filters.items() if matches(filter, topic)]
        assert [{kinds[it] for it in members} for members in taking] == ([] if kind is None else [{kind}])


def test_filters_are_no_wider_than_what_was_listened_to():
    assert list(cover({"p/a/x": 1, "p/b/x": 1, "q/a/x": 2}, "+/+/x")) == ["p/+/x", "q/a/x"]


def test_what_it_prints_runs_and_it_publishes_nothing(tmp_path):
    kepware = EXAMPLES["kepware"]
    with Broker(tmp_path) as broker:
        everything = broker.subscriber("#")
        sent = [BIRTH, (kepware.topic, kepware.payload), ("plant/a", "41.7")]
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
        with closing(Overhearer(Connector(Mqtt(broker.url), tmp_path), "#")) as ear:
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
