"""How a cohort's patients differ from the trial's, as far as the aid describes those."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dtr_core.aid.contents import Contents
from dtr_core.aid.validation.cohort import Cohort
from dtr_core.arrays import Floats
from dtr_core.methods.scope import Scope, Support
from dtr_core.study.variables import OTHER
from dtr_core.trial.cells import Margin


@dataclass(frozen=True)
class Trait:
    """Of the patients at a `stage`. `measure` is "share", of those with the `value`, or else names a quantile."""

    stage: int
    column: str
    value: str
    measure: str
    trial: float
    cohort: float


def _trial_shares(scope: Scope, name: str) -> Floats:
    """Groups that the aid withholds are not counted."""
    margins = [own for own in (*scope.traits, Margin(scope.cells, scope.counts)) if name in own.cells.names]
    margin = max(margins, key=lambda own: own.counts.sum())
    codes = np.array([key[margin.cells.names.index(name)] for key in margin.cells.keys], int)
    counts = np.bincount(codes + 1, margin.counts, len(scope.variables[name].levels) + 1)
    return np.where(counts > 0, counts / max(counts.sum(), 1), np.nan)[1:]


def case_mix(aid: Contents, cohort: Cohort) -> Iterator[Trait]:
    """Each fact at the stage where it is first known, and each stage's treatments."""
    for decision, record in zip(cohort.trial.decisions, aid.decisions, strict=True):
        treated = cohort.trial.given(decision) >= 0
        if record is None or not treated.any():
            continue
        scope = record.scope
        stage = decision.number
        for name in (*(name for name in scope.history if name in decision.covariates), scope.treatment):
            values = cohort.columns[name][treated]
            if name in scope.cells.names:
                for code, share in enumerate(_trial_shares(scope, name)):
                    label = scope.variables[name].levels[code]
                    if label != OTHER:
                        yield Trait(stage, name, label, "share", float(share), float((values == code).mean()))
            elif len(known := values[~np.isnan(values)]):
                theirs = scope.support[name]
                own = Support.of(known)
                yield Trait(stage, name, "", "median", theirs.middle, own.middle)
                yield Trait(stage, name, "", "low end", theirs.low, own.low)
                yield Trait(stage, name, "", "high end", theirs.high, own.high)
