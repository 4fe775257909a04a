"""Fit centre + spread * shape to some patients' latent outcomes.

Outcomes that were passed back from a later decision have errors that patients share. Those are carried as `loadings`
(sources, n), each row being the change in the outcomes that one standard error of one source would make.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dtr_core.arrays import Bools, Columns, Floats, Ints, evenly
from dtr_core.estimation.methods.calibrated.conditional import Conditional
from dtr_core.estimation.methods.calibrated.corrections import AtCuts, choose_cuts, fit_corrections
from dtr_core.estimation.methods.calibrated.location_scale import (
    LocationScale,
    fit_location_scale,
    spread_score,
    spread_score_slope,
)
from dtr_core.estimation.methods.calibrated.model import OutcomeModel, designs
from dtr_core.estimation.methods.calibrated.scale import Scale
from dtr_core.estimation.methods.calibrated.shapes import Points, fit_shapes
from dtr_core.estimation.methods.calibrated.tuning import (
    ALLOWANCE,
    CONSTANTS,
    COPIES,
    DEPTH,
    FEW_COLUMNS,
    IMPUTED_DOUBT,
    LEAST_FOLLOWED,
    LEAST_REAL,
    MOST_LEVERAGE,
    PASSED_BACK,
    PATIENTS_PER_COLUMN,
    WIDE_PRIOR,
)
from dtr_core.estimation.models.design import Design, fit_design
from dtr_core.estimation.models.features import Features, pooled_features
from dtr_core.fitting.sample import Sample
from dtr_core.study.formula import Term
from dtr_core.study.variables import Variable
from dtr_core.trial.timeline.cautions import fitted_patients
from dtr_core.trial.trial import Trial


@dataclass(frozen=True)
class PseudoOutcomes:
    """Each patient's latent outcome under the plan: the middle (`values`) and length (`widths`) of its stretch.

    `drawn` is the variance of the part that was made up for a patient who left, and 0 for the others.
    """

    values: Floats
    widths: Floats
    drawn: Floats
    loadings: Floats

    @classmethod
    def exact(cls, values: Floats, widths: Floats) -> "PseudoOutcomes":
        return cls(values, widths, np.zeros(len(values)), np.zeros((0, len(values))))

    def take(self, rows: Ints) -> "PseudoOutcomes":
        return PseudoOutcomes(self.values[rows], self.widths[rows], self.drawn[rows], self.loadings[:, rows])


@dataclass(frozen=True)
class Fitted:
    """A model, with what is needed to move the patients at `rows`. Loadings are (sources, coefficients)."""

    model: OutcomeModel
    rows: Ints
    fit: LocationScale
    centre_design: Floats
    spread_design: Floats
    centre_loadings: Floats
    spread_loadings: Floats


def beyond(values: Floats, bounds: tuple[float, float]) -> Floats:
    return 1.0 * (values >= bounds[1]) - (values <= bounds[0])


def depth(uniform: Floats) -> Floats:
    """How far beyond a bound, in spreads."""
    return -DEPTH * np.log(uniform)


def root(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))).T


def _as_points(fit: LocationScale, pseudo: PseudoOutcomes, bounds: tuple[float, float]) -> Floats:
    """(n, copies): each residual spread over its stretch, or beyond the bound that it is at."""
    side = beyond(pseudo.values, bounds)[:, None]
    if not pseudo.widths.any() and not side.any():
        return fit.standardised[:, None]
    half = (np.arange(COPIES // 2) + evenly(np.arange(len(side)))[:, None]) / COPIES
    along = np.hstack([half, 1 - half])
    within = (pseudo.widths / fit.spread)[:, None] * (along - 0.5)
    return fit.standardised[:, None] + np.where(side, side * depth(along), within)


def free_design(design: Design, columns: Columns, size: int) -> Design:
    """The part of the analyst's model that is not shrunk. In a crowded one, plain terms are left to the features."""

    def without(order: int) -> Design:
        def is_plain(term: Term) -> bool:
            names = [(factor.arguments[0] if factor.kind == "C" else factor) for factor in term]
            if any(name.kind != "column" for name in names):
                return False
            return len(term) >= order and not (len(term) == 1 and design.variables[names[0].value].is_treatment)

        terms = tuple(term for term in design.formula.terms if not is_plain(term))
        return fit_design(replace(design.formula, terms=terms, intercept=True), design.variables, columns, size)

    points, identified = design.matrix(columns, size)
    if not identified.all() or np.linalg.matrix_rank(points @ points.T, 1e-9 * size) < len(points):
        design = fit_design(design.formula, design.variables, columns, size)
    if design.basis.shape[1] <= FEW_COLUMNS + 2:
        return design
    found = without(2)
    if design.basis.shape[1] - found.basis.shape[1] <= FEW_COLUMNS:
        return design
    return without(1) if found.basis.shape[1] * PATIENTS_PER_COLUMN > size else found


@dataclass(frozen=True)
class Patients:
    """Those to whom a model is fitted: their `rows` in the trial, and the `columns` of the `names` that may matter,
    which end with the treatment. Some had a covariate `imputed`. A model that `is_plain` has few terms.
    """

    rows: Ints
    names: Sequence[str]
    variables: Mapping[str, Variable]
    columns: Columns
    sample: Sample
    imputed: Bools | bool = False
    is_plain: bool = False

    @classmethod
    def at_decision(cls, trial: Trial, stage: int, weights: Floats) -> "Patients":
        decision = trial.decisions[stage - 1]
        rows = fitted_patients(trial, decision)
        rows = rows[weights[rows] > 0]
        return cls(
            rows,
            [*decision.history, decision.treatment],
            trial.variables,
            trial.subset(rows),
            trial.sample(decision, rows, weights),
            trial.history.imputed[rows],
        )

    def features(self) -> Features:
        found = pooled_features(self.names, self.variables, self.columns)
        return found.plain(self.names[-1]) if self.is_plain else found


