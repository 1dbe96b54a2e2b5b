"""Speed and footprint of the agent, beside its peers in the same run.

    python -m benchmarks.speed [CASE ...] [--rounds 5]

It needs Linux, the extras `dev` and `bench`, Mosquitto and npm, and exits with 1 if a target is missed.
"""

import argparse
import os
import platform
import re
import shutil
from importlib.metadata import version
from pathlib import Path

from benchmarks.speed import figures, models, nodered, saturated, steady, upkeep, wear
from tests.support.broker import MOSQUITTO

CASES = {
    "ar": models.ar,
    "esn": models.esn,
    "inputs": models.inputs,
    "messages": saturated.messages,
    "release": saturated.release,
    "singles": saturated.singles,
    "scale": saturated.scale,
    "quiet": steady.quiet,
    "steady": steady.steady,
    "latency": steady.latency,
    "crowd": steady.crowd,
    "start": upkeep.start,
    "wear": wear.slow,
    "busy-wear": wear.fast,
    "replay": upkeep.replay,
}
WITH_BROKER = set(CASES) - {"ar", "esn", "inputs", "replay"}
WITH_NODE_RED = {"messages", "steady"}


def machine():
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.M)
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "paho-mqtt", "river", "reservoirpy"))
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, load average {os.getloadavg()[0]:.1f}; "
        f"Python {platform.python_version()}, {packages}, {nodered.PACKAGE}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}; all if none is named")
    parser.add_argument("--rounds", type=int, default=5, help="how often each figure is taken")
    options = parser.parse_args()
    cases = options.cases or list(CASES)
    if unknown := [name for name in cases if name not in CASES]:
        parser.error(f"there is no case {unknown[0]}; choose from {', '.join(CASES)}")
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    if WITH_BROKER.intersection(cases) and not MOSQUITTO:
        parser.error("install Mosquitto, or name only cases that need no broker")
    if WITH_NODE_RED.intersection(cases) and not shutil.which("npm"):
        parser.error("install Node.js and npm, or name only cases without Node-RED")
    print(machine(), figures.HEADER, sep="\n\n", flush=True)
    missed = False
    for name in cases:
        for figure in CASES[name](options.rounds):
            print(figure.row(name), flush=True)
            missed |= figure.missed
    raise SystemExit(missed)


if __name__ == "__main__":
    main()
