"""Bare numbers and plain JSON, and how the router shares them out."""

import pytest

from tests.support.payloads import ARRIVAL, T, readings, reasons, route, router


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        ({"value": 41.7, "ts": T}, [("t", T, 41.7)]),
        ({"ts": T, "flow": 41.7, "motor": {"rpm": 1450}}, [("t/flow", T, 41.7), ("t/motor/rpm", T, 1450)]),
        ({"value": "4e1", "ts": None, "battery": 3}, [("t", None, 40), ("t/battery", None, 3)]),
        ([{"ts": 1, "value": 5}, {"ts": 2, "value": 6}, 7], [("t", 1000, 5), ("t", 2000, 6), ("t", None, 7)]),
        ({"a": 1, "seq": 9, "on": True, "unit": "C", "state": "unknown", "rows": [{}]}, [("t/a", None, 1)]),
        ({"time": 12.5, "a": 1}, [("t/time", None, 12.5), ("t/a", None, 1)]),
        ({"time": "08:00", "a": 1}, [("t/a", None, 1)]),
        ({"Time": "1970-01-01T00:00:12", "a": 1}, [("t/a", 12_000, 1)]),
        ({"ts": 1, "a": {"value": 2, "ts": T, "quality": "bad"}, "b": 3}, [("t/a/value", T, None), ("t/b", 1000, 3)]),
        (b'\xef\xbb\xbf{"a": 1}\0', [("t/a", None, 1)]),
        (b'{"a": 1, "unit": "\xb0C"}', [("t/a", None, 1)]),
        (b'{"a":nan,"b":-Infinity,"nan":2}', [("t/a", None, None), ("t/b", None, None), ("t/nan", None, 2)]),
        (b'{"\\ud800": 1}', [("t/\\ud800", None, 1)]),
        ("+5", [("t", None, 5)]),
        ("007", [("t", None, 7)]),
        ("1e308", [("t", None, 1e308)]),
        ("0.1234567890123456789", [("t", None, 0.1234567890123456789)]),
    ],
)
def test_streams_times_and_values(payload, expected):
    routed = route(payload)
    assert (readings(routed), routed.rejected) == (expected, [])


@pytest.mark.parametrize(
    "payload",
    ["null", "NaN", "-inf", "1e999", "9" * 400, "9" * 5000, '{"value": NaN}', '{"value": 1e999}', '{"value": ""}'],
    ids=lambda it: it[:16],
)
def test_missing_readings(payload):
    assert readings(route(payload)) == [("t", None, None)]


def test_sentinels_are_missing_readings_even_from_a_32_bit_source():
    routed = route([-9999, "-9999", -999.9000244140625, -9998], sentinels=[-9999, -999.9, 1e300])
    assert [value for *_, value in readings(routed)] == [None, None, None, -9998]


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        *((it, "not_a_number") for it in ("hello", b"\xff\xfe\x00", "1_000", "1,234.5", "٤١", "41.7 apples", "0x10")),
        ({"value": "hello"}, "not_a_number"),
        ('{"value": 41.', "malformed"),
        ({"ts": "yesterday", "value": 1}, "bad_time"),
        *((it, "no_reading") for it in ("true", "{}", "[]", '{"state": "ON"}')),
    ],
)
def test_unreadable_messages_are_rejected(payload, reason):
    routed = route(payload)
    assert (routed.samples, reasons(routed)) == ([], [reason])


def test_a_bad_record_costs_only_itself_and_each_reason_counts_once():
    routed = route([{"ts": "x", "value": 1}, {"ts": "y", "value": 1}, {"ts": T, "value": "?", "a": 2}, 3])
    assert readings(routed) == [("t/a", T, 2), ("t", None, 3)]
    assert reasons(routed) == ["bad_time", "not_a_number"]


