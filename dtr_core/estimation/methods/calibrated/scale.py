"""Scores as they are recorded, and the continuous latent scale on which they are modelled.

A value that many patients share is a point mass. It owns a stretch of the latent scale, as long as its share needs
for the latent density to be smooth. With no such value, but for steps and bounds, the two scales are the same.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from dtr_core.arrays import Floats, Ints, coarse
from dtr_core.estimation.methods.calibrated.tuning import (
    CONSTANTS,
    END_SHARE,
    GAP,
    HEAP_ERRORS,
    HEAP_RATIO,
    HEAVY_END,
    MOST_DISTINCT,
    MOST_STEPS,
    ON_STEPS,
    RANK_KNOTS,
    SHARED,
    SMOOTHING,
)
from dtr_core.trial.cells import SMALL_GROUP

# A value this close to a step, as a share of one, is on it. This is part of the aid's format.
HAIR = 1e-4
_GRID = 512


@dataclass(frozen=True)
class Lattice:
    """The values origin + k * step. A step of 0 is a continuous outcome."""

    step: float = 0.0
    origin: float = 0.0

    @classmethod
    def of(cls, outcome: Floats) -> "Lattice":
        """The steps that nearly every outcome is on: those of all the values, or else of the ones that recur."""
        distinct, counts = np.unique(outcome, return_counts=True)
        if 1 < len(distinct) <= MOST_DISTINCT * len(outcome):
            for least in (SHARED, 2, 1):
                if len(common := distinct[counts >= least]) < 2:
                    continue
                span = common[-1] - common[0]
                step = span / np.round(span / np.diff(common).min())
                steps = (distinct - common[0]) / step
                on = np.abs(steps - np.round(steps)) < HAIR
                if (
                    on[counts >= least].all()
                    and counts[on].sum() >= ON_STEPS * len(outcome)
                    and np.ptp(steps) < MOST_STEPS
                ):
                    return cls(float(step), float(common[0] - step * np.round(common[0] / step)))
        return cls(1.0 if counts[distinct % 1 == 0].sum() >= ON_STEPS * len(outcome) else 0.0)

    def nearest(self, values: Floats, outwards: int = 0) -> Floats:
        """A value such as 1/3 is stored with rounding, so a limit is moved a hair `outwards` to be sure to hold it."""
        if not self.step:
            return values
        exact = self.origin + self.step * np.round((values - self.origin) / self.step)
        short = np.round(exact, 4 - int(np.log10(self.step))) + 0.0
        return np.where(
            np.isclose(short, exact, rtol=1e-13, atol=1e-9 * self.step), short, exact + outwards * HAIR * self.step
        )

    def edge_above(self, values: Floats) -> Floats:
        """Where "at most this value" ends, if each possible value is spread over its own step."""
        if not self.step:
            return values
        return self.origin + self.step * (np.floor((values - self.origin) / self.step + HAIR) + 0.5)

    def edge_below(self, values: Floats) -> Floats:
        if not self.step:
            return values
        return self.origin + self.step * (np.ceil((values - self.origin) / self.step - HAIR) - 0.5)


def _ends(distinct: Floats, counts: Ints, declared: tuple[float, float]) -> tuple[float, float]:
    """A pile at the lowest or the highest value is an end of the scale, whether or not the study says so."""
    piled = (counts >= max(SMALL_GROUP, END_SHARE * counts.sum())) & (len(distinct) > 1)
    return float(distinct[0]) if piled[0] else declared[0], float(distinct[-1]) if piled[-1] else declared[1]


def _is_heaped(distinct: Floats, counts: Ints, step: float, bounds: tuple[float, float]) -> bool:
    """Whether some value inside the bounds is far commoner than those beside it."""
    inside = (counts >= SHARED) & (distinct > bounds[0]) & (distinct < bounds[1])
    if not step:
        return bool(inside.any())
    running = np.append(0, np.cumsum(counts))
    own, with_neighbours = (
        running[np.searchsorted(distinct, distinct + reach)] - running[np.searchsorted(distinct, distinct - reach)]
        for reach in (step / 2, 3 * step / 2)
    )
    beside = (with_neighbours - own) / 2
    return bool((inside & (own > HEAP_RATIO * beside) & (own - beside > HEAP_ERRORS * np.sqrt(own + beside / 2))).any())


def _beyond_gaps(outcome: Floats, atoms: Floats, step: float) -> tuple[Floats, Floats]:
    """Where the outcomes start again above, and below, a pile that an empty stretch sets apart, as a cost of 0 is.

    The values are those of a patient a few places in, rounded, so that they name nobody.
    """
    found = []
    for way in (1, -1):
        ordered, deviation = np.sort(way * outcome), float(outcome.std())
        first = np.searchsorted(ordered, way * atoms, "right")
        first = first[first + 2 * SHARED < len(ordered)]
        first = first[~np.isin(ordered[first], way * atoms)]
        gap = ordered[first] - ordered[first - 1] - step
        wide = first[(gap > GAP * deviation) & (gap > ordered[first + 2 * SHARED] - ordered[first])]
        found.append(way * np.array([coarse(value, deviation) for value in ordered[wide + SHARED // 2]]))
    return found[0], found[1]


def _smooth_quantiles(outcome: Floats, levels: Floats) -> Floats:
    """Of the outcomes under a normal kernel, drawn in so as to keep their variance."""
    points = np.quantile(outcome, (np.arange(_GRID) + 0.5) / _GRID)
    width = SMOOTHING * (min(outcome.std(), float(np.ptp(np.quantile(outcome, [0.1, 0.9]))) / 2) or outcome.std())
    points = outcome.mean() + (points - outcome.mean()) * np.sqrt(1 - (width / outcome.std()) ** 2)
    grid = np.unique(points[:, None] + width * np.linspace(-5, 5, 9))
    grid = np.sort(np.concatenate([grid[:: 1 + len(grid) // _GRID], np.linspace(grid[0], grid[-1], _GRID)]))
    return np.interp(levels, ndtr((grid[:, None] - points) / width).mean(axis=1), grid)


@dataclass(frozen=True)
class Scale:
    """The scales meet at knots: the recorded `values`, with their `latents`. Beyond the knots they run parallel.

    A shared value that is on no step reaches a `hair` to each side.
    """

    lattice: Lattice
    bounds: tuple[float, float]
    values: Floats = field(default_factory=lambda: np.zeros(0))
    latents: Floats = field(default_factory=lambda: np.zeros(0))
    atoms: Floats = field(default_factory=lambda: np.zeros(0))
    hair: float = 0.0
    # A pile at a bound then has a stretch like any other, and nothing lies beyond it.
    by_rank: bool = False
    # A limit goes to a bound from this many spreads away. Only an aid of format 1 has any such pull.
    pull: float = 0.0

    @classmethod
    def of(cls, outcome: Floats, declared: tuple[float, float]) -> "Scale":
        distinct, counts = np.unique(outcome, return_counts=True)
        lattice, bounds = Lattice.of(outcome), _ends(distinct, counts, declared)
        atoms = distinct[counts >= SHARED]
        starts, stops = _beyond_gaps(outcome, atoms, lattice.step)
        plain = cls(lattice, bounds, hair=0.0 if lattice.step else HAIR**3 * float(np.abs(outcome).max()))
        if len(distinct) > 1 and counts[np.isin(distinct, bounds)].max(initial=0) >= HEAVY_END * len(outcome):
            return plain.ranked(outcome, atoms, np.append(starts, stops))
        if len(distinct) < 2 or not (len(starts) + len(stops) or _is_heaped(distinct, counts, lattice.step, bounds)):
            return cls(lattice, bounds)
        edges = np.union1d(plain.edge_below(atoms[atoms > bounds[0]]), plain.edge_above(atoms[atoms < bounds[1]]))
        edges = np.union1d(edges, np.append(lattice.edge_below(starts), lattice.edge_above(stops)))
        below = np.append(0, np.cumsum(counts))[np.searchsorted(distinct, edges)]
        levels = np.clip(below, 0.5, len(outcome) - 0.5) / len(outcome)
        return replace(plain, values=edges, latents=_smooth_quantiles(outcome, levels), atoms=atoms)

    def ranked(self, outcome: Floats, atoms: Floats, more: Floats) -> "Scale":
        """Normal scores. An end's stretch has its middle at the mean of the normal tail that it stands for."""
        ordered, deviation = np.sort(outcome), float(outcome.std())
        inner = ordered[np.linspace(SHARED, len(ordered) - 1 - SHARED, RANK_KNOTS).astype(np.intp)]
        marks = np.append([coarse(value, deviation) for value in inner[~np.isin(inner, atoms)]], more)
        edges = np.unique(np.concatenate([self.edge_below(atoms), self.edge_above(atoms), self.edge_above(marks)]))
        below = np.searchsorted(ordered, edges)
        levels = np.clip(below, 0.5, len(ordered) - 0.5) / len(ordered)
        scores = ndtri(levels)
        for end, beside, outside in ((0, 1, below[0] == 0), (-1, -2, below[-1] == len(ordered))):
            if outside:
                share = levels[beside] if end == 0 else levels[beside] - 1
                scores[end] = -2 * np.exp(-0.5 * scores[beside] ** 2) / np.sqrt(2 * np.pi) / share - scores[beside]
        latents = deviation * (np.maximum.accumulate(scores) + CONSTANTS.least_slope * np.arange(len(scores)))
        return replace(self, values=edges, latents=latents, atoms=atoms, by_rank=True)

    @property
    def is_continuous(self) -> bool:
        return not self.lattice.step and not len(self.values)

    @property
    def is_linear(self) -> bool:
        return not len(self.values) and not np.isfinite(self.bounds).any()

    def latent(self, values: Floats) -> Floats:
        return values + np.interp(values, self.values, self.latents - self.values) if len(self.values) else values

    def recorded(self, latents: Floats) -> Floats:
        """Before rounding and clipping."""
        return latents + np.interp(latents, self.latents, self.values - self.latents) if len(self.values) else latents

    def edge_below(self, values: Floats) -> Floats:
        """Where "this value or more" starts on the latent scale."""
        return self.latent(self.lattice.edge_below(values) - self.hair)

    def edge_above(self, values: Floats) -> Floats:
        return self.latent(self.lattice.edge_above(values) + self.hair)

    def stretches(self, outcome: Floats) -> tuple[Floats, Floats]:
        """The middle and the length of each outcome's stretch of the latent scale."""
        half = self.lattice.step / 2 or self.hair
        if not len(self.values):
            return outcome.copy(), np.full(len(outcome), 2 * half)
        start, end = self.latent(outcome - half), self.latent(outcome + half)
        return (start + end) / 2, end - start

    @cached_property
    def latent_bounds(self) -> tuple[float, float]:
        if self.by_rank:
            return -np.inf, np.inf
        finite = np.isfinite(self.bounds)
        low, high = np.where(finite, self.stretches(np.where(finite, self.bounds, 0.0))[0], self.bounds)
        return float(low), float(high)

    def possible(self, latents: Floats, outwards: int = 0) -> Floats:
        """The outcomes that would be recorded."""
        values = self.lattice.nearest(self.recorded(latents), outwards)
        if self.hair:
            near = self.atoms[np.minimum(np.searchsorted(self.atoms, values - 2 * self.hair), len(self.atoms) - 1)]
            values = np.where(np.abs(values - near) <= 2 * self.hair, near, values)
        return np.clip(values, *self.bounds)

    def limit(self, latents: Floats, outwards: int, spread: Floats) -> Floats:
        """The limit of an interval that reaches this far, for outcomes with this `spread`."""
        if self.pull and np.isfinite(bound := self.bounds[outwards > 0]):
            latents = np.where(outwards * (bound - latents) < self.pull * spread, bound, latents)
        return self.possible(latents, outwards)

    def unrounded(self, latents: Floats) -> Floats:
        """The same, but left between the steps, which changes no mean."""
        values, (low, high) = self.recorded(latents), self.bounds
        half = self.lattice.step / 2 or self.hair
        return np.where(values < low + half, low, np.where(values > high - half, high, values))
