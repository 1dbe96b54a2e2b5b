from itertools import product
from urllib.parse import unquote

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from edgeagent.payloads.topics import disjoint, matches, output_topic

LEVELS = ["a", "b", "", "$s"]
TOPICS = [it for depth in (1, 2, 3, 4) for parts in product(LEVELS, repeat=depth) if (it := "/".join(parts))]
FILTERS = [
    it
    for depth in (0, 1, 2, 3)
    for parts in product([*LEVELS, "+"], repeat=depth)
    for tail in ((), ("#",))
    if (it := "/".join(parts + tail))
]


def test_matching_agrees_with_paho():
    for filter, topic in product(FILTERS, TOPICS[:83]):
        assert matches(filter, topic) == topic_matches_sub(filter, topic), (filter, topic)


@settings(max_examples=150)
@given(st.lists(st.sampled_from(FILTERS), min_size=1, max_size=5))
def test_subscriptions_bring_every_wanted_topic_once(filters):
    merged = disjoint(filters)
    for topic in TOPICS:
        copies = sum(matches(it, topic) for it in merged)
        assert copies == 1 if any(matches(it, topic) for it in filters) else copies <= 1


def test_filters_that_do_not_overlap_stay_as_they_are():
    assert disjoint(["a/+/flow", "a/+/level", "b/#", "c"]) == ["a/+/flow", "a/+/level", "b/#", "c"]


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("Works.PLC1/tank 3/°C [1]", "Works.PLC1/tank 3/°C [1]"),
        ("/te//m/", "/te//m/"),
        ("a+b#c%d", "a%2Bb%23c%25d"),
        ("a\0b\n\x7f\x85", "a%00b%0A%7F%C2%85"),
        ("\ufdd0\uffff\U0001fffe", "%EF%B7%90%EF%BF%BF%F0%9F%BF%BE"),
        ("\ud800", "%ED%A0%80"),
    ],
)
def test_only_what_a_topic_cannot_hold_is_encoded(name, written):
    assert output_topic("edgeagent", "clean", "p", name) == f"edgeagent/clean/p/{written}"
    assert unquote(written, errors="surrogatepass") == name


def test_long_and_deep_names_fit_and_stay_apart():
    names = ["\U0001ffff" * 70_000 + "a", "\U0001ffff" * 70_000 + "b", "x/" * 300 + "a", "x/" * 300 + "b"]
    topics = {output_topic("site/edge", "clean", "p", name) for name in names}
    assert len(topics) == 4
    assert all(len(it.encode()) <= 65_535 and it.count("/") < 200 for it in topics)
