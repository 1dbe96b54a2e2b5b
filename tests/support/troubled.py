"""A plant that is in every kind of trouble at the moment when its state is saved."""

import json
import random

START, HOUR = 1_767_571_200_000, 3_600_000
SAVED, JOURNALLED, FOLLOWING = 200, 3, 3  # rows
CONFIG = {
    "pipelines": [
        {"name": "tags", "topic": "tags/+", "stale_after": "1m"},
        {"name": "waits", "topic": "waits/+", "confirm": 10, "limits": {"max_rate": 0.1}},
        {"name": "pair", "algorithm": "ekaep", "period": "1h", "inputs": {"a": "pair/a", "b": "pair/b"}},
    ]
}


def messages(start, stop):
    """As (topic, payload)."""
    found = []
    for row in range(start, stop):
        rng = random.Random(row)
        noise = [round(rng.uniform(-1, 1), 3) for _ in range(9)]
        late = row >= SAVED - 30
        readings = {
            "tags/calm": 10 + noise[0],
            "tags/stuck": 7.5 if late else 10 + noise[1],
            "tags/erratic": 500 * (-1) ** row * (2 + noise[2]) if late else 10 + noise[2],
            "tags/leaping": 10 + noise[3],
            "tags/total": 0 if row >= SAVED - 5 else 52_000 + 5 * row + noise[0],
            "tags/coded": 85 if row % 9 == 5 else 10 + noise[1],
            "tags/angle": 5 * noise[2] % 360,
            "waits/spike": 10 + noise[4] + 50 * (row == SAVED + JOURNALLED - 1),
            "pair/a": 20 + noise[5],
        }
        if row < SAVED - 10:
            readings["tags/silent"] = 10 + noise[6]
        if row >= SAVED - 5:
            readings["tags/young"] = 10 + noise[7]
        if row != SAVED + JOURNALLED - 1:  # which leaves a row open
            readings["pair/b"] = 40 + 2 * noise[5] + 0.1 * noise[8]
        for topic, value in readings.items():
            hours = row + 100 * (topic == "tags/leaping" and row >= SAVED - 1)
            found.append((topic, json.dumps({"ts": START + hours * HOUR, "value": round(value, 3)}).encode()))
    return found
