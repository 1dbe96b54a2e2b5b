"""What the default cleaner makes of added faults: `python -m benchmarks.cleaning [PART ...]`."""

import sys
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks import signals
from edgeagent.engine.engine import Engine
from edgeagent.engine.events import Alarm, Clean, Forecast, Sample
from edgeagent.times import from_datetime
from tests.support.engine import START, field, make_config

SETTLE = 1000  # rows that are not scored
SEEDS = range(5)


class Run(NamedTuple):
    rows: np.ndarray  # that had a reading
    cleans: list
    forecasts: list
    alarms: int

    def doubted(self):
        return np.array([clean.quality not in ("good", "learning") for clean in self.cleans])


def run(values, times, **settings):
    engine = Engine(make_config(**{"horizon": 0, "stale_after": "off"} | settings))
    rows = np.flatnonzero(~np.isnan(values))
    events = [e for row in rows for e in engine.feed("p", Sample("x", int(times[row]), float(values[row])), 0)]
    events += engine.finish()
    cleans, forecasts, alarms = ([e for e in events if isinstance(e, kind)] for kind in (Clean, Forecast, Alarm))
    return Run(rows, cleans, forecasts, sum(alarm.active for alarm in alarms))


def grid(signal):
    return START + signal.period * np.arange(len(signal.values))


def file_times(file):
    return [from_datetime(datetime.fromisoformat(cell)) for cell in signals.cells(file, "ts")]


def score(signal, faulty, **settings):
    """Left, caught, harmed, forecast and covers, as docs/reference/measurements.md defines them."""
    result = run(faulty, grid(signal), **settings)
    scored = result.rows >= SETTLE
    rows = result.rows[scored]
    truth, given = signal.values[rows], faulty[rows]
    names = ("value", "expected", "lower", "upper")
    value, expected, lower, upper = (field(result.cleans, name)[scored] for name in names)
    bad, changed = given != truth, value != given
    persistence = np.abs(signal.values[rows - 1] - truth)
    return (
        np.abs(np.where(np.isnan(value), given, value) - truth).sum() / np.abs(given - truth).sum(),
        changed[bad].mean(),
        changed[~bad].mean(),
        np.abs(expected - truth)[~np.isnan(persistence)].sum() / np.nansum(persistence),
        ((lower <= truth) & (truth <= upper))[~bad].mean(),
    )


def _scores(group, **settings):
    """[seed, signal, figure]"""
    rngs = map(np.random.default_rng, SEEDS)
    return np.array([[score(each, signals.add_faults(each.values, rng), **settings) for each in group] for rng in rngs])


def _print_row(name, scores):
    left, caught, harmed, forecast, covers = scores.reshape(-1, 5).mean(axis=0)
    worst = scores[..., 0].max()
    print(f"| {name} | {left:.2f} | {worst:.2f} | {caught:.0%} | {harmed:.2%} | {forecast:.2f} | {covers:.1%} |")


def faults():
    print("| signals | left | worst left | caught | harmed | forecast | covers |")
    _print_row("12 real signals", _scores(signals.scorecard()))
    _print_row("the same, `confirm: 1`", _scores(signals.scorecard(), confirm=1))
    _print_row("7 other real signals", _scores(signals.held_out()))
    _print_row("7 smooth refinery signals", _scores(signals.refinery()))
    for signal in signals.simulated(1):
        _print_row(signal.name, _scores([signal]))


