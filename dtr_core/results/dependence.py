"""Estimate how each two outcomes go together, among the patients who followed the plan."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import chdtrc, ndtr, softmax

from dtr_core.arrays import Bools, Floats, Ints, as_codes, coarse
from dtr_core.estimation.methods.calibrated.method import CALIBRATED
from dtr_core.estimation.methods.fitted_plan import FittedPlan
from dtr_core.estimation.methods.query import Query, place_as_treated
from dtr_core.estimation.models.copula import GRID, both_below, in_box, log_likelihoods, scores
from dtr_core.estimation.models.propensity import propensity_scores
from dtr_core.fitting.sampling import Units
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.trial.trial import Decision, Trial
from dtr_core.words.findings import Group, in_group

_MOST_PATIENTS = 3_000
# Prior standard deviations in Fisher's z: of the dependence, and of a treatment's departure from the others'.
_PRIOR, _BY_TREATMENT = 1.0, 0.25
_FINE = np.linspace(GRID[0], GRID[-1], 251)
# Groups get correlations of their own at this level, if they have so many patients. They are told apart by a few facts.
_SPLIT_LEVEL, _FEWEST_IN_GROUP = 0.1, 30
_MOST_SPLITS, _MOST_CUTS = 3, 5
# The copula is set beside the counts at these pairs of normal scores.
_PROBES = np.array(list(itertools.product((-0.8, 0, 0.8), repeat=2)))


@dataclass(frozen=True)
class Dependence:
    """The arrays are (cells, outcomes, outcomes), with each treatment of each of the `groups` in turn: Fisher's `z` of
    each correlation, its standard `error`, and the `misfit`, which is how far a joint chance of the copula is from
    the counted one, beyond noise.
    """

    columns: tuple[str, ...]
    z: Floats
    error: Floats
    misfit: Floats
    # However large the trial, a joint chance is not trusted beyond what this many patients would show directly.
    most_effective: float = 5_000
    # A copula that fits the middle may overstate how far the tails go together, so a region leans on this part of z.
    in_the_tails: float = 0.85
    groups: tuple[Group, ...] = ((),)

    def cells(self, query: Query) -> Ints:
        group = np.argmax([in_group(one, query.columns, len(query)) for one in self.groups], axis=0)
        return group * (len(self.z) // len(self.groups)) + as_codes(query.columns[query.scope.treatment])


NO_DEPENDENCE = Dependence((), np.zeros((0, 0, 0)), np.zeros((0, 0, 0)), np.zeros((0, 0, 0)))


def _stretches(own: FittedPlan, stage: int, rows: Ints) -> Floats:
    """(2, rows): the normal scores between which each patient's outcome lies, among patients like them."""
    trial, model = own.trial, CALIBRATED.fitted(own, stage)
    query = place_as_treated(own.scope(stage), trial.subset(rows))
    values, is_exact = own.study.outcome.kind.since(trial, stage)
    under, up_to = model.ranks(query, values[rows]).T
    return scores(np.where(is_exact[rows], [under, up_to], [up_to, 0 * up_to + 1]))


def _misfit(start: Floats, end: Floats, weights: Floats, correlation: float) -> float:
    """At each probe: the share of patients under it on both outcomes, given their stretches, against the copula's."""
    if len(weights) < 2 * SMALL_GROUP:
        return 0.0
    start, end = start - 0.01, end + 0.01

    def inside(low: Floats, high: Floats) -> Floats:
        return in_box(low, high, np.array([[1, correlation], [correlation, 1]]))

    whole, share = inside(start, end), weights / weights.sum()
    gaps, noise = [], []
    for probe in _PROBES:
        reach = np.clip(probe[:, None], start, end)
        apart = ((ndtr(reach) - ndtr(start)) / np.maximum(ndtr(end) - ndtr(start), 1e-300)).clip(0, 1)
        under = np.where(whole > 1e-9, inside(start, reach) / np.maximum(whole, 1e-9), apart.prod(axis=0))
        # What the margins get wrong is in their own limits, so it is taken out.
        given = ndtr((probe[::-1] - correlation * probe) / np.sqrt(1 - correlation**2))
        own = under - given @ (apart - ndtr(probe)[:, None]) - both_below(probe[0], probe[1], correlation)
        gaps.append(share @ own)
        noise.append(share**2 @ (own - gaps[-1]) ** 2)
    return float(np.sqrt(max(np.mean(np.square(gaps)) - np.mean(noise), 0)))


@dataclass(frozen=True)
class _Pair:
    """The patients at `rows`, who have both of two outcomes. `evidence` (GRID, patients) is their log likelihood."""

    rows: Ints
    start: Floats
    end: Floats
    evidence: Floats
    weights: Floats
    units: Units

    def among(self, members: Bools) -> "_Pair":
        own = members[self.rows]
        return _Pair(
            self.rows[own],
            self.start[:, own],
            self.end[:, own],
            self.evidence[:, own],
            self.weights[own],
            self.units.take(own),
        )

    def curve(self) -> Floats:
        """The log likelihood on the fine grid, for as many independent patients as these are worth."""
        if len(self.rows) < SMALL_GROUP:
            return np.zeros(len(_FINE))
        shares = self.weights / self.weights.sum()
        peak = np.clip((self.evidence @ shares).argmax(), 1, len(GRID) - 2)
        worth = self.units.patients_worth(self.weights, self.evidence[peak + 1] - self.evidence[peak - 1], 0.05)
        return CubicSpline(GRID, self.evidence @ shares * worth)(_FINE)


