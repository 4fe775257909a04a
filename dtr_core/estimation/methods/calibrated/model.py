"""The fitted distribution at one decision: centre + spread * shape, with the uncertainty of each part."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import block_diag
from scipy.special import stdtrit

from dtr_core.arrays import Bools, Columns, Floats, Ints
from dtr_core.checkpoints import checkpoint
from dtr_core.estimation.methods.base import Limits
from dtr_core.estimation.methods.calibrated.base import Model, hull
from dtr_core.estimation.methods.calibrated.constants import Constants
from dtr_core.estimation.methods.calibrated.corrections import Corrections
from dtr_core.estimation.methods.calibrated.distribution import Distributions
from dtr_core.estimation.methods.calibrated.neighbours import towards
from dtr_core.estimation.methods.calibrated.scale import Scale
from dtr_core.estimation.methods.calibrated.shapes import Shapes
from dtr_core.estimation.methods.disclosure import Disclosure, projected, projector, short
from dtr_core.estimation.methods.promise import Promise, patients_needed
from dtr_core.estimation.methods.query import Query
from dtr_core.estimation.models.design import Design, quadratic_form
from dtr_core.estimation.models.features import Features
from dtr_core.fitting.shrinkage import Estimate
from dtr_core.fitting.skew import Skew
from dtr_core.trial.cells import SMALL_GROUP, fewest
from dtr_core.words.catalogue import phrase
from dtr_core.words.notes import Notes

# Rows are worked out this many at a time, which bounds the memory.
_CHUNK = 2_048


def designs(design: Design, features: Features, columns: Columns, size: int) -> tuple[Floats, Floats]:
    """The centre uses the analyst's model and the features. The spread uses an intercept and the features."""
    points = design.matrix(columns, size)[0]
    both = np.vstack([points, np.ones(size), features.matrix(columns, size)])
    return np.delete(both, len(points), axis=0), both[len(points) :]


@dataclass(frozen=True)
class Placed:
    """A query's rows in the model. `parts` has the centre, the spread, their errors, the shape's row, its rarity, and
    the correction at each cut.
    """

    model: "OutcomeModel"
    centre_design: Floats
    correction_design: Floats
    parts: Floats
    usable: Bools
    notes: Notes

    def _distinct(self, *more: Floats) -> tuple[Ints, Ints, Floats]:
        """The usable rows, and which of the distinct ones each is."""
        table = np.column_stack([self.parts, *more])
        rows = np.flatnonzero(self.usable & ~np.isnan(table).any(axis=1))
        usable = table[rows]
        # Rows compare several times as fast as bytes than number by number.
        as_bytes = np.ascontiguousarray(usable).view(f"V{usable.itemsize * usable.shape[1]}")[:, 0]
        _, first, which = np.unique(as_bytes, return_index=True, return_inverse=True)
        return rows, which, usable[first]

    def _distributions(self, parts: Floats) -> Distributions:
        checkpoint()
        model, (centre, spread, centre_error, spread_error, shape, rarest) = self.model, parts[:, :6].T
        shapes, patients = model.shapes.at(shape.astype(np.intp), centre, rarest, model.constants)
        if own := model.corrections:
            cuts = (own.cuts - centre[:, None]) / spread[:, None]
            shapes = own.corrected_shapes(shapes, cuts, parts[:, 6 : self.parts.shape[1]], model.constants)
            patients = np.minimum(patients, model.variance / (own.reliance * centre_error**2 + 1e-300))
        return Distributions(
            centre,
            spread,
            centre_error,
            spread_error,
            shapes,
            patients,
            model.correlation,
            (model.variance, model.dispersion),
            model.patients,
            model.inflation,
            model.scale,
            model.constants,
        )

    @cached_property
    def _whole(self) -> tuple[Ints, Ints, Distributions]:
        rows, which, distinct = self._distinct()
        return rows, which, self._distributions(distinct)

    def read(self, width: int, reading: Callable[..., Floats], *more: Floats) -> Floats:
        """(rows, `width`): `reading` of each usable row's distribution and `more` values. Rows alike are read once."""
        found = np.full((len(self.usable), width), np.nan)
        if (
            not more and 0 < (self.usable & ~np.isnan(self.parts).any(axis=1)).sum() <= _CHUNK
        ):  # What one reading works out then serves the next.
            rows, which, distributions = self._whole
            found[rows] = reading(distributions)[which]
            return found
        rows, which, distinct = self._distinct(*more)
        chunks = (distinct[start : start + _CHUNK] for start in range(0, len(distinct), _CHUNK))
        results = [reading(self._distributions(chunk), *chunk[:, self.parts.shape[1] :].T) for chunk in chunks]
        found[rows] = np.vstack([np.zeros((0, width)), *results])[which]
        return found

    @cached_property
    def moments(self) -> Floats:
        if self.model.corrections and self.model.scale.is_linear:
            # The centre is then the mean's own regression, to which the corrections would add only noise.
            plain = replace(self, model=replace(self.model, corrections=None), parts=self.parts[:, :6])
            return plain.moments
        return self.read(2, Distributions.moments)


