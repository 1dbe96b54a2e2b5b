"""Each folder under cases/ has an `input.yaml`, with messages and perhaps a pipeline, and an `expected.txt`.

That gives what the pipeline makes of the messages; then the pipelines that `discover` prints, and what those make of
them. For a new case, `python -m tests.payloads.test_cases NAME` prints it. Check every line before you keep it.
"""

import sys
from tempfile import TemporaryDirectory

import pytest

from edgeagent.payloads.router import Router
from edgeagent.times import format_time
from tests.support.discover import discover
from tests.support.payloads import ARRIVAL, CASES, ZONE, readings, router


def results(via, messages):
    said = {}
    for topic, payload in messages:
        routed = via.route(topic, payload, ARRIVAL)
        for stream, ts, value in readings(routed):
            yield f"{stream}  {format_time(ts) if ts else 'on arrival'}  {'missing' if value is None else value}"
        said |= dict.fromkeys(f"{reason}: {words}" for reason, words in (*routed.rejected, *routed.notes))
    yield from said


def outcome(case, folder):
    text, config = discover(folder, case.messages, timezone=ZONE)
    printed = [line for line in text.partition("pipelines:\n")[2].splitlines() if line.strip()[:1] not in "#"]
    configured = list(results(router(case.pipeline, timezone=ZONE), case.messages))
    discovered = list(results(Router(config), case.messages))
    lines = [*configured, "", "discover:", *printed, *(["the same"] if discovered == configured else discovered)]
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_case(case, tmp_path):
    assert outcome(case, tmp_path) == (case.folder / "expected.txt").read_text(encoding="utf-8")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        print(outcome(CASES[sys.argv[1]], scratch), end="")
