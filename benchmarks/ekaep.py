"""`ekaep` measured: python -m benchmarks.ekaep [parameters] [settling] [defaults] [furnaces] [faults] [cost]"""

import sys
import time

import msgspec
import numpy as np

from edgeagent.algorithms.base import Setup
from edgeagent.algorithms.ekaep.model import Ekaep
from edgeagent.algorithms.ekaep.params import EkaepParams
from edgeagent.engine.events import Clean
from tests.support import related
from tests.support.data import column
from tests.support.engine import Bench, field
from tests.support.related import NAMES, SYSTEMS, as_equations, closed_loop, one_step_errors, structure

SEEDS = 50
FAULT_SEEDS = 10


def line(*cells):
    print("| " + " | ".join(cell if isinstance(cell, str) else f"{cell:.3g}" for cell in cells) + " |", flush=True)


def through_engine(signals, **settings):
    bench = Bench(**{"inputs": list(signals), "algorithm": "ekaep", "period": "1s", "horizon": 0} | settings)
    bench.feed(signals)
    bench.finish()
    return bench


def tracked(system, rows, seed, at, changes=(), mode="robust"):
    """From the true structure and poor initial values: both equations, and the truth, at each of the rows `at`."""
    params = {"mode": mode, "equations": as_equations(related.POOR_STARTS[system])}
    model = Ekaep(msgspec.convert(params, EkaepParams), Setup(NAMES, (0, 1)))
    for row, values in enumerate(closed_loop(system, rows, seed, changes)[0].tolist()):
        model.learn(0, values)
        if row + 1 in at:
            yield [model.describe(0), model.describe(1)], related.truth(system, row, changes)


def largest_error(system, rows, mode="robust"):
    ends = (next(tracked(system, rows, seed, [rows], mode=mode)) for seed in range(SEEDS))
    return np.median([np.abs(related.parameter_errors(*end)).max() for end in ends])


def tracking_error(system, mode):
    runs = (tracked(system, 1500, seed, range(300, 1501, 3), related.CHANGES[system], mode) for seed in range(SEEDS))
    return np.median([np.sqrt(np.mean([related.parameter_errors(*each) ** 2 for each in run])) for run in runs])


def parameters():
    for mode in ("robust", "paper"):
        line(f"{mode}: largest error, N = 500", *(largest_error(system, 500, mode) for system in SYSTEMS))
        line(f"{mode}: RMS error, time-varying", *(tracking_error(system, mode) for system in SYSTEMS))
    at = (500, 750, 900, 1250, 1500)
    runs = [list(tracked(2, 1500, seed, at, related.VARIANCE_JUMPS)) for seed in range(SEEDS)]
    line("row", *map(str, at))
    for signal, name in enumerate(NAMES):
        line(f"{name}: true variance", *(true[signal].get("variance", 1) for _, true in runs[0]))
        line(f"{name}: estimate", *np.median([[found[signal]["variance"] for found, _ in run] for run in runs], axis=0))


def settling():
    line("robust: largest error, N = 20,000", *(largest_error(system, 20_000) for system in SYSTEMS))


def defaults():
    line("system", "true structure", "median RMSE / optimal", "worst", "95% interval covers", "values changed")
    for system, signals in SYSTEMS.items():
        true = [structure(equation) for equation in as_equations(signals).values()]
        found, ratios, covered, changed = [], [], [], []
        for seed in range(SEEDS):
            rows, shocks = closed_loop(system, 2000, seed)
            rng = np.random.default_rng(seed)
            scale = 10 ** rng.uniform(-4, 4, 2)
            rows = (rows + rng.uniform(-1e4, 1e4, 2)) * scale
            bench = through_engine(dict(zip(NAMES, rows.T, strict=True)))
            found.append([structure(bench.engine.fitted("p", name).params) for name in NAMES] == true)
            for signal, name in enumerate(NAMES):
                cleans = bench.of(Clean, name)[100:]
                errors = field(cleans, "raw") - field(cleans, "expected")
                ratios.append(np.sqrt(np.mean(errors**2) / np.mean(shocks[100:, signal] ** 2)) / scale[signal])
                covered += [clean.lower <= clean.raw <= clean.upper for clean in cleans]
                changed += [clean.value != clean.raw for clean in cleans]
        shares = (f"{np.mean(found):.0%}", f"{np.mean(covered):.1%}", f"{np.mean(changed):.3%}")
        line(str(system), shares[0], f"{np.median(ratios):.3f}", f"{max(ratios):.3f}", *shares[1:])


