"""What the witnesses find and what they cost: `python -m benchmarks.witnesses CASE ...`.

faults      slow faults added to real plants' recordings, sent as rows and as separate topics with jittered times
unrelated   a month of a thousand random walks and daily cycles
cost        CPU and memory with and without them, at 1,000 and 10,000 streams
"""

import gc
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import numpy as np

from benchmarks.field import recordings, table_of
from edgeagent.daemon.service import _COLLECT_AFTER
from edgeagent.engine.engine import Engine
from edgeagent.engine.events import Alarm, Sample
from edgeagent.engine.witnesses.watch import Watch
from edgeagent.times import DAY, MINUTE, SECOND
from tests.support.engine import START, make_config

HEALTHY, FAULTY, MENDED = 4000, 800, 1200  # rows before the first fault, in each, and after each
SEEDS = 5


def accusations(names, samples):
    """Each `relation` alarm as its stream, its start and its end. `samples` are times, places in `names` and values."""
    engine, on, found, now = Engine(make_config(horizon=0)), {}, [], 0
    for ts, place, value in samples:
        now = max(now, ts)
        for event in engine.tick(now) + engine.feed("p", Sample(names[place], ts, value), now):
            if type(event) is Alarm and ("relation" in event.reasons) != (event.stream in on):
                if event.stream in on:
                    on.pop(event.stream)[2] = event.ts
                else:
                    found.append(on.setdefault(event.stream, [event.stream, event.ts, np.inf]))
    return found


def sent(times, table, jitter, rng):
    """The cells of a table (streams, rows) in order of time, each up to `jitter` early or late."""
    places, rows = np.nonzero(~np.isnan(table))
    stamps = times[rows] + rng.integers(-jitter, jitter + 1, len(rows))
    order = np.argsort(stamps, kind="stable")
    return zip(stamps[order].tolist(), places[order].tolist(), table[places, rows][order].tolist(), strict=True)


def trial(entry, seed, jitter):
    """For each fault: its delay in rows or NaN, whether another stream was blamed, and whether its alarm ended."""
    rng, (names, times, table) = np.random.default_rng(seed), table_of(entry)
    starts = range(HEALTHY, len(times) - FAULTY, FAULTY + MENDED)
    faults = list(zip(starts, rng.permutation(entry["witnessed"]), strict=False))
    for number, (start, name) in enumerate(faults, seed):
        signal = table[names.index(name)]
        part, above = signal[start : start + FAULTY], signal[start : start + FAULTY] - np.nanmin(signal)
        shapes = np.linspace(0, 2, FAULTY).clip(max=1), 1, above / np.nanmean(above)  # drift, bias, gain
        part += rng.choice([-1, 1]) * np.nanstd(signal) * shapes[number % 3]
    alarms = accusations(names, sent(times, table, round(jitter * entry["period_s"] * SECOND), rng))
    results = []
    for start, name in faults:
        raised = [each for each in alarms if times[start] <= each[1] < times[start + FAULTY]]
        own = [each for each in raised if each[0] == name]
        delay = np.searchsorted(times, own[0][1]) - start if own else np.nan
        results.append((delay, len(own) < len(raised), bool(own) and own[-1][2] < times[: start + FAULTY + MENDED][-1]))
    return results


def faults():
    entries = [entry for entry in recordings() if entry["witnessed"]]
    print("| sent as | faults | found | another blamed | cleared | median delay, rows |")
    for label, jitter in (("rows", 0), ("separate topics, ±40% of a period", 0.4)):
        with ProcessPoolExecutor() as pool:
            trials = pool.map(partial(trial, jitter=jitter), *zip(*product(entries, range(3 * SEEDS)), strict=True))
        delays, blamed, cleared = np.array([each for results in trials for each in results]).T
        found = np.count_nonzero(~np.isnan(delays))
        figures = f"{found / len(delays):.1%} | {blamed.mean():.1%} | {cleared.sum() / found:.1%}"
        print(f"| {label} | {len(delays)} | {figures} | {np.nanmedian(delays):.0f} |", flush=True)


def unrelated(streams=1000, period=5 * MINUTE):
    """A third are walks, a third cycles with noise, and a third both, in any proportion."""
    rng, times = np.random.default_rng(0), START + np.arange(0, 30 * DAY, period)
    walks = rng.normal(size=(streams, len(times))).cumsum(1)
    cycles = np.sin(2 * np.pi * (times / DAY + rng.random((streams, 1)))) * 10 ** rng.uniform(0.5, 3, (streams, 1))
    walks[1::3], cycles[::3] = rng.normal(size=walks[1::3].shape), 0
    names = [f"tag{number}" for number in range(streams)]
    alarms = accusations(names, sent(times, walks + cycles, 0, rng))
    print(f"{len(alarms)} alarms on {streams:,} streams in 30 days, at a value every {period // MINUTE} min")


def rows_of_units(streams, rng):
    """Without end. Every ten streams follow the same two loads, and their names do not show it."""
    loads, units = np.zeros((2, streams // 10)), rng.permutation(streams) // 10
    weights = rng.normal(size=(2, streams))
    while True:
        loads = 0.995 * loads + rng.normal(0, 0.1, loads.shape)
        yield (50 + (weights * loads[:, units]).sum(0) + rng.normal(0, 0.05, streams)).tolist()


def load(streams, rows, horizon, witnesses):
    """µs a value from the first fits on, the peak memory, the longest fit, and the share that has witnesses."""
    engine, names = Engine(make_config(horizon=horizon, witnesses=witnesses)), [f"tag{it}" for it in range(streams)]
    turns, take_turn, marks = [0.0], Watch._take_turn, []

    def timed(watch, period):
        started = time.process_time()
        take_turn(watch, period)
        turns[0] = max(turns[0], time.process_time() - started)

    Watch._take_turn = timed
    gc.set_threshold(_COLLECT_AFTER)  # as in the daemon; a full collection would otherwise pass for a fit
    for row, values in zip(range(rows), rows_of_units(streams, np.random.default_rng(0)), strict=False):
        if row == 2400:
            marks.append(time.process_time())
        for name, value in zip(names, values, strict=True):
            engine.feed("p", Sample(name, START + row * MINUTE, value), row * MINUTE)
    spent = 1e6 * (time.process_time() - marks[0]) / streams / (rows - 2400)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    return spent, memory, 1e3 * turns[0], np.mean([bool(engine.fitted("p", name).witnesses) for name in names])


def cost():
    print(
        "| streams | days | horizon | witnesses | µs a value | memory, MB | longest fit, ms | streams with witnesses |"
    )
    for streams, rows, horizon in ((1000, 3600, 12), (1000, 12_000, 0), (1000, 3000, 0), (10_000, 3000, 0)):
        with ProcessPoolExecutor(2, max_tasks_per_child=1) as pool:  # side by side, so that both meet the same load
            results = list(pool.map(partial(load, streams, rows, horizon), ("off", "auto")))
        for setting, (spent, memory, longest, share) in zip(("off", "auto"), results, strict=True):
            figures = f"{spent:.1f} | {memory:.0f} | {longest:.0f} | {share:.0%}"
            print(f"| {streams:,} | {rows * MINUTE / DAY:.1f} | {horizon} | `{setting}` | {figures} |", flush=True)


if __name__ == "__main__":
    for case in sys.argv[1:] or ("faults", "unrelated", "cost"):
        {"faults": faults, "unrelated": unrelated, "cost": cost}[case]()
