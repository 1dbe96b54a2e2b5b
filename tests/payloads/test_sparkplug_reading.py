import gzip
import sys
import zlib

import pytest

from edgeagent.errors import UserError
from tests.support.payloads import ARRIVAL, T, readings, reasons, route, router
from tests.support.sparkplug import field, metric, payload

INT8, INT16, INT32, INT64, UINT8, UINT16, UINT32, UINT64, FLOAT, DOUBLE, BOOLEAN, STRING, DATETIME = range(1, 14)
SPARKPLUG = {"format": "sparkplug", "topic": "spBv1.0/g/#"}


def send(via, kind, *metrics, seq=None, device="", arrival=ARRIVAL, node="n"):
    topic = f"spBv1.0/g/{kind}/{node}" + (f"/{device}" if device else "")
    return via.route(topic, payload(*metrics, seq=seq, ts=T), arrival, False)


def born(*pipelines, **top):
    via = router(*(pipelines or [SPARKPLUG]), **top)
    send(via, "NBIRTH", metric("bdSeq", type=INT64, long=7), metric("volts", alias=0, type=FLOAT, float=24), seq=254)
    flow, running = metric("flow", alias=1, type=INT32, int=5), metric("on", alias=2, type=BOOLEAN, flag=1)
    send(via, "DBIRTH", flow, running, seq=255, device="d")
    return via


@pytest.mark.parametrize(
    ("datatype", "carried", "expected"),
    [
        (INT8, {"int": 255}, -1),
        (INT8, {"int": 2**32 - 1}, -1),
        (INT8, {"int": 127}, 127),
        (INT16, {"int": 2**15}, -32768),
        (INT32, {"int": 2**32 - 12}, -12),
        (INT32, {"int": 2**64 - 12}, -12),
        (INT64, {"long": 2**64 - 12}, -12),
        (UINT8, {"int": 255}, 255),
        (UINT16, {"int": 65535}, 65535),
        (UINT32, {"int": 2**32 - 1}, 2**32 - 1),
        (UINT32, {"long": 2**32 - 1}, 2**32 - 1),
        (UINT64, {"long": 2**63}, 2**63),
        (FLOAT, {"float": 41.75}, 41.75),
        (DOUBLE, {"double": 41.7}, 41.7),
        (INT32, {"int": 0}, 0),
        (INT32, {}, None),
        (DOUBLE, {"null": 1, "double": 0}, None),
        (DOUBLE, {"double": float("inf")}, None),
        (DOUBLE, {"double": 1, "quality": 192}, 1),
        (DOUBLE, {"double": 1, "quality": 0}, None),
        (DOUBLE, {"double": 1, "quality": 500}, None),
    ],
)
def test_values_in_a_birth_and_by_alias(datatype, carried, expected):
    via = router(SPARKPLUG)
    assert readings(send(via, "NBIRTH", metric("a/b", alias=9, type=datatype, **carried))) == [("g/n/a/b", T, expected)]
    assert readings(send(via, "NDATA", metric(alias=9, ts=T + 1, **carried))) == [("g/n/a/b", T + 1, expected)]


def test_only_numbers_are_signals():
    others = [
        metric("bdSeq", type=INT64, long=0),
        metric("Node Control/Scan Rate", type=INT64, long=1000),
        metric("on", type=BOOLEAN, flag=1),
        metric("version", type=STRING, text="1.5"),
        metric("started", type=DATETIME, long=T),
    ]
    routed = send(router(SPARKPLUG), "NBIRTH", *others)
    assert (routed.samples, routed.rejected) == ([], [])


def test_members_of_a_template_instance_are_signals():
    members = metric("rpm", type=INT16, int=65535)
    via = router(SPARKPLUG)
    birth = [metric("Motor", type=19, template=members + field(5, 1)), metric("m1", alias=1, type=19, template=members)]
    assert readings(send(via, "NBIRTH", *birth)) == [("g/n/m1/rpm", T, -1)]
    assert readings(send(via, "NDATA", metric(alias=1, template=metric("rpm", int=3)))) == [("g/n/m1/rpm", T, 3)]


def test_a_historical_value_keeps_its_own_time_or_is_refused():
    old = [metric(alias=0, historical=1, ts=T - 9, float=1), metric(alias=0, historical=1, float=2)]
    routed = send(born(), "NDATA", *old)
    assert (readings(routed), reasons(routed)) == ([("g/n/volts", T - 9, 1)], ["bad_time"])
    assert routed.samples[0][1].source == "historical"


