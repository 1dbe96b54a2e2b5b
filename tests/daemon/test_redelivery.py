"""Which messages pass for one that has been stored already."""

from edgeagent.daemon.batch import Message
from edgeagent.daemon.redelivery import Recent


def message(payload, mid, dup=False):
    return Message("plant/a", payload, 0, 0, False, mid, dup)


def resumed(payloads, timed):
    """As after a restart."""
    recent = Recent()
    for mid, payload in enumerate(payloads, 1):
        recent.add(message(payload, mid), timed=timed)
    recent = Recent(*recent.dump())
    recent.reconnect()
    return recent


def test_a_timed_message_is_known_under_any_id_and_once():
    recent = resumed([b"t1", b"t2"], timed=True)
    asked = [message(b"t2", 70), message(b"t1", 71, dup=True), message(b"t3", 2, dup=True), message(b"t2", 72)]
    assert [recent.knows(it) for it in asked] == [True, True, False, False]


def test_a_heartbeat_goes_on_after_a_restart():
    recent = resumed([b"t1"] * 3, timed=True)
    assert [recent.knows(message(b"t1", mid, dup=True)) for mid in (3, 4)] == [True, False]


def test_an_equal_value_without_a_time_is_a_new_reading_unless_the_broker_says_otherwise():
    recent = resumed([b"41.7"], timed=False)
    asked = [message(b"41.7", 2), message(b"41.7", 2, dup=True), message(b"41.7", 1), message(b"41.7", 1, dup=True)]
    assert [recent.knows(it) for it in asked] == [False, False, False, True]
