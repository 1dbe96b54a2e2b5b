"""Bytes written to the disk with the defaults, by /proc/PID/io.

Snapshots come up to half an hour apart. So all their rules are hastened, and what one whole cycle writes beyond its
median second, which is the journal's, is divided by as much.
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

HASTE = 30
SITE = f"""
try:
    from edgeagent.daemon import snapshots
except ImportError:
    from edgeagent.daemon.storage import snapshots
snapshots._MOST_WORK /= {HASTE}
snapshots._MOST_JOURNAL /= {HASTE}
"""
GB_A_DAY = 86_400 / 1e9


def last_snapshot(daemon):
    return float(re.search(r"^edgeagent_last_snapshot_timestamp_seconds (.*)", daemon.get("/metrics")[1], re.M)[1])


def cycle(rate, site, checkout=None):
    """GB a day: in all, and to the journal."""
    state = {"snapshot_interval": f"{60 // HASTE}s"}
    with agent(max(rate, BLOCK), batch=False, state=state, checkout=checkout, site=site, series=0) as contender:
        os.utime(contender.daemon.state / "state.copy.db", (0, time.time() + 80_000))  # it is renewed once a day
        marks, ends, taken = [], [], last_snapshot(contender.daemon)
        while len(ends) < 2 or len(marks) < ends[1] + 2:
            send(contender, 1, rate)
            marks.append((time.monotonic(), contender.process.io_counters().write_bytes))
            if abs((stamp := last_snapshot(contender.daemon)) - taken) > 1:
                taken, ends = stamp, [*ends, len(marks)]
    seconds, written = np.diff(marks[ends[0] + 1 : ends[1] + 2], axis=0).T
    journal = np.median(written / seconds)
    return GB_A_DAY * (journal + (written.sum() / seconds.sum() - journal) / HASTE), GB_A_DAY * journal


def wear(_rounds):
    with first_release() as first, tempfile.TemporaryDirectory() as site:
        Path(site, "sitecustomize.py").write_text(SITE)
        for rate, most, ratio in ((10, 1, None), (1000, None, 0.333)):
            (ours, journal), (theirs, their_journal) = cycle(rate, site), cycle(rate, site, first)
            what = f"{rate:,} single messages a second"
            if most:
                yield Figure(what, "GB a day", [ours], most=most)
            yield Figure(what, "GB a day", [ours], "release 0.1.0", [theirs], ratio)
            yield Figure("of that, the journal", "GB a day", [journal], "release 0.1.0", [their_journal])
