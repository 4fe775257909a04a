"""A plan's rule at one stage, as thresholds and in words."""

import math
from dataclasses import dataclass

import numpy as np

from dtr_core.arrays import Bools
from dtr_core.errors import listing
from dtr_core.plans.evaluation import Evaluation
from dtr_core.trial.cells import Cells

_SCAN = 2_001


@dataclass(frozen=True)
class Stretch:
    treatment: str
    start: float
    end: float


@dataclass(frozen=True)
class Branch:
    """The rule for the `patients` who meet some `conditions`, as (column, label).

    With one continuous covariate in `depends_on`, `stretches` run along it. Otherwise they are the shares of these
    patients who are given each treatment.
    """

    conditions: tuple[tuple[str, str], ...]
    patients: int
    depends_on: tuple[str, ...]
    stretches: tuple[Stretch, ...]
    whole: bool = False

    def words(self) -> str:
        first, *others = self.stretches
        covariates = listing(self.depends_on)
        if not others:
            rule = first.treatment
        elif len(self.depends_on) == 1:
            parts = [f"{first.treatment} if {covariates} is {first.end:g} or less"]
            parts += [f"{stretch.treatment} from there up to {stretch.end:g}" for stretch in others[:-1]]
            last = f"{others[-1].start:g} or more" if self.whole else f"over {others[-1].start:g}"
            rule = f"{', '.join(parts)}, and {others[-1].treatment} if it is {last}"
        else:
            shares = (f"{s.treatment} for {round(100 * s.end) - round(100 * s.start)} in 100" for s in self.stretches)
            rule = f"a choice that depends on {covariates}: {listing(shares, most=99)}"
        group = listing((f"{name} is {label}" for name, label in self.conditions), most=99)
        return f"When {group}, the plan uses {rule}." if self.conditions else f"The plan uses {rule}."


def tailoring(evaluation: Evaluation, number: int) -> list[str]:
    """The variables that can change which treatment is best, or which are offered."""
    decision = evaluation.trial.decisions[number - 1]
    names = set(evaluation.plan.tailoring(number))
    if not decision.options.offered.all() or not evaluation.trial.always_reached(decision):
        names |= set(decision.options.histories.names)
    return [name for name in decision.history if name in names]


def _along(evaluation: Evaluation, number: int, members: Bools, name: str) -> tuple[tuple[Stretch, ...], bool]:
    trial = evaluation.trial
    values = trial.columns[name][members]
    low, high = values.min(), values.max()
    whole = bool((values % 1 == 0).all() and high - low < _SCAN)
    grid = np.arange(low, high + 1) if whole else np.linspace(low, high, _SCAN)
    columns = {**trial.subset(np.full(len(grid), members.argmax())), name: grid}
    choice = evaluation.recommend(number, columns, len(grid))
    if not whole and high > low:
        grid = np.round(grid, 2 - math.floor(math.log10(high - low)))
    ends = np.append(np.flatnonzero(np.diff(choice)), len(grid) - 1)
    starts = np.append(0, ends[:-1] + whole)
    treatment = trial.variables[trial.decisions[number - 1].treatment]
    labels = [treatment.label(code) if code >= 0 else "no set treatment" for code in choice[ends]]
    return tuple(map(Stretch, labels, grid[starts].tolist(), grid[ends].tolist())), whole


def branches(evaluation: Evaluation, number: int) -> list[Branch]:
    trial, decision = evaluation.trial, evaluation.trial.decisions[number - 1]
    names = tailoring(evaluation, number)
    groups, smooth = trial.discrete(names), tuple(trial.continuous(names))
    cells = Cells.among(trial.columns, groups, decision.faced)
    cell = cells.locate(trial.columns, len(trial))
    found = []
    for index, key in enumerate(cells.keys):
        members = decision.faced & (cell == index)
        conditions = tuple((name, trial.variables[name].label(code)) for name, code in zip(groups, key, strict=True))
        whole = False
        if len(smooth) == 1:
            stretches, whole = _along(evaluation, number, members, smooth[0])
        else:
            codes, counts = np.unique(evaluation.fits[number - 1].recommended[0, members], return_counts=True)
            edges = np.append(0, np.cumsum(counts) / counts.sum()).tolist()
            stretches = tuple(map(Stretch, map(trial.variables[decision.treatment].label, codes), edges, edges[1:]))
        found.append(Branch(conditions, int(members.sum()), smooth, stretches, whole))
    return found
