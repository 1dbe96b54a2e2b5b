"""Sources that take turns in one stream are noticed, and one source is not taken for several."""

import random

import pytest

from tests.support.payloads import route, router


def warning(message, count=500, **pipeline):
    """What is said of a topic on which `message(turn, noise)` comes again and again."""
    via, noise = router(pipeline), random.Random(1)
    notes = [note for turn in range(count) for note in route(message(turn, noise.gauss(0, 0.1)), via=via).notes]
    return next((it.message for it in notes if it.reason == "mixed"), None)


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (lambda at, e: {"room": ["attic", "cellar"][at % 2], "t": 9 * (at % 2) + e}, "name_by: room}"),
        (lambda at, e: {"channel": at % 3, "t": 9 * (at % 3) + e}, "name_by: channel}"),
        (lambda at, e: {"mac": f"00:{at % 100}", "t": 20 + e}, "name_by: mac}"),
        (lambda at, e: {"id": at % 40, "t": 7 * at % 40 + e}, "name_by: id}"),
        (lambda at, e: {"value": 5 + e, "unit": ["kW", "kvar"][at % 2]}, "name_by: unit}"),
        (lambda at, e: 9 * (at % 2) + e, "no key tells them apart"),
    ],
)
def test_the_key_is_named(message, expected):
    assert expected in warning(message)


@pytest.mark.parametrize(
    "message",
    [
        lambda at, e: {"id": at % 256, "t": 20 + e},
        lambda at, e: {"id": f"message-{at}", "t": 20 + e},
        lambda at, e: {"channel": at * 5 % 8, "mhz": 868 + at * 5 % 8, "t": 20 + e},
        lambda at, e: {"state": ["RUN", "IDLE"][at % 2], "rpm": 1500 * (at % 2)},
        lambda at, e: {"recipe": ["A", "B"][at // 4 % 2], "t": 50 * (at // 4 % 2) + e},
        lambda at, e: {"u": 230 + at % 2, "i": 5 + e},
        lambda at, e: {"name": "a" if at < 5 else "b", "t": 20 + e},
        lambda at, e: [20 + at + e, 20.5 + at],
        lambda at, e: at % 2,
    ],
)
def test_one_source_raises_no_warning(message):
    assert warning(message) is None


def test_a_string_field_of_line_protocol():
    def line(at, e):
        return f'room device="d{at % 2}",t={20 + e}'

    assert "name_by: device}" in warning(line, format="influx")
    assert warning(line, format="influx", mapping={"name_by": "device"}) is None


def test_a_second_key_is_added_to_the_first():
    found = warning(lambda at, e: {"node": f"n{at % 2}", "id": at // 2 % 2, "t": e}, mapping={"name_by": "node"})
    assert "name_by: [node, id]}" in found


def test_a_source_that_joins_later_is_noticed():
    assert warning(lambda at, e: {"id": at % 2 if at > 100 else 0, "t": e}, count=2100)


def test_what_is_left_out_is_not_mixed():
    assert warning(lambda at, e: {"id": at % 2, f"t{at % 2}": e, "rssi": e}, exclude=["id", "rssi"]) is None
