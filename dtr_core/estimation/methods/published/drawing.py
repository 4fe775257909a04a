"""Draw the paper's samples from a trial, with each patient's chance of matching the rule, for any design."""

import zlib
from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from dtr_core.arrays import Bools, Floats, Ints
from dtr_core.estimation.methods.base import F, Limits, Method
from dtr_core.estimation.methods.disclosure import Disclosure
from dtr_core.estimation.methods.fitted_plan import FittedPlan
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.published.samples import (
    Sample,
    SampleName,
    borrowed_sample,
    borrowing_noise,
    effective_sizes,
    inverse_match_rate,
    matched_sample,
    weighted_sample,
)
from dtr_core.estimation.methods.query import Query
from dtr_core.estimation.methods.scope import Scope, patient_cells
from dtr_core.estimation.models.propensity import propensity_scores
from dtr_core.estimation.plans.backward import StageFit
from dtr_core.estimation.plans.evaluation import Evaluation
from dtr_core.trial.cells import SMALL_GROUP, Cells
from dtr_core.trial.trial import Decision, Trial
from dtr_core.words.catalogue import Phrase, phrase
from dtr_core.words.notes import Notes


def inverse_match_probability(trial: Trial, decision: Decision, stage: StageFit) -> tuple[Floats, str]:
    """1 / Pr(matched) for those who matched at this stage, and how it was found."""
    if decision.probability is not None:
        return 1 / propensity_scores(trial, decision), "known randomisation probabilities"
    if decision.assignment or decision.balance is not None:
        return 1 / propensity_scores(trial, decision), "the propensity model"
    groups, smooth = trial.discrete(decision.history), trial.continuous(decision.history)
    cells = Cells.among(trial.columns, groups, decision.faced)
    cell = np.maximum(cells.locate(trial.columns, len(trial)), 0)
    matched = np.bincount(cell, decision.faced & ~stage.departed[0])
    first = trial.decisions[0]
    # Cells finer than the paper's groups are used only if each has enough matched patients to speak for it.
    filled = {*groups} <= {*first.history, first.treatment} or matched.min() >= SMALL_GROUP / 2
    if filled and not smooth:
        return inverse_match_rate(stage, cell[None], len(cells))[0], "match rates in each group"
    if filled and len(smooth) == 1 and smooth[0] not in first.history:
        inverse = inverse_match_rate(stage, cell[None], len(cells), trial.columns[smooth[0]][None])
        return inverse[0], f"kernel densities of {smooth[0]}"
    return 1 / propensity_scores(trial, decision), "a logistic model with smooth curves"


@dataclass(frozen=True)
class CellFacts:
    """For each cell of a sample: its size, a reason to give no interval, and a caution."""

    count: Ints
    refusal: tuple[Phrase | None, ...]
    caution: tuple[Phrase | None, ...]

    def counts(self, query: Query) -> Ints:
        return np.append(self.count, 0)[query.cell]

    def qualify(self, query: Query, lower: Floats, upper: Floats, reasons: Notes) -> Limits:
        """`reasons` explain the limits that are missing for no reason of the cell's."""
        refusal = Notes.by_key(self.refusal, query.cell).or_else(reasons.only(np.isnan(lower)))
        lower, upper = np.where(refusal.given, np.nan, [lower, upper])
        cautions = Notes.by_key(self.caution, query.cell)
        cautions.add(upper - lower <= 1e-9 * np.abs(query.predicted), phrase("no_variation"))
        return Limits(lower, upper, query.predicted, self.counts(query), refusal.or_else(cautions))

    def for_aid(self, disclosure: Disclosure) -> "CellFacts":
        small, kept = self.count < SMALL_GROUP, np.flatnonzero(disclosure.shown)
        refusal = tuple(self.refusal[cell] for cell in kept)
        return CellFacts(np.where(small, 0, self.count)[kept], refusal, tuple(self.caution[cell] for cell in kept))