def furnaces():
    line("mean squared error", "`expected`", "forecast")
    gas = {name: column("box_jenkins_series_j.csv", name) for name in ("gas_rate", "co2")}
    for mode in ("robust", "paper"):
        bench = through_engine(gas, horizon=1, forecast_interval="0s", params={"mode": mode})
        line(f"gas furnace CO₂, {mode}", *np.mean(one_step_errors(bench, "co2")[:, 120:] ** 2, axis=1))
        print(*(bench.engine.fitted("p", name).params for name in gas), sep="\n")
    glass = {name: column("daisy_glass_furnace.csv", name) for name in related.GLASS_SIGNALS}
    bench = through_engine(glass, horizon=1, forecast_interval="0s")
    ratios = [np.mean(one_step_errors(bench, name)[:, 400:] ** 2, 1) / mse for name, mse in related.GLASS_AR.items()]
    line("glass furnace, relative to AR(6)", *np.mean(ratios, axis=0))
    changed = sum(clean.value != clean.raw for clean in bench.of(Clean))
    print(f"glass furnace: {changed} of {len(bench.of(Clean))} values changed, {len(bench.raised())} alarms")


def fault_scores(algorithm, name, kind, rows, delays, seed):
    """The share caught, the error left, and whether the faulty signal and any other had an alarm."""
    truth = related.pump(300, seed, delays)
    signals = related.spoiled(truth, name, kind, rows)
    if algorithm == "ar":
        bench = Bench(horizon=0, repair="always")
        bench.feed(signals)
    else:
        bench = through_engine(signals, repair="always")
    cleans = bench.of(Clean, name)[rows]
    values = np.array([clean.raw if clean.value is None else clean.value for clean in cleans])
    left = np.linalg.norm(values - truth[name][rows]) / np.linalg.norm((signals[name] - truth[name])[rows])
    alarmed = {alarm.stream for alarm in bench.raised()}
    return np.mean([clean.quality != "good" for clean in cleans]), left, name in alarmed, bool(alarmed - {name})


def faults():
    line("fault", "algorithm", "caught", "error left", "alarm", "alarm on another signal")
    one, stretch = slice(230, 231), slice(230, 270)
    cases = {
        "flow, one value": ("flow", "bias", one, (0, 0)),
        "flow, biased for 40 rows": ("flow", "bias", stretch, (0, 0)),
        "flow, frozen for 40 rows": ("flow", "frozen", stretch, (0, 0)),
        "speed, biased for 40 rows": ("speed", "bias", stretch, (0, 0)),
        "the same, with dead times of 2 and 4 rows": ("speed", "bias", stretch, (2, 4)),
    }
    for label, case in cases.items():
        for algorithm in ("ekaep", "ar"):
            scores = np.mean([fault_scores(algorithm, *case, seed) for seed in range(FAULT_SEEDS)], axis=0)
            line(label, f"`{algorithm}`", *(f"{score:.0%}" for score in scores))


def cost():
    line("signals", "ms a row, fits included", "longest row, ms", "saved state, kB")
    glass = {name: column("daisy_glass_furnace.csv", name) for name in related.GLASS_SIGNALS}
    for signals in (dict(zip(NAMES, closed_loop(1, 5000, 0)[0].T, strict=True)), related.pump(5000, 0), glass):
        bench, times = Bench(inputs=list(signals), algorithm="ekaep", period="1s"), []
        for row in zip(*signals.values(), strict=True):
            start = time.process_time()
            bench.feed({name: [value] for name, value in zip(signals, row, strict=True)})
            times.append(1000 * (time.process_time() - start))
            bench.events.clear()
        ((_, _, state),) = bench.engine.changed()
        line(str(len(signals)), np.mean(times), max(times), len(state) / 1000)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (parameters, settling, defaults, furnaces, faults, cost)}
    for name in sys.argv[1:] or parts:
        parts[name]()
        print()
