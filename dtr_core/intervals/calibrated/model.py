"""The fitted distribution at one decision: centre + spread * shape, with the uncertainty of each part."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dtr_core.arrays import Columns, Floats, Ints
from dtr_core.intervals.calibrated.distribution import Distribution
from dtr_core.intervals.calibrated.lattice import Lattice
from dtr_core.intervals.calibrated.shapes import Shapes
from dtr_core.intervals.features import Features
from dtr_core.intervals.scope import Query, Scope
from dtr_core.regime.least_squares import quadratic_form

# A result needs the centre to be known as well as this many patients of the very same kind would give it.
_FEWEST_EFFECTIVE = 4


def designs(features: Features, points: Floats, columns: Columns) -> tuple[Floats, Floats]:
    """The centre uses the analyst's model (`points`), an intercept and the features; the spread the last two."""
    size = points.shape[1]
    both = np.vstack([points, np.ones(size), features.matrix(columns, size)])
    return np.delete(both, len(points), axis=0), both[len(points) :]


@dataclass(frozen=True)
class OutcomeModel:
    """`variance`, `dispersion` and `correlation` describe one patient's evidence on the centre and the log spread.

    `patients` is the number behind the model, or 0 if their outcomes do not vary. Variances of shares are
    multiplied by `inflation`.
    """

    features: Features
    centre: Floats
    centre_covariance: Floats
    log_spread: Floats
    log_spread_covariance: Floats
    shapes: Shapes
    variance: float
    dispersion: float
    correlation: float
    lattice: Lattice
    patients: int
    inflation: float

    def distributions(self, scope: Scope, query: Query) -> Iterator[tuple[Ints, Distribution | str]]:
        """Each set of identical rows of the query, with their distribution or the reason that there is none."""
        rows = np.flatnonzero(query.refusal == "")
        columns = {name: values[rows] for name, values in query.columns.items()}
        centre_design, spread_design = designs(self.features, query.points[:, rows], columns)
        spread = np.exp(self.log_spread @ spread_design)
        parts = np.column_stack(
            [
                query.cell[rows],
                self.centre @ centre_design,
                spread,
                np.sqrt(quadratic_form(self.centre_covariance, centre_design)) / spread,
                np.sqrt(quadratic_form(self.log_spread_covariance, spread_design)),
            ]
        )
        alike: dict[tuple[float, ...], list[int]] = {}
        for row, key in zip(rows.tolist(), parts.tolist(), strict=True):
            alike.setdefault(tuple(key), []).append(row)
        for key, members in alike.items():
            yield np.array(members), self._distribution(scope, *key)

    def _distribution(
        self, scope: Scope, cell: float, centre: float, spread: float, centre_error: float, spread_error: float
    ) -> Distribution | str:
        if not self.patients:
            return "Every patient had the same outcome, so there is no spread to estimate. Check the outcome column."
        if centre_error**2 * _FEWEST_EFFECTIVE > max(self.variance, 1):
            return (
                "The trial says too little about patients like this one. Use fewer covariates, or merge small groups."
            )
        return Distribution(
            centre,
            spread,
            centre_error,
            spread_error,
            self.correlation,
            (self.variance, self.dispersion),
            *self.shapes.at(int(cell), centre),
            self.patients,
            self.inflation,
            self.lattice,
            scope.outcome.bounds,
        )
