"""The named formats, the mapping and source quality."""

import msgspec
import pytest

from tests.support.payloads import ARRIVAL, CASES, T, config, readings, reasons, route, router


@pytest.mark.parametrize("name", ["kepware", "ignition", "neuron-tags", "telegraf-batch", "opcua", "siemens", "tts"])
def test_a_list_of_messages(name):
    _, pipeline, [(_, payload)] = CASES[name]
    once = readings(route(payload, **pipeline))
    assert readings(route(b"[%b,%b]" % (payload, payload), **pipeline)) == 2 * once != []


@pytest.mark.parametrize(
    ("format", "payload", "expected"),
    [
        ("kepware", [{"id": "a", "v": "1.5", "t": T}], [("t/a", T, 1.5)]),
        ("kepware", {"timestamp": T, "values": [{"id": "a", "v": "", "q": False}]}, [("t/a", T, None)]),
        ("kepware", {"values": [{"id": "a", "v": True}, {"id": "b", "v": "off", "q": False}]}, []),
        ("kepware", {"values": [{"id": "a", "v": 0, "q": False, "t": 0}]}, [("t/a", None, None)]),
        ("siemens", {"records": [{"ts": T, "vals": [{"id": 7, "qc": 2, "val": "3"}]}]}, [("t/7", T, 3)]),
        ("telegraf", {"name": "cpu", "fields": {"idle": 9}}, [("t/cpu/idle", None, 9)]),
        ("opcua", {"MessageType": "ua-data", "Messages": [{"MessageType": "ua-keepalive"}]}, []),
        ("opcua", {"DataSetWriterId": 1, "Timestamp": T, "Payload": {"a": 1, "s": "x"}}, [("t/a", T, 1)]),
        ("opcua", {"Payload": {"a": {"Value": {"Type": 11, "Body": 2}, "ServerTimestamp": T}}}, [("t/a", T, 2)]),
        ("opcua", {"Payload": {"a": {"Value": 2, "Status": 0x80000000}}}, [("t/a", None, None)]),
        ("opcua", {"Status": 0x80000000, "Payload": {"a": 2}}, [("t/a", None, None)]),
        ("tts", {"uplink_message": {"decoded_payload": {"a": {"b": 1}}, "rssi": -90}}, [("t/a/b", None, 1)]),
        ("senml", [{"n": "a", "t": -5, "v": 1}, {"n": "s", "vs": "x"}], [("t/a", ARRIVAL - 5000, 1)]),
        ("senml", [{"bn": "a", "bs": 10, "s": 1}, {"bn": "b", "v": "2"}], [("t/a", None, 11), ("t/b", None, 2)]),
        ("influx", "# note\r\n\r\nm v=1,on=t,n=2u\r\n", [("t/m/v", None, 1), ("t/m/n", None, 2)]),
        ("influx", 'a\\,b,k\\==x\\,y s="1,z=9 \\"\n",f\\ 1=-2e1 1772438400', [("t/a,b/x,y/f 1", T, -20)]),
    ],
)
def test_variants(format, payload, expected):
    routed = route(payload, format=format)
    assert (readings(routed), routed.rejected) == (expected, [])


@pytest.mark.parametrize(
    ("format", "payload", "expected"),
    [
        (
            "kepware",
            {"values": [5, {"v": 1}, {"id": "x", "v": 1, "t": "?"}, {"id": "a", "v": 2}]},
            "malformed bad_time",
        ),
        (
            "senml",
            [5, {"n": "x", "t": "?", "v": 1}, {"n": "y", "v": []}, {"n": "a", "v": 2}],
            "malformed bad_time not_a_number",
        ),
        ("influx", "junk\nm x=1 soon\nm y=oops,a=2", "malformed bad_time not_a_number"),
    ],
)
def test_a_bad_record_costs_only_itself(format, payload, expected):
    routed = route(payload, format=format)
    assert [(name[-2:], value) for name, _, value in readings(routed)] == [("/a", 2)]
    assert reasons(routed) == expected.split()


@pytest.mark.parametrize(
    "format", ["kepware", "ignition", "neuron", "opcua", "siemens", "telegraf", "tts", "senml", "influx"]
)
@pytest.mark.parametrize("payload", ["41.7", '{"flow": 41.7}'])
def test_a_message_of_another_format_is_rejected(format, payload):
    routed = route(payload, format=format)
    assert (routed.samples, len(routed.rejected)) == ([], 1)


