"""What the edge node publishes, apart from its connection."""

from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from edgeagent.config.wire import Sparkplug
from edgeagent.engine.events import Alarm, Clean, Forecast, Removed
from edgeagent.payloads.sparkplug.names import for_ignition, suits_ignition
from edgeagent.payloads.sparkplug.payload import Payload
from edgeagent.payloads.sparkplug.tags import Tags
from tests.support.payloads import T

GOOD = Clean("p", "a", T, T, 1, 1.5, 1.5, "good", None, None, None, None, None)


def tags_after(*events):
    tags = Tags(Sparkplug("g", "n"))
    tags.note(events)
    tags.births(0, T)
    return tags


def metrics(messages):
    return [it for message in messages for it in Payload.FromString(message.payload).metrics]


def values(messages):
    return [(it.name.decode(), None if it.is_null else getattr(it, it.WhichOneof("value"))) for it in metrics(messages)]


def test_a_birth_gives_the_latest_of_every_tag():
    later = replace(GOOD, ts=T + 1, value=2.5, quality="estimated")
    tags = tags_after(
        GOOD, later, Forecast("p", "a", T + 1, 1, [3.0, 4.0], [], []), Alarm("p", "a", T, True, (), T, "")
    )
    births = tags.births(9, T)
    assert [it.topic for it in births] == ["spBv1.0/g/NBIRTH/n", "spBv1.0/g/DBIRTH/n/p"]
    assert values(births[:1]) == [("bdSeq", 9), ("Node Control/Rebirth", False)]
    assert values(births[1:]) == [("a/alarm", True), ("a/value", 2.5), ("a/quality", 64), ("a/forecast", 3)]


def test_a_new_stream_waits_for_its_birth_and_loses_no_value():
    tags = tags_after(GOOD)
    new = [replace(GOOD, stream="b", ts=T + step, value=float(step)) for step in range(3)]
    assert values(tags.data([*new, GOOD], T)) == [("a/value", 1.5)]
    assert tags.outdated
    assert [value for name, value in values(tags.births(0, T)) if name == "b/value"] == [0, 1, 2]
    assert not tags.outdated


def test_a_removed_stream_leaves_with_the_next_birth():
    tags = tags_after(GOOD)
    assert tags.data([GOOD, Removed("p", "a")], T) == []
    assert tags.outdated
    assert [it.topic for it in tags.births(0, T)] == ["spBv1.0/g/NBIRTH/n"]


def test_a_stale_stream_has_no_value_and_no_forecast():
    tags = tags_after(GOOD, Forecast("p", "a", T, 1, [3.0], [], []))
    data = tags.data([replace(GOOD, value=None, quality="bad", reason="stale")], T)
    assert values(data) == [("a/quality", 0), ("a/value", None), ("a/forecast", None)]
    assert metrics(data)[1].properties.values[0].int_value == 500


def test_a_late_value_is_history():
    tags = tags_after(GOOD)
    data = tags.data([replace(GOOD, ts=-5, value=9.0, quality="suspect", reason="late")], T)
    assert [it.is_historical for it in metrics(data)] == [True, True]
    assert ("a/value", 1.5) in values(tags.births(0, T))


def test_one_sequence_covers_all_devices_and_wraps():
    both = [GOOD, replace(GOOD, pipeline="q")]
    tags = tags_after(*both)
    messages = tags.births(0, T) + [message for _ in range(150) for message in tags.data(both, T)]
    assert [Payload.FromString(it.payload).seq for it in messages] == [count % 256 for count in range(303)]
    assert not Payload.FromString(tags.death(0, T).payload).HasField("seq")


def test_a_message_is_in_time_order_and_a_tag_s_changes_keep_theirs():
    tags = tags_after(replace(GOOD, ts=T + 9), replace(GOOD, stream="b"))
    changes = [replace(GOOD, stream=name, ts=T + ts, value=ts) for name, ts in (("a", 30), ("b", 20), ("a", 10))]
    assert [values([it]) for it in tags.data(changes, T)] == [[("b/value", 20), ("a/value", 30)], [("a/value", 10)]]
    times = [it.timestamp for it in metrics(tags.births(0, T)[1:])]
    assert times == sorted(times)


@given(st.sets(st.text("a._:/ %é", max_size=4) | st.sampled_from(["a/alarm", "a/alarm/b"])))
def test_names_for_ignition_suit_it_and_stay_apart(names):
    spelt = set(map(for_ignition, names))
    assert len(spelt) == len(names)
    assert all(map(suits_ignition, spelt))
