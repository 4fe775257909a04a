"""Confidence intervals for means and their differences, valid when later treatments are equally good.

Before the last decision this is the m-out-of-n bootstrap of Chakraborty, Laber and Zhao (2013), whose resample
shrinks as more patients have no clearly best later treatment. The last decision is an ordinary regression.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, stdtrit

from dtr_core.arrays import Bools, Floats, Ints, Progress
from dtr_core.estimation.models.design import quadratic_form
from dtr_core.estimation.plans.backward import work_backwards
from dtr_core.estimation.plans.evaluation import Evaluation
from dtr_core.estimation.plans.stages import option_designs
from dtr_core.fitting.sampling import Units

RESAMPLES = 1_000
# The level of the test for a clearly best treatment, and the tuning constant that bounds m below by n^(1/1.1).
_PRETEST_LEVEL = 0.001
_TUNING = 0.1
# Patients who are not drawn keep this weight, so that a resample which misses a small group can still be fitted.
_TRACE = 1e-6
_CLUSTERS_TO_RESAMPLE = 100
_CHUNK_NUMBERS = 2_000_000


@dataclass(frozen=True)
class Uncertainty:
    """The sampling error of a stage's coefficients: bootstrap `errors` (resamples, p), or else `covariance`."""

    errors: Floats
    covariance: Floats
    degrees_of_freedom: int

    def margins(self, contrasts: Floats, alpha: float) -> tuple[Floats, Floats]:
        """What to add to the estimate of each contrast (p, k) for its lower and upper limit."""
        if not self.errors.size:
            half = stdtrit(self.degrees_of_freedom, 1 - alpha / 2) * np.sqrt(quadratic_form(self.covariance, contrasts))
            return -half, half
        if alpha < 10 / len(self.errors):
            # Too far into the tails for the resamples' own quantiles: those at their edge are stretched.
            edge = 10 / len(self.errors)
            stretch = stdtrit(self.degrees_of_freedom, alpha / 2) / stdtrit(self.degrees_of_freedom, edge / 2)
            below, above = self.margins(contrasts, edge)
            return below * stretch, above * stretch
        low, high = np.quantile(self.errors @ contrasts, [alpha / 2, 1 - alpha / 2], axis=0)
        return -high, -low


def _option_designs(evaluation: Evaluation, number: int) -> Iterator[tuple[Floats, Bools]]:
    trial = evaluation.trial
    decision = trial.decisions[number - 1]
    return option_designs(
        decision.options, decision.treatment, evaluation.designs[number - 1], trial.columns, len(trial)
    )


def _design_under_rule(evaluation: Evaluation, number: int) -> Floats:
    chosen = np.zeros_like(evaluation.arrays[number - 1].design[0])
    for code, (design, _) in enumerate(_option_designs(evaluation, number)):
        np.copyto(chosen, design, where=evaluation.fits[number - 1].recommended == code)
    return chosen


def _deleted(design: Floats, weights: Floats, residuals: Floats, inverse: Floats, units: Units) -> Floats:
    """Each residual, had its own sampling unit been left out of the fit."""
    if units.cluster is None:
        return residuals / (1 - np.minimum(weights * quadratic_form(inverse, design), 1 - 1e-9))
    information = (design * weights) @ design.T
    found = residuals.copy()
    for rows in np.split(np.argsort(units.cluster, kind="stable"), np.cumsum(units.sizes[:-1]).astype(np.intp)):
        own = design[:, rows] * weights[rows]
        rest = np.linalg.pinv(information - own @ design[:, rows].T, 1e-9, hermitian=True)
        found[rows] += (rest @ own @ residuals[rows]) @ design[:, rows]
    return found