def nested(depth):
    return '{"a": 1, "b": ' + "[" * (depth - 1) + "]" * (depth - 1) + "}"


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        pytest.param(lambda: b"1" * 50_000_000, "too_large", id="50 MB"),
        pytest.param(lambda: nested(33), "too_deep", id="33 deep"),
        pytest.param(lambda: nested(100_000), "too_deep", id="100,000 deep"),
        pytest.param(lambda: '{"a":' * 100_000, "too_deep", id="never closed"),
        pytest.param(lambda: [1] * 1_000_000, "too_many_fields", id="a million values"),
        pytest.param(lambda: dict.fromkeys(map(str, range(50_001)), 1), "too_many_fields", id="one field too many"),
        pytest.param(lambda: [dict.fromkeys("abc", 1)] * 17_000, "too_many_fields", id="in many messages"),
        pytest.param(lambda: [[{}] * 40_000] * 30, "too_many_fields", id="a million with no reading"),
    ],
)
def test_limits(payload, reason):
    routed = route(payload())
    assert (routed.samples, reasons(routed)) == ([], [reason])


def test_messages_at_the_limits_pass():
    assert readings(route(nested(32))) == [("t/a", None, 1)]
    assert readings(route({"note": '\\"' + "[{" * 100, "a": 1})) == [("t/a", None, 1)]
    assert len(route([1, 2, 3], via=router(capacity={"max_fields": 3})).samples) == 3


def test_a_huge_key_gives_short_distinct_names():
    names = [name for name, *_ in readings(route({"k" * 1_000_000: dict.fromkeys(map(str, range(2000)), 1)}))]
    assert len(set(names)) == 2000
    assert max(map(len, names)) == 1024


@pytest.mark.parametrize(
    ("field", "expected"),
    [
        ("value", [("t", 1)]),
        ("motor.rpm", [("t/motor/rpm", 2)]),
        ("motor/rpm", [("t/motor/rpm", 2)]),
        ("motor", [("t/motor/rpm", 2)]),
        ("a.b", [("t/a.b", 3)]),
        ("phases.1", [("t/phases/1", 5)]),
        ("seq", [("t/seq", 6)]),
        ("on", [("t/on", 1)]),
    ],
)
def test_field(field, expected):
    message = {"ts": T, "value": 1, "motor": {"rpm": 2}, "a.b": 3, "phases": [4, 5], "seq": 6, "on": True}
    assert readings(route(message, field=field)) == [(name, T, value) for name, value in expected]


def test_a_misspelt_field_is_reported():
    assert reasons(route({"flow": 1}, field="flw")) == ["no_reading"]


def test_include_and_exclude():
    message = {"T[1]": 1, "T1": 2, "motor": {"rpm": 3, "hours": 4}, "rssi": 5}
    routed = route(message, include=["T[1]", "motor.*"], exclude=["hours"])
    assert [name for name, *_ in readings(routed)] == ["t/T[1]", "t/motor/rpm"]
    assert route({"rssi": 5}, exclude=["rssi"]).rejected == []


def test_inputs_are_named_by_their_keys():
    inputs = {"gas": "f/gas", "co2": {"topic": "f/lab", "field": "c"}, "o2": "f/lab", "pump": "f/pump"}
    via = router({"inputs": inputs, "sentinels": [-1]})
    assert via.filters() == ["f/gas", "f/lab", "f/pump"]
    assert readings(route("-1", "f/gas", via)) == [("gas", None, None)]
    assert readings(route({"ts": T, "rate": 4}, "f/gas", via)) == [("gas", T, 4)]
    assert readings(route({"c": 1, "o2": 2, "n2": 3}, "f/lab", via)) == [("co2", None, 1), ("o2", None, 2)]
    assert readings(route("true", "f/pump", via)) == [("pump", None, 1)]


def test_an_input_does_not_guess_among_fields():
    routed = route({"a": 1, "b": 2}, inputs={"gas": "t"})
    assert routed.samples == []
    assert routed.rejected == [("no_reading", "input `gas` needs a `field` to choose among 'a, b'")]


def test_an_input_does_not_take_the_field_of_the_input_beside_it():
    via = router({"inputs": {"co2": "t", "o2": "t", "n2": {"topic": "t", "field": "n"}}})
    assert readings(route({"o2": 2}, via=via)) == [("o2", None, 2)]
    assert readings(route({"n": 3}, via=via)) == [("n2", None, 3)]


