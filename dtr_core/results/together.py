"""Several outcomes at once: the chance of meeting all the goals, and a box that holds patients on all of them."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from dtr_core.arrays import Floats
from dtr_core.errors import InputError, quoted
from dtr_core.estimation.methods.calibrated.distribution import Share
from dtr_core.estimation.methods.calibrated.method import CALIBRATED
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.query import Query
from dtr_core.estimation.models.copula import FAR, in_box, proper, scores
from dtr_core.reading.spelling import find_column
from dtr_core.results.dependence import Dependence
from dtr_core.results.source import Source
from dtr_core.words.catalogue import phrase
from dtr_core.words.notes import Notes

_CANDIDATES = 48


@dataclass(frozen=True)
class Asked:
    """One outcome, for the same rows as the others."""

    source: Source
    query: Query

    @property
    def column(self) -> str:
        return self.source.study.outcome.column


def correlations(z: Floats, z_error: Floats) -> list[Floats]:
    """The outcomes' correlations. Then, for each two outcomes, those with their z an error higher, and lower."""
    found = [z]
    for one, other in itertools.combinations(range(len(z)), 2):
        moved = z.copy()
        moved[one, other] = moved[other, one] = z[one, other] + z_error[one, other]
        found += [moved, 2 * z - moved]
    return [proper(np.tanh(own) + np.eye(len(z))) for own in found]


def _joint(start: Floats, end: Floats, errors: Floats, z: Floats, z_error: Floats, misfit: float, most: float) -> Share:
    """The share in some boxes. `start`, `end` and the `errors` of each outcome's own share are (outcomes, boxes)."""
    size, (usual, *others) = len(start), correlations(z, z_error)
    mean, alone = in_box(start, end, usual), np.clip(ndtr(end) - ndtr(start), 1e-9, 1 - 1e-9)
    effects = np.zeros(start.shape)
    for place in range(size):
        # A share's error moves its open ends: by what it leaves out there, and by what it holds.
        outside = np.array([ndtr(start[place]), ndtr(-end[place])])
        step = np.minimum(errors[place], np.minimum(alone[place], 1 - alone[place]) / 2) + 1e-12
        moved, (low, high) = outside * (1 + step / (1 - alone[place])), (start.copy(), end.copy())
        low[place], high[place] = scores(moved[0]), -scores(moved[1])
        effects[place] = np.abs(mean - in_box(low, high, usual)) * errors[place] / step
    variance = np.square(effects).sum(axis=0) + 4 * mean * (1 - mean) * misfit**2
    for (one, other), above, below in zip(
        itertools.combinations(range(size), 2), others[::2], others[1::2], strict=True
    ):
        pair = [one, other]
        # The same patients stand behind both shares, so their errors go together as the outcomes do.
        linked = in_box(start[pair], end[pair], usual[np.ix_(pair, pair)]) - alone[one] * alone[other]
        linked = np.clip(linked / np.sqrt((alone[pair] * (1 - alone[pair])).prod(axis=0)), 0, 1)
        variance += (
            2 * linked * effects[one] * effects[other]
            + np.square(in_box(start, end, above) - in_box(start, end, below)) / 4
        )
    mean = np.clip(mean, 1e-9, 1 - 1e-9)
    return Share(mean, np.clip(mean * (1 - mean) / (variance + 1e-300) - 1, 1e-3, most))


def for_cell(dependence: Dependence, columns: Sequence[str], cell: int) -> tuple[Floats, Floats, float]:
    places = np.ix_(*[[dependence.columns.index(column) for column in columns]] * 2)
    return (
        dependence.z[cell][places],
        dependence.error[cell][places],
        float(np.linalg.norm(dependence.misfit[cell][places]) / 2**0.5),
    )


