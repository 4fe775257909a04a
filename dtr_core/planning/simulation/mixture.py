"""The paper's experiment on weighting: an interval for a two-part mixture, from a sample of one part.

Y is standard normal or Normal(mean, deviation) with equal chance, only the second part is seen, and the weights are
the exact ratio of the densities.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from dtr_core.arrays import Floats
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.published.nonparametric import rank_sample, wilks_limits
from dtr_core.estimation.methods.published.normal import fit_normal, normal_limits
from dtr_core.estimation.methods.published.samples import Sample, weighted_sample
from dtr_core.planning.simulation.batch import Tally, summarise, tally
from dtr_core.planning.simulation.runner import Task

_PATIENTS = 500


def _run_task(mean: float, deviation: float, datasets: int, promise: Promise, seed: list[int]) -> dict[str, Tally]:
    def below(values: Floats) -> Floats:
        return (ndtr(values) + ndtr((values - mean) / deviation)) / 2

    standard = np.random.default_rng(seed).standard_normal((datasets, _PATIENTS))
    outcome, group = mean + deviation * standard, np.zeros(standard.shape, np.intp)
    seen = Sample(outcome, np.ones(outcome.shape, bool))
    weighted = weighted_sample(seen, 1 + deviation * np.exp((standard**2 - outcome**2) / 2), group, 1)
    grid = np.linspace(-8, 8, 20_001) * max(deviation, 1) + mean / 2
    optimal = np.diff(np.interp([(1 - promise.gamma) / 2, (1 + promise.gamma) / 2], below(grid), grid))
    limits = {}
    for letter, sample in (("U", seen), ("W", weighted)):
        limits[f"{letter}TI"] = normal_limits(
            fit_normal(np.ones((1, 1, _PATIENTS)), sample), np.ones((1, 1, 1)), promise
        )
        limits[f"{letter}NPTI"] = wilks_limits(rank_sample(sample, group, 1), promise)
    return {
        method: tally(below(upper) - below(lower) >= promise.gamma, (upper - lower) / optimal)
        for method, (lower, upper) in limits.items()
    }


@dataclass(frozen=True)
class MixtureStudy:
    means: tuple[float, ...] = tuple(step / 4 for step in range(9))
    deviations: tuple[float, ...] = tuple(step / 4 for step in range(2, 9))
    datasets: int = 1000
    promise: Promise = Promise()  # noqa: RUF009 (frozen)

    def tasks(self) -> list[Task]:
        return [
            partial(_run_task, mean, deviation, self.datasets, self.promise, [0, place])
            for place, (mean, deviation) in enumerate(itertools.product(self.means, self.deviations))
        ]

    def summarise(self, results: Sequence[Any]) -> pd.DataFrame:
        return pd.DataFrame(
            {"mean": mean, "deviation": deviation, "method": method, **summarise([part]), "alpha": self.promise.alpha}
            for (mean, deviation), result in zip(itertools.product(self.means, self.deviations), results, strict=True)
            for method, part in result.items()
        )
