"""Means and their differences, from the analyst's model."""

from dataclasses import dataclass

import numpy as np

from dtr_core.arrays import Floats, Ints
from dtr_core.methods.query import Query
from dtr_core.models.least_squares import quadratic_form
from dtr_core.plans.uncertainty import Uncertainty
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.words.catalogue import phrase
from dtr_core.words.notes import Notes


@dataclass(frozen=True)
class RegressionMeans:
    """`leverage` (p, p) is the inverse of X'X."""

    leverage: Floats
    uncertainty: Uncertainty

    def expected(self, query: Query) -> tuple[Floats, Notes]:
        """Each row's mean, and the reason wherever it has no confidence interval."""
        notes = Notes(len(query))
        # Resampling needs patients to resample: refuse a mean that rests on fewer than a handful.
        notes.add(quadratic_form(self.leverage, query.points) > 2 / SMALL_GROUP, phrase("too_few_for_mean"))
        return query.predicted, notes

    def margins(self, query: Query, one: Ints, other: Ints | None, alpha: float) -> Floats:
        """(2, rows): what to add to the mean of each of the rows `one`, less that of `other`, for its limits."""
        contrasts = query.points[:, one] - (0 if other is None else query.points[:, other])
        return np.array(self.uncertainty.margins(contrasts, alpha))
