"""The methods on a batch of the paper's data sets, with the same kernels as a single analysis."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.arrays import Bools, Floats
from dtr_core.errors import InputError
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.published.drawing import Published
from dtr_core.estimation.methods.published.samples import (
    Sample,
    borrowed_sample,
    inverse_match_rate,
    matched_sample,
    weighted_sample,
)
from dtr_core.estimation.methods.registry import METHODS
from dtr_core.estimation.models.design import predict
from dtr_core.estimation.plans.backward import StageArrays, work_backwards
from dtr_core.planning.simulation.paper_model import Trials
from dtr_core.results.source import FittedAnalysis
from dtr_core.results.tables import Results
from dtr_core.study.file import Outcome, Stage, Study
from dtr_core.trial.prepare import prepare

PAPER_STUDY = Study(
    outcome=Outcome(column="y", better="higher"),
    stage=(
        Stage(treatment="a1", covariates=("s1",), model="s1 * a1"),
        Stage(treatment="a2", covariates=("s2",), model="s1 * a1 + s2 + I(s2^2) + a2 * (a1 + s2)"),
    ),
)


# Sums by name, each a number or a list by group. They are plain JSON, so that a run can be resumed.
Tally = dict[str, Any]


def tally(held: Bools, relative_width: Floats) -> Tally:
    """Both are (data sets, groups). A missing interval has a width of NaN."""
    given = ~np.isnan(relative_width)
    hits, trials = (held & given).sum(axis=1), given.sum(axis=1)
    return {
        "datasets": len(held),
        "given": given.sum(axis=0).tolist(),
        "held": (held & given).sum(axis=0).tolist(),
        "width": float(np.nansum(relative_width)),
        "products": [int(hits @ hits), int(hits @ trials), int(trials @ trials)],
    }


def summarise(tallies: Iterable[Tally]) -> dict[str, float]:
    """Missing intervals are left out of the coverage and the width, and reported as a share."""
    parts = list(tallies)
    datasets, given, held, width, products = (
        np.sum([part[name] for part in parts], axis=0) for name in ("datasets", "given", "held", "width", "products")
    )
    total = given.sum() or np.nan
    coverage = held.sum() / total
    # The groups of one data set are correlated, so the error is taken over data sets.
    squares = max(products @ [1, -2 * coverage, coverage**2], 0)
    return {
        "coverage": coverage,
        "coverage_error": np.sqrt(squares) / total,
        "worst_group": min(held[given > 0] / given[given > 0], default=np.nan),
        "relative_width": width / total,
        "missing": 1 - given.sum() / (datasets * len(given)),
        "datasets": int(datasets),
    }


def chunks(datasets: int, size: int) -> list[int]:
    return [min(size, datasets - start) for start in range(0, datasets, size)]


def _second_stage(trials: Trials) -> StageArrays:
    """The working model's columns: those of the first stage, s2, its square, and a2 times (1, a1, s2)."""
    design = np.empty((len(trials.y), 9, trials.y.shape[1]))
    design[:, 0] = 1
    for place, column in enumerate((trials.s1, trials.a1, trials.s1 * trials.a1, trials.s2, trials.s2**2), 1):
        design[:, place] = column
    tailoring = design[:, 0:5:2]
    np.multiply(tailoring, trials.a2[:, None], out=design[:, 6:])
    everyone = np.ones((1, trials.y.shape[1]), bool)

    def options(coefficients: Floats) -> list[tuple[Floats, Bools]]:
        without = predict(coefficients[:, :6], design[:, :6])
        return [(without, everyone), (without + predict(coefficients[:, 6:], tailoring), everyone)]

    return StageArrays(everyone, trials.a2.astype(np.intp), design, options)


def _one_by_one(trials: Trials, method: str, promise: Promise) -> Floats:
    limits = np.full((2, len(trials.y), 4), np.nan)
    patients = pd.DataFrame({"s1": [0, 1]})
    for index in range(len(trials.y)):
        table = pd.DataFrame({name: values[index] for name, values in vars(trials).items()})
        try:
            found = Results(FittedAnalysis.of(prepare(table, PAPER_STUDY), 0)).intervals(
                method, promise.gamma, promise.alpha, patients
            )
        except InputError:  # A very small trial can lack an arm, and then has no intervals.
            continue
        limits[:, index] = found[["lower", "upper"]].to_numpy().T
    return limits


def batch_limits(
    trials: Trials, methods: Sequence[str], promise: Promise, noise: tuple[Floats, Floats]
) -> tuple[dict[str, Floats], Floats]:
    """Each method's (2, B, 4) limits, and the (B, 3) coefficients of the estimated rule."""
    arrays = _second_stage(trials)
    later = work_backwards([arrays], trials.y, sign=1)
    group, everyone = trials.group, arrays.faced
    matched = matched_sample(trials.y, everyone, later)

    @cache
    def sample(name: str) -> Sample:
        if name == "weighted":
            return weighted_sample(matched, inverse_match_rate(later[0], group, 4, trials.s2), group, 4)
        if name == "borrowed":
            pools = [(group, 4), (group & 1, 2), (np.zeros_like(group), 1)]
            return borrowed_sample(trials.y, everyone, later, pools, [noise], sign=1)[0]
        return matched if name == "matched" else Sample(later[0].value, np.broadcast_to(everyone, group.shape))

    limits = {}
    for method in map(METHODS.__getitem__, methods):
        if isinstance(method, Published):
            limits[method.name] = method.in_batch(sample(method.sample), group, 4, promise)
        else:
            limits[method.name] = _one_by_one(trials, method.name, promise)
    return limits, later[0].fit.coefficients[:, 6:]
