"""The outcome's distribution for some patients and treatments, and everything that is read from it.

Arrays are (rows,) or (rows, values), with a row for each patient and treatment.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betainc, betaincinv, ndtr, ndtri

from dtr_core.arrays import Bools, Floats, Ints
from dtr_core.estimation.methods.calibrated.constants import Constants
from dtr_core.estimation.methods.calibrated.scale import Scale
from dtr_core.estimation.methods.promise import Promise
from dtr_core.threads import keep_freed_memory

# After this many steps along a line, every other one halves the bracket, which bounds the work.
_TRUSTED = 3


@dataclass(frozen=True)
class Stairs:
    """A sequence that rises in steps, about `tread` places long in each row. `adjacent` says of some rows whether two
    places are on neighbouring steps.
    """

    tread: Floats
    adjacent: Callable[[Ints, Ints, Ints], Bools]


class Rising:
    """Each of `rows` rows has `size` entries, which `compute` gives for some rows and a place in each.

    >>> squares = Rising(lambda rows, places: (rows + 1.0) * places**2, 2, 100)
    >>> squares.first_over(np.arange(2), np.full(2, 50.0), np.full(2, 3), 10.0).tolist()
    [8, 6]
    """

    def __init__(self, compute: Callable[[Ints, Ints], Floats], rows: int, size: int) -> None:
        self._compute, self._size, self._known = compute, size, np.full(rows * size, np.nan)

    def at(self, rows: Ints, places: Ints) -> Floats:
        cells = rows * self._size + places
        found = self._known.take(cells)
        if len(new := np.flatnonzero(np.isnan(found))):
            found[new] = self._known[cells[new]] = self._compute(rows[new], places[new])
        return found

    def first_over(self, rows: Ints, target: Floats, guess: Ints, slope: float, stairs: Stairs | None = None) -> Ints:
        """The place of each row's first entry over its `target`, or `size` if none is. On `stairs`, any place on that
        entry's step. It starts at the `guess`, and takes secant steps, the first of them with this `slope`.
        """
        size, found, waiting = self._size, np.empty(len(rows), np.intp), np.arange(len(rows))
        low, high, place = np.full(len(rows), -1), np.full(len(rows), size), np.clip(guess, 0, size - 1)
        last_place, last_gap, step = place, np.zeros(len(rows)), 0
        while len(waiting):
            own = rows[waiting]
            gap = self.at(own, place) - target[waiting]
            low, high = np.where(gap > 0, low, place), np.where(gap > 0, place, high)
            closed, apart = (low >= 0) & (high < size), high - low > 1
            if stairs and len(both := np.flatnonzero(apart & closed)):
                apart[both] = ~stairs.adjacent(own[both], low[both], high[both])
            rise = (gap - last_gap) / (place - last_place) if step and not stairs else slope
            move = np.ceil(np.minimum(np.abs(gap) / np.where(rise > 1e-9, rise, slope), size))
            # Until the target has been passed, the steps grow.
            least = (stairs.tread[own] if stairs else 1) * 2.0 ** max(step - 1, 0)
            aim = place + np.where(gap > 0, -1, 1) * np.where(closed, move, np.maximum(move, least))
            halve = closed & (bool(stairs) or (step >= _TRUSTED and step % 2 == 1))
            aim = np.clip(np.where(halve, (low + high) // 2, aim), low + 1, high - 1).astype(np.intp)
            found[waiting], going, step = high, np.flatnonzero(apart), step + 1
            waiting, low, high = waiting[going], low[going], high[going]
            last_place, last_gap, place = place[going], gap[going], aim[going]
        return found


# The candidates are searched in strides, and then one by one.
STRIDE = 17
# Beyond this many rows, it is quicker to search for each one's interval than to work out all that are tried.
_MANY = 48
_ALL = slice(None)
# About how far apart the points of a row's curve are, in normal scores.
_GRID_STEP = 0.026

Rows = Ints | slice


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
    constants: Constants

    @cached_property
    def _nodes(self) -> Floats:
        """(2, rows, nodes): the shift and the stretch at each node of the two errors."""
        first, second, _ = self.constants.quadrature
        stretch = self.correlation * first + np.sqrt(1 - min(self.correlation**2, 1)) * second
        return np.array([np.outer(self.centre_error, first), np.exp(-np.outer(self.spread_error, stretch))])

    @cached_property
    def _end_to_end(self) -> tuple[Floats, Floats, Floats]:
        """Each row's offset, and all the shapes laid one after another, with their levels."""
        widths = self.shape[:, -1] - self.shape[:, 0] + 1
        offsets = np.cumsum(widths) - widths - self.shape[:, 0]
        return offsets, (self.shape + offsets[:, None]).ravel(), np.tile(self.constants.levels, len(widths))

    def _below(self, latents: Floats, rows: Rows = _ALL) -> Floats:
        """(rows, nodes, values): the share below each latent value, at each node of the two errors."""
        standard = (latents - self.centre[rows, None]) / self.spread[rows, None]
        if isinstance(rows, slice):
            shift, stretch = self._nodes[:, rows, :, None]
            return _each((standard[:, None] - shift) * stretch, self.shape[rows], self.constants.levels, 0, 1)
        # The nodes come last, since np.interp is quickest when each value is near the one before.
        (shift, stretch), (offsets, shapes, levels) = self._nodes.take(rows, axis=1)[:, :, None], self._end_to_end
        standard = (standard[:, :, None] - shift) * stretch
        found = np.interp(standard + offsets[rows, None, None], shapes, levels)
        found[standard < self.shape[rows, :1, None]], found[standard > self.shape[rows, -1:, None]] = 0, 1
        return found.swapaxes(1, 2)

    @cached_property
    def _grid(self) -> Floats:
        """Latent values along each row's distribution. They are filled in between the outer 0.6%."""
        reach = np.outer(
            3 * self.centre_error + self.spread_error * (self.shape[:, -1] - self.shape[:, 0]),
            np.linspace(0, 1, 12)[1:],
        )
        standard = np.hstack([self.shape[:, :1] - reach[:, ::-1], self.shape, self.shape[:, -1:] + reach])
        values = self.centre[:, None] + self.spread[:, None] * standard
        return np.sort(np.hstack([values, np.linspace(values[:, 30], values[:, -31], 100, axis=1)]), kind="stable")

    def _scores(self, latents: Floats, rows: Rows = _ALL) -> Floats:
        """The normal scores of the shares below some latent values."""
        return ndtri(np.clip(self.constants.quadrature[2] @ self._below(latents, rows), 1e-9, 1 - 1e-9))

    @cached_property
    def _curve(self) -> tuple[Floats, Floats]:
        """A few rows at a time, which keeps the arrays in the processor's cache."""
        blocks = [slice(start, start + _MANY) for start in range(0, len(self.centre), _MANY)]
        return self._grid, np.vstack([self._scores(self._grid[rows], rows) for rows in blocks])

    def _latent_quantiles(self, levels: Floats) -> Floats:
        values, scores = self._curve
        return _each(np.broadcast_to(ndtri(levels), (len(values), len(levels))), scores, values)

    def quantiles(self, levels: Floats) -> Floats:
        return self.scale.possible(self._latent_quantiles(levels))

    def moments(self) -> Floats:
        """(rows, 2): the mean and the standard deviation."""
        values = self.scale.unrounded(self.centre[:, None] + self.spread[:, None] * self.shape)
        mean = values @ self.constants.mass
        return np.column_stack([mean, np.sqrt(np.square(values - mean[:, None]) @ self.constants.mass)])

    def ranks(self, outcome: Floats) -> Floats:
        """(rows, 2): the shares of outcomes under each row's own, and up to it."""
        (low, high), latents = self.scale.bounds, [self.scale.edge_below(outcome), self.scale.edge_above(outcome)]
        standard = (
            np.where([outcome <= low, outcome >= high], [[-np.inf], [np.inf]], latents) - self.centre
        ) / self.spread
        return _each(standard.T, self.shape, self.constants.levels, 0, 1)

    def equal_tailed(self, tails: Floats) -> Floats:
        """As `Model.equal_tailed`."""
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

    def share(self, lower: Floats, upper: Floats, rows: Rows = _ALL) -> Share:
        """The share of outcomes from `lower` to `upper`, both included."""
        low, high = self.scale.bounds
        start = np.where(lower <= low, -np.inf, np.where(lower > high, np.inf, self.scale.edge_below(lower)))
        end = np.where(upper >= high, np.inf, np.where(upper < low, -np.inf, self.scale.edge_above(upper)))
        before, until = np.split(self._below(np.hstack([start, end]), rows), 2, axis=2)
        shares = np.maximum(until - before, 0)
        first, second, weights = self.constants.quadrature
        mean = np.clip(weights @ shares, 0, 1)
        binomial = np.maximum(mean * (1 - mean), 1e-12)
        # Part of what one patient says about a share is already counted in the centre and the spread.
        on_first = (weights * first) @ shares
        on_second = (weights * second) @ shares
        errors = np.square(np.column_stack([self.centre_error[rows], self.spread_error[rows]])) + 1e-300
        counted = (on_first**2 + on_second**2) * np.min(self.unit_variances / errors, axis=1, keepdims=True)
        shape_part = np.maximum(1 - counted / binomial, self.constants.least_shape_part)
        variance = weights @ (shares - mean[:, None]) ** 2
        variance += binomial * (shape_part / self.shape_patients[rows, None] + 1 / self.constants.most_effective)
        return Share(mean, np.clip(binomial / (variance * self.inflation) - 1, 1e-3, None))

    def content(self, lower: Floats, upper: Floats, alpha: float) -> Floats:
        """(rows, 3): the share of each row's outcomes in its own interval, and confidence limits."""
        share = self.share(lower[:, None], upper[:, None])
        return np.hstack([share.mean, *share.limits(alpha)])

    def chance(self, goal: float, sign: int, alpha: float) -> Floats:
        """(rows, 3): the chance of the goal or better, and its confidence limits. `sign` is 1 if higher is better."""
        lower, upper = np.outer(np.sort([goal, sign * np.inf]), np.ones(len(self.centre)))
        return self.content(lower, upper, alpha)

    def _tried(self, latents: Sequence[Floats], promise: Promise, rows: Rows = _ALL) -> tuple[Floats, Floats]:
        """The (2, rows, candidates) limits that reach some latent values, and the doubt that each keeps the promise."""
        ends = zip(promise.opened(*latents), (-1, 1), strict=True)
        lower, upper = (self.scale.limit(own, way, self.spread[rows, None]) for own, way in ends)
        return np.array([lower, upper]), self.share(lower, upper, rows).doubt(promise.gamma)

    def _in_strides(self, scores: Floats, promise: Promise) -> tuple[Floats, Floats]:
        """`_tried` for two candidates: the one before the first that keeps the promise, and that one."""
        latents = np.array([self._latent_quantiles(ndtr(way * scores)) for way in (1, -1)])
        rows, strides = (
            np.arange(len(self.centre))[:, None],
            np.append(np.arange(0, len(scores) - 1, STRIDE), len(scores) - 1),
        )
        stride = (self._tried([*latents[:, :, strides]], promise)[1] <= promise.alpha).argmax(axis=1, keepdims=True)
        limits, doubt = self._tried(
            [*latents[:, rows, np.maximum(strides[stride] + np.arange(-STRIDE, 1), 0)]], promise
        )
        pair = np.maximum((doubt <= promise.alpha).argmax(axis=1, keepdims=True) + np.array([-1, 0]), 0)
        return limits[:, rows, pair], doubt[rows, pair]

    def _by_search(self, scores: Floats, promise: Promise) -> tuple[Floats, Floats]:
        """The same, from the few points of each row's curve that it needs. The doubt falls as an interval widens."""
        keep_freed_memory()
        grid, size, everyone = self._grid, self._grid.shape[1], np.arange(len(self.centre))
        curve = Rising(lambda rows, places: self._scores(grid[rows, places][:, None], rows)[:, 0], *grid.shape)
        limits, doubts = np.empty((2, len(grid), len(scores))), np.empty((len(grid), len(scores)))
        # The search starts where it usually ends.
        step = scores[0] - scores[1]
        start = int(np.clip((scores[0] - ndtri((1 - promise.gamma) / promise.tails) + 0.25) / step, 0, len(scores) - 1))
        # Where each end was last found, and at what score. At first that is a guess from the shape alone.
        near_scores = np.outer([1, -1], np.full(len(grid), scores[start]))
        levels = np.searchsorted(self.constants.scores[:-1], near_scores * np.sqrt(1 + self.centre_error**2) - 0.025)
        near = (grid < (self.centre + self.spread * self.shape[everyone, levels])[..., None]).sum(axis=2)

        def certainty(rows: Ints, places: Ints) -> Floats:
            wanted, both = np.array([scores[places], -scores[places]]), np.tile(rows, 2)
            guess = near[:, rows] + np.round((wanted - near_scores[:, rows]) / _GRID_STEP).astype(np.intp)
            over = curve.first_over(both, wanted.ravel(), guess.ravel(), _GRID_STEP)
            near[:, rows], near_scores[:, rows] = over.reshape(2, -1), wanted
            before, after = np.maximum(over - 1, 0), np.minimum(over, size - 1)
            low, high = curve.at(both, before), curve.at(both, after)
            part = (wanted.ravel() - low) / np.where(after > before, high - low, np.inf)
            latents = grid[both, before] + part * (grid[both, after] - grid[both, before])
            found, doubt = self._tried([*latents.reshape(2, -1, 1)], promise, rows)
            limits[:, rows, places], doubts[rows, places] = found[..., 0], doubt[:, 0]
            return -ndtri(np.clip(doubt[:, 0], 1e-300, 1 - 1e-16))

        def one_step_apart(rows: Ints, narrow: Ints, wide: Ints) -> Bools:
            one, other = limits[:, rows, narrow], limits[:, rows, wide]
            moved = np.abs(np.subtract(one, other, out=np.zeros(one.shape), where=one != other))
            return (moved.min(axis=0) == 0) & (moved.max(axis=0) < 1.01 * self.scale.lattice.step)

        candidates = Rising(certainty, len(grid), len(scores))
        # The two ends take turns to move by one of the outcome's steps.
        tread = self.scale.lattice.step / self.spread / step / 2
        stairs = Stairs(tread, one_step_apart) if np.median(tread) > 1 else None
        first = candidates.first_over(
            everyone, np.full(len(grid), -ndtri(promise.alpha)), np.full(len(grid), start), 8 * step, stairs
        )
        # Only a continuous scale needs the candidate before.
        pair = np.clip(first[:, None] - np.array([self.scale.is_continuous, 0]), 0, len(scores) - 1)
        return limits[:, everyone[:, None], pair], doubts[everyone[:, None], pair]

    def tolerance(self, promise: Promise) -> Floats:
        """(rows, 2): an equal-tailed interval, widened until it keeps the promise. NaN if none does."""
        widest = ndtri(max(self.constants.last_patient / self.patients, self.constants.levels[0]))
        scores = np.linspace(0 if promise.side == "both" else -widest, widest, self.constants.candidates)
        limits, doubt = (self._by_search if len(self.centre) > _MANY else self._in_strides)(scores, promise)
        (before, found), (more, least) = np.moveaxis(limits, 2, 0), doubt.T
        if self.scale.is_continuous:
            # Step back towards the candidate before, but never off a bound, which may hold a mass of outcomes.
            with np.errstate(all="ignore"):
                back = (promise.alpha - least) / (more - least)
                found = np.where(
                    (more == least) | np.isin(found, self.scale.bounds), found, found + back * (before - found)
                )
        return np.where(least <= promise.alpha, found, np.nan).T
