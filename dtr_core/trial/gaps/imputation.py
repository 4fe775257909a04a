"""Fill gaps in covariates by predictive mean matching, with the outcome among the predictors."""

from collections.abc import Mapping

import numpy as np

from dtr_core.arrays import Columns, Floats, Ints, as_codes, evenly
from dtr_core.study.variables import Variable
from dtr_core.trial.gaps.predictors import independent, predictors

# A gap takes the value of one of this many patients with the nearest prediction.
_DONORS = 10
_PATIENTS_PER_COLUMN = 10
_MOST_FITTED = 10_000
_OUTCOME = ""


def _predicted(design: Floats, targets: Floats, known: Ints) -> Floats:
    """(targets, n), from a regression among the `known`."""
    some = known[:: 1 + len(known) // _MOST_FITTED]
    design = independent(design[:, some]) @ design
    fitted = design[:, some]
    return np.linalg.solve(fitted @ fitted.T, fitted @ targets[:, some].T).T @ design


def _matched(values: Floats, predicted: Floats, known: Ints, gaps: Ints) -> Floats:
    # Rounding lets equal predictions tie, whichever level of a category is its first.
    predicted = np.round((predicted - predicted[0]) / (values[known].std() or 1), 8)
    donors = known[np.argsort(predicted[known], kind="stable")]
    low, high = (np.searchsorted(predicted[donors], predicted[gaps], side) for side in ("left", "right"))
    low, high = np.maximum(low - _DONORS // 2, 0), np.minimum(high + _DONORS // 2, len(donors))
    return values[donors[low + (evenly(np.arange(len(gaps))) * (high - low)).astype(np.intp)]]


def _drawn(values: Floats, chances: Floats, known: Ints, gaps: Ints) -> Floats:
    """Only among the levels that the `known` have, taken as they first appear, since codes follow the labels."""
    levels, first = np.unique(as_codes(values[known]), return_index=True)
    levels = levels[np.argsort(first)]
    so_far = np.cumsum(np.maximum(chances[levels][:, gaps], 1e-3), axis=0)
    return 1.0 * levels[(so_far < evenly(np.arange(len(gaps))) * so_far[-1]).sum(axis=0)]


def impute(
    treatment_of: Mapping[str, str], variables: Mapping[str, Variable], columns: Columns, outcome: Floats
) -> dict[str, Floats]:
    """The columns, with those in `treatment_of` filled in turn.

    A donor had the same treatment at the column's own stage, so that no value is on the wrong side of a design's cut-
    off.
    """
    filled, variables = {**columns, _OUTCOME: outcome}, {**variables, _OUTCOME: Variable(_OUTCOME)}
    for name, treatment in treatment_of.items():
        values, variable = columns[name], variables[name]
        missing = np.isnan(values)
        if not missing.any() or missing.all():
            continue
        known, others = np.flatnonzero(~missing), [other for other in filled if other != name]
        design = predictors(others, variables, filled, len(values), len(known) / _PATIENTS_PER_COLUMN)
        targets = 1.0 * (values == np.arange(len(variable.levels))[:, None]) if variable.discrete else values[None]
        predicted, arm, filled[name] = _predicted(design, targets, known), as_codes(columns[treatment]), values.copy()
        for code in np.unique(arm[missing]):
            gaps, alike = np.flatnonzero(missing & (arm == code)), known[arm[known] == code]
            donors = alike if len(alike) >= _DONORS else known
            filled[name][gaps] = (
                _drawn(values, predicted, donors, gaps)
                if variable.discrete
                else _matched(values, predicted[0], donors, gaps)
            )
    del filled[_OUTCOME]
    return filled
