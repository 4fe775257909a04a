"""The paper's methods at one decision: a sample crossed with a rule, and the reason wherever there is no interval."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dtr_core.arrays import Bools, Floats, Ints, Texts
from dtr_core.errors import counted, listing
from dtr_core.intervals.methods import Promise, SampleName
from dtr_core.intervals.normal import NormalFit, normal_limits
from dtr_core.intervals.propensity import inverse_chance
from dtr_core.intervals.samples import Sample, borrowed_sample, borrowing_noise, matched_sample, weighted_sample
from dtr_core.intervals.scope import Query, Scope, add_note
from dtr_core.intervals.wilks import patients_needed
from dtr_core.regime.learned import Regime
from dtr_core.regime.qlearning import StageFit


@dataclass(frozen=True)
class Limits:
    """For each row of a query: the limits, the patients behind them, and a note."""

    lower: Floats
    upper: Floats
    count: Ints
    note: Texts


@dataclass(frozen=True)
class CellFacts:
    """For each cell of a sample: its size, a reason to give no interval, and a caution."""

    count: Ints
    refusal: Texts
    caution: Texts

    def qualify(self, query: Query, lower: Floats, upper: Floats, reason: Callable[[int], str]) -> Limits:
        """`reason` explains missing limits, given the size of the cell."""
        count = np.append(self.count, 0)[query.cell]
        refusal, note = (np.append(texts, "")[query.cell] for texts in (self.refusal, self.caution))
        unexplained = np.isnan(lower) & (refusal == "")
        refusal[unexplained] = [reason(size) for size in count[unexplained].tolist()]
        refused = refusal != ""
        lower, upper = np.where(refused, np.nan, lower), np.where(refused, np.nan, upper)
        add_note(note, upper - lower <= 1e-9 * np.abs(query.expected), "The outcomes behind this interval do not vary.")
        return Limits(lower, upper, count, np.where(refused, refusal, note))


def patient_cells(regime: Regime, scope: Scope) -> Ints:
    """(1, n). Those who did not face the decision are in no sample, so their cell does not matter."""
    return np.maximum(scope.cells.locate(regime.trial.columns, len(regime.trial)), 0)[None]


def trial_noise(seed: int, stage: StageFit) -> tuple[Floats, Floats]:
    """Seeded by who departed as well. Otherwise every trial analysed with the default seed would get the same draws,
    and whatever bias those happen to have.
    """
    return borrowing_noise(np.random.default_rng([seed, 1, zlib.crc32(stage.departed.tobytes())]), stage.departed.shape)


def draw_sample(regime: Regime, scope: Scope, name: SampleName, seed: int) -> tuple[Sample, CellFacts]:
    trial, stage, later = regime.trial, regime.fits[scope.number - 1], regime.fits[scope.number :]
    outcome, cell, cells = trial.outcome[None], patient_cells(regime, scope), len(scope.cells)
    refusal, caution = np.full(cells, "", object), np.full(cells, "", object)

    def count(patients: Bools) -> Ints:
        return np.bincount(cell[patients & stage.faced], minlength=cells)

    if name == "pseudo":
        sample = Sample(stage.response, stage.faced)
        if later:
            caution[:] = "A counter-example: it ignores most of the spread in outcomes. Do not use it with patients."
    elif name == "borrowed":
        arm = np.maximum(trial.given(trial.decisions[scope.number - 1]), 0)[None]
        pools = [(cell, cells), (arm, int(arm.max()) + 1), (np.zeros_like(cell), 1)]
        noise = [trial_noise(seed, fit) for fit in later]
        sample, widened = borrowed_sample(outcome, stage.faced, later, pools, noise, trial.study.outcome.sign)
        for place, lenders in ((1, "its whole arm"), (2, "everyone")):
            caution[count(widened == place) > 0] = f"This group has few matched patients, so it borrows from {lenders}."
        if (widened == len(pools)).any():
            refusal[:] = "No patient followed the rule, so there are no residuals to borrow. Use CALIBRATED."
    else:
        sample = matched_sample(outcome, stage.faced, later)
        if name == "weighted":
            inverse = np.ones(cell.shape)
            for decision, fit in zip(trial.decisions[scope.number :], later, strict=True):
                inverse *= inverse_chance(trial, decision, fit)[0]
                refusal[(count(fit.faced) > 0) & (count(fit.faced & sample.included) == 0)] = (
                    f"No patient of this group followed the rule at stage {decision.number}, so no weights can stand "
                    "in for them. Use CALIBRATED, or residual borrowing."
                )
            sample = weighted_sample(sample, inverse, cell, cells)
    return sample, CellFacts(count(sample.included), refusal, caution)


def by_normal_rule(
    fit: NormalFit, facts: CellFacts, query: Query, promise: Promise, prediction: bool = False
) -> Limits:
    lower, upper = normal_limits(fit, query.points[None], promise, prediction)
    reason = "This method's sample is too small to identify the interval. Use CALIBRATED, or a simpler model."
    return facts.qualify(query, lower[0], upper[0], lambda _: reason)


def by_wilks_rule(limits: Floats, facts: CellFacts, scope: Scope, query: Query, promise: Promise) -> Limits:
    """`limits` are (2, cells)."""

    def reason(size: int) -> str:
        if scope.support:
            return (
                f"Ranks need groups, but {listing(scope.support)} {'is' if len(scope.support) == 1 else 'are'} "
                "continuous. Split at the median, or use CALIBRATED."
            )
        return (
            f"Ranks need {patients_needed(promise):,} patients in a group for this content and confidence, and this "
            f"one has {counted(size, 'patient')}. Ask for less, merge groups, or use CALIBRATED."
        )

    lower, upper = np.column_stack([limits, [np.nan, np.nan]])[
        :, np.full(len(query), -1) if scope.support else query.cell
    ]
    return facts.qualify(query, lower, upper, reason)