def dead(routed):
    assert all(it.source == "dead" for _, it in routed.samples)
    return [it.stream for _, it in routed.samples]


def test_a_death_counts_only_with_the_number_of_its_birth():
    via = born()
    assert dead(send(via, "NDEATH", metric("bdSeq", type=INT64, long=6))) == []
    assert dead(send(via, "NDEATH", metric("bdSeq", type=INT64, long=7))) == ["g/n/volts", "g/n/d/flow", "g/n/d/on"]
    assert reasons(send(via, "DDATA", metric(alias=1, int=1), device="d")) == ["no_birth"]


def test_a_device_dies_alone():
    via = born()
    assert dead(send(via, "DDEATH", device="d", seq=0)) == ["g/n/d/flow", "g/n/d/on"]
    assert readings(send(via, "NDATA", metric(alias=0, float=1), seq=1)) == [("g/n/volts", T, 1)]


def test_a_new_birth_replaces_the_aliases():
    via = born()
    send(via, "NBIRTH", metric("amps", alias=0, type=FLOAT, float=1))
    assert readings(send(via, "NDATA", metric(alias=0, float=2))) == [("g/n/amps", T, 2)]
    assert reasons(send(via, "DDATA", metric(alias=1, int=1), device="d")) == ["no_birth"]


def test_a_late_joiner_reads_what_explains_itself_and_asks_for_nothing():
    metrics = [metric(alias=1, int=1), metric("a", int=1), metric("b", double=2), metric("c", type=INT8, int=255)]
    routed = send(router(SPARKPLUG), "NDATA", *metrics, seq=9)
    assert readings(routed) == [("g/n/b", T, 2), ("g/n/c", T, -1)]
    assert (reasons(routed), routed.rebirths) == (["no_birth"], [])


def test_rebirths_are_requested_no_more_often_than_allowed():
    via = router(SPARKPLUG | {"rebirth": "1m"})
    asked = [send(via, "NDATA", metric(alias=1, int=1), arrival=T + s * 1000).rebirths for s in (0, 1, 59, 60)]
    assert [len(it) for it in asked] == [1, 0, 0, 1]
    request = payload(metric("Node Control/Rebirth", ts=T, type=BOOLEAN, flag=1), ts=T)
    assert asked[0] == [("spBv1.0/g/NCMD/n", request, False)]


def test_a_gap_in_the_sequence_is_reported_and_costs_no_value():
    via = born(SPARKPLUG | {"rebirth": "1m"})
    routed = [send(via, "DDATA", metric(alias=1, int=seq), seq=seq, device="d") for seq in (0, 1, 3, 4)]
    assert [(len(it.samples), len(it.notes), len(it.rebirths)) for it in routed] == [
        (1, 0, 0),
        (1, 0, 0),
        (1, 1, 1),
        (1, 0, 0),
    ]


def test_a_filter_for_one_device_s_data_brings_its_births_and_deaths_too():
    via = born(SPARKPLUG | {"topic": "spBv1.0/g/DDATA/n/d", "rebirth": "1m"})
    assert via.filters() == ["spBv1.0/g/+/n/#"]
    other = send(via, "DDATA", metric(alias=5, int=1), seq=0, device="e")
    assert (other.samples, other.rejected, other.rebirths) == ([], [], [])
    assert readings(send(via, "DDATA", metric(alias=1, int=3), seq=1, device="d")) == [("g/n/d/flow", T, 3)]
    assert dead(send(via, "NDEATH")) == ["g/n/d/flow", "g/n/d/on"]


def test_metrics_as_inputs():
    topic = "spBv1.0/g/DDATA/n/d"
    via = born({"format": "sparkplug", "inputs": {"q": {"topic": topic, "field": "flow"}, "on": topic}})
    routed = send(via, "DDATA", metric(alias=1, int=3), metric(alias=2, flag=0), device="d")
    assert readings(routed) == [("q", T, 3), ("on", T, 0)]