def _splits(trial: Trial, decision: Decision, members: Bools) -> Iterator[tuple[Group, Group]]:
    for name in decision.history:
        values = np.nan_to_num(trial.columns[name][members], nan=-1)
        if trial.variables[name].discrete:
            cuts = np.unique(values)[:-1][:_MOST_CUTS] + 0.5
        else:
            cuts = np.unique([coarse(cut, values.std()) for cut in np.quantile(values, [1 / 3, 1 / 2, 2 / 3])])
        for cut in cuts.tolist():
            yield ((name, None, cut),), ((name, cut, None),)


def _groups(trial: Trial, decision: Decision, pairs: Sequence[_Pair], within: Group = ()) -> list[Group]:
    """Patients are split by one fact at a time, while a likelihood ratio test shows that their correlations differ."""
    members = decision.faced & in_group(within, trial.columns, len(trial))
    tests = []
    for sides in _splits(trial, decision, members) if len(within) < _MOST_SPLITS else ():
        halves = [members & in_group(side, trial.columns, len(trial)) for side in sides]
        parts = [[pair.among(half) for half in halves] for pair in pairs]
        if min(len(own.rows) for both in parts for own in both) >= _FEWEST_IN_GROUP:
            curves = np.array([[own.curve() for own in both] for both in parts])
            ratio = curves.max(axis=2).sum() - curves.sum(axis=1).max(axis=1).sum()
            tests.append((chdtrc(len(pairs), 2 * max(ratio, 0)), sides))
    p_value, sides = min(tests, key=lambda one: one[0], default=(1.0, ((), ())))
    if p_value * len(tests) >= _SPLIT_LEVEL or not tests:
        return [within]
    return [group for side in sides for group in _groups(trial, decision, pairs, within + side)]


def _by_arm(arms: Sequence[_Pair]) -> Floats:
    """(3, treatments): z, its error and the misfit."""
    found = np.zeros((3, len(arms)))
    curves = np.array([own.curve() for own in arms])
    near = np.exp(-0.5 * ((_FINE[:, None] - _FINE) / _BY_TREATMENT) ** 2)
    on_common = np.log(softmax(curves, axis=1) @ near + 1e-300)
    for code, own in enumerate(arms):
        common = softmax(on_common.sum(axis=0) - on_common[code] - 0.5 * (_FINE / _PRIOR) ** 2)
        belief = softmax(curves[code] + np.log(near @ common + 1e-300))
        z = belief @ _FINE
        found[:, code] = (
            z,
            np.sqrt(belief @ (_FINE - z) ** 2),
            _misfit(own.start, own.end, own.weights, np.tanh(z)),
        )
    return found


def estimate_dependence(main: FittedPlan, outcomes: Sequence[tuple[FittedPlan, Ints]], stage: int) -> Dependence:
    """Each of the `outcomes` comes with the places of its patients in the `main` trial."""
    trial, decision = main.trial, main.trial.decisions[stage - 1]
    follows = decision.faced * trial.balance(stage)
    for later, fit in zip(trial.decisions[stage:], main.evaluation.fits[stage:], strict=True):
        follows *= ~fit.departed[0] / propensity_scores(trial, later)
    follows[np.random.default_rng(0).permutation(np.flatnonzero(follows))[_MOST_PATIENTS:]] = 0
    stretches, remaining = np.full((len(outcomes), 2, len(trial)), np.nan), np.zeros((len(outcomes), len(trial)))
    for place, (own, rows) in enumerate(outcomes):
        used = np.flatnonzero((follows[rows] > 0) & own.trial.stayed)
        stretches[place][:, rows[used]], remaining[place, rows] = _stretches(own, stage, used), own.trial.weights
    pairs = {}
    for one, other in itertools.combinations(range(len(outcomes)), 2):
        rows = np.flatnonzero(~np.isnan(stretches[[one, other]]).any(axis=(0, 1)))
        start, end = stretches[[one, other]][..., rows].transpose(1, 0, 2)
        weights = (follows * np.maximum(remaining[one], remaining[other]))[rows]
        pairs[one, other] = _Pair(rows, start, end, log_likelihoods(start, end), weights, trial.units.take(rows))
    groups = _groups(trial, decision, list(pairs.values())) if pairs else [()]
    arms = trial.given(decision) == np.arange(len(trial.variables[decision.treatment].levels))[:, None]
    found = np.zeros((3, len(groups), len(arms), len(outcomes), len(outcomes)))
    for place, group in enumerate(groups):
        members = in_group(group, trial.columns, len(trial))
        for (one, other), pair in pairs.items():
            estimates = _by_arm([pair.among(members & arm) for arm in arms])
            found[:, place, :, one, other] = found[:, place, :, other, one] = estimates
    z, error, misfit = np.round(found, 3).reshape(3, -1, len(outcomes), len(outcomes))
    found_for = Dependence(
        tuple(own.study.outcome.column for own, _ in outcomes), z, error, misfit, groups=tuple(groups)
    )
    # Deaths tie the outcomes together in a way that says nothing of the survivors, whom a region describes.
    return replace(found_for, in_the_tails=0) if any(own.trial.died is not None for own, _ in outcomes) else found_for
