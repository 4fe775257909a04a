"""Give those who left an outcome, drawn from the distribution among like patients who stayed."""

import numpy as np
from scipy.special import logit

from dtr_core.arrays import Columns, Floats, Ints, as_codes, evenly
from dtr_core.estimation.methods.calibrated.conditional import Conditional
from dtr_core.estimation.methods.calibrated.pass_back import merged
from dtr_core.estimation.methods.calibrated.scale import Scale
from dtr_core.estimation.methods.calibrated.stage import Patients, PseudoOutcomes, fit_stage
from dtr_core.estimation.methods.calibrated.tuning import FEW_LEAVERS, SHARED, STAYERS_PER_COLUMN
from dtr_core.estimation.models.design import Design, fit_design
from dtr_core.estimation.plans.evaluation import Evaluation
from dtr_core.fitting.sample import Sample
from dtr_core.study.expression import Node
from dtr_core.study.formula import Formula, Term
from dtr_core.study.variables import at_decision
from dtr_core.trial.timeline.record import Step
from dtr_core.trial.trial import Trial


def _design(evaluation: Evaluation, stage: int, known: Patients, leavers: Columns) -> Design:
    """A main effect for all that was known, and the stage's own model if they had just faced it. As many as fit, and
    leave the leavers' predictions identified.
    """
    variables = known.variables
    size = len(known.rows)
    column = [Node("column", name) for name in known.names[::-1]]
    terms: list[Term] = [(Node("C", arguments=(node,)) if variables[node.value].discrete else node,) for node in column]
    decision = evaluation.trial.decisions[stage - 1]
    if decision.faced[known.rows].all() and {decision.treatment, *decision.formula.columns} <= {*known.names}:
        terms += [term for term in evaluation.designs[stage - 1].formula.terms if len(term) > 1 or term[0].arguments]
    while True:
        design = fit_design(Formula("", tuple(dict.fromkeys(terms)), True), variables, known.columns, size)
        fits = design.basis.shape[1] * STAYERS_PER_COLUMN <= size
        if not terms or (fits and design.matrix(leavers, len(leavers[known.names[-1]]))[1].all()):
            return design
        terms.pop()


def donors(trial: Trial, step: Step, pseudo: PseudoOutcomes, weights: Floats) -> Patients:
    """Those who stayed at the step. If hardly any did, all who stayed longer, known by their first treatment alone.

    A finding then says so, and a group with many such leavers gets no number.
    """
    history = trial.history
    rows = np.flatnonzero(step.stayers)
    whole = [name for name in step.names if not np.isnan(history.columns[name][step.rows]).any()]
    last = next(name for name in whole[::-1] if history.variables[name].is_treatment)
    names = (
        *(name for name in step.names if name != last and (name in whole or history.variables[name].skippable)),
        last,
    )
    if (pseudo.drawn[rows] == 0).sum() < SHARED:
        names = (trial.decisions[0].treatment,)
        rows = np.flatnonzero((trial.timeline.left > step.number) & trial.alive)
    columns = {name: history.columns[name][rows] for name in names}
    sample = Sample.of(weights[rows], trial.units.take(rows), as_codes(columns[names[-1]]))
    variables = at_decision(history.variables, names[-1])
    is_plain = bool(history.series) and bool(step.leavers.mean() < FEW_LEAVERS)
    return Patients(rows, names, variables, columns, sample, history.imputed[rows], is_plain)


def leavers_at(trial: Trial, step: Step) -> tuple[Ints, Columns]:
    rows = np.flatnonzero(step.leavers)
    return rows, {name: trial.history.columns[name][rows] for name in step.names}


def draw_outcomes(
    evaluation: Evaluation, step: Step, pseudo: PseudoOutcomes, weights: Floats, scale: Scale
) -> PseudoOutcomes:
    known = donors(evaluation.trial, step, pseudo, weights)
    leavers, columns = leavers_at(evaluation.trial, step)
    design = _design(evaluation, step.number // 2 + 1, known, columns)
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
