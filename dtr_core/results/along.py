"""One patient's options along a continuous covariate."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from dtr_core.arrays import Floats
from dtr_core.methods.promise import Promise
from dtr_core.outcomes.bands import CHANCE, MEAN, RANGE
from dtr_core.results.diagnostics import with_groups
from dtr_core.results.evidence import EvidenceGrade, Span, spans
from dtr_core.results.plot_summary import titles_of
from dtr_core.results.source import FittedAnalysis
from dtr_core.results.tables import Results

_POINTS = 61


@dataclass(frozen=True)
class Crossing:
    """The mean of `over` is the better one over `at`, and that of `under` below it."""

    at: float
    under: str
    over: str


@dataclass(frozen=True)
class Along:
    """`table` is that of the band which the outcome shows along a covariate. `rows` has the same as it is drawn, with
    the covariate as `x`, and `treatment` in words.
    """

    column: str
    table: pd.DataFrame
    rows: pd.DataFrame
    crossings: list[Crossing]
    spans: list[Span]
    # The covariate's values among the patients who faced the decision.
    patients: Floats
    # The patient's other facts, in words.
    others: str


def values_along(live: FittedAnalysis, stage: int, column: str) -> Floats:
    """Even steps over where the trial had patients."""
    support = live.scope(stage).support[column]
    values = np.linspace(support.low, support.high, _POINTS)
    return np.unique(values.round() if support.whole else values)


def moved_along(patient: pd.DataFrame, column: str, values: Floats) -> pd.DataFrame:
    moved = patient.iloc[np.zeros(len(values), int)].reset_index(drop=True)
    moved[column] = values
    return moved


def _crossings(rows: pd.DataFrame, sign: int) -> list[Crossing]:
    """Where the best mean passes from one option to another, and both are open on each side."""
    means, found = sign * rows.pivot(index="x", columns="treatment", values="expected").dropna(how="all"), []
    best = means.idxmax(axis=1).tolist() if len(means) else []
    for place, (under, over) in enumerate(pairwise(best)):
        (start, end), gaps = means.index[place : place + 2], (means[under] - means[over]).iloc[place : place + 2]
        if under != over and gaps.notna().all():
            found.append(Crossing(start + (end - start) * gaps.iloc[0] / (gaps.iloc[0] - gaps.iloc[1]), under, over))
    return found


def _grade(options: pd.DataFrame) -> EvidenceGrade | None:
    known = options[options["expected"].notna()]
    return EvidenceGrade.among(known["treatment"][known["contender"].astype(bool)]) if len(known) > 1 else None


def along(live: FittedAnalysis, patient: pd.DataFrame, stage: int, column: str, method: str, promise: Promise) -> Along:
    scope, results = live.scope(stage), Results(live)
    moved = moved_along(patient, column, values_along(live, stage, column))

    def with_x(table: pd.DataFrame) -> pd.DataFrame:
        return with_groups(scope, table).assign(x=table.iloc[:, scope.history.index(column)])

    band = scope.outcome.kind.along
    # Each band's table, and the sign of its better values.
    ask, sign = {
        RANGE: (partial(results.intervals, method, promise.gamma, side=promise.side), scope.outcome.sign),
        MEAN: (partial(results.mean_intervals), scope.outcome.sign),
        CHANCE: (partial(results.chance, None), 1),
    }[band]
    table = ask(promise.alpha, moved, stage=stage)
    rows = band.to_draw(with_x(table))
    options = with_x(results.contenders(promise.alpha, moved, stage=stage)).groupby("x")
    clarity = spans(options.groups, (_grade(own) for _, own in options))
    faced = live.trial.columns[column][live.trial.decisions[stage - 1].faced]
    return Along(column, table, rows, _crossings(rows, sign), clarity, faced, titles_of(scope, moved)[1])