def joint_chances(dependence: Dependence, outcomes: Sequence[Asked], chances: Floats, alpha: float) -> Floats:
    """(3, rows). `chances` (outcomes, 3, rows) are each goal's own, with limits at this `alpha`."""
    found, cells = np.full(chances.shape[1:], np.nan), dependence.cells(outcomes[0].query)
    signs = np.array([one.source.study.outcome.sign for one in outcomes])
    errors = (chances[:, 2] - chances[:, 1]) / (2 * ndtri(1 - alpha / 2))
    for cell in np.unique(cells):
        rows = np.flatnonzero((cells == cell) & ~np.isnan(chances).any(axis=(0, 1)))
        (z, error, misfit), end = (
            for_cell(dependence, [one.column for one in outcomes], cell),
            scores(np.clip(chances[:, 0, rows], 1e-6, 1 - 1e-6)),
        )
        start = np.full(end.shape, -FAR)
        z = z * np.outer(signs, signs)
        share = _joint(start, end, errors[:, rows], z, error, misfit, dependence.most_effective)
        lower, upper = share.limits(alpha)
        # Meeting all the goals is no likelier than meeting any one.
        found[:, rows] = np.minimum([share.mean, lower, upper], chances[:, [0, 0, 2]][..., rows].min(axis=0))
    return found


def region_limits(dependence: Dependence, outcomes: Sequence[Asked], promise: Promise) -> tuple[Floats, Notes]:
    """(outcomes, 2, rows): every side is widened together, by the same tail, until the box keeps the promise."""
    models, size = [one.source.fit(CALIBRATED, one.query.scope.number) for one in outcomes], len(outcomes[0].query)
    alone, notes = [model.limits(one.query, promise) for model, one in zip(models, outcomes, strict=True)], Notes(size)
    for own, one in zip(alone, outcomes, strict=True):
        notes = notes.or_else(one.query.refusal).or_else(own.notes)
    found = np.where(notes.given, np.nan, [(own.lower, own.upper) for own in alone])
    if len(outcomes) == 1 or notes.given.all():
        return found, notes
    last = max(1e-4, *(model.smallest_tail for model in models))
    tails, cells = (
        np.geomspace(max((1 - promise.gamma) / 2, last), last, _CANDIDATES),
        dependence.cells(outcomes[0].query),
    )
    read = [model.equal_tailed(one.query, tails) for model, one in zip(models, outcomes, strict=True)]
    lower, upper, under, inside, errors = np.reshape(read, (len(outcomes), size, 5, _CANDIDATES)).transpose(2, 0, 1, 3)
    for row in np.flatnonzero(~notes.given):
        z, error, _ = for_cell(dependence, [one.column for one in outcomes], cells[row])
        start, end = scores(under[:, row]), scores(under[:, row] + inside[:, row])
        share = _joint(start, end, errors[:, row], dependence.in_the_tails * z, error, 0, dependence.most_effective)
        kept = share.doubt(promise.gamma) <= promise.alpha
        # No side is narrower than that outcome's own interval.
        box = [
            np.minimum(lower[:, row, kept.argmax()], found[:, 0, row]),
            np.maximum(upper[:, row, kept.argmax()], found[:, 1, row]),
        ]
        found[..., row] = np.transpose(box) if kept.any() else np.nan
    notes.first(np.isnan(found[0, 0]), phrase("too_few_alike"))
    return found, notes


def check_goals(source: Source, goals: Mapping[str, Any] | None, in_range: bool = True) -> dict[str, float | None]:
    """Each outcome's goal as a score: the one given, or else the study's. None takes away a goal that can be chosen.

    Without `in_range`, the caller checks that each number is on its outcome's scale.
    """
    kinds = {one.column: one.kind for one in source.study.outcomes}
    found = {name: kind.goal for name, kind in kinds.items()}
    if not isinstance(goals, Mapping | None):
        raise InputError('goals must map outcome columns to values, as in {"score": 5}.')
    for name, goal in (goals or {}).items():
        column = find_column(str(name), kinds, "Among its outcomes, the study has")
        kind = kinds[column]
        if kind.ignores(goal):
            raise InputError(f"The goal for {quoted(column)} is always its better result. Leave it out.")
        found[column] = score = None if goal is None else kind.score_of(goal)
        low, high = kind.bounds
        if score is not None and in_range and not low <= score <= high:
            raise InputError(f"The goal for {quoted(column)} must be a number from {low:g} to {high:g}. Change it.")
    return found