def robust_covariance(evaluation: Evaluation, number: int) -> Floats:
    """The HC3 sandwich (MacKinnon and White 1985), or CR3 for clusters, with the error that the pseudo-outcomes inherit
    from later stages if the rule is held fixed.
    """
    # For each later stage: how the patients' values depend on its coefficients, and each patient's influence on those.
    later: list[tuple[Floats, Floats]] = []
    for current in range(len(evaluation.fits), number - 1, -1):
        arrays = evaluation.arrays[current - 1]
        stage = evaluation.fits[current - 1]
        design = arrays.regressors[0]
        inverse = stage.fit.inverse[0]
        faced = stage.faced[0]
        weights = faced * arrays.weights
        residuals = _deleted(design, weights, stage.residuals(arrays)[0], inverse, evaluation.trial.units)
        scores = design * (weights * residuals * np.sqrt(arrays.within.inflation if arrays.within else 1))
        for dependence, influence in later:
            scores += (design * weights) @ dependence.T @ influence
        own = inverse @ scores
        if current > number and arrays.passes_regret:
            later.append(((_design_under_rule(evaluation, current) - arrays.design[0]) * faced, own))
        elif current > number:
            later = [(dependence * ~faced, influence) for dependence, influence in later if dependence[:, ~faced].any()]
            later.append((_design_under_rule(evaluation, current) * faced, own))
    by_unit = evaluation.trial.units.sums(own)
    return by_unit @ by_unit.T


def runner_up_contrasts(evaluation: Evaluation, number: int) -> tuple[Ints, Floats, Floats]:
    """For each patient: the runner-up, how far the recommended treatment leads it, and that lead's standard error."""
    stage, chosen = evaluation.fits[number - 1], _design_under_rule(evaluation, number)
    covariance = robust_covariance(evaluation, number)
    runner_up = stage.recommended[0].copy()
    lead, error = np.full(chosen.shape[1], np.inf), np.zeros(chosen.shape[1])
    for code, (design, open_to) in enumerate(_option_designs(evaluation, number)):
        contrast = chosen - design
        gap = np.abs(stage.fit.coefficients[0] @ contrast)
        closer = open_to & (stage.recommended[0] != code) & (gap < lead)
        lead[closer], error[closer] = gap[closer], np.sqrt(quadratic_form(covariance, contrast))[closer]
        runner_up[closer] = code
    return runner_up, lead, error


def resample_size(evaluation: Evaluation, number: int) -> int:
    faced = evaluation.trial.decisions[number - 1].faced
    unclear = np.zeros(len(faced), bool)
    for later in evaluation.trial.decisions[number:]:
        if evaluation.is_data_adaptive(later.number):
            _, lead, error = runner_up_contrasts(evaluation, later.number)
            unclear |= later.faced & (lead <= np.sqrt(chdtri(1, _PRETEST_LEVEL)) * error)
    return round(evaluation.trial.units.count ** ((1 + _TUNING * (1 - unclear[faced].mean())) / (1 + _TUNING)))


def uncertainty(
    evaluation: Evaluation, number: int, rng: np.random.Generator, progress: Progress | None = None
) -> Uncertainty:
    trial, estimate = evaluation.trial, evaluation.coefficients(number)
    units = trial.units.take(trial.decisions[number - 1].faced & trial.stayed)
    freedom = max(min(units.patients - len(estimate), units.count - units.are_clusters), 1)
    # The bootstrap is too narrow with few clusters.
    if number == len(trial.decisions) or (units.are_clusters and units.count < _CLUSTERS_TO_RESAMPLE):
        return Uncertainty(np.zeros((0, len(estimate))), robust_covariance(evaluation, number), freedom)
    drawn = resample_size(evaluation, number)
    stages = evaluation.arrays[number - 1 :]
    chunk = max(1, _CHUNK_NUMBERS // max(stage.design.size for stage in stages))
    estimates = []
    for start in range(0, RESAMPLES, chunk):
        batch = min(chunk, RESAMPLES - start)
        weights = trial.units.resample(drawn, batch, rng) + _TRACE
        estimates.append(
            work_backwards(stages, trial.outcome[None], trial.study.outcome.sign, weights)[0].fit.coefficients
        )
        if progress:
            progress((start + batch) / RESAMPLES)
    within = stages[0].within
    errors = np.sqrt(drawn / trial.units.count * (within.inflation if within else 1)) * (
        np.concatenate(estimates) - estimate
    )
    return Uncertainty(errors, np.zeros((0, 0)), freedom)
