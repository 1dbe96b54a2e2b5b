"""The cases under tests/payloads/cases, and a router to try messages on."""

from math import isnan
from pathlib import Path
from typing import NamedTuple

import msgspec
import yaml

from edgeagent.config.schema import Config
from edgeagent.payloads.router import Router

T = 1772438400000  # 2026-03-02T08:00:00Z, which is 09:00 in ZONE
ZONE = "Europe/Rome"
ARRIVAL = T + 777_000


class Case(NamedTuple):
    folder: Path
    pipeline: dict
    messages: list  # (topic, payload)

    @classmethod
    def load(cls, folder):
        given = yaml.safe_load((folder / "input.yaml").read_text(encoding="utf-8"))
        messages = [(topic, payload.encode()) for message in given["messages"] for topic, payload in message.items()]
        return cls(folder, given.get("pipeline", {}), messages)


CASES = {it.name: Case.load(it) for it in sorted((Path(__file__).parents[1] / "payloads/cases").iterdir())}


def config(*pipelines, **top):
    """A configuration whose pipelines are called p, q, … and read `#`, unless they say otherwise."""
    filled = [
        {"name": name} | ({} if "inputs" in pipeline else {"topic": "#"}) | pipeline
        for name, pipeline in zip("pqrs", pipelines or [{}], strict=False)
    ]
    return msgspec.convert({"pipelines": filled} | top, Config)


def router(*pipelines, **top):
    return Router(config(*pipelines, **top))


def route(payload, topic="t", via=None, **pipeline):
    """What a router makes of text, bytes, or anything else as JSON."""
    if not isinstance(payload, bytes):
        payload = payload.encode() if isinstance(payload, str) else msgspec.json.encode(payload)
    return (via or router(pipeline)).route(topic, payload, ARRIVAL, False)


def readings(routed):
    """(stream, time or None for arrival, value or None for missing) of each sample."""
    return [(it.stream, it.ts if it.timed else None, None if isnan(it.value) else it.value) for _, it in routed.samples]


def reasons(routed):
    return [reason for reason, _ in routed.rejected]