def test_every_pipeline_that_matches_gets_the_sample():
    via = router({"topic": "a/+"}, {"topic": "+/b"}, {"topic": "c"})
    samples = via.route("a/b", b"1", ARRIVAL, True).samples
    assert [(name, it.ts, it.timed, it.retained) for name, it in samples] == [(n, ARRIVAL, False, True) for n in "pq"]
    unwanted = route("hello", "x/y", via)
    assert (unwanted.samples, unwanted.rejected) == ([], [])


def test_own_output_and_empty_payloads_are_ignored():
    via = router(output={"prefix": "plant", "sparkplug": {"group": "g", "node": "n"}})
    own = ["plant/clean/p/a", "plant/bare/value/p/a", "plant/status/agent", "spBv1.0/g/DDATA/n/p", "spBv1.0/g/NBIRTH/n"]
    for routed in [*(route("1", topic, via) for topic in own), route("", "plant/a", via)]:
        assert (routed.samples, routed.rejected) == ([], [])
    assert readings(route("1", "plant/cleaner", via)) == [("plant/cleaner", None, 1)]


def test_two_sources_of_one_name_are_one_stream_with_a_warning():
    via = router()
    first, second, third = route({"b": 1}, "a", via), route("2", "a/b", via), route("3", "a/b", via)
    assert {name for routed in (first, second, third) for name, *_ in readings(routed)} == {"a/b"}
    assert [len(it.notes) for it in (first, second, third)] == [0, 1, 1]


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ({"include": ["plant/a/*"]}, ["flow", "amps/0", "amps/1"]),
        ({"include": ["amps"]}, ["amps/0", "amps/1"]),
        ({"include": ["amps.1"]}, ["amps/1"]),
        ({"exclude": ["plant/*/amps"]}, ["flow"]),
        ({"tags": [{"match": "*/amps", "ignore": True}]}, ["flow"]),
    ],
)
def test_whole_names_and_the_elements_of_lists_can_be_chosen(setting, expected):
    routed = route({"flow": 1, "amps": [2, 3]}, "plant/a", **setting)
    assert [name.removeprefix("plant/a/") for name, *_ in readings(routed)] == expected


def test_a_long_list_is_read_or_left_out_by_the_settings_that_its_rejection_names():
    message = {"a": 1, "wave": [0] * 17}
    for setting, count in (({"mapping": {"max_list": 17}}, 18), ({"exclude": ["wave"]}, 1)):
        routed = route(message, **setting)
        assert (len(routed.samples), routed.rejected, routed.notes) == (count, [], [])


def test_a_row_of_the_tag_list_reads_what_a_note_says_that_it_would():
    tags = [{"match": "Id", "kind": "measurement"}, {"match": "n", "unit": "Stk"}, {"match": "p", "unit": "kW"}]
    routed = route({"Id": "1.5", "n": "12 Stk", "p": "900 W"}, tags=tags)
    assert (readings(routed), reasons(routed)) == ([("t/Id", None, 1.5), ("t/n", None, 12)], ["other_unit"])


def test_a_unit_outlasts_a_restart_until_the_tag_list_gives_another():
    via = router()
    route("68 °F", via=via)
    for tags, expected in (([], []), ([{"match": "t", "unit": "°C"}], [("t", None, 20)])):
        restarted = router({"tags": tags})
        restarted.restore(via.dump())
        assert readings(route("20 ℃", via=restarted)) == expected


def test_lists_count_towards_the_limit_on_fields():
    routed = route({"a": [1, 2], "b": [3, 4], "c": 5}, via=router(capacity={"max_fields": 3}))
    assert ([value for *_, value in readings(routed)], reasons(routed)) == ([1, 2, 5], ["long_list"])


@pytest.mark.parametrize(("before", "expected"), [("n/a", [("t/a", None, None)]), ("auto", []), ("", [])])
def test_null_is_a_missing_reading_unless_the_field_holds_text(before, expected):
    via = router()
    route({"a": before}, via=via)
    assert readings(route({"a": None}, via=via)) == expected
