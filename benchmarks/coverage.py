"""Measure coverage and width against simulated truth: python -m benchmarks.coverage [--datasets N] [POPULATION ...]

Each trial is analysed through the public interface. New patients then follow the rule that it learned, and the share
of them inside an interval is its content.
"""

import argparse
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.stats import norm

import dtr_core
from benchmarks.coverage_picture import coverage_picture
from benchmarks.populations import GROUPS, POPULATIONS
from benchmarks.populations.reference import like_paper
from benchmarks.truth import share_between
from dtr_core.methods.registry import usable_methods

SIZES = (200, 1000)


def measure(
    name: str, n: int, datasets: int, methods: Sequence[str], gammas: Sequence[float], new_patients: int = 20_000
) -> pd.DataFrame:
    """A missing interval counts as a miss. Only the first method is run at every gamma, and one-sided."""
    population, rng = POPULATIONS[name], np.random.default_rng([zlib.crc32(name.encode()), n])
    study, patients = population.study, pd.DataFrame(population.profiles)
    asked = [(method, gammas[0], "both") for method in methods] + [(methods[0], gamma, "both") for gamma in gammas[1:]]
    asked += [(methods[0], gammas[0], side) for side in ("lower", "upper") if len(gammas) > 1]
    rows = []
    for _ in range(datasets):
        analysis = dtr_core.analyze(population.trial(rng, n), study)
        tables = [analysis.intervals(method, gamma, patients=patients, side=side) for method, gamma, side in asked]
        for group, start in enumerate(tables[0].to_dict("records")):
            fixed = {**{column: start[column] for column in patients}, "a1": start["treatment"]}
            truth = population.outcomes(rng, new_patients, fixed, analysis)
            for (method, gamma, side), table in zip(asked, tables, strict=True):
                lower, upper = table["lower"].iloc[group], table["upper"].iloc[group]
                optimal = truth[int(len(truth) * (1 + gamma) / 2)] - truth[int(len(truth) * (1 - gamma) / 2)]
                width = (upper - lower) / optimal if side == "both" and optimal else np.nan
                rows.append(
                    (method, gamma, side, group, share_between(truth, lower, upper) >= gamma, np.isnan(lower), width)
                )
    scored = pd.DataFrame(rows, columns=["method", "gamma", "side", "group", "held", "missing", "width"])
    keys = ["method", "gamma", "side"]
    found = scored.groupby(keys).agg(coverage=("held", "mean"), missing=("missing", "mean"), width=("width", "mean"))
    worst = scored.groupby([*keys, "group"])["held"].mean().groupby(keys).min()
    return found.assign(worst=worst, population=name, n=n).reset_index()


def difference_coverage(xi_psi: float, n: int, datasets: int) -> float:
    """How often the interval holds the true difference between first treatments, in the paper's model."""
    population, rng = like_paper(1, xi_psi, lambda c, *_: c.normal()), np.random.default_rng(n)
    s1, a1 = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])
    s2 = s1 / 2 + a1 * (s1 / 4 - 0.75)
    # The best second treatment adds the positive part of a normal effect.
    effect, spread = 1 + a1 / 4 + s2 / 2, 2**0.5 / 2
    value = (
        a1 * (0.1 - s1 / 2)
        - s2 / 2
        + xi_psi * (effect * norm.cdf(effect / spread) + spread * norm.pdf(effect / spread))
    )
    truth = value[1::2] - value[::2]
    tables = [
        dtr_core.analyze(population.trial(rng, n), population.study, seed).differences() for seed in range(datasets)
    ]
    return float(np.mean([(t["difference_lower"] <= truth) & (truth <= t["difference_upper"]) for t in tables]))


def summary(found: pd.DataFrame) -> pd.DataFrame:
    """For each size and method, at the usual promise, over all populations."""
    usual = found[(found["gamma"] == 0.9) & (found["side"] == "both")]
    figures = {"coverage": ("coverage", "mean"), "lowest": ("coverage", "min"), "worst": ("worst", "min")}
    return usual.groupby(["n", "method"], sort=False).agg(
        **figures, width=("width", "mean"), missing=("missing", "mean")
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("populations", nargs="*", default=list(POPULATIONS))
    parser.add_argument("--datasets", type=int, default=100)
    parser.add_argument("--csv", type=Path, help="write every figure to this file, and a picture of them beside it")
    options = parser.parse_args()
    jobs = [
        delayed(measure)(name, n, options.datasets, usable_methods(), [0.9, 0.5, 0.8, 0.95])
        for n in SIZES
        for name in options.populations
    ]
    found = pd.concat(Parallel(-1)(jobs), ignore_index=True)
    found.insert(0, "set", found["population"].map({name: title for title, group in GROUPS.items() for name in group}))
    if options.csv:
        found[["set", "population", "n", "method", "gamma", "side", "coverage", "worst", "missing", "width"]].round(
            3
        ).to_csv(options.csv, index=False, lineterminator="\n")
        options.csv.with_suffix(".svg").write_bytes(coverage_picture(found))
    print(summary(found).round(3).to_string())
    settings = [(xi_psi, n) for n in SIZES for xi_psi in (0, 1)]
    coverages = Parallel(-1)(delayed(difference_coverage)(*setting, options.datasets) for setting in settings)
    for (xi_psi, n), coverage in zip(settings, coverages, strict=True):
        print(f"Difference in means, xi_psi = {xi_psi}, n = {n}: coverage {coverage:.3f}")


if __name__ == "__main__":
    main()