@dataclass(frozen=True)
class OutcomeModel(Model):
    """`variance`, `dispersion` and `correlation` describe one patient's evidence on the centre and the log spread.

    `patients` is the number behind the model, or 0 if their outcomes do not vary. Variances are multiplied by
    `inflation`. `unshrunk` is the centre with its first-order terms set free, if any were shrunk.
    """

    design: Design
    features: Features
    centre: Floats
    centre_covariance: Floats
    log_spread: Floats
    log_spread_covariance: Floats
    shapes: Shapes
    variance: float
    dispersion: float
    correlation: float
    scale: Scale
    patients: int
    inflation: float
    constants: Constants
    corrections: Corrections | None
    unshrunk: Estimate | None

    def place(self, query: Query) -> Placed:
        return query.once(id(self), lambda: self._place(query))

    def _place(self, query: Query) -> Placed:
        rows, size = np.flatnonzero(~query.refusal.given), len(query)
        columns = {name: values[rows] for name, values in query.columns.items()}
        centre_design, parts = np.zeros((len(self.centre), size)), np.ones((size, 6))
        centre_design[:, rows], spread_design = designs(self.design, self.features, columns, len(rows))
        spread = np.exp(self.log_spread @ spread_design)
        parts[rows] = np.column_stack(
            [
                self.centre @ centre_design[:, rows],
                spread,
                np.sqrt(quadratic_form(self.centre_covariance, centre_design[:, rows])) / spread,
                np.sqrt(quadratic_form(self.log_spread_covariance, spread_design)),
                self.shapes.row(columns, len(rows)),
                fewest(self.shapes.traits, columns, len(rows)),
            ]
        )
        correction_design = np.zeros((0, size))
        if self.corrections:
            correction_design = np.zeros((self.corrections.coefficients.shape[1] - 1, size))
            correction_design[:, rows] = self.corrections.design(columns, len(rows))
            parts = np.hstack([parts, self.corrections.shifts(correction_design)])
        if self.design.aliases.size:  # As where everyone in a group died.
            parts[rows[~self.design.matrix(columns, len(rows))[1]], 2] = np.inf
        notes = Notes(size)
        notes.add(not self.patients, phrase("no_spread"))
        notes.first(
            parts[:, 2] ** 2 * self.constants.fewest_effective > max(self.variance, 1), phrase("too_little_known")
        )
        return Placed(self, centre_design, correction_design, parts, ~notes.given & ~query.refusal.given, notes)

    def limits(self, query: Query, promise: Promise) -> Limits:
        placed, notes, limits = self.place(query), Notes(len(query)), np.full((len(query), 2), np.nan)
        if self.patients < (needed := patients_needed(promise)):
            notes.add(True, phrase("trial_too_small", needed=needed, count=self.patients))
        else:
            limits = placed.read(2, lambda some: some.tolerance(promise))
            notes.add(np.isnan(limits[:, 0]), phrase("too_few_alike"))
        return Limits(limits[:, 0], limits[:, 1], self.expected(query)[0], query.counts, placed.notes.or_else(notes))

    def chance(self, query: Query, goal: float, alpha: float) -> tuple[Floats, Notes]:
        placed = self.place(query)
        sign = query.scope.outcome.sign
        found = placed.read(3, lambda some: some.chance(goal, sign, alpha))
        if self.corrections:
            edge = (self.scale.edge_below if sign > 0 else self.scale.edge_above)(np.array([goal]))[0]
            under = 1 - found[:, 0] if sign > 0 else found[:, 0]
            centre, spread, _, _, shape = placed.parts[:, :5].T
            cuts = (self.corrections.cuts - centre[:, None]) / spread[:, None]
            odds = self.shapes.odds_of(shape.astype(np.intp), cuts, self.constants)
            wide = self.corrections.limits(placed.correction_design, odds, edge, under, alpha, self.inflation)
            found[:, 1:] = hull(found[:, 1:].T, 1 - wide[::-1] if sign > 0 else wide).T
        found[found[:, 1] < self.constants.certain, 1] = 0
        found[found[:, 2] > 1 - self.constants.certain, 2] = 1
        return found, placed.notes

    def quantiles(self, query: Query, levels: Floats) -> tuple[Floats, Notes]:
        placed = self.place(query)
        return placed.read(len(levels), lambda some: some.quantiles(levels)), placed.notes

    def content(self, query: Query, lower: Floats, upper: Floats, alpha: float) -> Floats:
        return self.place(query).read(3, lambda some, *limits: some.content(*limits, alpha), lower, upper)

    def ranks(self, query: Query, outcome: Floats) -> Floats:
        return self.place(query).read(2, lambda some, own: some.ranks(own), outcome)

    def equal_tailed(self, query: Query, tails: Floats) -> Floats:
        return self.place(query).read(5 * len(tails), lambda some: some.equal_tailed(tails))

    def spread_error(self, query: Query) -> Floats:
        placed = self.place(query)
        return np.where(placed.usable, placed.parts[:, 3], np.nan)

    @property
    def smallest_tail(self) -> float:
        return self.constants.last_patient / max(self.patients, 1)

    @property
    def step(self) -> float:
        return self.scale.lattice.step

    @property
    def atoms(self) -> tuple[float, ...]:
        return tuple(self.scale.atoms.tolist())

    def expected(self, query: Query) -> tuple[Floats, Notes]:
        placed = self.place(query)
        return placed.moments[:, 0], placed.notes

    def margins(self, query: Query, one: Ints, other: Ints | None, alpha: float) -> Floats:
        """A mean's error is the centre's, scaled by how widely that row's recorded outcomes spread."""
        placed = self.place(query)
        slopes = placed.centre_design * np.nan_to_num(
            placed.moments[:, 1] / placed.parts[:, 1] / np.sqrt(self.variance + 1e-300)
        )
        contrasts = slopes[:, one] - (0 if other is None else slopes[:, other])
        # The spread that scales it rests on about as many patients as the centre does.
        patients = self.variance / np.maximum(placed.parts[:, 2] ** 2, 1e-300)
        freedom = np.maximum(patients[one] + (0 if other is None else patients[other]), 2 * SMALL_GROUP)
        reach = np.outer([-1, 1], stdtrit(np.minimum(freedom, self.patients), 1 - alpha / 2) * np.sqrt(self.inflation))
        found = reach * np.sqrt(quadratic_form(self.centre_covariance, contrasts))
        if self.unshrunk:
            shift = (self.unshrunk.coefficients - self.centre) @ contrasts
            found = hull(found, shift + reach * np.sqrt(quadratic_form(self.unshrunk.covariance, contrasts)))
        errors = np.sqrt(self.inflation * quadratic_form(self.centre_covariance, slopes))
        skew = Skew(placed.moments[:, 0], errors, *self.scale.bounds, self.constants.most_stretch)
        return found * skew.stretch(one, other, alpha)

    def borrowing(self, neighbours: Sequence[tuple[float, Self]], columns: Columns, size: int) -> Self:
        """Only where each model's latent scale is the recorded one."""
        if any(len(own.scale.values) or not own.patients for _, own in [(1, self), *neighbours]):
            return self
        centres = []
        spreads = []
        for weight, own in neighbours:
            on_centre, on_spread = designs(own.design, own.features, columns, size)
            centres.append(weight * own.centre @ on_centre)
            spreads.append(weight * own.log_spread @ on_spread)
        on_centre, on_spread = designs(self.design, self.features, columns, size)
        return replace(
            self,
            centre=towards(self.centre, self.centre_covariance, on_centre, centres),
            log_spread=towards(self.log_spread, self.log_spread_covariance, on_spread, spreads),
        )

    def for_aid(self, disclosure: Disclosure) -> Self:
        design, change = disclosure.rebuilt(self.design)
        on_centre, on_spread = designs(design, self.features, disclosure.probes, disclosure.size)
        centre = projector(on_centre) @ block_diag(change, np.eye(len(on_spread) - 1))
        spread = projector(on_spread)
        shapes = self.shapes
        return replace(
            self,
            design=design,
            centre=centre @ self.centre,
            centre_covariance=short(centre @ self.centre_covariance @ centre.T),
            corrections=self.corrections and self.corrections.for_aid(disclosure),
            unshrunk=self.unshrunk and projected(centre, self.unshrunk),
            log_spread=spread @ self.log_spread,
            log_spread_covariance=short(spread @ self.log_spread_covariance @ spread.T),
            shapes=replace(
                shapes,
                quantiles=short(shapes.quantiles),
                trend=short(shapes.trend),
                traits=tuple(margin.large() for margin in shapes.traits),
            ),
        )
