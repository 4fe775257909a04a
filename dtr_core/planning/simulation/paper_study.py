"""The paper's simulation study, and its experiment on weighting: an interval for a two-part mixture.

There, Y is standard normal or Normal(mean, deviation) with equal chance, only the second part is seen, and the weights
are the exact ratio of the densities.
"""

import itertools
import os
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass
from functools import cache, partial
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from dtr_core.arrays import Floats
from dtr_core.errors import InputError, check_seed
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.published.nonparametric import rank_sample, wilks_limits
from dtr_core.estimation.methods.published.normal import fit_normal, normal_limits
from dtr_core.estimation.methods.published.samples import Sample, borrowing_noise, weighted_sample
from dtr_core.estimation.methods.registry import PAPER_METHODS, find_method
from dtr_core.planning.simulation.batch import Tally, batch_limits, chunks, summarise, tally
from dtr_core.planning.simulation.paper_model import NOISES, Setting, Truth, draw_trials, effect
from dtr_core.planning.simulation.runner import Folder, Task, check_whole, on_cluster, on_cores, run
from dtr_core.threads import keep_freed_memory, one_thread

_PATIENTS = 500
FACTORS = tuple(step / 10 for step in range(11))
VARIANCES = (10.0, 1.0, 0.1)

# These two sizes fix which random numbers each data set gets, so stored runs depend on them.
_TASK_DATASETS = 250
_BATCH_PATIENTS = 50_000


def _run_mixture(mean: float, deviation: float, datasets: int, promise: Promise, seed: list[int]) -> dict[str, Tally]:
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
            partial(_run_mixture, mean, deviation, self.datasets, self.promise, [0, place])
            for place, (mean, deviation) in enumerate(itertools.product(self.means, self.deviations))
        ]

    def summarise(self, results: Sequence[Any]) -> pd.DataFrame:
        return pd.DataFrame(
            {"mean": mean, "deviation": deviation, "method": method, **summarise([part]), "alpha": self.promise.alpha}
            for (mean, deviation), result in zip(itertools.product(self.means, self.deviations), results, strict=True)
            for method, part in result.items()
        )


