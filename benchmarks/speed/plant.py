"""The load, in blocks of 100 tags at 1 Hz, and a state folder in which their models have learned it.

Every block carries the same values. So one block is learned and its models are copied, and all streams are of one age:
their refits and forecasts fall due together, which is the hardest case.
"""

import json
from functools import cache
from itertools import islice

from benchmarks import soak
from edgeagent.engine.engine import Engine
from edgeagent.engine.events import Sample
from edgeagent.times import SECOND
from tests.support.engine import make_config
from tests.support.rig import Rig

BLOCK = 100  # tags
WARM = 1780  # rows. The windows are full by then, and some 25 rows later a refit takes effect in every stream.


class Plant:
    def __init__(self, streams, *, batch):
        self.streams, self.batch = streams, batch
        self._rows = _rows(WARM + 1)

    def second(self):
        """The next second's messages, as (topic, payload)."""
        return _messages(next(self._rows), self.streams, self.batch)


def write_state(folder, streams, settings):
    """Leaves the state at the row before a new Plant's first."""
    rig = Rig(folder, settings)
    engine = rig.ledger.memory.processor.engine
    for block in range(streams // BLOCK):
        for tag, state in _learned().items():
            engine.restore(settings["pipelines"][0]["name"], f"plant/{block}/{tag}", state)
    rig.ledger.memory.now = WARM * SECOND
    rig.commit(_messages(next(_rows(WARM)), streams, batch=True), WARM * SECOND)  # only what changes is saved
    rig.deliver()
    rig.folder.journal.claim(100)  # it has grown, as after some minutes of running
    rig.stop()


@cache
def _learned():
    engine = Engine(make_config())
    for second, row in enumerate(islice(_rows(0), WARM)):
        ts = row.pop("ts")
        for tag, value in row.items():
            engine.feed("p", Sample(tag, ts, value), second * SECOND)
    return {tag: state for _, tag, state in engine.changed()}


def _rows(first):
    return (json.loads(payload) for _, payload in islice(soak.messages(BLOCK, BLOCK), first, None))


def _messages(row, streams, batch):
    if batch:
        payloads = {"": row}
    else:
        payloads = {f"/{tag}": {"ts": row["ts"], "value": value} for tag, value in row.items() if tag != "ts"}
    encoded = {suffix: json.dumps(payload).encode() for suffix, payload in payloads.items()}
    return [(f"plant/{block}{suffix}", it) for block in range(streams // BLOCK) for suffix, it in encoded.items()]