@pytest.mark.parametrize(
    ("mapping", "payload", "expected"),
    [
        (
            {"records": "body.rows", "name": ["unit", "tag"], "value": "pv.now", "ts": "at", "ts_unit": "ms"},
            {
                "at": 5,
                "body": {
                    "rows": [
                        {"unit": 1, "tag": "a", "pv": {"now": 2}},
                        {"unit": 1, "tag": "b", "at": 6, "pv": {"now": 3}},
                    ]
                },
            },
            [("t/1/a", 5, 2), ("t/1/b", 6, 3)],
        ),
        ({"records": "*", "value": "v"}, {"ts": T, "a": {"v": 1}, "b": 2}, [("t/a", T, 1), ("t/b", T, 2)]),
        ({"name": "id"}, {"id": 7, "value": 1, "level": 2}, [("t/7", None, 1), ("t/7/level", None, 2)]),
        ({"value": "data"}, {"ts": T, "rssi": 1, "data": {"a": 2}}, [("t/a", T, 2)]),
        ({"ts": "meta.at"}, {"meta": {"at": T, "b": 2}, "a": 1}, [("t/meta/b", T, 2), ("t/a", T, 1)]),
        ({"ts": "off"}, {"ts": "whenever", "value": 1}, [("t", None, 1)]),
        ({"ts": "off"}, {"time": T, "value": 1}, [("t", None, 1)]),
        ({"quality": "off"}, {"quality": "bad", "value": 1}, [("t", None, 1)]),
        ({"quality": "st", "quality_scheme": "opcda"}, {"st": 0, "a": 1}, [("t/a", None, None)]),
        ({"records": "rows", "quality": "ok"}, {"ok": False, "rows": [{"a": 1}]}, [("t/a", None, None)]),
    ],
)
def test_mapping(mapping, payload, expected):
    routed = route(payload, mapping=mapping)
    assert (readings(routed), routed.rejected) == (expected, [])


def test_a_mapping_overrides_part_of_a_format():
    routed = route({"values": [{"id": "a", "pv": 1, "t": T}]}, format="kepware", mapping={"value": "pv"})
    assert readings(routed) == [("t/a", T, 1)]


def test_field_chooses_a_tag():
    via = router({"format": "kepware", "inputs": {"flow": {"topic": "t", "field": "Works.PLC1.FT101"}, "b": "t"}})
    assert readings(route(CASES["kepware"].messages[0][1], via=via)) == [("flow", T, 41.7), ("flow", T + 1000, 41.9)]
    only_others = route({"values": [{"id": "c", "v": 1}]}, via=via)
    assert (only_others.samples, only_others.rejected) == ([], [])


@pytest.mark.parametrize(
    ("scheme", "good", "uncertain", "bad"),
    [
        (
            "opcua",
            [0, 0x00A80000, {}, "Good"],
            [0x40000000, {"Symbol": "UncertainLastUsableValue"}],
            [2156658688, -(2**31), "0x80000000"],
        ),
        ("opcda", [192, 216, "192", 192.0], [64, 84], [0, 24]),
        ("sparkplug", [192], [], [0, 500]),
        ("siemens", [2, 3], [1], [0]),
        ("ignition", [192, 200], [257, 0x40000101], [0, 500, 516, -2147483132]),
        ("boolean", [True, 1, "true"], [], [False, 0, "false"]),
        ("error", [0, False, ""], [], [3002, True, "timeout"]),
        ("auto", [192, "GOOD", True], [64, "uncertain"], ["Bad_Stale", False, 0x80000000]),
    ],
)
def test_quality_schemes(scheme, good, uncertain, bad):
    messages = [{"value": 1, "quality": code} for code in good + uncertain + bad]
    routed = route(messages, mapping={"quality_scheme": scheme})
    found = ["bad" if it.value != 1 else it.source for _, it in routed.samples]
    assert found == ["ok"] * len(good) + ["uncertain"] * len(uncertain) + ["bad"] * len(bad)
    assert routed.notes == []


def test_a_quality_that_schemes_disagree_on_is_not_guessed():
    routed = route([{"value": 1, "quality": 0}] * 2)
    assert readings(routed) == [("t", None, 1)] * 2
    assert set(routed.notes) == {("quality", "quality 0 is ignored until `mapping.quality_scheme` explains it")}


@pytest.mark.parametrize(
    ("pipeline", "message"),
    [
        ({"format": "senml", "mapping": {"value": "x"}}, "cannot set value"),
        ({"mapping": {"timezone": "Mars"}}, "Europe/Rome"),
        ({"format": "sparkplug", "topic": "plant/#"}, "spBv1.0/GROUP/#"),
        ({"format": "sparkplug", "topic": "spBv1.0/works/plc1/#"}, "spBv1.0/GROUP/#"),
        ({"format": "sparkplug", "rebirth": "0s"}, "at least 1s"),
        ({"format": "kepware", "rebirth": "5m"}, "sparkplug only"),
    ],
)
def test_settings_that_cannot_work_are_refused(pipeline, message):
    with pytest.raises(msgspec.ValidationError, match=message):
        config(pipeline)


def test_a_name_has_a_bounded_number_of_tags():
    tags = {f"k{count}": "v" for count in range(101)}
    assert reasons(route({"name": "m", "tags": tags, "fields": {"a": 1}}, format="telegraf")) == ["malformed"]
    assert reasons(route("m," + ",".join(f"{key}=v" for key in tags) + " a=1", format="influx")) == ["malformed"]
