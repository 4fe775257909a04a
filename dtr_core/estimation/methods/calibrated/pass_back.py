"""Give a patient who departed from the plan the outcome that they would have had under it."""

import numpy as np
from scipy.special import expit, logit

from dtr_core.arrays import Bools, Columns, Floats, Ints, evenly
from dtr_core.estimation.methods.calibrated.conditional import Conditional
from dtr_core.estimation.methods.calibrated.model import OutcomeModel, designs
from dtr_core.estimation.methods.calibrated.scale import Scale
from dtr_core.estimation.methods.calibrated.stage import Fitted, PseudoOutcomes, beyond
from dtr_core.estimation.methods.calibrated.tuning import MOST_SOURCES
from dtr_core.estimation.models.design import quadratic_form
from dtr_core.estimation.plans.evaluation import Evaluation
from dtr_core.estimation.plans.uncertainty import runner_up_contrasts


def _ranks(had: Conditional, own: PseudoOutcomes, scale: Scale) -> tuple[Floats, Bools]:
    """Each patient's log odds in their own distribution, and whether they are in a pile.

    Those in a pile are spread evenly over its ranks, so that the right share of them leave it under another treatment.
    """
    is_piled = (beyond(own.values, scale.latent_bounds) != 0) | (own.widths > 1.5 * scale.lattice.step)
    side = beyond(scale.possible(own.values), scale.bounds)
    start = np.where(side < 0, -np.inf, own.values - own.widths / 2)
    end = np.where(side > 0, np.inf, own.values + own.widths / 2)
    odds = had.odds_of(np.column_stack([own.values, start, end]))
    low, high = expit(odds[:, 1:].T)
    spread_out = low + evenly(np.arange(len(low))) * (high - low)
    return np.where(is_piled, logit(spread_out), odds[:, 0]), is_piled


def move(fitted: Fitted, had: Columns, planned: Columns, places: Ints, own: PseudoOutcomes) -> PseudoOutcomes:
    """The outcomes of the same rank under the `planned` treatments, for the fitted patients at `places`."""
    model = fitted.model
    old = Conditional.of(model, had, len(places))
    new = Conditional.of(model, planned, len(places))
    # The ratio of spreads leaves out the patient's own pull on it, which would shrink large residuals at every stage.
    change = new.spread_design - old.spread_design
    pull = (change * (fitted.fit.log_spread.covariance @ old.spread_design)).sum(axis=0)
    odds, is_piled = _ranks(old, own, model.scale)
    spread = new.spread * np.exp(-np.clip(pull * fitted.fit.spread_evidence[places], -1, 1) * ~is_piled)
    ratio = spread / old.spread
    # A value beyond the reach of its shape stays as far beyond the other's.
    further = np.where(is_piled, 0, (own.values - old.centre) / old.spread - old.standardised_at(odds))
    residuals = spread * (new.standardised_at(odds) + further)
    loadings = fitted.centre_loadings @ (new.centre_design - ratio * old.centre_design)
    loadings += fitted.spread_loadings @ (change * residuals)
    loadings[: len(own.loadings)] += ratio * own.loadings
    values = new.centre + residuals
    widths = own.widths
    if len(model.scale.values):  # Whoever lands in a pile has its whole stretch, as those who were seen in it do.
        middles, widths = model.scale.stretches(model.scale.possible(values))
        values = np.where(widths > 1.5 * model.scale.lattice.step, middles, values)
    return PseudoOutcomes(values, widths, own.drawn * ratio**2, loadings)


def winners_curse_bias(lead: Floats, error: Floats, variance: Floats) -> Floats:
    """The bias of the treatment that looked best, by Stein's lemma: error * density(lead / error).

    Where a model knows the lead better than the rule did, with this `variance`, it shares only that part of the error.
    """
    error = np.maximum(error, 1e-150)
    shared = np.minimum(variance / error, error)
    score = np.minimum(lead / error, 40)
    return shared * np.exp(-0.5 * score**2) / np.sqrt(2 * np.pi)


def optimism(evaluation: Evaluation, stage: int, model: OutcomeModel, faced: Ints) -> Floats:
    """How much this model overrates the plan's treatment, for each of those who `faced` the stage."""
    runner_up, lead, error = runner_up_contrasts(evaluation, stage)
    contrast, name = np.zeros((len(model.centre), len(faced))), evaluation.trial.decisions[stage - 1].treatment
    for sign, treatment in ((1, evaluation.fits[stage - 1].recommended[0, faced]), (-1, runner_up[faced])):
        columns = {**evaluation.trial.subset(faced), name: 1.0 * treatment}
        contrast += sign * designs(model.design, model.features, columns, len(faced))[0]
    return winners_curse_bias(lead[faced], error[faced], quadratic_form(model.centre_covariance, contrast))


def merged(pseudo: PseudoOutcomes, rows: Ints, new: PseudoOutcomes) -> PseudoOutcomes:
    """With `new` outcomes for those at `rows`. Their loadings start with the present sources, and may add more."""
    values, widths, drawn = pseudo.values.copy(), pseudo.widths.copy(), pseudo.drawn.copy()
    loadings = np.vstack([pseudo.loadings, np.zeros((len(new.loadings) - len(pseudo.loadings), len(values)))])
    values[rows], widths[rows], drawn[rows], loadings[:, rows] = new.values, new.widths, new.drawn, new.loadings
    if len(loadings) > MOST_SOURCES:
        loadings = np.linalg.eigh(loadings @ loadings.T)[1][:, -MOST_SOURCES:].T @ loadings
    return PseudoOutcomes(values, widths, drawn, loadings)
