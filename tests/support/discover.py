"""What `discover` prints, without a broker."""

import json
from pathlib import Path

from msgspec.structs import replace

from edgeagent.config.load import load
from edgeagent.payloads.discover.draft import draft
from edgeagent.payloads.discover.survey import Message, survey
from tests.support.payloads import T


def overheard(heard):
    """(topic, payload) pairs as messages a second apart. A payload is bytes, or else is written as JSON."""
    encoded = [(topic, it if isinstance(it, bytes) else json.dumps(it).encode()) for topic, it in heard]
    return [Message(topic, data, T + 1000 * at) for at, (topic, data) in enumerate(encoded)]


def discover(folder, heard, within="#", **top):
    """The printed text, and the configuration that it loads as."""
    text = draft(survey(overheard(heard), within), {"url": "mqtt://localhost:1883"}, "Heard")
    path = Path(folder, "found.yaml")
    path.write_text(text, encoding="utf-8")
    return text, replace(load(path), **top)
