"""Fit the outcome's distribution at every decision, working backwards as Q-learning does.

Q-learning passes back each patient's predicted mean. This passes back an outcome: the one that they would have had
under the rule, at the same rank among patients like them. The error of that step is carried along as `loadings`
(sources, n), each row being the change in the outcomes that one standard error of one source would make.
"""

from dataclasses import dataclass

import numpy as np

from dtr_core.arrays import Columns, Floats, Ints, Progress
from dtr_core.methods.calibrated.lattice import Lattice
from dtr_core.methods.calibrated.location_scale import (
    LocationScale,
    fit_location_scale,
    spread_score,
    spread_score_slope,
)
from dtr_core.methods.calibrated.model import OutcomeModel, designs
from dtr_core.methods.calibrated.shapes import SCORES, fit_shapes
from dtr_core.methods.scope import Scope
from dtr_core.models.features import choose_features
from dtr_core.models.least_squares import quadratic_form
from dtr_core.plans.evaluation import Evaluation
from dtr_core.plans.uncertainty import advantages

_COPIES = (np.arange(4) + 0.5) / 4
_MOST_SOURCES = 60
# Variances are first-order and themselves estimated, so each later decision raises them by this many patients'
# worth: a tenth in a trial of 200.
_ALLOWANCE = 20


@dataclass(frozen=True)
class _Fitted:
    """A stage's model, with what is needed to move its patients. Loadings are (sources, coefficients)."""

    model: OutcomeModel
    fit: LocationScale
    cell: Ints
    centre_design: Floats
    spread_design: Floats
    centre_loadings: Floats
    spread_loadings: Floats


def _root(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))).T


def _beyond(values: Floats, bounds: tuple[float, float]) -> Floats:
    return 1.0 * (values >= bounds[1]) - (values <= bounds[0])


def _depth(uniform: Floats) -> Floats:
    """How far beyond a bound, in spreads: exponential, with about the mean of a normal tail."""
    return -np.log(uniform) / 2


def _latent(fit: LocationScale, values: Floats, lattice: Lattice, bounds: tuple[float, float]) -> Floats:
    """Spread each value over its step, and a value at a bound beyond that bound, where it will be clipped back."""
    beyond = _beyond(values, bounds)
    if not lattice.step and not beyond.any():
        return fit.standardised[:, None]
    over_step = (lattice.step / fit.spread)[:, None] * (_COPIES - 0.5)
    return fit.standardised[:, None] + np.where(beyond[:, None], beyond[:, None] * _depth(_COPIES), over_step)


def _fit_stage(
    scope: Scope, columns: Columns, values: Floats, loadings: Floats, lattice: Lattice, later: int
) -> _Fitted:
    size = len(values)
    features = choose_features([*scope.history, scope.treatment], scope.variables, columns)
    centre_design, spread_design = designs(features, scope.design.matrix(columns, size)[0], columns)
    fit = fit_location_scale(centre_design, spread_design, features, values)
    cell = scope.cells.locate(columns, size)
    usable = fit.informative >= min(0.1, np.sort(fit.informative)[-2])
    centres = (fit.centre.mean @ centre_design)[usable] if scope.support else None
    keys = np.array(scope.cells.keys)
    latent = _latent(fit, values, lattice, scope.outcome.bounds)[usable]
    shapes = fit_shapes(latent, cell[usable], keys, centres, bool(np.isfinite(scope.outcome.bounds).any()))

    # How the error in the outcomes that were passed back moves this stage's coefficients.
    centre_carried = loadings @ (centre_design * fit.weights).T @ fit.centre.inverse
    slope = spread_score_slope(fit.standardised) * fit.informative / (fit.sensitivity * fit.spread)
    pulled = (spread_design * slope).T / fit.dispersion
    spread_carried = (loadings @ pulled - centre_carried @ (centre_design @ pulled)) @ fit.log_spread.inverse

    residuals, score = fit.standardised[usable], spread_score(fit.standardised[usable])
    model = OutcomeModel(
        features,
        fit.centre.mean,
        fit.centre.covariance + centre_carried.T @ centre_carried,
        fit.log_spread.mean,
        fit.log_spread.covariance + spread_carried.T @ spread_carried,
        shapes,
        float(np.mean(residuals**2)),
        fit.dispersion,
        float(np.mean(residuals * score) / np.sqrt(np.mean(residuals**2) * np.mean(score**2) + 1e-300)),
        lattice,
        size if np.ptp(values) > 0 else 0,
        1 + _ALLOWANCE * max(later, 1) / size,
    )
    own_centre, own_spread = _root(fit.centre.covariance), _root(fit.log_spread.covariance)
    return _Fitted(
        model,
        fit,
        cell,
        centre_design,
        spread_design,
        np.vstack([centre_carried, own_centre, np.zeros((len(own_spread), len(own_centre)))]),
        np.vstack([spread_carried, np.zeros((len(own_centre), len(own_spread))), own_spread]),
    )