def demand():
    file, zone = "bwdf_inflow_dma_a_e.csv", "Europe/Rome"
    times = file_times(file)
    local = [datetime.fromtimestamp(ts / 1000, ZoneInfo(zone)) for ts in times]
    contest = ("2022-07-25", "2022-10-31", "2023-01-16", "2023-03-06")
    errors = {}
    for district in "abcde":
        flow = signals.column(file, f"dma_{district}")
        ahead = {forecast.ts: forecast.value for forecast in run(flow, times, horizon=24, timezone=zone).forecasts}
        for row in range(2000, len(flow) - 24):
            day, last_week = flow[row : row + 24], flow[row - 168 : row - 144]
            if local[row].hour == 0 and times[row - 1] in ahead and np.isfinite(day).sum() > 12:
                naive = np.nanmean(np.abs(last_week - day)) if np.isfinite(last_week - day).any() else np.nan
                errors[district, str(local[row].date())] = np.nanmean(np.abs(ahead[times[row - 1]] - day)), naive
    for name, keys in (("the four test days", [k for k in errors if k[1] in contest]), ("every day", errors)):
        ours, naive = np.nanmean([errors[key] for key in keys], axis=0)
        print(f"Day-ahead MAE, {name} ({len(keys)} district-days): {ours:.2f} L/s; same hour last week {naive:.2f}")


def river():
    print("| signal | rejected rows | doubted | unflagged rows | doubted | changed | alarms |")
    for part, names in (("temp_cond", ("temp", "cond")), ("ph_do", ("ph", "do"))):
        file = f"lro_tony_grove_2019_{part}.csv"
        for name in names:
            result = run(signals.column(file, f"{name}_raw"), file_times(file))
            rejected = (signals.column(file, f"{name}_cor") == -9999)[result.rows]
            unflagged = np.array([not cell for cell in signals.cells(file, f"{name}_qual")])[result.rows] & ~rejected
            doubted, changed = result.doubted(), field(result.cleans, "value") != field(result.cleans, "raw")
            print(
                f"| {name} | {rejected.sum()} | {doubted[rejected].sum()} | {unflagged.sum()} "
                f"| {doubted[unflagged].mean():.2%} | {changed[unflagged].mean():.2%} | {result.alarms} |"
            )


def dead():
    rng = np.random.default_rng(0)
    print("| dead sensor | rows doubted | of stretches of 30 rows | good rows doubted in the next 200 |")
    for kind in ("zero", "rail", "frozen", "thrashing"):
        inside, after = {30: [], 300: [], 3000: []}, []
        for signal in signals.scorecard()[:-1]:  # the last is too short
            for length, doubts in inside.items():
                values, start = signal.values.copy(), int(rng.integers(1500, 2300))
                before = values[:start][~np.isnan(values[:start])]
                thrash = before.mean() + np.ptp(before) * rng.uniform(-5, 5, length)
                values[start : start + length] = {"zero": 0, "rail": 7999, "frozen": before[-1]}.get(kind, thrash)
                result = run(values[: start + length + 200], grid(signal))
                doubts += list(result.doubted()[(result.rows >= start) & (result.rows < start + length)])
                after += list(result.doubted()[result.rows >= start + length])
        share = np.mean(np.concatenate(list(inside.values())))
        print(f"| {kind} | {share:.1%} | {np.mean(inside[30]):.0%} | {np.mean(after):.1%} |")


def gaussian():
    values = signals.autoregression(np.random.default_rng(0), 1_000_000)
    result = run(values, START + 1000 * np.arange(len(values)))
    changed = np.count_nonzero(field(result.cleans, "value") != values)
    print(f"A million clean Gaussian AR(2) values: {changed} changed, {result.alarms} alarms")


def intervals():
    rng, inside = np.random.default_rng(0), []
    for signal in signals.scorecard():
        for forecast in run(signals.add_faults(signal.values, rng), grid(signal), horizon=12).forecasts:
            row = (forecast.ts - START) // signal.period
            truth = signal.values[row + 1 : row + 13]
            if row >= SETTLE and len(truth) == 12:
                inside.append(np.where(np.isnan(truth), np.nan, (forecast.lower <= truth) & (truth <= forecast.upper)))
    print("Coverage at steps 1 to 12:", " ".join(f"{share:.1%}" for share in np.nanmean(inside, axis=0)))


if __name__ == "__main__":
    PARTS = {part.__name__: part for part in (faults, demand, river, dead, gaussian, intervals)}
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
        print(flush=True)
