"""The outcome's distribution for some patients and treatments, and everything that is read from it.

Arrays are (rows,) or (rows, values), with a row for each patient and treatment.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betainc, betaincinv, ndtr, ndtri

from dtr_core.arrays import Floats, Ints
from dtr_core.methods.calibrated.scale import Scale
from dtr_core.methods.calibrated.shapes import LEVELS
from dtr_core.methods.calibrated.tuning import (
    CANDIDATES,
    LAST_PATIENT,
    LEAST_SHAPE_PART,
    MOST_EFFECTIVE,
    NODES,
    SCORES,
)
from dtr_core.methods.promise import Promise

_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(NODES)
FIRST, SECOND = (grid.ravel() for grid in np.meshgrid(_NODES, _NODES))
WEIGHTS = np.outer(_NODE_WEIGHTS, _NODE_WEIGHTS).ravel() / _NODE_WEIGHTS.sum() ** 2
# The share of outcomes that each of a shape's quantiles stands for.
MASS = np.diff(ndtr((SCORES[1:] + SCORES[:-1]) / 2), prepend=0, append=1)
# The candidates are searched in strides, and then one by one.
STRIDE = 17


@dataclass(frozen=True)
class Share:
    """Beliefs about the share of outcomes in some intervals: beta distributions with this `mean`."""

    mean: Floats
    effective_patients: Floats

    @property
    def _shape(self) -> tuple[Floats, Floats]:
        inside = np.clip(self.mean, 1e-9, 1 - 1e-9)
        return inside * self.effective_patients, (1 - inside) * self.effective_patients

    def doubt(self, gamma: float) -> Floats:
        """The chance that the share is below gamma."""
        return betainc(*self._shape, gamma)

    def limits(self, alpha: float) -> tuple[Floats, Floats]:
        """A confidence interval. Half a patient is added each way, as in Jeffreys's, so that it is never empty."""
        inside, outside = self._shape
        lower, upper = (betaincinv(inside + 0.5, outside + 0.5, level) for level in (alpha / 2, 1 - alpha / 2))
        return np.minimum(lower, self.mean), np.maximum(upper, self.mean)


def _each(values: Floats, positions: Floats, levels: Floats, *outside: float) -> Floats:
    """np.interp, with `values` and `positions` of its own for each row."""
    levels = np.broadcast_to(levels, positions.shape)
    return np.array([np.interp(*row, *outside) for row in zip(values, positions, levels, strict=True)])