def _with_corrections(model: OutcomeModel, patients: Patients, pseudo: PseudoOutcomes, doubt: Floats) -> OutcomeModel:
    if patients.is_plain and not model.scale.by_rank:
        return model
    cuts = choose_cuts(model.scale, pseudo.values)
    if not len(cuts) or not model.patients:
        return model
    placed = Conditional.of(model, patients.columns, len(doubt))
    room = cuts[:, None] - pseudo.values
    half = pseudo.widths / 2
    under = np.where(half > 0, (np.clip(room, -half, half) + half) / np.maximum(pseudo.widths, 1e-300), room >= 0)
    loadings = pseudo.loadings / (placed.spread * np.sqrt(model.variance + 1e-300))
    at = AtCuts(cuts, under, placed.odds_of(cuts[None]).T, loadings, model.scale.by_rank)
    corrections = fit_corrections(at, model.features, patients.names[-1], patients.columns, patients.sample, doubt)
    return replace(model, corrections=corrections)


def fit_stage(design: Design, patients: Patients, pseudo: PseudoOutcomes, scale: Scale, later: int) -> Fitted:
    """`pseudo` are those patients' own. `later` counts the decisions to come."""
    names = patients.names
    columns = patients.columns
    sample = patients.sample
    size = len(pseudo.values)
    real = pseudo.drawn == 0
    design = free_design(design, columns, size)
    features = patients.features().with_clear_squares(design.matrix(columns, size)[0], columns, pseudo.values)
    centre_design, spread_design = designs(design, features, columns, size)
    hidden = scale.by_rank * pseudo.widths / np.sqrt(12)
    fit = fit_location_scale(centre_design, spread_design, features, pseudo.values, sample, hidden)

    # What was imputed is no information, and repeats the errors of the patients that it was made from.
    doubt = np.minimum(pseudo.drawn / fit.spread**2, 1) + IMPUTED_DOUBT * patients.imputed
    excess = sample.excess(fit.regressors, fit.precision, fit.residuals, fit.centre.inverse, doubt)
    score = spread_score(fit.standardised)
    spread_precision = np.full(size, 1 / fit.dispersion)
    spread_excess = sample.excess(
        spread_design, spread_precision, score / fit.sensitivity, fit.log_spread.inverse, doubt
    )
    centre_covariance = fit.centre.with_excess(excess.matrix)
    spread_covariance = fit.log_spread.with_excess(spread_excess.matrix)

    # How the error in the outcomes that were passed back moves this stage's coefficients.
    on_score = pseudo.loadings @ (fit.regressors * (fit.precision * sample.weights)).T
    centre_inherited = on_score @ fit.centre.inverse
    slope = spread_score_slope(fit.standardised) * fit.informative * sample.weights / (fit.sensitivity * fit.spread)
    pulled = (spread_design * slope).T / fit.dispersion
    spread_inherited = (pseudo.loadings @ pulled - centre_inherited @ (centre_design @ pulled)) @ fit.log_spread.inverse

    usable = fit.informative >= min(1 - MOST_LEVERAGE, np.sort(fit.informative)[-2])
    # The centre carries most of what clusters share, and the shape about its square.
    worth = 1 / sample.units.design_effect(max(excess.correlation**2, spread_excess.correlation))
    points = np.sqrt(excess.hidden) * _as_points(fit, pseudo, scale.latent_bounds)
    has_own_shapes = bool(np.isfinite(scale.bounds).any() or len(scale.atoms)) and not scale.by_rank
    shapes = fit_shapes(
        Points(points[usable], sample.weights[usable], real[usable], worth),
        {name: columns[name][usable] for name in names},
        [name for name in names if patients.variables[name].discrete],
        len(patients.variables[names[-1]].levels),
        has_own_shapes,
    )
    if has_own_shapes and real.any():
        # A patient who was moved took the shape of like patients who followed the plan, and adds little to it.
        followed = 1 - pseudo.loadings[:, real].any(axis=0).mean()
        shapes = replace(shapes, patients=shapes.patients * max(followed, LEAST_FOLLOWED))
    residuals = fit.standardised[usable]
    variance, square, product = (
        float(np.average(own, weights=sample.weights[usable]))
        for own in (residuals**2, score[usable] ** 2, residuals * score[usable])
    )
    allowance = ALLOWANCE * max(later, 1) / size / max(np.mean(real), LEAST_REAL) ** 2
    model = OutcomeModel(
        design,
        features,
        fit.centre.mean,
        centre_covariance + centre_inherited.T @ centre_inherited,
        fit.log_spread.mean,
        spread_covariance + spread_inherited.T @ spread_inherited,
        shapes,
        variance * excess.hidden,
        fit.dispersion,
        product / float(np.sqrt(variance * square + 1e-300)),
        scale,
        int(real.sum()) if real.any() and np.ptp(pseudo.values[real]) > 0 else 0,
        1 + allowance + PASSED_BACK * later,
        CONSTANTS,
        None,
        fit.centre.loosened(features.first_order(names[-1]), WIDE_PRIOR * fit.deviation, excess.matrix, on_score),
    )
    own_centre = root(centre_covariance)
    own_spread = root(spread_covariance)
    return Fitted(
        _with_corrections(model, patients, pseudo, doubt),
        patients.rows,
        fit,
        centre_design,
        spread_design,
        np.vstack([centre_inherited, own_centre, np.zeros((len(own_spread), len(own_centre)))]),
        np.vstack([spread_inherited, np.zeros((len(own_centre), len(own_spread))), own_spread]),
    )
