"""The regression at one step of the timeline: a ridge regression on the history.

Its penalties depend on the columns alone. So it is linear in the outcome, and cannot follow the noise by choosing.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.sparse import csr_array

from dtr_core.arrays import Bools, Columns, Floats, Ints, as_codes
from dtr_core.fitting.sampling import Units
from dtr_core.study.variables import Variable

# Each is the residual variance over a coefficient's prior variance: of a label, and of a level of a large factor.
_LABEL_PENALTY = 2.0
_LEVEL_PENALTY = 0.1
# The interactions and curves together are expected to add this share of the residual variance.
_FURTHER_VARIANCE = 0.1
_MOST_FURTHER = 40
# A column that is not shrunk still has a penalty of 1 among so many patients. It falls as the square of their number.
_FEW_PATIENTS = 5
_MOST_LEVERAGE = 0.9


def _coded(variable: Variable, values: Floats) -> Floats:
    """(columns, patients): an indicator of each label, or the standard score. A gap has an indicator too."""
    gaps = np.isnan(values)
    if variable.discrete:
        return 1.0 * (as_codes(values) == np.arange(-int(gaps.any()), len(variable.levels))[:, None])
    known = values[~gaps] if not gaps.all() else np.zeros(1)
    standard = np.where(gaps, 0, (values - known.mean()) / (known.std() or 1)).clip(-5, 5)
    return np.array([standard, gaps][: 1 + gaps.any()])


class Predictors:
    """The columns of a history, whose last name is a treatment if it has any. The treatments and the `free` names are
    not shrunk. Other main effects are a little, and interactions with the treatments and curves are much.
    """

    def __init__(
        self, names: Sequence[str], variables: Mapping[str, Variable], columns: Columns, size: int, free: Sequence[str]
    ) -> None:
        coded = {name: _coded(variables[name], columns[name]) for name in names[::-1]}
        treatments = [name for name in coded if variables[name].is_treatment]
        facts = [name for name in coded if name not in treatments]
        self._arms = coded.pop(treatments[0]) if treatments else np.zeros((0, size))
        self._first_code = len(self._arms) - len(variables[treatments[0]].levels) if treatments else 0

        def penalty(name: str) -> float:
            if name in free or name in treatments:
                return 0.0
            return _LABEL_PENALTY if variables[name].discrete else len(facts)

        # Two labels need one column, whose sign alone depends on their order.
        slopes = [coded[name][: None if len(variables[name].levels) > 2 else 1] for name in facts]
        slopes = [own - own.mean(axis=1, keepdims=True) for own in slopes]
        room = _MOST_FURTHER / max(len(self._arms), 1)
        modifiers = [own for own, width in zip(slopes, np.cumsum(list(map(len, slopes))), strict=True) if width <= room]
        curves = [1.5 * np.abs(coded[name][:1]) for name in facts if not variables[name].discrete][:8]
        earlier = [coded[name] for name in treatments[1:]]
        curves += [own * arm for own in modifiers[:2] for arm in np.vstack([self._arms[:0], *earlier[-1:]])]
        self._fixed = np.vstack([np.ones(size), *coded.values(), *curves])
        self._modifiers = np.vstack([np.ones(size), *earlier, *modifiers])

        further = sum(map(len, (*curves, *modifiers))) / _FURTHER_VARIANCE
        fixed = [0.0, *(penalty(name) for name, own in coded.items() for _ in own), *[further] * sum(map(len, curves))]
        by_arm = [0.0, *[_LABEL_PENALTY] * sum(map(len, earlier)), *[further] * sum(map(len, modifiers))]
        self.penalties = np.array([*fixed, *by_arm * len(self._arms)])
        self.given = self._crossed(self._arms)
        self._fixed = self.given[: len(fixed)]

    def _crossed(self, arms: Floats) -> Floats:
        return np.vstack([self._fixed, *(arm * self._modifiers for arm in arms)])

    def under(self, chosen: Ints) -> Floats:
        """(columns, patients), had they been given the `chosen` last treatments."""
        return self._crossed(1.0 * (chosen + self._first_code == np.arange(len(self._arms))[:, None]))


class Regression:
    """Fitted to the `donors`. The effects of a factor with many a `level` are taken out, and never made into columns.

    Each residual's variance is short of its error's by the `leverage` of the patient, or of their cluster's mean.
    """

    def __init__(self, predictors: Predictors, donors: Bools, units: Units, level: Ints | None) -> None:
        self.predictors = predictors
        self._donors = donors
        self._level = level
        own_leverage: Floats | float = 0.0
        if level is not None:
            shares = donors / (np.bincount(level, donors)[level] + _LEVEL_PENALTY)
            self._averaging = csr_array((shares, (level, np.arange(len(level)))))
            own_leverage = shares
        self._inner = predictors.given if level is None else predictors.given - self._level_means(predictors.given)
        fitted = self._inner * donors
        penalties = np.maximum(predictors.penalties, (_FEW_PATIENTS / donors.sum()) ** 2)
        penalties[0] = 0
        self._inverse = np.linalg.inv(fitted @ predictors.given.T + np.diag(penalties))
        sums = units.sums(fitted)
        leverage = ((self._inverse @ sums) * sums).sum(axis=0) / np.maximum(units.sums(1.0 * donors), 1)
        self.leverage = donors * np.minimum(units.spread(leverage) + own_leverage, _MOST_LEVERAGE)

    def _level_means(self, values: Floats) -> Floats:
        return (self._averaging @ values.T).T[..., self._level]

    def span(self, more: Bools) -> slice:
        """From the first to the last of the donors and some `more`. Those at risk lie together, as times are sorted."""
        rows = np.flatnonzero(self._donors | more | (self._level is not None))
        return slice(rows[0], rows[-1] + 1)

    def fit(self, values: Floats, span: slice) -> tuple[Floats, Floats]:
        """The coefficients (responses, columns) and predictions, of `values` (responses, patients in the `span`)."""
        inner = self._inner[:, span]
        coefficients = (values * self._donors[span]) @ inner.T @ self._inverse
        predicted = coefficients @ inner
        return coefficients, predicted if self._level is None else predicted + self._level_means(values)

    def weights(self, shares: Floats, totals: Floats | float) -> Floats:
        """Those on the donors' values that give the `shares` of the predictions, plus `totals` of the coefficients."""
        found = self._donors * ((self._inner @ shares + totals) @ self._inverse @ self._inner)
        return found if self._level is None else found + np.bincount(self._level, shares) @ self._averaging
