"""Seeded random input: no payload may break the router, and what is written must be read back."""

import json
from math import isinf

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgeagent.payloads.jsontext import parse
from edgeagent.payloads.readings import REASONS, Refusal
from edgeagent.times import EARLIEST, LATEST
from tests.support.payloads import CASES, ZONE, T, readings, route, router
from tests.support.sparkplug import metric, payload

brief = settings(max_examples=60)

FORMATS = ["json", "kepware", "ignition", "neuron", "influx", "telegraf", "opcua", "siemens", "tts", "senml"]
MAPPING = {"records": "values.*", "name": ["id", "tags"], "ts": "t.0", "quality": "q.Code"}
ROUTERS = [router({"format": it}, timezone=ZONE) for it in FORMATS]
TAGS = [{"match": "*v*", "kind": "state"}, {"match": "*e", "unit": "kW", "sentinels": [1]}]
ROUTERS += [router({"mapping": {"name_by": ["id", "*"]}, "tags": TAGS})]
ROUTERS += [router({"mapping": MAPPING}), router({"field": "values.0.v"}), router({"inputs": {"flow": "t"}})]

PAYLOADS = [payload for case in CASES.values() for _, payload in case.messages]
AWKWARD = ["ON", "1 kW", "02.03.2026 9:00", [1, None], None]
AWKWARD += [
    None,
    True,
    "",
    "\ud800",
    "nan",
    "0x",
    [],
    {},
    [[1]],
    {"": {}},
    {"Code": {}},
    -1,
    0.5,
    1e308,
    10**400,
    2**64,
]
AWKWARD += ["0001-01-01T00:00:00", "0001-01-01T00:00:00+23:00", "9999-12-31T23:59:59", "9999-12-31T23:59:59-23:00"]
documents = st.recursive(
    st.sampled_from(AWKWARD) | st.floats() | st.text('[]{}"\\a', max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["value", "ts", "]", '"']), inner),
    max_leaves=12,
)
finite = st.floats(allow_nan=False, allow_infinity=False)


def assert_sound(routed):
    assert {reason for reason, _ in routed.rejected} <= set(REASONS)
    for text in (*(detail for _, detail in routed.rejected), *(it.message for it in routed.notes)):
        assert text.isprintable()
    for _, sample in routed.samples:
        assert (type(sample.ts), type(sample.value)) == (int, float)
        assert EARLIEST - 3 * 86_400_000 < sample.ts < LATEST + 3 * 86_400_000
        assert sample.stream
        assert not isinf(sample.value)
    msgspec.msgpack.encode(routed.samples)  # as saved state must hold their names


def variations(node):
    """The document with each of its parts in turn replaced by something awkward."""
    yield from AWKWARD
    if isinstance(node, dict):
        yield from (node | {key: it} for key in node for it in variations(node[key]))
    elif isinstance(node, list):
        yield from ([*node[:at], it, *node[at + 1 :]] for at in range(len(node)) for it in variations(node[at]))


@pytest.mark.parametrize("name", [name for name, it in CASES.items() if it.messages[0][1][0] in b"[{"])
def test_any_part_of_a_message_may_be_of_the_wrong_type(name):
    own = router(CASES[name].pipeline)
    for document in variations(json.loads(CASES[name].messages[0][1])):
        for via in (own, *ROUTERS[-4:]):
            assert_sound(route(json.dumps(document), via=via))


@settings(max_examples=300)
@given(st.sampled_from(PAYLOADS), st.integers(0, 200), st.integers(0, 300), st.binary(max_size=4))
def test_damaged_messages(data, start, length, noise):
    for via in ROUTERS:
        assert_sound(route(data[:start] + noise + data[start + length :], via=via))


@brief
@given(documents)
def test_random_documents(document):
    for via in ROUTERS:
        assert_sound(route(json.dumps(document), via=via))


@brief
@given(documents)
def test_the_depth_limit_is_exact(document):
    def depth(node):
        children = list(node.values()) if isinstance(node, dict) else node
        return 1 + max(map(depth, children), default=0) if isinstance(children, list) else 0

    data = json.dumps([[document]]).encode()
    parse(data, depth(document) + 2)
    with pytest.raises(Refusal, match="too_deep"):
        parse(data, depth(document) + 1)


@brief
@given(st.text(min_size=1, max_size=20), finite, st.integers(10**11, 10**13 - 1))
def test_names_values_and_times_come_through_exactly(name, value, ts):
    assert readings(route(repr(value))) == [("t", None, value)]
    kepware = {"values": [{"id": name, "v": repr(value), "t": ts * 1000}]}
    assert readings(route(kepware, format="kepware")) == [(f"t/{name}", ts, value)]
    data = payload(metric(name, ts=ts, double=value))
    assert readings(route(data, "spBv1.0/g/NDATA/n", format="sparkplug")) == [(f"g/n/{name}", ts, value)]


@brief
@given(st.lists(st.text('a ,="\\é', min_size=1, max_size=4), min_size=4, max_size=4), finite)
def test_line_protocol_escapes(parts, value):
    measurement, key, tag, name = ("".join(f"\\{c}" if c in " ,=\\" else c for c in part) for part in parts)
    routed = route(f"{measurement},{key}={tag} {name}={value!r} {T}000000", format="influx")
    assert readings(routed) == [(f"t/{parts[0]}/{parts[2]}/{parts[3]}", T, value)]


METRIC = st.builds(
    lambda name, fields, packed: metric(name, **fields, **packed),
    st.sampled_from([None, "a", "bdSeq", b"\xff"]),
    st.dictionaries(
        st.sampled_from(["alias", "ts", "type", "null", "historical", "int", "long", "float", "flag", "quality"]),
        st.sampled_from([0, 1, 3, 8, 9, 11, 12, 16, 19, 23, 32, 2**64 - 1]),
        max_size=4,
    ),
    st.sampled_from([{}, {"text": "ON"}, {"bytes": b"\1\0\0\0\x80"}, {"bytes": bytes(4)}]),
)
MESSAGE = st.tuples(
    st.sampled_from(["NBIRTH/n", "NDATA/n", "NDEATH/n", "DBIRTH/n/d", "DDATA/n/d", "DDEATH/n/d"]),
    st.builds(lambda metrics, seq: payload(*metrics, seq=seq), st.lists(METRIC, max_size=3), st.integers(0, 2))
    | st.binary(max_size=12),
)


@brief
@given(st.lists(MESSAGE, max_size=10))
def test_sparkplug_in_any_order_reads_the_same_across_restarts(messages):
    pipeline = {"format": "sparkplug", "rebirth": "1s"}
    unbroken = router(pipeline)
    for kind, data in messages:
        restarted = router(pipeline)
        restarted.restore(unbroken.dump())
        one, other = (route(data, f"spBv1.0/g/{kind}", via) for via in (unbroken, restarted))
        assert_sound(one)
        assert repr(one) == repr(other)


@brief
@given(st.lists(documents, max_size=6))
def test_json_reads_the_same_across_restarts(values):
    pipeline = {"tags": TAGS}
    unbroken = router(pipeline)
    for value in values:
        restarted = router(pipeline)
        restarted.restore(unbroken.dump())
        one, other = (route(json.dumps({"value": value, "a": value}), via=via) for via in (unbroken, restarted))
        assert repr(one.samples) == repr(other.samples)
