"""The CPU that it takes to turn one message into samples: `python -m benchmarks.payloads`."""

import json
import time

import msgspec

from edgeagent.config.schema import Config
from edgeagent.payloads.router import Router
from tests.support.sparkplug import metric, payload

T = 1772438400000
TAGS = [f"Works.PLC1.FT{number}" for number in range(100)]
TOPICS, MESSAGES, RUNS = 10, 400_000, 5  # the second in values, or 40,000 messages at most


def messages(at: int) -> dict[str, tuple[str, object]]:
    ts, value = T + 1000 * at, 41.7 + at % 7
    fields = {it: {"Value": value} for it in TAGS[:20]}
    lines = [f"m,tag={it} v={value},n=3i {ts}" for it in TAGS[:20]]
    return {
        "bare number": ("json", value),
        "value and time": ("json", {"ts": ts, "value": value}),
        "20 fields": ("json", {"ts": ts} | dict.fromkeys(TAGS[:20], value)),
        "Tasmota, with two texts": (
            "json",
            {"Time": "2026-03-02T08:00:00", "DS18B20": {"Id": "01A4F2", "Temperature": value}, "TempUnit": "C"},
        ),
        "Kepware, 100 tags": ("kepware", {"values": [{"id": it, "v": value, "q": True, "t": ts} for it in TAGS]}),
        "OPC UA, 20 fields": ("opcua", {"Messages": [{"DataSetWriterId": 1, "Timestamp": ts, "Payload": fields}]}),
        "SenML, 20 records": ("senml", [{"n": it, "u": "Cel", "t": ts / 1000, "v": value} for it in TAGS[:20]]),
        "line protocol, 20 lines": ("influx", "\n".join(lines).encode()),
        "Sparkplug, 20 metrics": ("sparkplug", payload(*(metric(it, double=value) for it in TAGS[:20]), ts=ts)),
    }


def cost(name: str) -> float:
    """Microseconds for a message, in the best of a few runs that each begin with a new router."""
    format = messages(0)[name][0]
    variants = [messages(at)[name][1] for at in range(7)]
    payloads = [it if isinstance(it, bytes) else json.dumps(it).encode() for it in variants]
    topics = [f"spBv1.0/g/NDATA/n{at}" if format == "sparkplug" else f"plant/line{at}" for at in range(TOPICS)]
    config = msgspec.convert({"pipelines": [{"name": "p", "topic": "#", "format": format}]}, Config)
    count = min(MESSAGES // len(Router(config).route(topics[0], payloads[0], T).samples), 40_000)
    spent = []
    for _ in range(RUNS):
        route, start = Router(config).route, time.process_time()
        for at in range(count):
            route(topics[at % TOPICS], payloads[at % 7], T)
        spent.append(time.process_time() - start)
    return min(spent) / count * 1e6


if __name__ == "__main__":
    print("| message | CPU |\n|---|---|")
    for name in messages(0):
        print(f"| {name} | {cost(name):.2f} µs |")
