"""Bytes written to the disk with the defaults, by /proc/PID/io.

Snapshots come up to half an hour apart. So all their rules are hastened, one whole cycle is measured, and what its
busiest seconds write beyond the journal's rate is divided by as much.
"""

import os
import re
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.speed.contenders import agent, first_release
from benchmarks.speed.figures import Figure
from benchmarks.speed.plant import BLOCK
from benchmarks.speed.steady import send

SITE = """
try:
    from edgeagent.daemon import snapshots
except ImportError:
    from edgeagent.daemon.storage import snapshots
snapshots._MOST_WORK /= {0}
snapshots._MOST_JOURNAL /= {0}
"""
GB_A_DAY = 86_400 / 1e9


def last_snapshot(daemon):
    return float(re.search(r"^edgeagent_last_snapshot_timestamp_seconds (.*)", daemon.get("/metrics")[1], re.M)[1])


def cycle(rate, haste, site, checkout=None):
    """GB a day: in all, and to the journal."""
    state = {"snapshot_interval": f"{60 // haste}s"}
    with agent(max(rate, BLOCK), batch=False, state=state, checkout=checkout, site=site, series=0) as contender:
        os.utime(contender.daemon.state / "state.copy.db", (0, time.time() + 80_000))  # it is renewed once a day
        marks, ends, taken = [], [], last_snapshot(contender.daemon)
        while len(ends) < 2 or len(marks) < ends[1] + 2:
            send(contender, 1, rate)
            marks.append((time.monotonic(), contender.process.io_counters().write_bytes))
            if abs((stamp := last_snapshot(contender.daemon)) - taken) > 1:
                taken, ends = stamp, [*ends, len(marks)]
    seconds, written = np.diff(marks[ends[0] + 1 : ends[1] + 2], axis=0).T
    calm = abs(np.arange(len(written)) - written.argmax()) > 1
    journal = written[calm].sum() / seconds[calm].sum()
    return GB_A_DAY * (journal + (written.sum() / seconds.sum() - journal) / haste), GB_A_DAY * journal


def slow(_rounds):
    figures = list(_beside_release(10, 10))
    yield figures[0]._replace(beside="", peer=(), most=1)
    yield from figures


def fast(_rounds):
    return _beside_release(1000, 30, 0.333)


def _beside_release(rate, haste, most=None):
    with first_release() as first, tempfile.TemporaryDirectory() as site:
        Path(site, "sitecustomize.py").write_text(SITE.format(haste))
        (ours, journal), (theirs, their_journal) = cycle(rate, haste, site), cycle(rate, haste, site, first)
    yield Figure(f"{rate:,} single messages a second", "GB a day", [ours], "release 0.1.0", [theirs], most)
    yield Figure("of that, the journal", "GB a day", [journal], "release 0.1.0", [their_journal])
