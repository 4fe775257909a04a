"""Tables that show what a stage's fit and samples are made of."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from dtr_core.arrays import Ints, as_codes
from dtr_core.estimation.methods.published.drawing import drawn, inverse_match_probability
from dtr_core.estimation.methods.query import encode_patients
from dtr_core.estimation.methods.scope import Scope, patient_cells
from dtr_core.estimation.models.design import predict
from dtr_core.fitting.sampling import kish_size
from dtr_core.results.source import FittedAnalysis

_MOST_DRAWN = 3_000


def group_name(conditions: Iterable[tuple[str, str]]) -> str:
    return ", ".join(f"{name} = {label}" for name, label in conditions) or "All patients"


def _group_of(scope: Scope, codes: Iterable[int]) -> str:
    return group_name(
        (name, scope.variables[name].label(code)) for name, code in zip(scope.cells.names[:-1], codes, strict=False)
    )


def cell_names(scope: Scope) -> pd.DataFrame:
    """Each cell's `group` and `treatment`, in words."""
    rows = [(_group_of(scope, key), scope.variables[scope.treatment].label(key[-1])) for key in scope.cells.keys]
    return pd.DataFrame(rows, columns=["group", "treatment"])


def conditions_of(scope: Scope, history: pd.DataFrame) -> list[list[tuple[str, str]]]:
    """The discrete facts, as (column, label), of each row of a table whose columns are the decision's history."""
    names = list(scope.cells.names[:-1])
    columns = encode_patients(history.set_axis(scope.history, axis=1), names, scope.variables, {})[0]
    codes = {name: as_codes(columns[name]).tolist() for name in names}
    return [[(name, scope.variables[name].label(codes[name][row])) for name in names] for row in range(len(history))]


def in_words(scope: Scope, history: pd.DataFrame) -> list[str]:
    """The group of each row of such a table."""
    return list(map(group_name, conditions_of(scope, history)))


def with_groups(scope: Scope, table: pd.DataFrame) -> pd.DataFrame:
    """A result table with its `group` in words in place of the history, and each `treatment` as a label."""
    history, own = table.iloc[:, : len(scope.history)], table.iloc[:, len(scope.history) :]
    treatment = scope.variables[scope.treatment]
    labels = [treatment.levels[treatment.code_of(value) or 0] for value in own["treatment"]]
    return own.assign(group=in_words(scope, history), treatment=labels)


def _some(rows: Ints) -> Ints:
    """Few enough to draw. Patients are in order of outcome, so even steps keep the distribution."""
    return rows[:: 1 + len(rows) // _MOST_DRAWN]


def fitted_patients(live: FittedAnalysis, stage: int) -> pd.DataFrame:
    """Some of those who faced a decision: `fitted`, `residual` and `treatment`."""
    evaluation, trial = live.regressions, live.trial
    decision, fit = trial.decisions[stage - 1], evaluation.fits[stage - 1]
    rows = _some(np.flatnonzero(decision.faced & trial.stayed))
    fitted = predict(fit.fit.coefficients, evaluation.arrays[stage - 1].design)[0, rows]
    labels = np.array(trial.variables[decision.treatment].levels, object)
    residuals = fit.response[0, rows] - fitted
    return pd.DataFrame({"fitted": fitted, "residual": residuals, "treatment": labels[trial.given(decision)[rows]]})


def matched_patients(live: FittedAnalysis, stage: int) -> pd.DataFrame:
    """Some of those who followed the rule after a decision: `group`, `treatment`, `outcome` and `weight`."""
    sample, scope = drawn(live, stage, "weighted")[0], live.scope(stage)
    assert sample.weights is not None
    rows = _some(np.flatnonzero(sample.included))
    named = cell_names(scope).iloc[patient_cells(live.evaluation, scope)[0, rows]]
    return named.assign(outcome=sample.outcome[0, rows], weight=sample.weights[0, rows]).reset_index(drop=True)


def matching(live: FittedAnalysis, stage: int) -> pd.DataFrame:
    """For each cell: its patients, how many matched, their weights, and Kish's effective sample size."""
    sample, scope = drawn(live, stage, "weighted")[0], live.scope(stage)
    assert sample.weights is not None
    cell = patient_cells(live.evaluation, scope)[sample.included]
    weights = pd.Series(sample.weights[sample.included])
    by_cell = pd.DataFrame(
        {
            "smallest weight": weights.groupby(cell).min(),
            "largest weight": weights.groupby(cell).max(),
            "effective size": weights.groupby(cell).agg(kish_size),
        }
    )
    return cell_names(scope).assign(patients=scope.counts, matched=drawn(live, stage, "matched")[1].count).join(by_cell)


def weight_origin(live: FittedAnalysis, stage: int) -> str:
    """How the chance of matching at a later stage was found."""
    decision, fit = live.trial.decisions[stage - 1], live.evaluation.fits[stage - 1]
    return live.once(("weight origin", stage), lambda: inverse_match_probability(live.trial, decision, fit)[1])


def coefficients(live: FittedAnalysis, stage: int, alpha: float) -> pd.DataFrame:
    design = live.evaluation.designs[stage - 1]
    estimate = np.where(design.basis.any(axis=1), design.basis @ live.regressions.coefficients(stage), np.nan)
    lower, upper = estimate + live.uncertainty(stage).margins(design.basis.T, alpha)
    return pd.DataFrame({"term": design.names, "estimate": estimate, "lower": lower, "upper": upper})
