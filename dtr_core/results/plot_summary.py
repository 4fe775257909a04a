"""What stands beside each option's interval: the typical range, the mean, the chance and the patients, or the few
numbers that sum up a survival curve.
"""

from dataclasses import dataclass, replace

import pandas as pd

from dtr_core.arrays import Floats
from dtr_core.estimation.methods.calibrated.method import CALIBRATED
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.scope import Scope
from dtr_core.results.asking import Patients, death_columns, query_for
from dtr_core.results.diagnostics import conditions_of, group_name, matched_patients, with_groups
from dtr_core.results.source import FittedAnalysis, Source
from dtr_core.results.tables import Results
from dtr_core.study.file import Outcome
from dtr_core.study.variables import treatment_places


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


def survival_summary(source: Source, promise: Promise, patients: Patients, stage: int) -> pd.DataFrame:
    """The restricted mean with its limits, the median, and the tolerance limit on the side that is bad."""
    results = Results(source)
    side = source.study.outcome.kind.side
    limits = results.intervals(gamma=promise.gamma, alpha=promise.alpha, patients=patients, stage=stage, side=side)
    table = results.mean_intervals(promise.alpha, patients, stage=stage)
    note = table.pop("note")
    more = {"q0.5": results.quantiles([0.5], patients, stage=stage)["q0.5"], side: limits[side]}
    return table.assign(**more, note=note)
