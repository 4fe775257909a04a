"""Measure coverage and width against simulated truth: python -m benchmarks.coverage [--datasets N] [POPULATION ...]

Each trial is analysed through the public interface. New patients then follow the rule that it learned, and the share
of them inside an interval is its content. They also give the true chance of a goal, and the true differences in means.
"""

import argparse
import itertools
import zlib
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import dtr_core
from benchmarks.coverage_picture import coverage_picture
from benchmarks.populations import GROUPS, POPULATIONS
from benchmarks.truth import share_between
from dtr_core.estimation.methods.registry import DEFAULT_METHOD, usable_methods

SIZES = (100, 300, 1000)
# The published methods, other contents and one-sided limits are measured at this size alone.
FULL_SIZE = 300
KEYS = ["what", "method", "gamma", "side"]


def _held(what: str, group: int, lower: float, upper: float, truth: float) -> tuple[Any, ...]:
    """Limits that are not given claim nothing, so they are counted apart. Their width is in the result's own units."""
    held = np.nan if np.isnan(lower) else lower <= truth <= upper
    return what, DEFAULT_METHOD, 0.9, "both", group, held, np.isnan(lower), upper - lower


def measure(
    name: str,
    n: int,
    datasets: int,
    methods: Sequence[str],
    gammas: Sequence[float],
    new_patients: int = 10_000,
    learner: str | None = None,
) -> pd.DataFrame:
    """A missing interval counts as a miss. Only the first method is run at every gamma, and one-sided."""
    population, rng = POPULATIONS[name], np.random.default_rng([zlib.crc32(name.encode()), n])
    study = population.study.model_copy(update={"learner": learner or population.study.learner})
    patients = pd.DataFrame(population.profiles)
    asked = [(method, gammas[0], "both") for method in methods] + [(methods[0], gamma, "both") for gamma in gammas[1:]]
    asked += [(methods[0], gammas[0], side) for side in ("lower", "upper") if len(gammas) > 1]
    outcomes = population.trial(np.random.default_rng(0), 5000)["y"].dropna()
    is_yes_no = outcomes.nunique() == 2
    goal = 1 if is_yes_no else population.outcome.get("goal", outcomes.quantile(interpolation="nearest"))
    sign = study.outcome.sign
    rows = []
    for _ in range(datasets):
        try:
            analysis = dtr_core.analyze(population.trial(rng, n), study)
            chances = analysis.chance(goal, patients=patients).to_dict("records")
        except dtr_core.InputError:
            continue
        tables = [analysis.intervals(method, gamma, patients=patients, side=side) for method, gamma, side in asked]
        means = []
        for group, start in enumerate(chances):
            fixed = {**{column: start[column] for column in patients}, "a1": start["treatment"]}
            everyone = population.outcomes(rng, new_patients, fixed, analysis)
            truth = everyone[~np.isnan(everyone)]
            means.append(np.nan_to_num(everyone, nan=study.outcome.kind.worst if study.outcome.death else 0).mean())
            true_chance = float(np.mean(sign * everyone >= sign * goal))
            rows.append(_held("chance", group, start["chance_lower"], start["chance_upper"], true_chance))
            for (method, gamma, side), table in zip(asked, tables, strict=True) if not is_yes_no else ():
                lower, upper = table["lower"].iloc[group], table["upper"].iloc[group]
                optimal = truth[int(len(truth) * (1 + gamma) / 2)] - truth[int(len(truth) * (1 - gamma) / 2)]
                width = (upper - lower) / optimal if side == "both" and optimal else np.nan
                held = share_between(truth, lower, upper) >= gamma
                rows.append(("range", method, gamma, side, group, held, np.isnan(lower), width))
        by_patient = np.reshape(means, (len(patients), -1))
        gaps = [other - one for own in by_patient for one, other in itertools.combinations(own, 2)]
        for group, (gap, row) in enumerate(
            zip(gaps, analysis.differences(patients=patients).itertuples(), strict=True)
        ):
            rows.append(_held("difference", group, row.difference_lower, row.difference_upper, gap))
    scored = pd.DataFrame(rows, columns=[*KEYS, "group", "held", "missing", "width"]).astype({"held": float})
    found = scored.groupby(KEYS).agg(coverage=("held", "mean"), missing=("missing", "mean"), width=("width", "mean"))
    worst = scored.groupby([*KEYS, "group"])["held"].mean().groupby(KEYS).min()
    return found.assign(worst=worst, population=name, n=n).reset_index()


def summary(found: pd.DataFrame) -> pd.DataFrame:
    """For each kind of limit, method, size and set of populations, at the usual promise."""
    usual = found[(found["gamma"] == 0.9) & (found["side"] == "both")]
    figures = {"coverage": ("coverage", "mean"), "lowest": ("coverage", "min"), "worst": ("worst", "min")}
    return usual.groupby(["what", "method", "n", "set"], sort=False).agg(
        **figures, width=("width", "mean"), missing=("missing", "mean")
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("populations", nargs="*", default=list(POPULATIONS))
    parser.add_argument("--datasets", type=int, default=100)
    parser.add_argument("--csv", type=Path, help="write every figure to this file, and a picture of them beside it")
    parser.add_argument("--quick", action="store_true", help="measure CALIBRATED alone, at the usual promise")
    parser.add_argument("--learner", help="in place of each study's default")
    parser.add_argument("--sizes", type=int, nargs="+", default=SIZES)
    options = parser.parse_args()
    job = delayed(partial(measure, datasets=options.datasets, learner=options.learner))
    jobs = [
        job(name, n, methods=usable_methods(), gammas=[0.9, 0.5, 0.8, 0.95])
        if n == FULL_SIZE and not options.quick
        else job(name, n, methods=[DEFAULT_METHOD], gammas=[0.9])
        for n in options.sizes
        for name in options.populations
    ]
    found = pd.concat(Parallel(-1)(jobs), ignore_index=True)
    found.insert(0, "set", found["population"].map({name: title for title, group in GROUPS.items() for name in group}))
    if options.csv:
        found[["set", "population", "n", *KEYS, "coverage", "worst", "missing", "width"]].round(3).to_csv(
            options.csv, index=False, lineterminator="\n"
        )
        options.csv.with_suffix(".svg").write_bytes(coverage_picture(found))
    print(summary(found).round(3).to_string())
    short = found[(found["method"] == DEFAULT_METHOD) & (found["gamma"] == 0.9) & (found["coverage"] < 0.92)]
    print("Under 0.92:", short.round(3).to_string(index=False), sep="\n")


if __name__ == "__main__":
    main()
