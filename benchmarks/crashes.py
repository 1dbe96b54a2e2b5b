"""Kills the daemon at random moments under load, and compares its results with those of an unbroken run.

python -m benchmarks.crashes [--kills 100] [--seed 1]
"""

import argparse
import json
import random
import re
import tempfile
import time
from functools import partial
from itertools import takewhile
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from edgeagent.config.schema import Config
from edgeagent.daemon.batch import Batch, Message
from edgeagent.daemon.processor import Processor
from edgeagent.engine.actions import Action
from edgeagent.times import HOUR, MINUTE
from tests.support.data import ROOT
from tests.support.plant import ALL, START, distinct, everything
from tests.support.related_tags import tags_of
from tests.support.site import Site

BURST = 6  # rows, of 8.5 messages each; about 1,000 messages a second in all
KNOWN = 3700  # rows of the related tags before the first kill. By then they have witnesses, and one is drifting
RELATED = {"name": "pump", "topic": "pump", "period": "1m", "stale_after": "off", "batch": True, "horizon": 0}
VERBS = ("ack", "shelve", "unshelve", "real")
# An action holds the time at which it was given, so the operator's clock stands still here.
SITE = f"from edgeagent.daemon import desk; desk.wall_clock = lambda: {START}"


class Found(NamedTuple):
    messages: int
    results: int  # of an unbroken run
    lost: int
    different: int  # results that an unbroken run does not give, or gives in another order
    repeated: int
    replayed: int  # messages that were recovered from the journal
    while_starting: int  # kills
    actions: int  # of an operator
    witnessed: int  # alarm messages with the reason `relation`, from witnesses


def related(rows):
    """Each row of five tags that follow one load. The flow drifts away for 900 rows in every 1,500."""
    tags, since = tags_of(rows), np.arange(rows) - 3400
    tags["flow"] += 30 * np.minimum(since % 1500 / 400, 1) * ((since >= 0) & (since % 1500 < 900))
    return [
        {"ts": START + row * MINUTE} | {name: round(it[row], 4) for name, it in tags.items()} for row in range(rows)
    ]


def unbroken(config, inputs):
    """The results of messages and actions, from a processor that is never saved or restored."""
    processor = Processor(msgspec.convert(config, Config))
    for it in inputs:
        batch = Batch(0, 0, [], action=it) if type(it) is Action else Batch(0, 0, [Message(*it, START, 0)])
        yield from processor.run(batch).publications


def caught_up(site, daemon, rows):
    """The last message of each burst is that of the related tags."""
    last = [it.payload for it in site.out.messages[-100:] if it.topic == "edgeagent/batch/pump/pump"]
    return daemon.get("/readyz")[0] == 200 and last and json.loads(last[-1])["samples"][-1]["seq"] == KNOWN + rows


def act(site, daemon, verb):
    body = {"pipeline": "pump", "stream": "pump/flow"} | ({"for": "1h"} if verb == "shelve" else {})
    status, answer = daemon.get(f"/api/v1/alarms/{verb}", json.dumps(body).encode(), Authorization="Bearer token")
    assert status == 200, answer
    site.sent.append(Action(verb, START, "pump", "pump/flow", None, START + HOUR if verb == "shelve" else None))


def run(folder, kills, seed):
    rng, row, starting, actions = random.Random(seed), 0, 0, 0
    pump, folder = related(KNOWN + kills * 20 * BURST), Path(folder)
    (folder / "sitecustomize.py").write_text(SITE)
    (folder / "token").write_text("token")
    # Snapshots follow one another, so that kills fall inside them.
    config = {"pipelines": [*ALL["pipelines"], RELATED], "state": {"snapshot_interval": "5ms"}}
    config |= {"http": {"token_file": str(folder / "token")}}
    with Site(folder) as site, site.daemon(config, env={"PYTHONPATH": f"{folder}:{ROOT}"}) as daemon:
        site.send([("pump", json.dumps(pump[at : at + 20]).encode()) for at in range(0, KNOWN, 20)])
        for _ in range(kills):
            if rng.random() < 0.8:  # or else the kill may well fall in the start or the recovery
                daemon.wait(partial(caught_up, site, daemon, row))
                act(site, daemon, VERBS[actions % len(VERBS)])  # now, so that its place among the messages is known
                actions += 1
            for _ in range(rng.randint(1, 20)):
                rows = pump[KNOWN + row : KNOWN + row + BURST]
                site.send([*everything(row, row + BURST), *(("pump", json.dumps(it).encode()) for it in rows)])
                row += BURST
                time.sleep(rng.uniform(0, 0.08))
            starting += daemon.get("/readyz")[0] != 200
            daemon.kill()
            daemon.start(wait=None)
        site.publish("plant/flow/end", "0")
        site.out.wait("edgeagent/clean/flow/plant/flow/end", timeout=600)
        replayed = sum(map(int, re.findall(r"from the journal: (\d+)", daemon.log)))
    results = takewhile(lambda it: not it.topic.endswith("/end"), site.out.messages)
    results = [it for it in results if "/status/" not in it.topic]
    # Sorted by topic alone, since order is promised only within one.
    got, expected = (sorted(distinct(it), key=itemgetter(0)) for it in (results, unbroken(config, site.sent)))
    lost, strange = len(set(expected) - set(got)), len(set(got) - set(expected))
    different = strange if lost or strange else sum(a != b for a, b in zip(got, expected, strict=True))
    witnessed = sum("/alarm/pump/" in topic and b'"relation"' in payload for topic, payload in got)
    counts = len(site.sent) - actions, len(expected), lost, different, len(results) - len(got), replayed
    return Found(*counts, starting, actions, witnessed)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        found = run(folder, options.kills, options.seed)
    print("| kills | " + " | ".join(name.replace("_", " ") for name in Found._fields) + " |")
    print("|---" * (1 + len(found)) + "|")
    print("| " + " | ".join(f"{number:,}" for number in (options.kills, *found)) + " |")
    raise SystemExit(bool(found.lost or found.different))


if __name__ == "__main__":
    main()
