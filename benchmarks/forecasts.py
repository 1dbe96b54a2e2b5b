"""Whether forecasts beat the last value: `python -m benchmarks.forecasts [ahead|algorithms]`.

Every figure is a mean absolute error over that of repeating the last reading.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks import signals
from benchmarks.cleaning import SETTLE, grid, run
from edgeagent.engine.events import Clean
from tests.support.engine import START, Bench, field

STEPS = 12
# A file, its columns, and those of them that a soft sensor could stand in for.
PLANTS = [
    ("box_jenkins_series_j.csv", ["gas_rate", "co2"], ["co2"]),
    ("cascaded_tanks.csv", ["pump_est", "level_est"], ["level_est"]),
    ("cascaded_tanks.csv", ["pump_val", "level_val"], ["level_val"]),
    ("daisy_glass_furnace.csv", ["heating_1", "cooling", "heating_2", "temp_1", "temp_4"], ["temp_1"]),
    ("debutanizer.csv", ["u1", "u2", "u3", "u4", "u5", "u6", "u7", "y"], ["y"]),
    ("skab_anomaly_free.csv", ["current", "pressure", "motor_temp", "fluid_temp", "flow_rate"], ["motor_temp"]),
    ("lro_tony_grove_2019_ph_do.csv", ["ph_cor", "do_cor"], ["do_cor"]),
    ("bwdf_inflow_dma_a_e.csv", ["dma_a", "dma_c", "dma_e"], ["dma_e"]),
    ("field/tep.csv", ["XMEAS_1", "XMEAS_7", "XMEAS_9", "XMV_3", "XMEAS_23", "XMEAS_38"], ["XMEAS_38"]),
    ("field/batadal.csv", ["L_T1", "F_PU1", "F_PU2", "P_J280"], ["P_J280"]),
]
ROWS = 5000


def _ahead(signal):
    """At each step, and the share of the truth that the intervals held."""
    errors, naive, inside = [], [], []
    for forecast in run(signal.values, grid(signal), horizon=STEPS, forecast_interval="0s").forecasts:
        row = (forecast.ts - START) // signal.period
        truth = signal.values[row + 1 : row + 1 + STEPS]
        if row >= SETTLE and len(truth) == STEPS and np.isfinite(truth).all():
            errors.append(np.abs(forecast.value - truth))
            naive.append(np.abs(signal.values[row] - truth))
            inside.append((forecast.lower <= truth) & (truth <= forecast.upper))
    return np.sum(errors, axis=0) / np.sum(naive, axis=0), np.mean(inside, axis=0)


def ahead():
    print("| signal | 1 step | 12 steps | steps 1 to 12 | interval holds at 12 |")
    for group in (signals.scorecard(), signals.held_out()):
        with ProcessPoolExecutor() as pool:
            table = [(ratio[0], ratio[-1], ratio.mean(), inside[-1]) for ratio, inside in pool.map(_ahead, group)]
        names = [*(signal.name for signal in group), "mean", "worst"]
        for name, row in zip(names, [*table, np.mean(table, axis=0), np.max(table, axis=0)], strict=True):
            print("| {} | {:.3f} | {:.3f} | {:.3f} | {:.1%} |".format(name, *row))


def _one_step(case):
    algorithm, file, names, target = case
    columns = {name: signals.column(file, name)[:ROWS] for name in names}
    for values in columns.values():
        values[values == -9999] = np.nan  # the river's mark for a rejected reading
    source = {"inputs": names, "period": "1s"} if len(names) > 1 else {}
    bench = Bench(algorithm=algorithm, horizon=0, **source, **({"target": target} if target else {}))
    bench.feed(columns)
    bench.finish()
    ratios = {}
    for name in [target] if target else names:
        cleans = [clean for clean in bench.of(Clean, name) if clean.raw is not None]
        raw, expected = field(cleans, "raw"), field(cleans, "expected")
        scored = ~np.isnan(expected[1:])
        if scored.any():
            ratios[name] = np.abs(expected - raw)[1:][scored].sum() / np.abs(np.diff(raw))[scored].sum()
    return ratios


def algorithms():
    cases = [(algorithm, file, names, None) for algorithm in ("ekaep", "esn") for file, names, _ in PLANTS]
    cases += [("esn", file, [name], None) for file, _, names in PLANTS for name in names]
    cases += [("drift", file, names, target) for file, names, targets in PLANTS for target in targets]
    print("| algorithm | file | one step, by signal |")
    with ProcessPoolExecutor() as pool:
        for (algorithm, file, *_), ratios in zip(cases, pool.map(_one_step, cases), strict=True):
            print(f"| {algorithm} | {file} |", ", ".join(f"{name} {ratio:.2f}" for name, ratio in ratios.items()), "|")


if __name__ == "__main__":
    PARTS = {part.__name__: part for part in (ahead, algorithms)}
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
        print(flush=True)
