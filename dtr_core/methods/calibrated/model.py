"""The fitted distribution at one decision: centre + spread * shape, with the uncertainty of each part."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dtr_core.arrays import Bools, Columns, Floats
from dtr_core.methods.base import Limits
from dtr_core.methods.calibrated.distribution import Distribution
from dtr_core.methods.calibrated.lattice import Lattice
from dtr_core.methods.calibrated.shapes import Shapes
from dtr_core.methods.promise import Promise
from dtr_core.methods.query import Query
from dtr_core.methods.scope import Scope
from dtr_core.models.features import Features
from dtr_core.models.least_squares import quadratic_form
from dtr_core.words.catalogue import Phrase, phrase
from dtr_core.words.notes import Notes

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

    def distributions(self, query: Query, notes: Notes) -> Iterator[tuple[Bools, Distribution]]:
        """Each set of identical rows with their distribution. The reasons for the others are added to `notes`."""
        rows = np.flatnonzero(~query.refusal.given)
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
            own, found = np.isin(np.arange(len(query)), members), self._distribution(query.scope, *key)
            if isinstance(found, Phrase):
                notes.add(own, found)
            else:
                yield own, found

    def limits(self, query: Query, promise: Promise) -> Limits:
        limits, notes = np.full((len(query), 2), np.nan), Notes(len(query))
        for rows, distribution in self.distributions(query, notes):
            found = distribution.tolerance(promise)
            if isinstance(found, Phrase):
                notes.add(rows, found)
            else:
                limits[rows] = found
        return Limits(limits[:, 0], limits[:, 1], query.predicted, query.counts, notes)

    def _distribution(
        self, scope: Scope, cell: float, centre: float, spread: float, centre_error: float, spread_error: float
    ) -> Distribution | Phrase:
        if not self.patients:
            return phrase("no_spread")
        if centre_error**2 * _FEWEST_EFFECTIVE > max(self.variance, 1):
            return phrase("too_little_known")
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
