"""Saves this version's state for every algorithm, as a crash would leave it, for later versions to open.

Run `python -m tests.daemon.make_fixture` before each release. The folders of released versions never change.
"""

import json
import shutil
import tempfile
from pathlib import Path

from edgeagent import __version__
from tests.support import troubled
from tests.support.plant import ALL, everything
from tests.support.rig import Rig

FIXTURES = Path(__file__).with_name("fixtures")
SAVED, JOURNALLED, FOLLOWING = 420, 10, 4  # rows


def continuation(rig, messages):
    """The cleaned values that the messages give, each with its topic."""
    rig.deliver()
    rig.results.clear()
    rig.commit(messages, rig.ledger.memory.now)
    rig.deliver()
    payloads = [
        (it.topic, json.loads(it.payload)) for it in rig.results if "/clean/" in it.topic or "/batch/" in it.topic
    ]
    return [{"topic": topic} | clean for topic, payload in payloads for clean in payload.get("samples", [payload])]


def write(folder, config, messages_of, saved, journalled, following):
    """The last three are numbers of rows."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        rig = Rig(Path(scratch), config)
        rig.commit(messages_of(0, saved))
        rig.snapshot()
        rig.commit(messages_of(saved, saved + journalled))
        rig.folder.close()
        for file in (rig.folder.store.path, rig.folder.journal.path):
            shutil.copy(file, folder)
        alarms = [it.alarm for it in rig.ledger.memory.processor.engine.statuses() if it.alarm.active]
        messages = messages_of(saved + journalled, saved + journalled + following)
        records = [
            {"config": config},
            *({"alarm": [it.pipeline, it.stream, it.reasons, it.since, it.message]} for it in alarms),
            *({"message": [topic, payload.decode()]} for topic, payload in messages),
            *({"clean": clean} for clean in continuation(rig, messages)),
        ]
        rig.folder.close()
    (folder / "continuation.jsonl").write_text("".join(json.dumps(record) + "\n" for record in records))
    print(f"Wrote {folder}")


if __name__ == "__main__":
    write(FIXTURES / __version__, ALL, everything, SAVED, JOURNALLED, FOLLOWING)
    rows = troubled.SAVED, troubled.JOURNALLED, troubled.FOLLOWING
    write(FIXTURES / f"{__version__}-troubled", troubled.CONFIG, troubled.messages, *rows)