def trial_noise(seed: int, stage: StageFit) -> tuple[Floats, Floats]:
    """Seeded by who departed as well. Otherwise every trial analysed with the default seed would get the same draws,
    and whatever bias those happen to have.
    """
    return borrowing_noise(np.random.default_rng([seed, 1, zlib.crc32(stage.departed.tobytes())]), stage.departed.shape)


def _draw(evaluation: Evaluation, scope: Scope, name: SampleName, seed: int) -> tuple[Sample, CellFacts]:
    trial, stage, later = evaluation.trial, evaluation.fits[scope.number - 1], list(evaluation.fits[scope.number :])
    everyone = later
    has_score = trial.stayed & trial.alive
    if not has_score.all():
        stage, *later = (
            replace(fit, faced=fit.faced & has_score, departed=fit.departed & has_score) for fit in (stage, *later)
        )
    outcome, cell, cells = np.nan_to_num(trial.outcome)[None], patient_cells(evaluation, scope), len(scope.cells)
    refusal, cautions = np.full((2, cells), None, object)

    def count(patients: Bools) -> Ints:
        return np.bincount(cell[patients & stage.faced], minlength=cells)

    if name == "pseudo":
        sample = Sample(stage.response, stage.faced)
        if later:
            cautions[:] = phrase("counter_example")
    elif name == "borrowed":
        arm = np.maximum(trial.given(trial.decisions[scope.number - 1]), 0)[None]
        pools = [(cell, cells), (arm, int(arm.max()) + 1), (np.zeros_like(cell), 1)]
        noise = [trial_noise(seed, fit) for fit in later]
        sample, widened = borrowed_sample(outcome, stage.faced, later, pools, noise, trial.study.outcome.sign)
        for place, code in ((1, "borrows_from_arm"), (2, "borrows_from_everyone")):
            cautions[count(widened == place) > 0] = phrase(code)
        if (widened == len(pools)).any():
            refusal[:] = phrase("no_lenders")
        if later and trial.died is not None:
            refusal[:] = phrase("no_survivors_to_borrow")
    else:
        sample = matched_sample(outcome, stage.faced, later)
        if name == "weighted":
            inverse = np.ones(cell.shape) * trial.weights * trial.balance(scope.number)
            for decision, fit in zip(trial.decisions[scope.number :], everyone, strict=True):
                inverse *= inverse_match_probability(trial, decision, fit)[0]
                refusal[(count(fit.faced) > 0) & (count(fit.faced & sample.included) == 0)] = phrase(
                    "none_matched", stage=decision.number
                )
            sample = weighted_sample(sample, inverse, cell, cells)
    if (trial.fitting_weights != 1).any():
        remaining = weighted_sample(sample, trial.fitting_weights[None], cell, cells)
        each = effective_sizes(remaining, cell, cells) / np.maximum(count(sample.included), 1)
        sample = replace(remaining if sample.weights is None else sample, worth=each)
    size, worth = count(sample.included), effective_sizes(sample, cell, cells)
    for few in np.flatnonzero(worth < np.minimum(np.maximum(size / 3, SMALL_GROUP), 0.8 * size)):
        cautions[few] = phrase("few_weights", count=size[few], worth=round(worth[few]))
    if trial.units.are_clusters:
        cautions[:] = phrase("assumes_independence")
    return sample, CellFacts(count(sample.included), tuple(refusal), tuple(cautions))


def drawn(fitted_plan: FittedPlan, stage: int, name: SampleName) -> tuple[Sample, CellFacts]:
    scope = fitted_plan.scope(stage)
    return fitted_plan.once(
        ("sample", stage, name), lambda: _draw(fitted_plan.evaluation, scope, name, fitted_plan.seed)
    )


class Published(Method[F]):
    """One of the paper's samples, under the rule that a subclass gives."""

    def __init__(self, name: str, plain: str, sample: SampleName, for_patients: bool = True) -> None:
        self.name, self.plain, self.sample, self.for_patients = name, plain, sample, for_patients

    @abstractmethod
    def in_batch(self, sample: Sample, group: Ints, groups: int, promise: Promise) -> Floats:
        """(2, B, groups) limits for a batch of data sets, under a model with a mean for each group."""