def test_births_survive_a_restart():
    via = router(SPARKPLUG)
    via.restore(born().dump())
    routed = send(via, "DDATA", metric(alias=1, int=2**32 - 12), seq=0, device="d")
    assert (readings(routed), routed.notes) == ([("g/n/d/flow", T, -12)], [])
    with pytest.raises(ValueError, match="truncated"):
        via.restore(born().dump()[:-9])


def test_one_off_nodes_are_forgotten_before_a_busy_one():
    via = born(capacity={"max_streams": 10, "max_fields": 10})
    for count in range(1000):
        send(via, "NBIRTH", metric("a", alias=1, type=FLOAT, float=1), node=f"once{count}")
        assert send(via, "NDATA", metric(alias=0, float=1)).samples
    assert len(via.dump()) < 4000


@pytest.mark.parametrize("compress", [gzip.compress, zlib.compress])
def test_compressed_payloads(compress):
    def wrapped(data):
        return route(field(4, "SPBV1.0_COMPRESSED") + field(5, compress(data)), "spBv1.0/g/NDATA/n", format="sparkplug")

    assert readings(wrapped(payload(metric("a", double=1), ts=T))) == [("g/n/a", T, 1)]
    assert reasons(wrapped(bytes(5_000_000))) == ["too_large"]


def test_other_traffic():
    via = router(SPARKPLUG | {"topic": "#"})
    for topic in ("spBv1.0/STATE/host", "spBv1.0/g/NCMD/n", "spBv1.0/g/DDATA/n", "plant/a"):
        routed = route('{"online": true}', topic, via)
        assert (routed.samples, routed.rejected) == ([], [])
    assert reasons(route("hello", "spBv1.0/g/NDATA/n", via)) == ["malformed"]


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "google.protobuf", None)
    with pytest.raises(UserError, match=r"edgeagent\[sparkplug\]"):
        router(SPARKPLUG)


@pytest.mark.parametrize(("died", "missed", "counts"), [(8, 0, True), (3, 0, False), (0, 9, True), (6, 9, False)])
def test_a_death_after_a_birth_that_was_missed_counts_and_a_late_will_does_not(died, missed, counts):
    via = born()
    send(via, "NDATA", seq=missed)
    assert bool(dead(send(via, "NDEATH", metric("bdSeq", type=INT64, long=died)))) == counts


def test_the_late_will_of_a_node_that_counts_from_0_again():
    via = born()
    send(via, "NBIRTH", metric("bdSeq", type=INT64, long=0), metric("volts", float=24))
    assert dead(send(via, "NDEATH", metric("bdSeq", type=INT64, long=7))) == []
    assert dead(send(via, "NDEATH", metric("bdSeq", type=INT64, long=0))) == ["g/n/volts", "g/n/d/flow", "g/n/d/on"]


def test_a_metric_that_a_new_birth_lacks_is_dead():
    routed = send(born(), "NBIRTH", metric("amps", float=1))
    assert [(it.stream, it.source) for _, it in routed.samples] == [("g/n/amps", "ok"), ("g/n/volts", "dead")]


def test_after_a_death_a_steady_value_is_news_as_of_the_birth():
    via = born()
    steady, moved = metric("a", ts=T - 5, float=1), metric("b", ts=T + 5, float=1)
    birth = payload(steady, moved, ts=T + 9)
    send(via, "DDEATH", device="d")
    times = [[ts for _, ts, _ in readings(route(birth, "spBv1.0/g/DBIRTH/n/d", via))] for _ in range(2)]
    assert times == [[T + 9, T + 5], [T - 5, T + 5]]


def test_arrays_and_states_are_read_and_the_rest_is_counted():
    via = router(SPARKPLUG | {"tags": [{"match": "mode", "kind": "state"}]})
    amps, wave = metric("amps", type=23, bytes=b"\xff\xff\2\0"), metric("wave", type=30, bytes=bytes(68))
    mode, name = metric("mode", type=STRING, text="ON"), metric("name", type=STRING, text="1.5")
    routed = send(via, "NBIRTH", amps, wave, mode, name, metric("on", flag=1), metric("table", type=16))
    assert readings(routed) == [("g/n/amps/0", T, -1), ("g/n/amps/1", T, 2), ("g/n/mode", T, 1)]
    assert (reasons(routed), [it.reason for it in routed.notes]) == (["long_list"], ["text", "flag", "unsupported"])
    assert dead(send(via, "NDEATH"))[:2] == ["g/n/amps/0", "g/n/amps/1"]
