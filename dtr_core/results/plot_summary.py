"""What figures show of one patient's options: beside each interval, and along a continuous covariate."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from dtr_core.arrays import Floats
from dtr_core.estimation.methods.calibrated.method import CALIBRATED
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.scope import Scope
from dtr_core.outcomes.bands import CHANCE, MEAN, RANGE
from dtr_core.results.asking import death_columns, query_for
from dtr_core.results.comparisons import EvidenceGrade, Span, spans
from dtr_core.results.diagnostics import conditions_of, group_name, matched_patients, with_groups
from dtr_core.results.source import FittedAnalysis
from dtr_core.results.tables import Results
from dtr_core.study.file import Outcome
from dtr_core.study.variables import treatment_places

_POINTS = 61


@dataclass(frozen=True)
class PlotSummary:
    """`rows` has a row for each patient and option, with the `group` and `treatment` in words, the group's `title`,
    the quartiles, the `mean` with its limits, the `chance` of the goal, and any chance of `death`.

    `shared` is what all the patients have in common, which the titles leave out. `observed` has the (2, n) outcomes and
    weights of those who followed the plan, by group and treatment. `step` is the spacing of the outcome's values.
    """

    outcome: Outcome
    rows: pd.DataFrame
    shared: str
    observed: dict[tuple[str, str], Floats]
    places: dict[str, int]
    step: float

    def of_means(self) -> "PlotSummary":
        """Without the spread of outcomes, which would hide an interval for their mean."""
        return replace(self, rows=self.rows.assign(**dict.fromkeys(("q0.25", "q0.5", "q0.75"), float("nan"))))


def titles_of(scope: Scope, patients: pd.DataFrame) -> tuple[list[str], str]:
    """What sets each patient apart, and what they all share. The table begins with their history."""
    facts = conditions_of(scope, patients.iloc[:, : len(scope.history)])
    for name in scope.support:
        for own, value in zip(facts, patients.iloc[:, scope.history.index(name)], strict=True):
            own.append((name, f"{value:.6g}"))
    shared = [fact for fact in facts[0] if all(fact in own for own in facts)]
    titles = [", ".join(f"{name} = {label}" for name, label in own if (name, label) not in shared) for own in facts]
    return titles, group_name(shared) if shared else ""


def _observed(live: FittedAnalysis, stage: int) -> dict[tuple[str, str], Floats]:
    cells = matched_patients(live, stage).groupby(["group", "treatment"])
    return {key: rows[["outcome", "weight"]].to_numpy().T for key, rows in cells}


def plot_summary(live: FittedAnalysis, patients: pd.DataFrame, stage: int, alpha: float) -> PlotSummary:
    results, scope = Results(live), live.scope(stage)
    quartiles, size = results.quantiles(patients=patients, stage=stage), len(scope.history)
    titles, shared = titles_of(scope, quartiles)
    means = results.mean_intervals(alpha, patients, stage=stage).iloc[:, size:].rename(columns={"expected": "mean"})
    rows = with_groups(scope, quartiles).drop(columns="note").join(means[["mean", "mean_lower", "mean_upper"]])
    rows["title"], rows["chance"] = titles, float("nan")
    if scope.outcome.kind.goal is not None:
        rows["chance"] = results.chance(None, alpha, patients, stage=stage).iloc[:, size:]["chance"]
    if live.trial.died is not None:
        query = query_for(live, patients, stage)
        rows["death"] = death_columns(live, query, alpha)["death"]
    observed = live.once(("observed", stage), lambda: _observed(live, stage))
    step = live.fit(CALIBRATED, stage).step
    return PlotSummary(scope.outcome, rows, shared, observed, treatment_places(scope.variables), step)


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
