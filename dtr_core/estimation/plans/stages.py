"""Each stage's model, laid out for a trial's patients. It depends on neither the plan nor the outcome."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dtr_core.arrays import Bools, Columns, Floats
from dtr_core.errors import InputError, counted, listing, quoted
from dtr_core.estimation.models.design import Design, fit_design
from dtr_core.estimation.models.terms import learn
from dtr_core.estimation.plans.backward import StageArrays
from dtr_core.fitting.sample import Within
from dtr_core.study.variables import at_decision
from dtr_core.threads import one_thread
from dtr_core.trial.options import Options
from dtr_core.trial.trial import Decision, Trial

# The designs under each treatment are kept, rather than rebuilt, up to this many numbers a stage.
_MOST_KEPT = 20_000_000


def option_designs(
    options: Options, treatment: str, design: Design, columns: Columns, size: int
) -> Iterator[tuple[Floats, Bools]]:
    """For each treatment, the (p, n) design had everyone received it, and who could have."""
    for code, open_to in enumerate(options.open_to(columns, size)):
        matrix, identified = design.matrix({**columns, treatment: np.full(size, float(code))}, size)
        yield matrix, open_to & identified


def predictions(options: Iterable[tuple[Floats, Bools]], coefficients: Floats) -> Iterator[tuple[Floats, Bools]]:
    return ((coefficients @ matrix, open_to) for matrix, open_to in options)


def _stage_arrays(trial: Trial, decision: Decision, design: Design) -> StageArrays:
    matrix = design.matrix(trial.columns, len(trial))[0][None]
    small = matrix.size * len(trial.variables[decision.treatment].levels) <= _MOST_KEPT
    under_each = partial(option_designs, decision.options, decision.treatment, design, trial.columns, len(trial))
    kept = list(under_each()) if small else None
    nuisance = trial.nuisance(decision)
    arrays = StageArrays(
        decision.faced[None],
        trial.given(decision)[None],
        matrix,
        lambda coefficients: predictions(kept or under_each(), coefficients),
        weights=1.0 if (trial.fitting_weights == 1).all() else trial.fitting_weights,
        within=Within(nuisance, decision.faced * trial.fitting_weights) if nuisance else None,
    )
    if nuisance and np.linalg.svd(arrays.regressors[0][:, decision.faced & trial.stayed], compute_uv=False)[-1] < 1e-6:
        raise InputError(
            f"At stage {decision.number}, a term of the model {quoted(decision.formula.text)} does not vary within "
            f"{listing(map(quoted, trial.study.adjust_for))}. If that was the unit of randomisation, give it "
            'as "cluster" and not in "adjust_for". If it settles a covariate, leave one of the two out.'
        )
    return arrays


@dataclass(frozen=True)
class StageModels:
    trial: Trial
    designs: tuple[Design, ...]
    arrays: tuple[StageArrays, ...]


def _has_same_patients(trial: Trial, other: Trial, decision: Decision) -> bool:
    return (
        np.array_equal(decision.faced, other.decisions[decision.number - 1].faced)
        and np.array_equal(trial.stayed, other.stayed)
        and np.array_equal(trial.fitting_weights, other.fitting_weights)
    )


@one_thread()
def stage_models(trial: Trial, known: StageModels | None = None) -> StageModels:
    """Those `known` for another outcome of these patients are used again where they fit."""
    designs, arrays = [], []
    for place, decision in enumerate(trial.decisions):
        if known and _has_same_patients(trial, known.trial, decision):
            designs.append(known.designs[place])
            arrays.append(replace(known.arrays[place], chosen=None))
            continue
        rows = decision.faced & trial.stayed
        size = int(rows.sum())
        if not size:
            raise InputError(
                f"Nobody who faced stage {decision.number} has an outcome. Check the columns, or remove the stage."
            )
        variables = at_decision(trial.variables, decision.treatment)
        # Knots from those who stayed would move from visit to visit, and show when a patient left.
        formula = learn(decision.formula, variables, trial.subset(decision.faced), int(decision.faced.sum()))
        design = fit_design(formula, variables, trial.subset(rows), size)
        terms, rank = design.basis.shape
        if size <= rank or size < terms:
            raise InputError(
                f"The model of stage {decision.number}, {quoted(decision.formula.text)}, has {counted(terms, 'term')} "
                f"for the {counted(size, 'patient')} who faced that decision. It needs more patients than terms: "
                "use fewer covariates or interactions."
            )
        designs.append(design)
        arrays.append(_stage_arrays(trial, decision, design))
    return StageModels(trial, tuple(designs), tuple(arrays))
