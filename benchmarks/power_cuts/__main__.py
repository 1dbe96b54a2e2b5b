import argparse
import tempfile
from pathlib import Path

from benchmarks import power_cuts
from benchmarks.power_cuts import trial

OUTCOMES = ("sound", "lost", "different", "damaged")

parser = argparse.ArgumentParser(description=power_cuts.__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("--cuts", type=int, default=500)
parser.add_argument("--seed", type=int, default=1)
options = parser.parse_args()
with tempfile.TemporaryDirectory() as name:
    scratch = Path(name).resolve()
    outcomes = trial.cut(scratch, *trial.record(scratch), options.cuts, options.seed)
print(f"| cuts | {' | '.join(OUTCOMES)} |\n" + "|---" * 5 + "|")
print(f"| {options.cuts} | {' | '.join(str(outcomes[it]) for it in OUTCOMES)} |")
raise SystemExit(outcomes["sound"] != options.cuts)
