"""What reading a file costs in each layout, and the report of a year of minute data.

    python -m benchmarks.replay [--rows 525600] [--report FILE.html]

Each case runs in a process of its own, at a tenth of the rows and at all of them, to show whether memory grows.
"""

import argparse
import gzip
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
from openpyxl import Workbook
from pyarrow import parquet

# A child's peak memory is read from /proc, since getrusage would include that of its parent.
MEASURE = """
import atexit, re, sys, time
from pathlib import Path
peak = lambda: re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1]
atexit.register(lambda: print(time.process_time(), peak()))
"""
READ = """
from edgeagent.recordings.account import Hints
from edgeagent.recordings.recording import open_recording
with open_recording(Path(sys.argv[1]), Hints()) as recording:
    for _ in recording: pass
"""
REPLAY = "from edgeagent.cli import main; main()"


def signal(rows):
    """Minute values with a daily pattern, wandering noise, and a spike in each 2,000."""
    rng = np.random.default_rng(1)
    wander = np.convolve(rng.normal(0, 0.3, rows), 0.98 ** np.arange(300))[:rows]
    values = 50 + 10 * np.sin(np.arange(rows) * 2 * np.pi / 1440) + wander
    values += (rng.random(rows) < 1 / 2000) * rng.choice([-20, 20], rows)
    start = datetime(2025, 1, 1, tzinfo=UTC)
    return [(start + timedelta(minutes=n), value) for n, value in enumerate(values.round(2).tolist())]


def tidy(path, rows):
    path.write_text("ts,flow\n" + "".join(f"{time.isoformat()},{value}\n" for time, value in rows))


def newest_first(path, rows):
    tidy(path, rows[::-1])


def continental(path, rows):
    lines = (f"{time:%d.%m.%Y;%H:%M:%S};{str(value).replace('.', ',')}\n" for time, value in rows)
    path.write_bytes(gzip.compress(("Datum;Zeit;flow\n" + "".join(lines)).encode("utf-16"), 1))


def tag_by_tag(path, rows):
    lines = (f"{tag},{time.isoformat()},{value}\n" for tag in "abcd" for time, value in rows[: len(rows) // 4])
    path.write_text("tag,time,value\n" + "".join(lines))


def workbook(path, rows):
    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [("time", "flow"), *((time.replace(tzinfo=None), value) for time, value in rows)]:
        sheet.append(row)
    book.save(path)


def columnar(path, rows):
    parquet.write_table(pa.table(dict(zip(("ts", "flow"), map(list, zip(*rows, strict=True)), strict=True))), path)


LAYOUTS = {
    "tidy CSV": tidy,
    "newest row first": newest_first,
    "gzip, UTF-16, `14.03.2025;08:00:00;41,7`": continental,
    "long, one tag after another": tag_by_tag,
    ".xlsx": workbook,
    "Parquet": columnar,
}


def measure(code, *arguments):
    """CPU seconds and peak megabytes."""
    done = subprocess.run([sys.executable, "-c", MEASURE + code, *arguments], check=True, stdout=subprocess.PIPE)
    seconds, kilobytes = done.stdout.split()[-2:]
    return float(seconds), int(kilobytes) / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=525_600)
    parser.add_argument("--report", type=Path, help="keep the report there")
    options = parser.parse_args()
    rows = signal(options.rows)
    few = rows[: len(rows) // 10]
    print(f"| case | CPU per value | peak memory, {len(few):,} values | {len(rows):,} values |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path, report = Path(folder, "data"), options.report or Path(folder, "report.html")
        cases = [(f"reading only: {name}", write, (READ, path)) for name, write in LAYOUTS.items()]
        cases.append(("`replay --report`, tidy CSV", tidy, (REPLAY, "replay", path, "--report", report)))
        cases.append(("`replay`, Parquet in and out", columnar, (REPLAY, "replay", path, "--out", f"{path}.parquet")))
        for name, write, command in cases:
            costs = []
            for part in (few, rows):
                write(path, part)
                costs.append(measure(*command))
            (short, small), (long, large) = costs
            cost = 1e6 * (long - short) / (len(rows) - len(few))
            print(f"| {name} | {cost:.0f} µs | {small:.0f} MB | {large:.0f} MB |", flush=True)
        print(f"\nThe report is {report.stat().st_size / 1e6:.1f} MB.")


if __name__ == "__main__":
    main()
