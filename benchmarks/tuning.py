"""Whether each threshold of the verdict matters: `python -m benchmarks.tuning [FIELD ...]`.

Each is doubled in turn. If no test of the engine then fails, the figures of `field` and `cleaning` must move.
"""

import re
import subprocess
import sys
from collections import Counter
from dataclasses import fields

import numpy as np

from benchmarks import cleaning, field, signals
from edgeagent.engine.verdict.tuning import TUNING
from tests.support.data import ROOT

TESTS = [f"tests/engine/test_{name}.py" for name in ("repair", "fallback", "values", "dead_sensors")]
DOUBLED = """
import sys, pytest
from edgeagent.engine.verdict.tuning import TUNING
object.__setattr__(TUNING, sys.argv[1], 2 * getattr(TUNING, sys.argv[1]))
sys.exit(pytest.main(["-xq", "-p", "no:cacheprovider", *sys.argv[2:]]))
"""


def figures():
    counts = sum((field.measure(entry)[0] for entry in field.recordings()), Counter())
    rng = np.random.default_rng(0)
    scores = [cleaning.score(each, signals.add_faults(each.values, rng)) for each in signals.scorecard()]
    means = dict(zip(("left", "caught", "harmed", "forecast"), np.mean(scores, axis=0).round(4).tolist(), strict=False))
    return {name: int(counts[name]) for name in ("wrong", "right", "doubted", "alarms")} | means


def main(names):
    usual, idle = None, []
    for name in names:
        tests = subprocess.run([sys.executable, "-c", DOUBLED, name, *TESTS], cwd=ROOT, capture_output=True, text=True)
        if failed := re.search(r"^FAILED \S+::(\w+)", tests.stdout, re.M):
            print(f"{name}: fails {failed[1]}", flush=True)
            continue
        usual, value = usual or figures(), getattr(TUNING, name)
        object.__setattr__(TUNING, name, 2 * value)
        moved = [f"{key} from {usual[key]} to {now}" for key, now in figures().items() if now != usual[key]]
        object.__setattr__(TUNING, name, value)
        print(f"{name}: moves {', '.join(moved) or 'NOTHING'}", flush=True)
        idle += [name] * (not moved)
    return bool(idle)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or [each.name for each in fields(TUNING)]))
