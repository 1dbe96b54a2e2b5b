"""One connection against a script of bytes, written out from the MQTT 5 specification."""

import socket
import time
from types import SimpleNamespace

import pytest

from edgeagent.daemon.mqtt import packets
from edgeagent.daemon.mqtt.connection import Connection, Limits
from edgeagent.daemon.mqtt.packets import Received
from edgeagent.payloads.encode import Publication

RESULT = Publication("out", b"1", False)


class Script:
    def __init__(self):
        ours, self.broker = socket.socketpair()
        ours.setblocking(False)
        client = SimpleNamespace(socket=lambda: ours)
        connector = SimpleNamespace(keepalive=30, connect=lambda *_, **__: client)
        self.messages, self.answers = [], []
        hooks = self.messages.append, lambda *answer: self.answers.append(answer)
        self.connection = Connection(connector, "agent", *hooks, Publication("status", b"", True), v5=True)
        self.connection.open()

    def say(self, data):
        for start in range(0, len(data), 10_000):
            self.broker.sendall(data[start : start + 10_000])
            self.connection.read()

    def hear(self):
        self.connection.flush()
        return self.broker.recv(1000)

    def accept(self, properties=b""):
        self.say(bytes([0x20, 3 + len(properties), 1, 0, len(properties)]) + properties)
        return self.connection


@pytest.fixture
def script():
    script = Script()
    with script.broker:
        yield script
    script.connection.abort()


def test_every_property_of_connack(script):
    numbers = "11 00000e10  13 0005  21 0007  22 000a  24 00  25 00  27 ffffffff  28 00  29 00  2a 00"
    strings = "12 0001 61  15 0001 61  16 0001 ff  1a 0000  1c 0001 61  1f 0003 efbbbf  26 0001 61 0001 62"
    connection = script.accept(bytes.fromhex(numbers + strings))
    assert (connection.ended, connection.session_present) == (None, True)
    assert connection.limits == Limits(window=7, retains=False, qos=0, wildcards=False, expiry=3600)
    connection.publish(Publication("a", b"1", True))
    connection.tend(time.monotonic() + 6)
    assert script.hear() == bytes.fromhex("30 05 0001 61 00 31  c0 00")
    assert len(script.answers) == 1


def test_a_stalled_link_is_given_up_though_the_broker_turns_the_keep_alive_off(script):
    connection, start = script.accept(bytes.fromhex("13 0000")), time.monotonic()
    for seconds, ended in ((31, None), (60, None), (62, "the broker does not answer")):
        connection.tend(start + seconds)
        assert connection.ended == ended


@pytest.mark.parametrize(
    ("packet", "words"),
    [
        ("20 02 00 01", "refused the connection: Unsupported protocol version"),
        ("20 03 00 90 00", "Topic name invalid (it does not take a will on status)"),
        ("20 07 00 9d 04 1c 0001 62", "Server moved: b (change mqtt.url)"),
        ("20 03 00 00 00  e0 00", "ended the connection: no reason given"),
        ("20 03 00 00 00  e0 01 8e", "another client uses the same mqtt.client_id"),
        ("20 03 00 00 00  e0 07 ef 05 1f 0002 6e6f", "code 0xef: no"),
        ("20 03 00 00 00  f0 00", "not MQTT 5"),
        ("20 03 00 00 00  30 04 0001 61 7f", "not MQTT 5"),
        ("20 03 00 00 00  30 ff ff ff ff 01", "not MQTT 5"),
        ("40 02 0001", "not MQTT 5"),
    ],
)
def test_the_end_of_a_connection_has_its_true_cause(script, packet, words):
    script.say(bytes.fromhex(packet))
    assert words in script.connection.ended


def test_messages_come_whole_however_they_are_cut_and_whatever_their_properties(script):
    script.accept()
    for byte in bytes.fromhex("3b 07 0001 61 0102 00 31  30 04 0001 ff 00"):
        script.say(bytes([byte]))
    pairs = bytes.fromhex("26 0003 efbbbf 0000") * 100_000
    script.say(packets.frame(0x30, b"\0\1b" + packets.frame(0, pairs)[1:] + b"2"))
    assert script.messages == [
        Received("a", b"1", retain=True, mid=258, dup=True),
        Received("\\xff", b"", retain=False, mid=0, dup=False),
        Received("b", b"2", retain=False, mid=0, dup=False),
    ]


def test_a_message_at_qos_2_gets_its_own_answers(script):
    connection = script.accept()
    script.say(bytes.fromhex("34 07 0001 61 0009 00 31"))
    connection.ack(script.messages[0].mid)
    script.say(bytes.fromhex("62 02 0009"))
    connection.ack(9)
    assert script.hear() == bytes.fromhex("50 02 0009  70 02 0009  40 02 0009")


def test_answers_carry_their_codes_and_the_brokers_words(script):
    connection = script.accept()
    connection.subscribe("a")
    connection.unsubscribe("b")
    mids = [connection.publish(RESULT) for _ in range(2)]
    assert script.hear().startswith(bytes.fromhex("82 07 0001 00 0001 61 15  a2 06 0002 00 0001 62  32 09 0003"))
    script.say(bytes.fromhex("90 09 0001 05 1f 0002 6e6f 97  b0 04 0002 00 11  40 03 0003 10  40 04 0004 87 00"))
    assert connection.grants["a"].words.startswith("Quota exceeded: no")
    assert not connection.unsubscribed["b"].failed
    assert [(mid, reason.failed) for mid, reason in script.answers] == [(mids[0], False), (mids[1], True)]


def test_a_result_without_an_answer_keeps_its_id_and_then_ends_the_connection(script):
    connection, start = script.accept(), time.monotonic()
    forgotten = connection.publish(Publication("forgotten", b"1", False))
    for _ in range(0xFFFF):
        mid = connection.publish(RESULT)
        assert mid != forgotten
        del connection.asked[mid]
    for seconds in (0, 91):
        connection.tend(start + seconds)
    assert (connection.ended, connection.provoked) == ("the broker never answered for forgotten", True)
