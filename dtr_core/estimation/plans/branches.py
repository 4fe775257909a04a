"""A plan's rule at one stage, as thresholds and in words."""

import math
from dataclasses import dataclass

import numpy as np

from dtr_core.arrays import Bools
from dtr_core.estimation.plans.evaluation import Evaluation
from dtr_core.reading.spelling import treatment_name
from dtr_core.study.condition import Naming, condition_words, negated
from dtr_core.study.variables import Variable
from dtr_core.trial.cells import Cells
from dtr_core.trial.options import Options
from dtr_core.words.catalogue import Phrase, phrase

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

    def rule(self) -> Phrase:
        first, *others = self.stretches
        name = self.depends_on[0] if self.depends_on else ""
        if not others:
            return phrase("as_written", text=_treatment(first))
        if len(self.depends_on) != 1:
            shares = [
                phrase("rule_share", treatment=_treatment(s), count=round(100 * s.end) - round(100 * s.start))
                for s in self.stretches
            ]
            return phrase("rule_depends", columns=self.depends_on, shares=shares)
        said = phrase("rule_first", treatment=_treatment(first), column=name, end=first.end)
        for stretch in others[:-1]:
            said = phrase("rule_next", before=said, treatment=_treatment(stretch), end=stretch.end)
        return phrase(
            "rule_last_whole" if self.whole else "rule_last",
            before=said,
            treatment=_treatment(others[-1]),
            start=others[-1].start,
        )

    def words(self) -> Phrase:
        group = [phrase("is_equal", left=name, right=label) for name, label in self.conditions]
        return phrase("plan_when" if group else "plan_uses", group=group, rule=self.rule())


def _treatment(stretch: Stretch) -> Phrase | str:
    return stretch.treatment or phrase("no_set_treatment")


def restriction_words(options: Options, stage: int, treatment: Variable, naming: Naming) -> list[Phrase]:
    """Who goes on to a decision, and which treatments the design kept from whom."""
    lines = []
    for one in options.restrictions:
        left = [code for code in np.flatnonzero(options.offered.any(axis=0)).tolist() if code not in one.barred]
        labels = [
            treatment_name(naming.label(treatment.name, treatment.levels[code]))
            for code in (left if len(left) == 1 else one.barred)
        ]
        if one.ends:
            lines.append(phrase("goes_on_only_if", stage=stage, when=condition_words(negated(one.when.node), naming)))
        else:
            lines.append(
                phrase(
                    "only_option" if len(left) == 1 else "no_option",
                    when=condition_words(one.when.node, naming),
                    treatments=labels,
                )
            )
    return lines


def tailoring(evaluation: Evaluation, number: int) -> list[str]:
    """The variables that can change which treatment is best, or which are offered."""
    decision = evaluation.trial.decisions[number - 1]
    names = set(evaluation.plan.rules[number - 1].tailoring)
    names |= {name for one in decision.options.restrictions if not one.ends for name in one.asked}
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
    labels = [treatment.label(code) if code >= 0 else "" for code in choice[ends]]
    return tuple(map(Stretch, labels, grid[starts].tolist(), grid[ends].tolist())), whole


def branches(evaluation: Evaluation, number: int) -> list[Branch]:
    trial, decision = evaluation.trial, evaluation.trial.decisions[number - 1]
    names = tailoring(evaluation, number)
    groups, smooth = trial.discrete(names), tuple(trial.continuous(names))
    cells = Cells.among(trial.columns, groups, decision.faced)
    cell = cells.locate(trial.columns, len(trial))
    chosen = evaluation.recommend(number, trial.columns, len(trial))
    found = []
    for index, key in enumerate(cells.keys):
        members = decision.faced & (cell == index)
        conditions = tuple((name, trial.variables[name].label(code)) for name, code in zip(groups, key, strict=True))
        whole = False
        if len(smooth) == 1:
            stretches, whole = _along(evaluation, number, members, smooth[0])
        else:
            codes, counts = np.unique(chosen[members], return_counts=True)
            edges = np.append(0, np.cumsum(counts) / counts.sum()).tolist()
            stretches = tuple(map(Stretch, map(trial.variables[decision.treatment].label, codes), edges, edges[1:]))
        found.append(Branch(conditions, int(members.sum()), smooth, stretches, whole))
    return found
