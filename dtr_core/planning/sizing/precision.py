"""How many patients give every group a narrow interval and a sure chance. It is found by simulation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.arrays import Floats
from dtr_core.errors import InputError, listing
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.query import place
from dtr_core.planning.simulation.assessment import largest_groups, true_outcomes, true_width
from dtr_core.planning.simulation.batch import chunks
from dtr_core.planning.simulation.mimic import Mimic, Stress, why_no_mimic
from dtr_core.planning.simulation.runner import Task, check_whole
from dtr_core.planning.sizing.design import Design, check_number
from dtr_core.results.checks import goal_to_check
from dtr_core.results.source import FittedAnalysis
from dtr_core.results.tables import Results
from dtr_core.study.file import Study
from dtr_core.threads import one_thread
from dtr_core.trial.prepare import prepare

SIZES = (100, 200, 400, 800, 1600, 3200, 6400)
MOST_GROUPS = 6
_DESCRIBED_PATIENTS = 8_000
_TASK_DATASETS = 5


def described_trial(design: Design, groups: int, seed: int) -> FittedAnalysis:
    """A large trial of this design, with equal groups, normal outcomes and a goal that half reach."""
    check_whole("groups", groups, 1, MOST_GROUPS)
    if design.has_clusters or design.correlation:
        raise InputError("Precision is simulated for independent patients, with no baseline measure. Leave those out.")
    rng = np.random.default_rng([seed, 8])
    first = rng.integers(2, size=_DESCRIBED_PATIENTS)
    goes_on = rng.random(len(first)) < np.array(design.randomised_again)[first]
    table = pd.DataFrame({"group": rng.choice(list("uvwxyz"[:groups]), len(first)), "first": first})
    table["second"] = np.where(goes_on, rng.integers(2, size=len(first)), np.nan)
    table["outcome"] = rng.normal(size=len(first))
    stages = [{"treatment": "first", "covariates": ["group"] if groups > 1 else []}, {"treatment": "second"}]
    study = Study.model_validate({"outcome": {"column": "outcome", "better": "higher", "goal": 0}, "stage": stages})
    return FittedAnalysis.of(prepare(table, study), seed)


@dataclass(frozen=True)
class _Pilot:
    """With no `mimic`, as for an outcome with no range, trials are bootstrap samples of the pilot."""

    live: FittedAnalysis
    mimic: Mimic | None
    patients: pd.DataFrame
    goal: float
    promise: Promise

    def _draw(self, rng: np.random.Generator, size: int) -> FittedAnalysis:
        trial = self.live.trial
        if self.mimic:
            return FittedAnalysis.of(self.mimic.draw_trial(rng, size), int(rng.integers(2**32)))
        return self.live.again(trial.take(np.sort(rng.integers(len(trial), size=size))))

    def worst(self, rng: np.random.Generator, size: int) -> tuple[float, float]:
        """Over the groups and options: an interval's width over the true range's, and half that of a chance's limits.

        Each is infinite if some group gets none.
        """
        starts = dict(place(self.live.scope(1), self.patients, {}).columns)
        try:
            live = self._draw(rng, size)
            goal = self.live.study.outcome.kind.as_given(self.goal)
            chances = Results(live).chance(goal, self.promise.alpha, self.patients)
        except InputError:  # The trial is too small for the models.
            return np.inf, np.inf
        if len(chances) != len(next(iter(starts.values()))):  # It lacks an arm.
            return np.inf, np.inf
        margins = (chances["chance_upper"] - chances["chance_lower"]).to_numpy(float) / 2
        widths = np.zeros(1)
        if self.mimic:
            ranges = Results(live).intervals(gamma=self.promise.gamma, alpha=self.promise.alpha, patients=self.patients)
            given = (ranges["upper"] - ranges["lower"]).to_numpy(float)
            true = true_width(true_outcomes(self.mimic, starts, live, rng), self.promise.gamma)
            widths = given / np.where(true > 0, true, np.maximum(given, 1))
        width, margin = (float(np.nan_to_num(own, nan=np.inf, posinf=np.inf).max()) for own in (widths, margins))
        return width, margin


@one_thread()
def _run_task(pilot: _Pilot, size: int, seed: list[int], datasets: int) -> list[tuple[float, float]]:
    rng = np.random.default_rng(seed)
    return [pilot.worst(rng, size) for _ in range(datasets)]


def _crossing(sizes: Floats, excess: Floats, target: float) -> float:
    """Where a quantity that falls as a power of the size stays under the target. Infinite if that is beyond them."""
    over = np.flatnonzero(excess > target)
    if not len(over):
        return float(sizes[0])
    last = over[-1]
    if last == len(sizes) - 1:
        return np.inf
    if np.isinf(excess[last]) or excess[last + 1] <= 0:
        return float(sizes[last + 1])
    part = np.log(excess[last] / target) / np.log(excess[last] / excess[last + 1])
    return float(sizes[last] * (sizes[last + 1] / sizes[last]) ** part)


@dataclass(frozen=True)
class PrecisionStudy:
    """A share `assurance` of trials must meet the aims in every group. A share `dropout` is lost besides."""

    pilot: _Pilot
    width: float | None
    margin: float | None
    assurance: float
    dropout: float
    datasets: int
    assumed: list[str]

    @classmethod
    def of(
        cls,
        pilot: FittedAnalysis | None,
        design: Design,
        groups: int,
        aims: tuple[float | None, float | None],
        assurance: float,
        promise: Promise,
        datasets: int,
        seed: int,
    ) -> "PrecisionStudy":
        """`aims` are the width and the margin. Without a `pilot`, the trial is that of the `design`."""
        width, margin = aims
        if width is None and margin is None:
            raise InputError("Give width, such as 1.25 times the true range, or margin, such as 0.1 for a chance.")
        if width is not None:
            check_number("width", width, 1, 10, "above 1 and under 10, such as 1.25 times the true range")
        if margin is not None:
            check_number("margin", margin, 0, 0.5, "above 0 and under 0.5, such as 0.1 for 10 in 100")
        check_number("power", assurance, 0, 1, "between 0 and 1, such as 0.8 for 80%")
        check_whole("datasets", datasets, 10, 10_000)
        live = pilot or described_trial(design, groups, seed)
        trial = live.trial
        if trial.units.are_clusters:
            raise InputError("Precision is simulated for independent patients, and the pilot has clusters.")
        has_truth = not why_no_mimic(trial)
        if width is not None and not has_truth:
            raise InputError("With deaths, a yes or no, or a censored time, only margin is simulated. Leave width out.")
        mimic = Mimic.of(live, Stress()) if has_truth else None
        patients = largest_groups(live)
        goal = goal_to_check(trial)
        lost = 1 - float(trial.stayed.mean()) if mimic else 0.0
        dropout = design.dropout or lost
        if pilot:
            assumed = [f"the trial is like the pilot of {len(trial):,} patients"]
            assumed.append(f"chances are of {live.study.outcome.kind.goal_title(goal)}")
            if len(patients) < len(live.scope(1).typical_patients(live.middles(1))):
                assumed.append(f"only the {len(patients)} largest groups count")
            if live.scope(1).support:
                assumed.append("continuous covariates are at their medians")
        else:
            equal = f"there are {groups} equal groups of patients" if groups > 1 else "all patients form one group"
            assumed = [*design.words(), equal, "outcomes are normal", "half reach the goal"]
        assumed += [f"{dropout:.0%} have no outcome"] if dropout else []
        drawn_from = FittedAnalysis(live.evaluation, seed)
        return cls(
            _Pilot(drawn_from, mimic, patients, goal, promise), width, margin, assurance, dropout, datasets, assumed
        )

    def tasks(self) -> list[Task]:
        return [
            partial(_run_task, self.pilot, size, [self.pilot.live.seed, size, part], count)
            for size in SIZES
            for part, count in enumerate(chunks(self.datasets, _TASK_DATASETS))
        ]

    def _sentence(self, patients: int | None) -> str:
        promise = self.pilot.promise
        aims = []
        if self.width is not None:
            aims.append(
                f"a {1 - promise.alpha:.0%} tolerance interval at most {self.width:g} times as wide as the true "
                f"{promise.gamma:.0%} range"
            )
        if self.margin is not None:
            aims.append(f"a chance whose {1 - promise.alpha:.0%} limits are within {100 * self.margin:g} in 100")
        most = math.ceil(SIZES[-1] / (1 - self.dropout))
        start = f"With about {patients:,} patients," if patients else f"Over {most:,} patients are needed before"
        return (
            f"{start} {self.assurance:.0%} of trials give every group, under each first treatment, "
            f"{listing(aims)}. This assumes that {listing(self.assumed, most=9)}. It rests on "
            f"{self.datasets:,} simulated trials at each size."
        )

    def summarise(self, results: Sequence[Any]) -> pd.DataFrame:
        """By size: the share of trials that meet the aims, and the width and margin that are assured."""
        widths, margins = np.concatenate(results).reshape(len(SIZES), self.datasets, 2).transpose(2, 0, 1)
        # Each trial's larger excess over its aims, which is 1 where they are just met.
        excess = np.maximum(
            (widths - 1) / (self.width - 1) if self.width else 0, margins / self.margin if self.margin else 0
        )
        assured = partial(np.quantile, q=self.assurance, axis=1, method="higher")
        sizes = np.array(SIZES) / (1 - self.dropout)
        needed = _crossing(sizes, assured(excess), 1)
        table = pd.DataFrame({"patients": np.ceil(sizes).astype(int), "power": (excess <= 1).mean(axis=1)})
        table["width"] = assured(widths) if self.pilot.mimic else np.nan
        table["margin"] = assured(margins)
        patients = 10 * math.ceil(needed / 10) if np.isfinite(needed) else None
        table.attrs = {"patients": patients, "sentence": self._sentence(patients)}
        return table.replace(np.inf, np.nan)
