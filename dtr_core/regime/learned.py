"""The regime that Q-learning finds in one trial."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from dtr_core.arrays import Bools, Columns, Floats, Ints
from dtr_core.data.cells import SMALL_GROUP
from dtr_core.data.trial import Decision, Trial
from dtr_core.data.variables import at_decision
from dtr_core.errors import InputError, counted, listing, quoted
from dtr_core.regime.design import Design, fit_design
from dtr_core.regime.qlearning import StageArrays, StageFit, best_option, q_learn, tie_tolerance
from dtr_core.threads import one_thread

# The designs under each treatment are kept, rather than rebuilt, up to this many numbers a stage.
_MOST_KEPT = 20_000_000


@dataclass(frozen=True)
class Regime:
    trial: Trial
    designs: tuple[Design, ...]
    arrays: tuple[StageArrays, ...]
    fits: tuple[StageFit, ...]
    warnings: tuple[str, ...]

    def coefficients(self, number: int) -> Floats:
        return self.fits[number - 1].fit.coefficients[0]

    @one_thread()
    def recommend(self, number: int, columns: Columns, size: int) -> Ints:
        """Each patient's treatment under the rule, or -1 where the data do not say."""
        decision = self.trial.decisions[number - 1]
        options = _predictions(
            option_designs(decision, self.designs[number - 1], columns, size), self.coefficients(number)
        )
        tolerance = tie_tolerance(self.trial.outcome)
        choice = best_option(options, self.trial.study.outcome.sign, tolerance)[0]
        for name in decision.formula.columns:
            if not self.trial.variables[name].is_treatment:
                choice[np.isnan(columns[name])] = -1
        open_to = decision.options.open_to(columns, size)
        return np.where(open_to.sum(axis=0) == 1, open_to.argmax(axis=0), choice)


def option_designs(decision: Decision, design: Design, columns: Columns, size: int) -> Iterator[tuple[Floats, Bools]]:
    """For each treatment, the (p, n) design had everyone received it, and who could have."""
    for code, open_to in enumerate(decision.options.open_to(columns, size)):
        matrix, identified = design.matrix({**columns, decision.treatment: np.full(size, float(code))}, size)
        yield matrix, open_to & identified


def _predictions(options: Iterable[tuple[Floats, Bools]], coefficients: Floats) -> Iterator[tuple[Floats, Bools]]:
    return ((coefficients @ matrix, open_to) for matrix, open_to in options)


def _stage_arrays(trial: Trial, decision: Decision, design: Design) -> StageArrays:
    matrix = design.matrix(trial.columns, len(trial))[0][None]
    small = matrix.size * len(trial.variables[decision.treatment].levels) <= _MOST_KEPT
    kept = list(option_designs(decision, design, trial.columns, len(trial))) if small else None
    return StageArrays(
        decision.faced[None],
        trial.given(decision)[None],
        matrix,
        lambda coefficients: _predictions(
            kept or option_designs(decision, design, trial.columns, len(trial)), coefficients
        ),
    )


def _warnings(trial: Trial, decision: Decision, design: Design, arrays: StageArrays) -> list[str]:
    if not design.aliases.size:
        return []
    warnings = [
        f"At stage {decision.number}, the data cannot tell {listing(map(quoted, design.dropped))} apart from the "
        "other terms, so the model does without."
    ]
    compared = np.sum([open_to for _, open_to in arrays.options(np.zeros((1, design.basis.shape[1])))], axis=0)
    if short := int(
        (decision.faced & (compared < decision.options.open_to(trial.columns, len(trial)).sum(axis=0))).sum()
    ):
        warnings.append(
            f"At stage {decision.number}, the data cannot predict every option for {counted(short, 'patient')}. "
            "The rule chooses among the options that they can predict. A simpler model may cover them all."
        )
    return warnings


def _thinly_supported(trial: Trial, decision: Decision, fit: StageFit) -> list[str]:
    """Earlier results lean on the later rule, so warn where it gives many patients a treatment that hardly any had."""
    treatment, histories = trial.variables[decision.treatment], decision.options.histories
    first = histories.locate(trial.columns, len(trial))[decision.faced] * len(treatment.levels)
    had, advised = (
        np.bincount(first + codes[decision.faced], minlength=len(histories) * len(treatment.levels))
        for codes in (trial.given(decision), fit.recommended[0])
    )
    thin = np.flatnonzero((had < SMALL_GROUP) & (advised >= 4 * had) & (advised >= 20))
    return [
        f"At stage {decision.number}, the rule gives {quoted(treatment.levels[cell % len(treatment.levels)])} to "
        f"{advised[cell]:,} patients, of a kind in which only {had[cell]} had it. Earlier results lean on those few."
        for cell in thin[:3]
    ]


@one_thread()
def learn(trial: Trial) -> Regime:
    designs, arrays, warnings = [], [], []
    for decision in trial.decisions:
        size = int(decision.faced.sum())
        variables = at_decision(trial.variables, decision.treatment)
        design = fit_design(decision.formula, variables, trial.subset(decision.faced), size)
        terms, rank = design.basis.shape
        if size <= rank or size < terms:
            raise InputError(
                f"The model of stage {decision.number}, {quoted(decision.formula.text)}, has {counted(terms, 'term')} "
                f"for the {counted(size, 'patient')} who faced that decision. It needs more patients than terms: "
                "use fewer covariates or interactions."
            )
        designs.append(design)
        arrays.append(_stage_arrays(trial, decision, design))
        warnings += _warnings(trial, decision, design, arrays[-1])
    fits = q_learn(arrays, trial.outcome[None], trial.study.outcome.sign)
    for decision, fit in zip(trial.decisions[1:], fits[1:], strict=True):
        warnings += _thinly_supported(trial, decision, fit)
    return Regime(trial, tuple(designs), tuple(arrays), tuple(fits), tuple(warnings))
