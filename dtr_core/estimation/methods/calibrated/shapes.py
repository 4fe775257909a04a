"""The shape of each cell's outcomes: everyone's at first, then its arm's and its own as their evidence grows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln, logit, ndtri

from dtr_core.arrays import Bools, Columns, Floats, Ints, as_codes
from dtr_core.estimation.methods.calibrated.constants import Constants
from dtr_core.estimation.methods.calibrated.tuning import (
    CONSTANTS,
    CUTS,
    NEARLY_OWN,
    OFTEN_DIFFERENT,
    SHAPE_SMOOTHING,
    TAIL_PATIENTS,
    TAIL_SHARE,
    USUALLY_ALIKE,
    USUALLY_DIFFERENT,
)
from dtr_core.fitting.sampling import kish_size
from dtr_core.trial.cells import SMALL_GROUP, Cells, Margin, traits

SCORES = CONSTANTS.scores
LEVELS = CONSTANTS.levels


@dataclass(frozen=True)
class Shapes:
    """`quantiles` (shapes, levels) and the effective number of `patients` behind each.

    The `cells` that have a shape of their own come first, and then each treatment's. `traits` bound how many patients a
    rare group counts as.

    Only aids of formats 1 and 2 have a `trend` (knots, levels). It is added for a patient whose centre is at each of
    the `knots`, and `trend_noise` is what that adds to 1 / patients.
    """

    cells: Cells
    quantiles: Floats
    patients: Floats
    knots: Floats
    trend: Floats
    trend_noise: Floats
    traits: tuple[Margin, ...]

    def row(self, columns: Columns, size: int) -> Ints:
        cell = self.cells.locate(columns, size)
        return np.where(cell >= 0, cell, len(self.cells) + as_codes(columns[self.cells.names[-1]]))

    def _near(self, centre: Floats) -> Floats:
        return np.array([np.interp(centre, self.knots, corner) for corner in np.eye(len(self.knots))]).T

    def _by_shape(self, row: Ints, values: Floats, read: Callable[[Floats, Floats], Floats]) -> Floats:
        found = np.empty(values.shape)
        for quantiles, rows in zip(self.quantiles, _members(row, len(self.quantiles)), strict=True):
            if len(rows):
                found[rows] = read(values[rows], quantiles)
        return found

    def odds_of(self, row: Ints, standardised: Floats, constants: Constants = CONSTANTS) -> Floats:
        """The log odds of a value under each of a patient's, in a shape that has no trend."""
        return self._by_shape(row, standardised, lambda own, quantiles: np.interp(own, quantiles, constants.odds))

    def at_odds(self, row: Ints, odds: Floats) -> Floats:
        """The inverse of `odds_of`."""
        return self._by_shape(row, odds, lambda own, quantiles: np.interp(own, CONSTANTS.odds, quantiles))

    def at(self, row: Ints, centre: Floats, rarest: Floats, constants: Constants) -> tuple[Floats, Floats]:
        """(patients, levels) quantiles, and the patients behind them. `rarest` counts each one's rarest trait."""
        near = self._near(centre)
        patients = np.minimum(self.patients[row], constants.vouched * np.maximum(rarest, 1))
        if self.trend.any():
            quantiles = _increasing(self.quantiles[row] + near @ self.trend, constants)
        else:
            quantiles = _increasing(self.quantiles, constants)[row]
        return quantiles, 1 / (1 / patients + near**2 @ self.trend_noise)


@dataclass(frozen=True)
class _Shape:
    quantiles: Floats
    patients: float

    def smoothed(self) -> Floats:
        """Along the normal scores, which leaves a normal shape as it is."""
        width = SHAPE_SMOOTHING * self.patients ** (-1 / 3) / (SCORES[1] - SCORES[0])
        reach = int(3 * width) + 1
        kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
        return np.convolve(np.pad(self.quantiles, reach, "reflect", reflect_type="odd"), kernel / kernel.sum(), "valid")


def _increasing(quantiles: Floats, constants: Constants) -> Floats:
    """Strictly, so that a shape can be inverted."""
    return np.sort(quantiles, axis=-1) + constants.least_slope * constants.scores


