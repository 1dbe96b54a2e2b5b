"""How soon an operator gets an answer about 10,000 streams: `python -m benchmarks.health`."""

import time
from functools import partial

from benchmarks.speed.contenders import agent
from benchmarks.speed.saturated import MANY, drain


def report(what, action):
    """The slowest of three, by the clock."""
    took = []
    for _ in range(3):
        started = time.monotonic()
        action()
        took.append(time.monotonic() - started)
    print(f"| {what} | {max(took):.2f} s |", flush=True)


def main():
    with agent(MANY, batch=True) as contender:
        daemon = contender.daemon
        drain(contender, 1)
        assert len(daemon.command("health", "--format", "csv").splitlines()) == 1 + MANY
        for form in ("table", "csv", "json"):
            report(f"`health --format {form}`", partial(daemon.command, "health", "--format", form))
        report("`/api/v1/streams`", partial(daemon.get, "/api/v1/streams"))
        report("a search on the status page", partial(daemon.get, "/?view=streams&q=tag1"))
        daemon.stop()
        report("`health`, with the daemon stopped", partial(daemon.command, "health"))


if __name__ == "__main__":
    main()
