"""Measure the results for censored times against simulated truth: python -m benchmarks.survival [--datasets N]"""

import argparse
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import dtr_core
from benchmarks.populations.survival import HORIZON, LIVES, Lives, Policy
from benchmarks.visits import fixed_plan, holds, time_ratio

PATIENTS = pd.DataFrame({"x": [-1, 1]})
TIMES = (3, 12, 21)


def _of_patients(lives: Lives, analysis: dtr_core.Analysis, rng: np.random.Generator) -> list[dict[str, Any]]:
    limits = analysis.intervals(patients=PATIENTS, side="lower")
    means = analysis.mean_intervals(patients=PATIENTS)
    chances = [analysis.chance(time, patients=PATIENTS) for time in TIMES]
    rows = []
    for place, row in enumerate(limits.to_dict("records")):
        times = lives.follow(rng, 8_000, analysis.recommend, x=row["x"], a1=row["treatment"])["time"]
        truth = times.clip(upper=HORIZON).mean()
        found = {"lower limit": (times >= row["lower"]).mean() >= 0.9, "reach": row["lower"] / times.quantile(0.1)}
        found |= {"mean": holds(means, truth, "mean_")[place], "bias": row["expected"] - truth}
        for time, table in zip(TIMES, chances, strict=True):
            found[f"chance at {time}"] = holds(table, (times > time).mean(), "chance_")[place]
        rows.append(found)
    return rows


def _true_plan(lives: Lives, policy: Policy, size: int) -> list[float]:
    times = lives.follow(np.random.default_rng(0), size, policy)["time"]
    return [times.clip(upper=HORIZON).mean(), *((times > time).mean() for time in TIMES)]


def _of_plans(lives: Lives, analysis: dtr_core.Analysis, embedded: list[list[float]]) -> dict[str, Any]:
    truth = np.array([*embedded, _true_plan(lives, analysis.recommend, 20_000)])
    held = holds(analysis.plans(), truth[:, 0])
    curves = holds(analysis.plan_curves(TIMES), truth[:, 1:].ravel()).reshape(-1, len(TIMES))
    pairs = analysis.plan_differences().iloc[[0, 1, 2, 4, 5, 7]]
    gaps = (truth[:4, 0] - truth[:4, :1])[np.triu_indices(4, 1)]
    found = {
        "RMST": held[:4].mean(),
        "learned": held[4],
        "differences": holds(pairs, gaps).mean(),
    }
    return found | {f"curve at {time}": own for time, own in zip(TIMES, curves[:4].mean(axis=0), strict=True)}


def measure(lives: Lives, n: int, datasets: int) -> pd.Series:
    """How often each limit holds the truth. `reach` is the lower limit over the true one, and `bias` is the RMST's."""
    embedded = [_true_plan(lives, fixed_plan(first, second), 400_000) for first in "AB" for second in "CD"]
    rng = np.random.default_rng(n)
    rows = []
    for seed in range(datasets):
        table = lives.trial(rng, n)
        analysis = dtr_core.analyze(table, lives.study(), seed)
        rows += _of_patients(lives, analysis, rng)
        rows.append(_of_plans(lives, analysis, embedded) | {"censored": 1 - table["died"].mean()})
    return pd.DataFrame(rows).astype(float).mean()


def cost(n: int) -> float:
    """From the table to the curves, over the same for the times as a measured outcome, to its intervals and chances."""
    lives = LIVES["continuous x"]
    table = lives.trial(np.random.default_rng(0), n)
    censored = lives.study()
    as_measured = censored.outcome.with_keys(type="measured", status=None, horizon=None, goal=12.0)
    measured = censored.model_copy(update={"outcome": as_measured})

    def of_measured() -> None:
        analysis = dtr_core.analyze(table, measured)
        analysis.intervals()
        analysis.chance()
        analysis.plans()

    def of_censored() -> None:
        analysis = dtr_core.analyze(table, censored)
        analysis.intervals(side="lower")
        analysis.curves()
        analysis.plan_curves()

    return time_ratio(of_censored, of_measured)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=200)
    datasets = parser.parse_args().datasets
    print({n: round(cost(n), 2) for n in (1_000, 10_000)})
    asked = [(title, n) for title in LIVES for n in (200, 1_000)]
    found = Parallel(-1)(delayed(measure)(LIVES[title], n, datasets) for title, n in asked)
    print(pd.DataFrame(found, pd.MultiIndex.from_tuples(asked)).round(3).to_string())


if __name__ == "__main__":
    main()