@dataclass(frozen=True)
class Points:
    """Standardised residuals, (n, copies): a patient whose value is known only to a stretch stands as several points.

    Only those whose outcome is `real` count as evidence, and with clusters each is `worth` less than a patient.
    """

    values: Floats
    weights: Floats
    real: Bools
    worth: float = 1.0

    def take(self, rows: Ints) -> "Points":
        return Points(self.values[rows], self.weights[rows], self.real[rows], self.worth)

    @cached_property
    def patients(self) -> float:
        return self.worth * kish_size(self.weights[self.real])

    @cached_property
    def ordered(self) -> tuple[Floats, Floats]:
        """The points in order, and their shares of the weight."""
        order = np.argsort(self.values, axis=None, kind="stable")
        shares = self.weights[order // self.values.shape[1]]
        return self.values.take(order), shares / shares.sum()

    @property
    def positions(self) -> Floats:
        """Median-unbiased plotting positions."""
        shares = self.ordered[1]
        size = kish_size(self.weights)
        rank = size * (np.cumsum(shares) - shares / 2) + 0.5
        return (rank - 1 / 3) / (size + 1 / 3)


def _everyone(points: Points) -> _Shape:
    """Beyond the data the tails are exponential."""
    ordered = points.ordered[0]
    positions = points.positions
    quantiles = np.interp(SCORES, ndtri(positions), ordered)
    outer = max(2, min(int(TAIL_SHARE * len(ordered)), TAIL_PATIENTS * points.values.shape[1]))
    odds = logit(positions)
    for end, inner, beyond in ((0, outer - 1, positions[0] > LEVELS), (-1, -outer, positions[-1] < LEVELS)):
        rate = (ordered[end] - ordered[inner]) / (odds[end] - odds[inner])
        quantiles[beyond] += rate * (logit(LEVELS[beyond]) - odds[end])
    return _Shape(quantiles, max(points.patients, 1))


def _own_share(counts: Floats, concentrations: Floats) -> float:
    """The wider shape's posterior weight is squared, so that it fades quickly from a group that clearly differs."""
    prior = concentrations[:, None] * np.diff(CUTS, prepend=0, append=1)
    evidence = (gammaln(prior + counts) - gammaln(prior)).sum(axis=1)
    evidence += gammaln(concentrations) - gammaln(concentrations + counts.sum())
    wider = (concentrations / (counts.sum() + concentrations)) ** 2
    return 1 - float(np.average(wider, weights=np.exp(evidence - evidence.max())))


def _within(wider: _Shape, points: Points, concentrations: Floats) -> _Shape:
    # A handful say little of a shape, and standardising them by their own would shrink their residuals.
    if points.real.sum() < SMALL_GROUP:
        return wider
    patients = points.patients
    own, shares = points.ordered
    below = np.append(0, np.cumsum(shares))[np.searchsorted(own, np.interp(ndtri(CUTS), SCORES, wider.quantiles))]
    share = _own_share(np.maximum(np.diff(below, prepend=0, append=1), 0) * patients, concentrations)
    scores = ndtri(points.positions)
    # Beyond its own data, a group's shape runs parallel to the wider one.
    inside = np.clip(SCORES, scores[0], scores[-1])
    difference = np.interp(inside, scores, own) - np.interp(inside, SCORES, wider.quantiles)
    return _Shape(np.sort(wider.quantiles + share * difference), 1 / (share / patients + (1 - share) / wider.patients))


def _members(group: Ints, groups: int) -> list[Ints]:
    return np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group, minlength=groups))[:-1])


def fit_shapes(points: Points, columns: Columns, names: Sequence[str], arms: int, bounded: bool) -> Shapes:
    """`names` are the discrete variables, ending with the treatment, which has `arms` values."""
    everyone = _everyone(points)
    arm = as_codes(columns[names[-1]])
    by_arm = [
        _within(everyone, points.take(own), USUALLY_DIFFERENT if bounded else OFTEN_DIFFERENT)
        for own in _members(arm, arms)
    ]
    cells = Margin.among(columns, names, points.real).large().cells
    members = _members(cells.locate(columns, len(arm)) + 1, len(cells) + 1)[1:]
    by_cell = [
        _within(by_arm[key[-1]], points.take(own), NEARLY_OWN if bounded else USUALLY_ALIKE)
        if len(own) < (arm == key[-1]).sum()
        else by_arm[key[-1]]
        for key, own in zip(cells.keys, members, strict=True)
    ]
    return Shapes(
        cells,
        _increasing(np.array([shape.smoothed() for shape in (*by_cell, *by_arm)]), CONSTANTS),
        np.array([shape.patients for shape in (*by_cell, *by_arm)], float),
        np.zeros(1),
        np.zeros((1, len(SCORES))),
        np.zeros(1),
        traits(columns, names[:-1], names[-1], points.real),
    )
