"""The paper's three samples, for a batch of data sets. Arrays are (B, n) unless they say otherwise. The kernel
densities behind their weights take time in proportion to the number of points.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from dtr_core.arrays import Bools, Floats, Ints
from dtr_core.estimation.models.ranked import Ranked, batch_cells
from dtr_core.estimation.plans.backward import StageFit
from dtr_core.fitting.sampling import kish_sizes
from dtr_core.trial.cells import SMALL_GROUP

# Points are spread on a grid with this many steps to a bandwidth, and the kernel is cut off at _REACH steps.
_STEPS = 5
_REACH = 5 * _STEPS
# Spreading and reading back each add a variance of 1/6 of a squared step, which the kernel leaves out.
_KERNEL = np.exp(-0.5 * np.arange(-_REACH, _REACH + 1) ** 2 / (_STEPS**2 - 1 / 3))
_KERNEL /= _KERNEL.sum()


def density_at_points(points: Ranked, bandwidth: Floats) -> Floats:
    """Each cell's density at its own points, in sorted order. Bandwidths must be positive."""
    if not len(points.values):
        return np.zeros(0)
    filled = points.count > 0
    count, start, per_unit = points.count[filled], points.start[filled], _STEPS / bandwidth[filled]
    # Points further apart than the kernel reaches do not interact, so long gaps are closed. An outlier then
    # costs nothing, and all the cells fit on one grid, each starting on a grid point.
    gaps = np.minimum(np.diff(points.values, prepend=0) * np.repeat(per_unit, count), _REACH + 2)
    gaps[start] = 0
    position = np.cumsum(gaps)
    length = np.ceil(position[start + count - 1] - position[start]) + _REACH + 2
    position += np.repeat(np.cumsum(length) - length + _REACH - position[start], count)

    left: Ints = position.astype(np.intp)
    share = position - left
    size = int(length.sum()) + _REACH + 2
    moved = np.bincount(left, share, size)
    mass = np.bincount(left, minlength=size) - moved
    mass[1:] += moved[:-1]
    smooth = np.convolve(mass, _KERNEL, "same")
    return (smooth.take(left) + share * np.diff(smooth).take(left)) * np.repeat(per_unit / count, count)


SampleName = Literal["matched", "weighted", "borrowed", "pseudo"]


@dataclass(frozen=True)
class Sample:
    """Outcomes that stand for those under the learned rule. `weights` average 1 in each group.

    `worth` is, for each group, what one of its patients is worth once they stand in for those who left.
    """

    outcome: Floats
    included: Bools
    weights: Floats | None = None
    worth: Floats | None = None
    # Other weightings of the same patients share their sorting.
    _sorted: dict[int, tuple[Ints, Ints, Ranked]] = field(default_factory=dict, compare=False, repr=False)

    def ranked(self, group: Ints, groups: int) -> tuple[Ints, Ranked]:
        """The included patients' positions and outcomes, sorted within the groups of each data set."""
        if id(group) not in self._sorted:
            rows = np.flatnonzero(self.included)
            ranked = Ranked.of(self.outcome.take(rows), batch_cells(group, groups).take(rows), groups * len(group))
            self._sorted[id(group)] = group, rows.take(ranked.order), ranked
        return self._sorted[id(group)][1:]


def matched_sample(outcome: Floats, faced: Bools, later: Sequence[StageFit]) -> Sample:
    """Those who `faced` this decision and agreed with the rule at every `later` one."""
    for stage in later:
        faced = faced & ~stage.departed
    return Sample(outcome, np.broadcast_to(faced, outcome.shape))


