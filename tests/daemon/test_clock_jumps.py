"""A gateway without a clock battery: it boots in 1970, last week or the future, and then jumps to the present."""

import json
from collections import Counter

import msgspec
import pytest

from edgeagent.config.schema import Config
from edgeagent.daemon.batch import Batch, Message
from edgeagent.daemon.processor import Processor
from edgeagent.engine.events import Alarm, Clean, Forecast, Removed
from edgeagent.engine.timing.order import RESET_AFTER
from edgeagent.engine.timing.timeline import Timeline
from edgeagent.times import DAY, SECOND, format_time
from tests.support.plant import ALL, START, everything

PERIOD, ROWS = 10 * SECOND, 260
COLD, REBOOT = range(3), range(190, 220)  # the rows for which the clock is wrong
WRONG = {"1970": -START, "last week": -7 * DAY, "ten years ahead": 3650 * DAY, "an hour ahead": DAY // 24}


def run(offset, wrong_rows, gaps, timed):
    """Each row's events. With `timed`, the source runs on the gateway, and stamps its values by the same clock."""
    pipelines = [{key: it[key] for key in it if key != "period"} | {"gaps": gaps} for it in ALL["pipelines"][:3]]
    processor = Processor(msgspec.convert({"pipelines": pipelines, "capacity": {"expire_after": "1d"}}, Config))
    for row in range(ROWS):
        now = row * PERIOD
        wall = START + now + offset * (row in wrong_rows) + DAY // 2
        stamp = {"ts": format_time(wall)} if timed else {}
        fields = [
            (topic, {k: v for k, v in json.loads(it).items() if k != "ts"}) for topic, it in everything(row, row + 1)
        ]
        messages = [Message(topic, json.dumps(it | stamp).encode(), wall, now) for topic, it in fields]
        yield wall, processor.run(Batch(0, 0, messages, now + PERIOD // 2)).events


@pytest.mark.parametrize(
    ("clock", "wrong_rows", "gaps", "timed"),
    [
        ("1970", COLD, "fill", False),
        ("1970", REBOOT, "fill", False),
        ("1970", REBOOT, "fill", True),
        ("last week", REBOOT, "hold", False),
        ("ten years ahead", COLD, "hold", False),
        ("ten years ahead", REBOOT, "skip", False),
        ("ten years ahead", REBOOT, "hold", False),
        ("an hour ahead", range(190, ROWS), "hold", True),
    ],
)
def test_a_jump_raises_no_alarm_and_loses_no_stream(clock, wrong_rows, gaps, timed):
    rows = list(run(WRONG[clock], wrong_rows, gaps, timed))
    events = [event for _, events in rows for event in events]
    assert [it for it in events if type(it) is Removed or (type(it) is Alarm and it.active)] == []
    counts = Counter((it.pipeline, it.stream) for it in events if type(it) is Clean)
    assert len(counts) == 6
    # Times that go back are `late` until that proves to be a reset, and a group then fills those rows.
    assert ROWS - 1 <= min(counts.values()) <= max(counts.values()) <= ROWS + RESET_AFTER * timed
    for wall, events in rows[-10:]:
        assert (
            Counter(type(it) for it in events if abs(it.ts - wall) <= PERIOD).items() >= {Clean: 6, Forecast: 6}.items()
        )
        assert {it.quality for it in events if type(it) is Clean} <= {"good", "estimated"}


def test_true_silences_are_held_however_late_the_timeouts_fire(monkeypatch):
    """In a replay, time passes only with the next row."""
    verdicts, has_jumped = [], Timeline.has_jumped
    monkeypatch.setattr(Timeline, "has_jumped", lambda *it: verdicts.append(has_jumped(*it)) or verdicts[-1])
    pipeline = ALL["pipelines"][2] | {"period": "10s", "gaps": "hold"}
    processor = Processor(msgspec.convert({"pipelines": [pipeline]}, Config))
    for row in (0, 1, 2, 3, 400, 800, 802, 803, 804):
        now = row * PERIOD
        payload = json.dumps({"ts": START + now, "value": row}).encode()
        processor.run(Batch(0, 0, [], now))
        processor.run(Batch(0, 0, [Message(it, payload, START + now, now) for it in ("plant/gas", "plant/co2")]))
    assert verdicts == [False] * 3
