"""The work that is cut short, and what must hold afterwards. As a script, it does that work in the given folder."""

import random
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

from benchmarks.power_cuts.disk import CALLS, Disk, parse
from edgeagent.daemon.processor import Outcome
from edgeagent.engine.actions import Action
from tests.support.data import ROOT
from tests.support.plant import ONE, START, flows
from tests.support.rig import Rig

STEPS, ROWS = 60, 3


def take(rig, step):
    """One commit. The clock and the padding, which fills the journal's blocks, depend on the step alone."""
    if step % 10 == 9:
        verb = "shelve" if step % 20 == 9 else "unshelve"
        rig.ledger.act(Action(verb, START + step, "flow", None, None, 2 * START if verb == "shelve" else None))
    else:
        padding = ("other", random.Random(step).randbytes(60_000 if step % 4 == 0 else 1))
        rig.commit([*flows(ROWS * step, ROWS * (step + 1), "abc"), padding], now=step + 1)


def work(folder):
    rng, rig = random.Random(0), Rig(folder)
    with folder.with_suffix(".log").open("wb", buffering=0) as log:
        for step in range(STEPS):
            take(rig, step)
            log.write(b"acked")
            if rng.random() < 0.7:
                rig.deliver()
                log.write(b"published")
            if rng.random() < 0.5:
                rig.step()
            if rng.random() < 0.1:  # as for a reload
                rig.ledger.amend(Outcome())
            if rng.random() < 0.1:
                if rng.random() < 0.5:
                    rig.stop()
                rig.open()


def record(scratch):
    """The calls of that work, and the results of each step in an unbroken run."""
    folder, trace = scratch / "state", scratch / "trace"
    folder.mkdir()
    strace = ["strace", "-f", "-y", "-xx", "-s", "1000000", "-e", f"trace={CALLS}", "-o", trace]
    subprocess.run([*strace, sys.executable, "-m", __name__, folder], cwd=ROOT, check=True)
    (scratch / "unbroken").mkdir()
    rig = Rig(scratch / "unbroken", ONE)
    results = [list(_results(rig, [step])) for step in range(STEPS)]
    rig.stop()
    return list(parse(trace, folder)), results


def cut(scratch, calls, results, cuts, seed):
    """How many cuts had each outcome."""
    rng, disk, outcomes = random.Random(seed), Disk(), Counter()
    # Half fall just before a sync, when the most is at stake.
    syncs = [at for at, call in enumerate(calls) if call[0] in ("sync", "note")]
    points = Counter(rng.choice(syncs) if rng.random() < 0.5 else rng.randrange(len(calls)) for _ in range(cuts))
    acked = published = 0
    for at, (verb, name, *arguments) in enumerate(calls):
        for _ in range(points[at]):
            disk.cut(scratch / "cut", rng)
            outcomes[_judge(scratch / "cut", results, acked, published)] += 1
            shutil.rmtree(scratch / "cut")
        if verb != "note":
            disk.play(verb, name, *arguments)
        elif arguments == ["acked"]:
            acked += 1
        else:
            published = acked
    return outcomes


def _judge(folder, results, acked, published):
    """The broker sends what was not acked again. A step that is on the disk all the same is not taken twice."""
    rig = Rig(folder)
    try:
        if acked and rig.folder.damaged:
            return "damaged"
        recovered = set(_results(rig, []))
        stored = acked + (acked < STEPS and bool(results[acked]) and set(results[acked]) <= recovered)
        got = recovered | set(_results(rig, range(stored, min(stored + 3, STEPS))))
        if not got <= {it for step in results for it in step}:
            return "different"
        return "sound" if got >= {it for step in results[published : stored + 3] for it in step} else "lost"
    finally:
        rig.folder.close()


def _results(rig, steps):
    for step in steps:
        take(rig, step)
    rig.results.clear()
    rig.deliver()
    return rig.results


if __name__ == "__main__":
    work(Path(sys.argv[1]))