def inverse_match_rate(stage: StageFit, cell: Ints, cells: int, covariate: Floats | None = None) -> Floats:
    """1 / Pr(matched at this stage) for matched patients, and 1 for the rest.

    It is the inverse match rate of the patient's cell, times the ratio of the kernel densities of a continuous
    `covariate` among everyone and among the matched.
    """
    total = cells * len(cell)
    rows = np.flatnonzero(np.broadcast_to(stage.faced, cell.shape))
    of_row = batch_cells(cell, cells).take(rows)
    everyone = Ranked.of(np.zeros(len(rows)) if covariate is None else covariate.take(rows), of_row, total)
    rows = rows.take(everyone.order)
    kept = np.flatnonzero(~stage.departed.take(rows))
    start = np.searchsorted(kept, everyone.start)
    matched = Ranked(everyone.values.take(kept), kept, start, np.diff(start, append=len(kept)))
    ratio = np.repeat(everyone.count / np.maximum(matched.count, 1), matched.count)
    if covariate is not None:
        # Equal values have no bandwidth of their own. Any shared one gives the right ratio.
        wide, narrow = everyone.bandwidth(), matched.bandwidth()
        wide = np.where(wide > 0, wide, 1)
        narrow = np.where(narrow > 0, narrow, wide)
        ratio *= density_at_points(everyone, wide).take(kept) / density_at_points(matched, narrow)
    inverse = np.ones(cell.size)
    inverse[rows.take(kept)] = ratio
    return inverse.reshape(cell.shape)


def weighted_sample(matched: Sample, inverse_match_probability: Floats, group: Ints, groups: int) -> Sample:
    cell = batch_cells(group, groups).ravel()
    weights = (inverse_match_probability * matched.included).ravel()
    count, total = np.bincount(cell, matched.included.ravel()), np.bincount(cell, weights)
    weights *= (count / np.where(total > 0, total, 1)).take(cell)
    return replace(matched, weights=weights.reshape(group.shape), worth=None)


def borrowing_noise(rng: np.random.Generator, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """For each patient, a uniform number that picks a lender and a normal one that smooths the residual."""
    return rng.random(shape), rng.standard_normal(shape)


def borrowed_sample(
    outcome: Floats,
    faced: Bools,
    later: Sequence[StageFit],
    pools: Sequence[tuple[Ints, int]],
    noise: Sequence[tuple[Floats, Floats]],
    sign: int,
) -> tuple[Sample, Ints]:
    """Whoever departed from the rule gets their pseudo-outcome plus the residual of someone who did not.

    Stages are filled from the last to the first, so that a lender's residual already stands for the rest of the
    trial under the rule. `pools` are ever wider groupings, as (each patient's pool, the number of pools); a patient
    borrows from the first with enough lenders. Also returns that pool's place, or len(pools) if there was no lender.
    """
    filled = outcome.copy()
    widened = np.zeros(outcome.shape, np.intp)
    for stage, (uniform, normal) in zip(later[::-1], noise[::-1], strict=True):
        lenders = np.flatnonzero(faced & stage.faced & ~stage.departed)
        waiting = np.flatnonzero(faced & stage.departed)
        # Residuals are turned so that higher is better, and negating the outcome mirrors the draw.
        residuals = sign * (filled.take(lenders) - stage.value.take(lenders))
        for place, (pool, count) in enumerate(pools):
            if not len(waiting):
                break
            cell = batch_cells(pool, count)
            lent = Ranked.of(residuals, cell.take(lenders), count * len(pool))
            enough = (lent.count >= (SMALL_GROUP if place + 1 < len(pools) else 1)).take(cell.take(waiting))
            served, waiting = waiting[enough], waiting[~enough]
            own = cell.take(served)
            pick = lent.start.take(own) + (uniform.take(served) * lent.count.take(own)).astype(np.intp)
            draw = lent.values.take(pick) + lent.bandwidth().take(own) * normal.take(served)
            filled.ravel()[served] = stage.value.take(served) + sign * draw
            widened.ravel()[waiting] = np.maximum(widened.take(waiting), place + 1)
    return Sample(filled, np.broadcast_to(faced, outcome.shape)), widened


def effective_sizes(sample: Sample, group: Ints, groups: int) -> Floats:
    """Kish's effective size of each group of one data set."""
    weights = (1.0 * sample.included if sample.weights is None else sample.weights).ravel()
    return kish_sizes(weights, group.ravel(), groups)
