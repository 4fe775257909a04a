"""The patients of one regression: their weights and clusters, and main effects that are allowed for and never predicted
from, such as a site's.

Those effects are partialled out, as in the Frisch-Waugh-Lovell theorem, so a factor may have thousands of levels.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls
from scipy.sparse import csr_array
from scipy.special import ndtri, stdtrit

from dtr_core.arrays import Bools, Floats, Ints
from dtr_core.fitting.sampling import Units, kish_size

# With few clusters, variances are raised until a normal quantile at this level equals Student's.
_LEVEL = 0.975


@dataclass(frozen=True)
class Nuisance:
    """Each patient's `level` of the largest factor, and the other effects' `columns` (q, n)."""

    level: Ints
    columns: Floats

    def take(self, rows: Ints | Bools) -> "Nuisance":
        return Nuisance(self.level[rows], self.columns[:, rows])


class Within:
    """Takes the nuisance effects out of some values, by weighted least squares, and leaves their weighted mean.

    A regression of such values on such columns has the coefficients of one with those effects in it, at their mean.
    """

    def __init__(self, nuisance: Nuisance, weights: Floats) -> None:
        self._level = nuisance.level
        self._shares = weights / weights.sum()
        totals = np.bincount(self._level, weights)
        self._is_seen = totals[self._level] > 0
        shares = weights / np.where(self._is_seen, totals[self._level], 1)
        self._averaging = csr_array((shares, (self._level, np.arange(len(weights)))))
        columns = self._centred(nuisance.columns)
        sizes, axes = np.linalg.eigh((columns * self._shares) @ columns.T)
        kept = sizes > 1e-9
        self._columns = (axes[:, kept] / np.sqrt(sizes[kept])).T @ columns
        # The degrees of freedom that the effects take, and what that does to the variance of a residual.
        self.freedom = int((totals > 0).sum() - 1 + kept.sum())
        patients = int((weights > 0).sum())
        self.inflation = patients / max(patients - self.freedom, 1)

    def _centred(self, values: Floats) -> Floats:
        return (values - (self._averaging @ values.T).T[..., self._level]) * self._is_seen

    def __call__(self, values: Floats) -> Floats:
        """(n,) or (k, n)."""
        centred = self._centred(values)
        centred = centred - ((centred * self._shares) @ self._columns.T) @ self._columns
        return centred + (values @ self._shares)[..., None]


@dataclass(frozen=True)
class Excess:
    """`matrix` (p, p) is the variance of a regression's score, less its information.

    With clusters, `correlation` is the residuals' within one, and `hidden` is the factor by which their variance
    understates a new patient's, since the fit has followed the clusters' own means.
    """

    matrix: Floats
    correlation: float = 0.0
    hidden: float = 1.0


def _components(groupings: list[Units], rows: Floats, scores: Floats, inverse: Floats, residuals: Floats) -> Floats:
    """The variance of each grouping's random effect, by the method of moments. The groupings go from fine to coarse.

    The residuals are (I - rows' inverse scores) times the errors, and each sum of squares is set to its expectation.
    """
    left = [inverse @ units.sums(rows) for units in groupings]
    right = [units.sums(scores) for units in groupings]
    expected = np.zeros((len(groupings), len(groupings)))
    for j, one in enumerate(groupings):
        for k, other in enumerate(groupings):
            overlap = np.square(groupings[min(j, k)].sizes).sum()
            crossed = np.sum(one.spread(left[j]) * other.spread(right[k]))
            expected[j, k] = overlap - 2 * crossed + np.sum((left[j] @ left[j].T) * (right[k] @ right[k].T))
    squares = np.array([np.square(units.sums(residuals)).sum() for units in groupings])
    size = np.abs(expected).sum(axis=1) + 1e-9
    return nnls(expected / size[:, None], squares / size)[0]


@dataclass(frozen=True)
class Sample:
    """`weights` add up to their effective size. `arm` is each patient's treatment."""

    weights: Floats
    units: Units
    arm: Ints
    nuisance: Nuisance | None = None

    @classmethod
    def of(cls, weights: Floats, units: Units, arm: Ints, nuisance: Nuisance | None = None) -> "Sample":
        return cls(weights * kish_size(weights) / weights.sum(), units, arm, nuisance)

    def take(self, rows: Ints | Bools) -> "Sample":
        return Sample(
            self.weights[rows], self.units.take(rows), self.arm[rows], self.nuisance and self.nuisance.take(rows)
        )

    def within(self, precision: Floats) -> Within | None:
        return Within(self.nuisance, precision * self.weights) if self.nuisance else None

    def _groupings(self) -> list[Units]:
        """If treatment varies within a cluster, so may its effect."""
        assert self.units.cluster is not None
        by_arm = Units.of_clusters(self.units.cluster * (self.arm.max() + 2) + self.arm + 1)
        return [Units(len(self.arm)), *([by_arm] if by_arm.count > self.units.count else []), self.units]

    def excess(
        self, design: Floats, precision: Floats, residuals: Floats, inverse: Floats, doubt: Floats | float = 0.0
    ) -> Excess:
        """For a regression on `design` (p, n), weighted by `precision` times the weights, that left `residuals`.

        `doubt` is how many patients' worth of error each one adds, for values that were imputed. Within clusters the
        errors are taken as exchangeable, which is far steadier than the sandwich when clusters are few.
        """
        more = precision * self.weights * ((1 + doubt) * self.weights - 1)
        some = np.abs(more) > 1e-12 * precision
        matrix = (design[:, some] * more[some]) @ design[:, some].T
        if self.units.count == self.units.patients:
            return Excess(matrix)
        rows = design * np.sqrt(precision)
        scores = rows * self.weights
        standardised = residuals * np.sqrt(precision)
        groupings = self._groupings()
        variances = _components(groupings, rows, scores, inverse, standardised)
        alone = _components(groupings[:1], rows, scores, inverse, standardised)[0]
        hidden = max(variances.sum() / alone, 1) if alone else 1.0
        shares = variances / variances.sum() if variances.any() else np.eye(len(variances))[0]
        sums = [units.sums(scores) for units in groupings]
        whole = sum(share * own @ own.T for share, own in zip(shares, sums, strict=True))
        between = (sums[1] * (shares[1:].sum() + shares[0] / groupings[1].sizes)) @ sums[1].T

        sizes = self.units.sizes
        fitted = np.sum((inverse @ self.units.sums(rows)) * sums[-1] / sizes)
        freedom = max(kish_size(sizes) * (1 - fitted / len(sizes)), 0.5)
        widening = float(stdtrit(freedom, _LEVEL) / ndtri(_LEVEL)) ** 2 - 1
        matrix += hidden * (whole + widening * between) - sums[0] @ sums[0].T
        return Excess(matrix, float(shares[1:].sum()), float(hidden))