def _same_rank(standardised: Floats, cell: Ints, new_cell: Ints, quantiles: Floats) -> Floats:
    """Move residuals from the shape of one cell to that of another."""
    moved = standardised.copy()
    pair = cell * (len(quantiles) + 1) + new_cell
    order = np.argsort(pair, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(pair[order])) + 1):
        if len(rows):
            old, new = quantiles[cell[rows[0]]], quantiles[new_cell[rows[0]]]
            moved[rows] += np.interp(np.interp(standardised[rows], old, SCORES), SCORES, new - old)
    return moved


def _move(
    fitted: _Fitted, scope: Scope, columns: Columns, rows: Ints, values: Floats, loadings: Floats
) -> tuple[Floats, Floats]:
    """The outcomes and loadings of the patients at `rows`, had their treatment been the one in `columns`."""
    model = fitted.model
    centre_design, spread_design = designs(model.features, scope.design.matrix(columns, len(rows))[0], columns)
    old_centre, old_spread = fitted.centre_design[:, rows], fitted.spread_design[:, rows]
    # The ratio of spreads leaves out the patient's own pull on it, which would shrink large residuals at every stage.
    pull = ((spread_design - old_spread) * (fitted.fit.log_spread.covariance @ old_spread)).sum(axis=0)
    spread = np.exp(model.log_spread @ spread_design - np.clip(pull * fitted.fit.spread_evidence[rows], -1, 1))
    ratio = spread / fitted.fit.spread[rows]
    standardised = (values[rows] - model.centre @ old_centre) / fitted.fit.spread[rows]
    # Someone at a bound was, in effect, some way beyond it. The golden ratio spreads those depths evenly.
    depth = _depth(((rows + 1) * (np.sqrt(5) - 1) / 2) % 1)
    standardised += _beyond(values[rows], scope.outcome.bounds) * depth
    new_cell = scope.cells.locate(columns, len(rows))
    residuals = spread * _same_rank(standardised, fitted.cell[rows], new_cell, model.shapes.quantiles)
    moved = fitted.centre_loadings @ (centre_design - ratio * old_centre)
    moved += fitted.spread_loadings @ ((spread_design - old_spread) * residuals)
    moved[: len(loadings)] += ratio * loadings[:, rows]
    return model.centre @ centre_design + residuals, moved


def _optimism(evaluation: Evaluation, scope: Scope, model: OutcomeModel, faced: Ints) -> Floats:
    """How much the treatment that looked best is overrated, by Stein's lemma: error * density(lead / error).

    Where this model knows the lead better than the rule did, it shares only that part of the rule's error.
    """
    runner_up, lead, error = (part[faced] for part in advantages(evaluation, scope.number))
    contrast = np.zeros((len(model.centre), len(faced)))
    for sign, treatment in ((1, evaluation.fits[scope.number - 1].recommended[0, faced]), (-1, runner_up)):
        columns = {**evaluation.trial.subset(faced), scope.treatment: 1.0 * treatment}
        contrast += sign * designs(model.features, scope.design.matrix(columns, len(faced))[0], columns)[0]
    error = np.maximum(error, 1e-150)
    shared = np.minimum(quadratic_form(model.centre_covariance, contrast) / error, error)
    return shared * np.exp(-0.5 * np.minimum(lead / error, 40) ** 2) / np.sqrt(2 * np.pi)


def _fewer_sources(loadings: Floats) -> Floats:
    if len(loadings) <= _MOST_SOURCES:
        return loadings
    return np.linalg.eigh(loadings @ loadings.T)[1][:, -_MOST_SOURCES:].T @ loadings


def fit_models(evaluation: Evaluation, scopes: list[Scope], progress: Progress | None = None) -> list[OutcomeModel]:
    trial, (low, high) = evaluation.trial, evaluation.trial.study.outcome.bounds
    lattice = Lattice.of(trial.outcome)
    values = trial.outcome.copy()
    loadings: Floats = np.zeros((0, len(trial)))
    models: list[OutcomeModel] = []
    for decision, stage, scope in zip(trial.decisions[::-1], evaluation.fits[::-1], scopes[::-1], strict=True):
        faced = np.flatnonzero(decision.faced)
        fitted = _fit_stage(scope, trial.subset(faced), values[faced], loadings[:, faced], lattice, len(models))
        models.append(fitted.model)
        if progress:
            progress(len(models) / len(scopes))
        if decision.number == 1:
            break
        rows = np.flatnonzero(stage.departed[0, faced])
        departed = faced[rows]
        under_rule = {**trial.subset(departed), decision.treatment: 1.0 * stage.recommended[0, departed]}
        values[departed], moved = _move(fitted, scope, under_rule, rows, values[faced], loadings[:, faced])
        loadings = np.vstack([loadings, np.zeros((len(moved) - len(loadings), len(trial)))])
        loadings[:, departed] = moved
        loadings = _fewer_sources(loadings)
        inside = (values[faced] > low) & (values[faced] < high)
        values[faced] -= inside * trial.study.outcome.sign * _optimism(evaluation, scope, fitted.model, faced)
        values = np.clip(values, low, high)
    return models[::-1]
