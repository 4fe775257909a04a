"""The shape of each cell's outcomes: everyone's at first, then its arm's and its own as their evidence grows."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, logit, ndtr, ndtri

from dtr_core.arrays import Floats, Ints
from dtr_core.trial.cells import SMALL_GROUP

# A shape is a list of quantiles at these normal scores.
SCORES = np.linspace(-4, 4, 161)
LEVELS = ndtr(SCORES)

# A group's shape is a Dirichlet process round a wider group's. Its concentration, the number of patients that the
# wider shape counts for, has a log-uniform prior, and is judged by the group's counts between the _CUTS.
_USUALLY_ALIKE = np.geomspace(10, 5000, 25)
# Treatments differ in shape more often than groups of patients do, as when one has a rare harm.
_OFTEN_DIFFERENT = np.geomspace(10, 1000, 25)
# Near the end of a scale, outcomes are expected to change shape.
_USUALLY_DIFFERENT = np.geomspace(5, 100, 25)
_CUTS = np.array([0.025, 0.075, 0.2, 0.4, 0.6, 0.8, 0.925, 0.975])
_BAND_PATIENTS = 50


@dataclass(frozen=True)
class Shapes:
    """`quantiles` (cells + 1, levels) and the effective number of `patients` behind each. The last is everyone's.

    `trend` (knots, levels) is added for a patient whose centre is at each of the `knots`, as near a floor, where
    outcomes are skewed. `trend_noise` is what that adds to 1 / patients.
    """

    quantiles: Floats
    patients: Floats
    knots: Floats
    trend: Floats
    trend_noise: Floats

    def at(self, cell: int, centre: float) -> tuple[Floats, float]:
        near = np.array([np.interp(centre, self.knots, corner) for corner in np.eye(len(self.knots))])
        patients = 1 / (1 / self.patients[cell] + near**2 @ self.trend_noise)
        return _increasing(self.quantiles[cell] + near @ self.trend), float(patients)


@dataclass(frozen=True)
class _Shape:
    quantiles: Floats
    patients: float

    def smoothed(self) -> Floats:
        """Along the normal scores, which leaves a normal shape as it is."""
        width = 0.6 * self.patients ** (-1 / 3) / (SCORES[1] - SCORES[0])
        reach = int(3 * width) + 1
        kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
        return np.convolve(np.pad(self.quantiles, reach, "reflect", reflect_type="odd"), kernel / kernel.sum(), "valid")


def _increasing(quantiles: Floats) -> Floats:
    """Strictly, so that a shape can be inverted."""
    return np.sort(quantiles, axis=-1) + 1e-5 * SCORES


def _positions(patients: int, copies: int) -> Floats:
    """Median-unbiased plotting positions (Hyndman and Fan's eighth), for patients who stand as several points."""
    rank = (np.arange(patients * copies) + 0.5) / copies + 0.5
    return (rank - 1 / 3) / (patients + 1 / 3)


def _everyone(standardised: Floats) -> _Shape:
    """Beyond the data the tails are exponential, at the rate of the outer tenth."""
    ordered, positions = np.sort(standardised, axis=None), _positions(*standardised.shape)
    quantiles = np.interp(SCORES, ndtri(positions), ordered)
    outer = max(2, min(len(ordered) // 10, 50 * standardised.shape[1]))
    odds = logit(positions)
    for end, inner, beyond in ((0, outer - 1, positions[0] > LEVELS), (-1, -outer, positions[-1] < LEVELS)):
        rate = (ordered[end] - ordered[inner]) / (odds[end] - odds[inner])
        quantiles[beyond] += rate * (logit(LEVELS[beyond]) - odds[end])
    return _Shape(quantiles, len(standardised))


def _own_share(counts: Floats, concentrations: Floats) -> float:
    """The wider shape's posterior weight is squared, so that it fades quickly from a group that clearly differs."""
    prior = concentrations[:, None] * np.diff(_CUTS, prepend=0, append=1)
    evidence = (gammaln(prior + counts) - gammaln(prior)).sum(axis=1)
    evidence += gammaln(concentrations) - gammaln(concentrations + counts.sum())
    wider = (concentrations / (counts.sum() + concentrations)) ** 2
    return 1 - float(np.average(wider, weights=np.exp(evidence - evidence.max())))


def _within(wider: _Shape, standardised: Floats, concentrations: Floats = _USUALLY_ALIKE) -> _Shape:
    patients, copies = standardised.shape
    # A handful say little of a shape, and standardising them by their own would shrink their residuals.
    if patients < SMALL_GROUP:
        return wider
    own = np.sort(standardised, axis=None)
    below = np.searchsorted(own, np.interp(ndtri(_CUTS), SCORES, wider.quantiles))
    share = _own_share(np.diff(below, prepend=0, append=len(own)) / copies, concentrations)
    scores = ndtri(_positions(patients, copies))
    # Beyond its own data, a group's shape runs parallel to the wider one.
    inside = np.clip(SCORES, scores[0], scores[-1])
    difference = np.interp(inside, scores, own) - np.interp(inside, SCORES, wider.quantiles)
    return _Shape(np.sort(wider.quantiles + share * difference), 1 / (share / patients + (1 - share) / wider.patients))


def _members(standardised: Floats, group: Ints, groups: int) -> list[Floats]:
    return np.split(
        standardised[np.argsort(group, kind="stable")], np.cumsum(np.bincount(group, minlength=groups))[:-1]
    )


def _bands(centres: Floats) -> Ints:
    """Two, three or five bands of equal size, with ties kept together."""
    count = 2 if len(centres) < 3 * _BAND_PATIENTS else 3 if len(centres) < 10 * _BAND_PATIENTS else 5
    ordered = np.sort(centres)
    rank = (np.searchsorted(ordered, centres, "left") + np.searchsorted(ordered, centres, "right")) / 2
    return np.unique(np.floor(rank * count / len(centres)), return_inverse=True)[1]


def _rarest_trait(keys: Ints, counts: Ints) -> Floats:
    """For each cell, the fewest patients who share both its arm and any one of its other values."""
    arm = keys[:, -1]
    pairs = [(column - column.min()) * (arm.max() + 1) + arm for column in keys.T]
    return np.min([np.bincount(pair, counts)[pair] for pair in pairs], axis=0)


def fit_shapes(standardised: Floats, cell: Ints, keys: Ints, centres: Floats | None, bounded: bool) -> Shapes:
    """`standardised` is (n, copies): a patient whose value is known only to a step stands as several points.

    `keys` has each cell's values, ending with its arm. With continuous covariates, the shape may also change with
    the patients' fitted `centres`.
    """
    everyone, arm_of_cell = _everyone(standardised), keys[:, -1]
    arms = [
        _within(everyone, own, _OFTEN_DIFFERENT)
        for own in _members(standardised, arm_of_cell[cell], arm_of_cell.max() + 1)
    ]
    shapes = [
        _within(arms[arm], own) if (arm_of_cell == arm).sum() > 1 else arms[arm]
        for arm, own in zip(arm_of_cell, _members(standardised, cell, len(arm_of_cell)), strict=True)
    ]
    knots, bands = np.zeros(1), [everyone]
    if centres is not None and len(cell) >= 2 * _BAND_PATIENTS:
        band = _bands(centres)
        knots, prior = np.bincount(band, centres) / np.bincount(band), _USUALLY_DIFFERENT if bounded else _USUALLY_ALIKE
        bands = [_within(everyone, own, prior) for own in _members(standardised, band, len(knots))]
    # A rare group is too small to show that it differs, so the others count for no more than its own patients.
    most = 2 * np.maximum(_rarest_trait(keys, np.bincount(cell, minlength=len(keys))), 1)
    return Shapes(
        _increasing(np.array([shape.smoothed() for shape in (*shapes, everyone)])),
        np.append(np.minimum([shape.patients for shape in shapes], most), everyone.patients),
        knots,
        np.array([shape.smoothed() - everyone.smoothed() for shape in bands]),
        np.array([1 / shape.patients - 1 / everyone.patients for shape in bands]),
    )
