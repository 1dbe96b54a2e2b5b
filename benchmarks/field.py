"""Harm on whole, untouched plant recordings: `python -m benchmarks.field [earned|always]`."""

import csv
import json
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from functools import partial

import numpy as np

from edgeagent.engine.events import Alarm, Clean
from edgeagent.replay.feeds import Feed
from edgeagent.replay.run import new_engine, replay
from edgeagent.times import from_datetime
from tests.support.data import DATA
from tests.support.engine import field, make_config

FOLDER = DATA / "field"
UNSCORED = 300  # readings of each tag, for its forecasts


def recordings():
    return json.loads((FOLDER / "field.json").read_text(encoding="utf-8"))


def _table(name):
    with (FOLDER / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _time(text):
    return from_datetime(datetime.fromisoformat(text))


def table_of(entry):
    """The tags, the rows' times, and the readings (tags, rows) with NaN for none."""
    rows = _table(entry["file"])
    times = np.array([_time(row.pop("ts")) for row in rows])
    return list(rows[0]), times, np.array([[float(cell or "nan") for cell in row.values()] for row in rows]).T


def events_of(entry, **settings):
    table = _table(entry["file"])
    rows = [(_time(row.pop("ts")), [(tag, float(cell), False) for tag, cell in row.items() if cell]) for row in table]
    feeds = {tag: [Feed("p", tag, (), 0)] for tag in table[0]}
    for _, events in replay(new_engine(make_config(**{"horizon": 0} | settings)), rows, feeds, counted=False):
        yield from events


def run(entry, **settings):
    """By tag: the verdict on each reading, and the times at which an alarm gained a reason other than silence."""
    cleans, raised, reasons = defaultdict(list), defaultdict(list), defaultdict(set)
    for event in events_of(entry, **settings):
        if isinstance(event, Clean) and event.raw is not None:
            cleans[event.stream].append(event)
        elif isinstance(event, Alarm):
            raised[event.stream] += [event.ts] * bool(set(event.reasons) - reasons[event.stream] - {"stale"})
            reasons[event.stream] = set(event.reasons)
    return cleans, raised


def hindsight(raw):
    """Where the signal was: the median of the seven readings around each."""
    padded = np.pad(raw, 3, mode="edge")
    return np.median([padded[shift : shift + len(raw)] for shift in range(7)], axis=0)


def measure(entry, **settings):
    """Counts for the whole recording, and each tag's forecast error over that of the last reading."""
    cleans, raised = run(entry, **settings)
    labels = _table(entry["labels"]) if entry.get("labels") else []
    counts, ratios, noticed = Counter(faults=len(labels)), [], set()
    for tag, verdicts in cleans.items():
        ts, raw, value, expected = (field(verdicts, name) for name in ("ts", "raw", "value", "expected"))
        doubted = np.array([each.quality not in ("good", "learning") for each in verdicts])
        healthy = np.ones(len(raw), bool)
        for number, label in enumerate(labels):
            if label["column"] in ("*", tag):
                first, end = np.searchsorted(ts, [_time(label["start"]), _time(label["end"]) + 1])
                healthy[first : end + 3] = False
                noticed |= {number} if doubted[first:end].any() else set()
        if tag in entry["skip"]:
            continue
        truth, changed = hindsight(raw), value != raw
        before, after = np.abs(raw - truth), np.abs(value - truth)
        counts.update(
            values=len(raw),
            wrong=np.sum(changed & healthy & ~(after < before)),
            right=np.sum(changed & (2 * after <= before)),
            wild=np.sum(np.abs(value - (raw.max() + raw.min()) / 2) > 0.55 * np.ptp(raw)),
            doubted=np.sum(doubted & healthy),
            alarms=np.sum(healthy[np.searchsorted(ts[:-1], raised[tag])]),
        )
        moves, errors = np.abs(np.diff(raw))[UNSCORED - 1 :], np.abs(expected - raw)[UNSCORED:]
        if np.count_nonzero(moves) >= 20:
            ratios.append(np.where(np.isnan(errors), 2 * moves, errors).sum() / moves.sum())
    counts["noticed"] = len(noticed)
    return counts, ratios


def main(repair="earned"):
    entries = recordings()
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(partial(measure, repair=repair), entries))
    print(
        "| recordings | readings | wrong/M | right | wild | doubted | alarms/M | forecast, median | worst | noticed |"
    )
    for kind in ("healthy", "untidy", "faulty"):
        chosen = [result for entry, result in zip(entries, results, strict=True) if entry["kind"] == kind]
        n, ratios = sum((counts for counts, _ in chosen), Counter()), np.concatenate([each for _, each in chosen])
        million = n["values"] / 1e6
        print(
            f"| {kind} | {n['values']:,} | {n['wrong'] / million:.0f} | {n['right']} | {n['wild']} "
            f"| {n['doubted'] / n['values']:.2%} | {n['alarms'] / million:.0f} | {np.median(ratios):.2f} "
            f"| {ratios.max():.2f} | {n['noticed']} of {n['faults']} |"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
