"""One decision as a method sees it: the options, the groups, and where the trial had patients."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dtr_core.arrays import Bools, Columns, Floats, Ints, as_codes, coarse
from dtr_core.estimation.models.design import Design
from dtr_core.estimation.plans.evaluation import Evaluation
from dtr_core.study.file import Outcome
from dtr_core.study.rule import Rule
from dtr_core.study.variables import Variable
from dtr_core.trial.cells import Cells, Key, Margin, bulk, traits
from dtr_core.trial.decisions import plan_name
from dtr_core.trial.options import Options
from dtr_core.words.findings import Finding
from dtr_core.words.notes import Notes


@dataclass(frozen=True)
class Support:
    """Where the trial had patients on a continuous covariate. Values are rounded; `signed` if any was below 0."""

    low: float
    middle: float
    high: float
    whole: bool
    signed: bool

    def is_far_from(self, value: float) -> bool:
        """Whether it is as far outside the trial's values as they are wide, or negative where none was."""
        span = self.high - self.low
        return not self.low - span <= value <= self.high + span or (value < 0 and not self.signed)

    @classmethod
    def of(cls, values: Floats) -> "Support":
        low, high = bulk(values)
        whole = bool((values % 1 == 0).all())
        middle = float(np.round(np.median(values)) if whole else np.median(values))
        low, middle, high = (coarse(value, high - low) for value in (low, middle, high))
        return cls(low, middle, high, whole, bool(values.min() < 0))


@dataclass(frozen=True)
class Scope:
    """One decision, without its patients. A cell is a combination of the discrete history and the treatment.

    `counts` are the patients with an outcome in each cell, and `traits` those who share any one discrete fact and the
    treatment. In a decision aid, a row gets a result only if it is in a group of each margin that is `known`.
    """

    number: int
    outcome: Outcome
    variables: Mapping[str, Variable]
    history: tuple[str, ...]
    treatment: str
    options: Options
    cells: Cells
    counts: Ints
    support: Mapping[str, Support]
    design: Design
    coefficients: Floats
    traits: tuple[Margin, ...]
    known: tuple[Margin, ...] = ()
    # The findings that bear on every method's results for some group.
    doubts: tuple[Finding, ...] = ()
    # The analyst's rule for this decision, and all their rules in words.
    rule: Rule | None = None
    plan: str = ""
    # The options of the earlier decisions, by their treatments.
    earlier: Mapping[str, Options] = field(default_factory=dict)

    @classmethod
    def of(cls, evaluation: Evaluation, number: int) -> "Scope":
        trial = evaluation.trial
        decision = trial.decisions[number - 1]
        rows = decision.faced & trial.stayed
        cells = Cells.among(trial.columns, [*trial.discrete(decision.history), decision.treatment], rows)
        return cls(
            number,
            trial.study.outcome,
            trial.variables,
            decision.history,
            decision.treatment,
            decision.options,
            cells,
            np.bincount(cells.locate(trial.columns, len(trial))[rows]),
            {name: Support.of(trial.columns[name][decision.faced]) for name in trial.continuous(decision.history)},
            evaluation.designs[number - 1],
            evaluation.coefficients(number),
            traits(trial.columns, cells.names[:-1], decision.treatment, rows),
            doubts=tuple(one for one in trial.findings if one.concerns and one.concerns.stage == number),
            rule=decision.rule,
            plan=plan_name(trial.decisions),
            earlier={
                one.treatment: one.options
                for one in trial.decisions[: number - 1]
                if {*one.options.histories.names, *one.options.restricted_by} <= {*decision.history}
            },
        )

    def is_unseen(self, columns: Columns, size: int) -> Bools:
        """Who has had a treatment that the trial did not offer to patients like them, as far as the columns say."""
        found = np.zeros(size, bool)
        for name, options in self.earlier.items():
            if {name, *options.histories.names, *options.restricted_by} <= {*columns}:
                had = as_codes(columns[name])
                found |= (had >= 0) & ~options.open_to(columns, size)[had, np.arange(size)]
        return found

    def doubted(self, columns: Columns, about: str) -> Notes:
        notes = Notes(len(columns[self.treatment]))
        for doubt in self.doubts:
            if doubt.concerns and doubt.concerns.about == about:
                notes.first(doubt.concerns.members(columns, notes.size), doubt.plain)
        return notes

    def typical_patients(self, middles: Mapping[str, float]) -> pd.DataFrame:
        """Each observed combination of the discrete history, with continuous covariates at their `middles`."""
        return self.patients(sorted({key[:-1] for key in self.cells.keys}), middles)

    def patients(self, groups: Sequence[Key], middles: Mapping[str, float]) -> pd.DataFrame:
        """The same for some `groups`, each the codes of the discrete history."""
        keys = np.array(groups, float).reshape(len(groups), len(self.cells.names) - 1)
        keys[keys < 0] = np.nan
        values = {name: self.variables[name].decode(keys[:, place]) for place, name in enumerate(self.cells.names[:-1])}
        return pd.DataFrame({name: values.get(name, middles.get(name)) for name in self.history}, range(len(keys)))


def patient_cells(evaluation: Evaluation, scope: Scope) -> Ints:
    """(1, n). Those who did not face the decision are in no sample, so their cell does not matter."""
    return np.maximum(scope.cells.locate(evaluation.trial.columns, len(evaluation.trial)), 0)[None]