@one_thread()
def _run_task(
    setting: Setting, n: int, methods: tuple[str, ...], promise: Promise, seed: list[int], datasets: int
) -> dict[str, Any]:
    keep_freed_memory()
    rng = np.random.default_rng(seed)
    found, rules, biases = [], [], []
    for batch in chunks(datasets, max(1, _BATCH_PATIENTS // n)):
        trials = draw_trials(setting, rng, batch, n)
        limits, psi = batch_limits(trials, methods, promise, borrowing_noise(rng, (batch, n)))
        estimated = psi[:, :1] + psi[:, 1:2] * trials.a1 + psi[:, 2:] * trials.s2
        biases.append(((estimated > 0) * (estimated - effect(setting.xi_psi, trials.a1, trials.s2))).mean(axis=1))
        found.append([limits[method] for method in methods])
        rules.append(psi)
    lower, upper = np.concatenate(found, axis=2).swapaxes(0, 1)
    truth = Truth(setting, np.concatenate(rules))
    held, widths = truth.content(lower, upper) >= promise.gamma, (upper - lower) / truth.optimal_width(promise.gamma)
    return {"bias": float(np.concatenate(biases).sum()), "methods": list(map(tally, held, widths))}


@dataclass(frozen=True)
class PaperStudy:
    xi_phi: tuple[float, ...] = FACTORS
    xi_psi: tuple[float, ...] = FACTORS
    variance: tuple[float, ...] = VARIANCES
    noise: tuple[str, ...] = NOISES
    methods: tuple[str, ...] = PAPER_METHODS
    n: int = 1000
    datasets: int = 1000
    gamma: float = 0.9
    alpha: float = 0.05
    seed: int = 0

    def __post_init__(self) -> None:
        check_whole("n", self.n, 20, 1_000_000)
        check_whole("datasets", self.datasets, 1, 1_000_000)
        check_seed(self.seed)
        Promise(self.gamma, self.alpha)
        if not self.settings or not self.methods:
            raise InputError("There is nothing to simulate. Give at least one value of each kind, and one method.")

    @property
    def settings(self) -> list[Setting]:
        """xi_phi changes fastest, because the truth does not depend on it and is then reused."""
        crossed = itertools.product(self.noise, self.variance, self.xi_psi, self.xi_phi)
        return [Setting(xi_phi, xi_psi, variance, noise) for noise, variance, xi_psi, xi_phi in crossed]

    def tasks(self) -> list[Task]:
        tasks: list[Task] = []
        for setting in self.settings:
            # Seeded by its values, a setting gives the same result in any grid.
            key = zlib.crc32(
                f"{setting.xi_phi:.12g} {setting.xi_psi:.12g} {setting.variance:.12g} {setting.noise}".encode()
            )
            tasks += [
                partial(
                    _run_task,
                    setting,
                    self.n,
                    self.methods,
                    Promise(self.gamma, self.alpha),
                    [self.seed, key, part],
                    size,
                )
                for part, size in enumerate(chunks(self.datasets, _TASK_DATASETS))
            ]
        return tasks

    def summarise(self, results: Sequence[Any]) -> pd.DataFrame:
        parts = len(chunks(self.datasets, _TASK_DATASETS))
        rows = []
        for place, setting in enumerate(self.settings):
            own = results[place * parts : (place + 1) * parts]
            shared = {"bias": sum(part["bias"] for part in own) / self.datasets, "n": self.n}
            for position, method in enumerate(self.methods):
                scores = summarise(part["methods"][position] for part in own)
                rows.append({**asdict(setting), "method": method, **scores, **shared})
        return pd.DataFrame(rows).assign(gamma=self.gamma, alpha=self.alpha)


def _distinct(values: Any, convert: Callable[[Any], Any]) -> tuple[Any, ...]:
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return tuple(dict.fromkeys(map(convert, values if several else [values])))


def simulate(
    *,
    xi_phi: float | Iterable[float] = FACTORS,
    xi_psi: float | Iterable[float] = FACTORS,
    variance: float | Iterable[float] = VARIANCES,
    noise: str | Iterable[str] = NOISES,
    methods: str | Iterable[str] = PAPER_METHODS,
    n: int = 1000,
    datasets: int = 1000,
    gamma: float = 0.9,
    alpha: float = 0.05,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[float], None] | None = None,
) -> pd.DataFrame:
    """Run the paper's study on every combination of the values given, with a row for each setting and method.

    With `out`, finished work is kept in that folder, and the same call resumes it. `progress` is told the share done.

    >>> dtr_core.simulate(xi_phi=0, xi_psi=0, variance=1, noise="normal", datasets=20, workers=1)["method"].tolist()
    ['UTI', 'UNPTI', 'WTI', 'WNPTI', 'RBQTI', 'RBQNPTI']
    """
    plan = PaperStudy(
        xi_phi=_distinct(xi_phi, float),
        xi_psi=_distinct(xi_psi, float),
        variance=_distinct(variance, float),
        noise=_distinct(noise, str),
        methods=_distinct(methods, lambda name: find_method(name).name),
        n=n,
        datasets=datasets,
        gamma=gamma,
        alpha=alpha,
        seed=seed,
    )
    execute = partial(on_cluster, scheduler=scheduler) if scheduler else partial(on_cores, workers=workers)
    folder = None if out is None else Folder(out, asdict(plan))
    results = run(plan, execute, progress, folder.finished() if folder else None, folder.keep if folder else None)
    if folder:
        folder.finish(results)
    return results


@cache
def shipped_results() -> pd.DataFrame:
    """The paper's whole grid, and CALIBRATED on a coarser one, as `python -m benchmarks.paper_grid` made them."""
    with files("dtr_core.planning.simulation").joinpath("paper_grid.csv.gz").open("rb") as file:
        return pd.read_csv(file, compression="gzip")