@dataclass(frozen=True)
class Distributions:
    """centre + spread * shape on the latent scale, as the `scale` would record it.

    `centre_error` is in spreads and `spread_error` on the log scale. `unit_variances` are what their squares would be
    from one patient.
    """

    centre: Floats
    spread: Floats
    centre_error: Floats
    spread_error: Floats
    shape: Floats
    shape_patients: Floats
    correlation: float
    unit_variances: tuple[float, float]
    patients: int
    inflation: float
    scale: Scale

    def _below(self, latents: Floats) -> Floats:
        """(rows, nodes, values): the share below each latent value, at each node of the two errors."""
        stretch = self.correlation * FIRST + np.sqrt(1 - min(self.correlation**2, 1)) * SECOND
        standard = ((latents - self.centre[:, None]) / self.spread[:, None])[:, None]
        standard = standard - np.outer(self.centre_error, FIRST)[..., None]
        standard *= np.exp(-np.outer(self.spread_error, stretch))[..., None]
        return _each(standard, self.shape, LEVELS, 0, 1)

    @cached_property
    def _curve(self) -> tuple[Floats, Floats]:
        """Latent values, and the normal scores of the shares below them. It is filled in between the outer 0.6%."""
        reach = np.outer(
            3 * self.centre_error + self.spread_error * np.ptp(self.shape, axis=1), np.linspace(0, 1, 12)[1:]
        )
        standard = np.hstack([self.shape[:, :1] - reach[:, ::-1], self.shape, self.shape[:, -1:] + reach])
        values = self.centre[:, None] + self.spread[:, None] * standard
        values = np.sort(np.hstack([values, np.linspace(values[:, 30], values[:, -31], 100, axis=1)]))
        return values, ndtri(np.clip(WEIGHTS @ self._below(values), 1e-9, 1 - 1e-9))

    def _latent_quantiles(self, levels: Floats) -> Floats:
        values, scores = self._curve
        return _each(np.broadcast_to(ndtri(levels), (len(values), len(levels))), scores, values)

    def quantiles(self, levels: Floats) -> Floats:
        return self.scale.possible(self._latent_quantiles(levels))

    def moments(self) -> Floats:
        """(rows, 2): the mean and the standard deviation."""
        values = self.scale.unrounded(self.centre[:, None] + self.spread[:, None] * self.shape)
        mean = values @ MASS
        return np.column_stack([mean, np.sqrt(np.square(values - mean[:, None]) @ MASS)])

    def ranks(self, outcome: Floats) -> Floats:
        """(rows, 2): the shares of outcomes under each row's own, and up to it."""
        (low, high), latents = self.scale.bounds, [self.scale.edge_below(outcome), self.scale.edge_above(outcome)]
        standard = (
            np.where([outcome <= low, outcome >= high], [[-np.inf], [np.inf]], latents) - self.centre
        ) / self.spread
        return _each(standard.T, self.shape, LEVELS, 0, 1)

    def equal_tailed(self, tails: Floats) -> Floats:
        """(rows, 5 * tails): for each of the `tails`, the limits that leave it out at each end, the share under the
        lower one, the share inside, and that share's standard error.
        """
        lower, upper = (
            self.scale.limit(self._latent_quantiles(levels), way, self.spread[:, None])
            for levels, way in ((tails, -1), (1 - tails, 1))
        )
        inside, up_to = self.share(lower, upper), self.share(np.full(lower.shape, -np.inf), upper)
        # Beside a heavy pile, the few patients outside are a count, whose error must not vanish when it is low by luck.
        patients = inside.effective_patients
        share = (inside.mean * patients + 2) / (patients + 4) if self.scale.by_rank else inside.mean
        error = np.sqrt(share * (1 - share) / (patients + 1))
        return np.hstack([lower, upper, np.maximum(up_to.mean - inside.mean, 0), inside.mean, error])

    def share(self, lower: Floats, upper: Floats) -> Share:
        """The share of outcomes from `lower` to `upper`, both included."""
        low, high = self.scale.bounds
        start = np.where(lower <= low, -np.inf, np.where(lower > high, np.inf, self.scale.edge_below(lower)))
        end = np.where(upper >= high, np.inf, np.where(upper < low, -np.inf, self.scale.edge_above(upper)))
        before, until = np.split(self._below(np.hstack([start, end])), 2, axis=2)
        shares = np.maximum(until - before, 0)
        mean = np.clip(WEIGHTS @ shares, 0, 1)
        binomial = np.maximum(mean * (1 - mean), 1e-12)
        # Part of what one patient says about a share is already counted in the centre and the spread.
        on_first, on_second = (WEIGHTS * FIRST) @ shares, (WEIGHTS * SECOND) @ shares
        errors = np.square(np.column_stack([self.centre_error, self.spread_error])) + 1e-300
        counted = (on_first**2 + on_second**2) * np.min(self.unit_variances / errors, axis=1, keepdims=True)
        shape_part = np.maximum(1 - counted / binomial, LEAST_SHAPE_PART)
        variance = WEIGHTS @ (shares - mean[:, None]) ** 2
        variance += binomial * (shape_part / self.shape_patients[:, None] + 1 / MOST_EFFECTIVE)
        return Share(mean, np.clip(binomial / (variance * self.inflation) - 1, 1e-3, None))

    def content(self, lower: Floats, upper: Floats, alpha: float) -> Floats:
        """(rows, 3): the share of each row's outcomes in its own interval, and confidence limits."""
        share = self.share(lower[:, None], upper[:, None])
        return np.hstack([share.mean, *share.limits(alpha)])

    def chance(self, goal: float, sign: int, alpha: float) -> Floats:
        """(rows, 3): the chance of the goal or better, and its confidence limits. `sign` is 1 if higher is better."""
        lower, upper = np.outer(np.sort([goal, sign * np.inf]), np.ones(len(self.centre)))
        return self.content(lower, upper, alpha)

    def tolerance(self, promise: Promise) -> Floats:
        """(rows, 2): an equal-tailed interval, widened until it keeps the promise. NaN if none does."""
        widest = ndtri(max(LAST_PATIENT / self.patients, LEVELS[0]))
        tail = ndtr(np.linspace(0 if promise.side == "both" else -widest, widest, CANDIDATES))
        latent = promise.opened(self._latent_quantiles(tail), self._latent_quantiles(1 - tail))
        rows = np.arange(len(self.centre))[:, None]

        def first_kept(tried: Ints) -> tuple[Floats, Floats, Ints]:
            limits = np.array(
                [
                    self.scale.limit(ends[rows, tried], way, self.spread[:, None])
                    for ends, way in zip(latent, (-1, 1), strict=True)
                ]
            )
            doubt = self.share(*limits).doubt(promise.gamma)
            return limits, doubt, (doubt <= promise.alpha).argmax(axis=1, keepdims=True)

        strides = np.append(np.arange(0, CANDIDATES - 1, STRIDE), CANDIDATES - 1)
        stride = first_kept(strides[None])[2]
        limits, doubt, first = first_kept(np.maximum(strides[stride] + np.arange(-STRIDE, 1), 0))
        found, before = limits[:, rows, first], limits[:, rows, np.maximum(first - 1, 0)]
        kept = doubt[rows, first] <= promise.alpha
        if self.scale.is_continuous:
            # Step back towards the candidate before, but never off a bound, which may hold a mass of outcomes.
            with np.errstate(all="ignore"):
                back = (promise.alpha - doubt[rows, first]) / (doubt[rows, first - 1] - doubt[rows, first])
                found = np.where(
                    (first == 0) | np.isin(found, self.scale.bounds), found, found + back * (before - found)
                )
        return np.where(kept, found, np.nan)[..., 0].T
