"""Give those who left an outcome, drawn from the distribution among like patients who stayed."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import logit

from dtr_core.arrays import Columns, Floats, Ints, as_codes, evenly
from dtr_core.fitting.sample import Sample
from dtr_core.methods.calibrated.conditional import Conditional
from dtr_core.methods.calibrated.pass_back import merged
from dtr_core.methods.calibrated.scale import Scale
from dtr_core.methods.calibrated.stage import Patients, PseudoOutcomes, fit_stage
from dtr_core.methods.calibrated.tuning import FEW_LEAVERS, SHARED, STAYERS_PER_COLUMN
from dtr_core.models.design import Design, fit_design
from dtr_core.plans.evaluation import Evaluation
from dtr_core.study.expression import Node
from dtr_core.study.formula import Formula, Term
from dtr_core.study.variables import Variable, at_decision
from dtr_core.trial.gaps.ipcw import Step
from dtr_core.trial.trial import Trial


def _design(
    evaluation: Evaluation, step: Step, variables: Mapping[str, Variable], columns: Columns, size: int
) -> Design:
    """A main effect for all that was known, and the stage's own model if they had just faced it. As many as fit."""
    column = [Node("column", name) for name in step.names[::-1]]
    terms: list[Term] = [(Node("C", arguments=(node,)) if variables[node.value].discrete else node,) for node in column]
    if step.faced:
        terms += [
            term for term in evaluation.designs[step.number // 2].formula.terms if len(term) > 1 or term[0].arguments
        ]
    while True:
        design = fit_design(Formula("", tuple(dict.fromkeys(terms)), True), variables, columns, size)
        if not terms or design.basis.shape[1] * STAYERS_PER_COLUMN <= size:
            return design
        terms.pop()


def donors(trial: Trial, step: Step, pseudo: PseudoOutcomes, weights: Floats) -> tuple[Patients, Step]:
    """Those who stayed at the step. If hardly any did, all who stayed longer, known by their first treatment alone.

    A finding then says so, and a group with many such leavers gets no number.
    """
    gaps = trial.gaps
    assert gaps
    rows = np.flatnonzero(step.stayers)
    if (pseudo.drawn[rows] == 0).sum() < SHARED:
        step = replace(step, names=(trial.decisions[0].treatment,), faced=False)
        rows = np.flatnonzero((gaps.left > step.number) & trial.alive)
    columns = {name: gaps.columns[name][rows] for name in step.names}
    sample = Sample.of(weights[rows], trial.units.take(rows), as_codes(columns[step.names[-1]]))
    variables = at_decision(gaps.variables, step.names[-1])
    is_plain = any(gaps.series) and bool(step.leavers.mean() < FEW_LEAVERS)
    return Patients(rows, step.names, variables, columns, sample, gaps.imputed[rows], is_plain), step


def leavers_at(trial: Trial, step: Step) -> tuple[Ints, Columns]:
    assert trial.gaps
    rows = np.flatnonzero(step.leavers)
    return rows, {name: trial.gaps.columns[name][rows] for name in step.names}


def draw_outcomes(
    evaluation: Evaluation, step: Step, pseudo: PseudoOutcomes, weights: Floats, scale: Scale
) -> PseudoOutcomes:
    known, step = donors(evaluation.trial, step, pseudo, weights)
    leavers, columns = leavers_at(evaluation.trial, step)
    design = _design(evaluation, step, known.variables, known.columns, len(known.rows))
    fitted = fit_stage(design, known, pseudo.take(known.rows), scale, 0)
    theirs = Conditional.of(fitted.model, columns, len(leavers))
    # Patients who are alike get levels that are spread evenly, so that the draws add next to no noise. Each step starts
    # at its own place in the sequence, or the few who leave at each of many visits would all get the same levels.
    sign = evaluation.trial.study.outcome.sign
    uniform = np.zeros(len(leavers))
    start = int((pseudo.drawn > 0).sum())
    # Groups go as they first appear, since their codes follow their labels. Rounding lets equal centres tie.
    _, first, group = np.unique(theirs.row, return_index=True, return_inverse=True)
    centres = np.round((theirs.centre - theirs.centre[0]) / theirs.spread.mean(), 6)
    uniform[np.lexsort([sign * centres, first[group]])] = 0.5 + sign * (evenly(start + np.arange(len(leavers))) - 0.5)
    residuals = theirs.spread * theirs.standardised_at(logit(uniform))
    loadings = fitted.centre_loadings @ theirs.centre_design + fitted.spread_loadings @ (
        theirs.spread_design * residuals
    )
    values = np.clip(theirs.centre + residuals, *scale.latent_bounds)
    drawn = np.maximum(theirs.spread**2, np.finfo(float).tiny)
    return merged(pseudo, leavers, PseudoOutcomes(values, np.zeros(len(leavers)), drawn, loadings))
