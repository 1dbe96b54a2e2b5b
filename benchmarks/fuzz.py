"""Damages good messages and files at random, and looks for a crash or a slow answer.

    python -m benchmarks.fuzz [--seconds 60] [--seed 1]

Each of its three parts runs for that many seconds of CPU. A failure prints its input, and the exit status is then 1.
"""

import argparse
import io
import random
import sys
import tempfile
import time
import traceback
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
from pyarrow import parquet

from edgeagent.errors import UserError
from edgeagent.payloads.discover.survey import survey
from tests.payloads.test_decoder_properties import PAYLOADS, ROUTERS, assert_sound
from tests.support.discover import discover, overheard
from tests.support.payloads import T, route, router
from tests.support.replay import read
from tests.support.sparkplug import metric, payload

SLOW = 3.0  # seconds of CPU for one input, which may be of a megabyte, or have 10,000 columns
PIECES = [
    *(bytes([it]) for it in b'{}[]",:;\\ \t\n\0\xff=-./*#+%0'),
    *(b"null", b"true", b"1e999", b"9" * 400, b"\\ud800", b'"value":', b'"id":', b'"ts":', b'"unit":', b"[[", b"{}"),
    *(b" kW", "°C".encode(), b"01:00-01:29", b"31 12 9999", b"0001-01-01", b"1,234,567", "²٤".encode(), b" - 1:00 PM"),
]
SPARKPLUG = [
    payload(metric("bdSeq", type=4, long=1), metric("a", alias=1, type=3, int=5, quality=192), ts=T, seq=0),
    payload(metric("b", alias=2, type=23, bytes=bytes(6)), metric("c", type=32, bytes=b"\3\0\0\0\xa0"), seq=1),
    payload(metric("m", type=19, template=metric("on", flag=1)), metric("s", type=12, text="ON"), ts=T),
    payload(metric(alias=1, int=1, historical=1, ts=T), metric(alias=2, null=1), seq=2),
]
TABLES = [
    b"time,entry_id,flow,on\n2026-03-02T08:00:00Z,1,1.5,ON\n2026-03-02T08:01:00Z,2,2.5,OFF\n",
    "Datum;Zeit;Tag;Wert;Einheit\n13.03.2026;01:00-01:29;a;1.234,5;m³\n13.03.2026;01:30-01:59;a;2,5;kWh\n".encode(),
    b'"t","v"\n"1","13 01 2018 00:00","118,118,119"\n"2","13 01 2018 00:10","98,101,99"\n',
    b"# logger\nYear Month Day Hour x Quality\n- - - - bar -\n2026 3 2 8 41.7 192\n2026 3 2 9 41.9 0\n",
    b"1772438400,7,20.6 C\n1772438400,8,4.5 C\n1772438460,7,20.7 C\n1772438460,8,4.4 C\n",
]


def damaged(rng, samples):
    data = rng.choice(samples)
    for _ in range(rng.choice((1, 1, 2, 5))):
        at, other = rng.randrange(len(data) + 1), rng.choice(samples)
        start = rng.randrange(len(other))
        piece = rng.choice((b"", rng.choice(PIECES), rng.choice(PIECES), rng.randbytes(1), other[start : start + 20]))
        data = data[:at] + piece * rng.choice((1,) * 30 + (3000,)) + data[at + rng.choice((0, 0, 1, 1, 8)) :]
    return data


def messages(rng, _folder):
    host = router({"format": "sparkplug", "rebirth": "1s"})
    while True:
        data = damaged(rng, PAYLOADS)
        yield data, lambda data=data: [assert_sound(route(data, f"t/{rng.randrange(999)}", via)) for via in ROUTERS]
        data, kind = damaged(rng, SPARKPLUG), rng.choice(("BIRTH", "DATA", "DATA", "DEATH"))
        topic = rng.choice((f"spBv1.0/g/N{kind}/n", f"spBv1.0/g/D{kind}/n/d"))
        yield data, lambda data=data, topic=topic: (assert_sound(route(data, topic, host)), host.restore(host.dump()))


def drafts(rng, folder):
    """What `discover` prints must load."""
    while True:
        topics = rng.choices(["a", "a/b", "a/*", "c/b/id", "/", "a/$unit", "a/heartbeat", "a: {b}/${c}"], k=6)
        heard = [(topic, damaged(rng, PAYLOADS)) for topic in topics]
        yield heard, lambda heard=heard: survey(overheard(heard), "#").proposals and discover(folder, heard)


def files(rng, folder):
    def attempt(data):
        with suppress(UserError):
            read(Path(folder, "data"), data)

    parquet.write_table(pa.table({"ts": pa.array([T, T + 1], pa.timestamp("ms")), "a": [1.5, 2]}), out := io.BytesIO())
    while True:
        data = damaged(rng, [out.getvalue()] if rng.random() < 0.1 else TABLES)
        yield data, lambda data=data: attempt(data)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    failures = set()
    for part in (messages, drafts, files):
        end, count, slowest = time.process_time() + options.seconds, 0, 0.0
        with tempfile.TemporaryDirectory() as folder:
            for given, attempt in part(random.Random(options.seed), folder):
                if (start := time.process_time()) > end:
                    break
                try:
                    attempt()
                    slowest = max(slowest, spent := time.process_time() - start)
                    assert spent < SLOW, f"it took {spent:.1f} s"
                except Exception as error:
                    if (place := traceback.format_tb(error.__traceback__)[-1]) not in failures:
                        failures.add(place)
                        print(f"{error!r:.300}\n{place}{given!r:.1000}\n")
                count += 1
        print(f"{part.__name__}: {count:,} inputs, of which the slowest took {1000 * slowest:.0f} ms", flush=True)
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
