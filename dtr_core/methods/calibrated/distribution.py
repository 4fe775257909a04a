"""The outcome's distribution for one patient and treatment, and everything that is read from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betainc, betaincinv, ndtr, ndtri

from dtr_core.arrays import Floats
from dtr_core.methods.calibrated.lattice import Lattice
from dtr_core.methods.calibrated.shapes import LEVELS
from dtr_core.methods.promise import Promise, patients_needed
from dtr_core.words.catalogue import Phrase, phrase

# Gauss-Hermite nodes for the errors in the centre and in the log spread.
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_FIRST, _SECOND = (grid.ravel() for grid in np.meshgrid(_NODES, _NODES))
_WEIGHTS = np.outer(_NODE_WEIGHTS, _NODE_WEIGHTS).ravel() / _NODE_WEIGHTS.sum() ** 2

# However large the trial, the model is not trusted beyond what this many patients would show directly.
_MOST_EFFECTIVE = 5_000
# The least part of a share's sampling variance that is put down to the shape, and not to the centre and spread.
_LEAST_SHAPE_PART = 0.3
_CANDIDATES = 300
# In spreads.
_NEAR_BOUND = 0.1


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


@dataclass(frozen=True)
class Distribution:
    """centre + spread * shape, rounded to the lattice and clipped to the bounds.

    `centre_error` is in spreads and `spread_error` on the log scale. `unit_variances` are what their squares would be
    from one patient.
    """

    centre: float
    spread: float
    centre_error: float
    spread_error: float
    correlation: float
    unit_variances: tuple[float, float]
    shape: Floats
    shape_patients: float
    patients: int
    inflation: float
    lattice: Lattice
    bounds: tuple[float, float]

    @cached_property
    def _errors(self) -> tuple[Floats, Floats]:
        """Standard normal errors in the centre and the log spread, at each node."""
        return _FIRST, self.correlation * _FIRST + np.sqrt(1 - min(self.correlation**2, 1)) * _SECOND

    def _below(self, values: Floats) -> Floats:
        """(nodes, values): the share below each value, before rounding and clipping."""
        shift, stretch = self._errors
        standard = (values - self.centre) / self.spread - self.centre_error * shift[:, None]
        return np.interp(standard * np.exp(-self.spread_error * stretch)[:, None], self.shape, LEVELS, 0, 1)

    @cached_property
    def _curve(self) -> tuple[Floats, Floats]:
        """Values, and the normal scores of the shares below them."""
        reach = np.linspace(0, 1, 12)[1:] * (3 * self.centre_error + self.spread_error * np.ptp(self.shape))
        values = self.centre + self.spread * np.concatenate(
            [self.shape[0] - reach[::-1], self.shape, self.shape[-1] + reach]
        )
        values = np.sort(np.concatenate([values, np.linspace(values[30], values[-31], 100)]))
        return values, ndtri(np.clip(_WEIGHTS @ self._below(values), 1e-9, 1 - 1e-9))

    def _latent_quantiles(self, levels: Floats) -> Floats:
        values, scores = self._curve
        return np.interp(ndtri(levels), scores, values)

    def _possible(self, values: Floats, outwards: int = 0) -> Floats:
        """Outcomes may pile up on a bound, so a limit that would just miss the pile goes to it."""
        if outwards:
            bound = self.bounds[outwards > 0]
            if np.isfinite(bound):
                values = np.where(outwards * (bound - values) < _NEAR_BOUND * self.spread, bound, values)
        return np.clip(self.lattice.nearest(values, outwards), *self.bounds)

    def quantiles(self, levels: Floats) -> Floats:
        return self._possible(self._latent_quantiles(levels))

    def share(self, lower: Floats, upper: Floats) -> Share:
        """The share of outcomes from `lower` to `upper`, both included."""
        low, high = self.bounds
        start = np.where(lower <= low, -np.inf, np.where(lower > high, np.inf, self.lattice.edge_below(lower)))
        end = np.where(upper >= high, np.inf, np.where(upper < low, -np.inf, self.lattice.edge_above(upper)))
        shares = np.maximum(self._below(end) - self._below(start), 0)
        mean = np.clip(_WEIGHTS @ shares, 0, 1)
        binomial = np.maximum(mean * (1 - mean), 1e-12)
        # Part of what one patient says about a share is already counted in the centre and the spread.
        on_first, on_second = (_WEIGHTS * _FIRST) @ shares, (_WEIGHTS * _SECOND) @ shares
        errors = np.square([self.centre_error, self.spread_error]) + 1e-300
        counted = (on_first**2 + on_second**2) * np.min(self.unit_variances / errors)
        shape_part = np.maximum(1 - counted / binomial, _LEAST_SHAPE_PART)
        variance = _WEIGHTS @ (shares - mean) ** 2 + binomial * (shape_part / self.shape_patients + 1 / _MOST_EFFECTIVE)
        variance *= self.inflation
        return Share(mean, np.clip(binomial / variance - 1, 1e-3, None))

    def chance(self, goal: float, sign: int, alpha: float) -> Floats:
        """The chance of the goal or better, and its confidence limits. `sign` is 1 if higher is better."""
        share = self.share(*np.sort([goal, sign * np.inf])[:, None])
        return np.concatenate([share.mean, *share.limits(alpha)])

    def tolerance(self, promise: Promise) -> tuple[float, float] | Phrase:
        """Widen an equal-tailed interval until it keeps the promise, or say why the data cannot."""
        if self.patients < (needed := patients_needed(promise)):
            return phrase("trial_too_small", needed=needed, count=self.patients)
        # The widest candidate leaves out a quarter of a patient in each tail: beyond that the data say nothing.
        widest = ndtri(max(0.25 / self.patients, LEVELS[0]))
        tail = ndtr(np.linspace(0 if promise.side == "both" else -widest, widest, _CANDIDATES))
        latent = promise.opened(self._latent_quantiles(tail), self._latent_quantiles(1 - tail))
        lower, upper = self._possible(latent[0], -1), self._possible(latent[1], 1)
        doubt = self.share(lower, upper).doubt(promise.gamma)
        kept = doubt <= promise.alpha
        if not kept.any():
            return phrase("too_few_alike")
        first = int(kept.argmax())
        if self.lattice.step or first == 0:
            return float(lower[first]), float(upper[first])
        # Step back towards the candidate before, but never off a bound, which may hold a mass of outcomes.
        back = (promise.alpha - doubt[first]) / (doubt[first - 1] - doubt[first])
        low, high = (
            limits[first]
            if limits[first] in self.bounds
            else limits[first] + back * (limits[first - 1] - limits[first])
            for limits in (lower, upper)
        )
        return float(low), float(high)
