"""Propensity scores: the probability of each treatment, given the history (Rosenbaum and Rubin 1983)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, fdtrc

from dtr_core.arrays import Bools, Columns, Floats, Ints
from dtr_core.estimation.models.design import fit_design
from dtr_core.estimation.models.features import Features, choose_features
from dtr_core.fitting.sample import Within
from dtr_core.fitting.shrinkage import logistic_regression
from dtr_core.threads import one_thread
from dtr_core.trial.cells import Cells
from dtr_core.trial.options import Options
from dtr_core.trial.trial import Decision, Trial

# Positivity is enforced by truncation: no open treatment has a smaller propensity than this.
_LEAST_PROPENSITY = 0.005
# Prior sizes of main effects, interactions and curves, in log odds. Shrinkage leaves confounding behind, so where
# treatment is known to depend on the columns they are wider.
_PRIOR = (0.5, 0.2, 0.2)
_WIDE_PRIOR = (2.0, 1.0, 1.0)
# Treatment is taken to depend on the columns of `adjust_for` at this level. Otherwise their main effects are enough.
_LEVEL = 0.01
# Stated probabilities whose logarithm the history predicts to within this need no weights.
_EXPLAINED = 0.02


def _even_odds(open_to: Bools) -> Floats:
    return -np.log(np.maximum(open_to.sum(axis=0) - 1.0, 1))


def _chances(open_to: Bools, linear: Floats) -> Floats:
    chances = open_to * np.maximum(expit(_even_odds(open_to) + linear), _LEAST_PROPENSITY)
    return chances / np.maximum(chances.sum(axis=0), _LEAST_PROPENSITY)


@dataclass(frozen=True)
class Propensities:
    """For each of a trial's patients: the propensity of the treatment `received`, and the generalised `overlap` weight
    (Li and Li 2019). Of two options, that is the propensity of the other. Both are 1 without a choice.
    """

    received: Floats
    overlap: Floats

    @classmethod
    def of_received(cls, received: Floats, options: Ints) -> "Propensities":
        """Of more than two `options`, the others' propensities are not known, so the weights are plain IPW's."""
        others = np.maximum(1 - received, 1e-9)  # In a part of a small trial, each stratum may have had one option.
        return cls(received, np.where(options == 2, others, 1 / (received * np.maximum(options, 1) ** 2)))


@dataclass(frozen=True)
class PropensityModel:
    """How a stage's treatments were assigned: for each, the `coefficients` of a logistic model with shrunken curves."""

    options: Options
    features: Features
    coefficients: Floats

    def chances(self, columns: Columns, size: int) -> Floats:
        """(treatments, patients)."""
        linear = self.coefficients @ self.features.with_intercept(columns, size)
        return _chances(self.options.open_to(columns, size), linear)


class _Assigned:
    """The patients who faced a decision, with all that is known of them."""

    def __init__(self, trial: Trial, decision: Decision) -> None:
        self.faced = decision.faced
        self.size = int(self.faced.sum())
        self.variables = {**trial.variables, **trial.background.variables}
        self.columns = {name: own[self.faced] for name, own in {**trial.columns, **trial.background.columns}.items()}
        self.given = trial.given(decision)[self.faced]
        self.open_to = decision.options.open_to(self.columns, self.size)
        self.had_option = self.open_to[self.given, np.arange(self.size)]

    def fit(self, design: Floats, scales: Floats) -> Floats:
        """(treatments, p): each option against the rest."""
        coefficients = np.zeros((len(self.open_to), len(design)))
        for code, rows in enumerate(self.open_to & (self.open_to.sum(axis=0) > 1)):
            if len(self.open_to) == 2 and code == 1:
                coefficients[1] = -coefficients[0]
            elif rows.any():
                events = 1.0 * (self.given[rows] == code)
                offset = _even_odds(self.open_to)[rows]
                fit = logistic_regression(
                    design[:, rows], events, "who had which treatment", scales=scales, offset=offset
                )
                coefficients[code] = fit.mean
        return coefficients

    def propensities(self, chances: Floats) -> Propensities:
        """For the whole trial. A treatment that the design did not offer counts as no choice."""
        received, overlap = np.ones((2, len(self.faced)))
        own = np.where(self.had_option, chances[self.given, np.arange(self.size)], 1)
        inverses = (self.open_to / np.where(self.open_to, chances, 1)).sum(axis=0)
        received[self.faced] = own
        overlap[self.faced] = 1 / (own * np.where(self.had_option, inverses, 1))
        return Propensities(received, overlap)


def fit_propensity_model(
    trial: Trial, decision: Decision, more: tuple[str, ...] = (), prior: tuple[float, float, float] = _PRIOR
) -> PropensityModel:
    """On the history and `more` columns of the background."""
    own = _Assigned(trial, decision)
    features = choose_features((*more, *decision.history), own.variables, own.columns)
    design = features.with_intercept(own.columns, own.size)
    return PropensityModel(decision.options, features, own.fit(design, features.prior_scales(*prior)))


def _flexible(
    trial: Trial, decision: Decision, more: tuple[str, ...], prior: tuple[float, float, float]
) -> Propensities:
    own = _Assigned(trial, decision)
    return own.propensities(fit_propensity_model(trial, decision, more, prior).chances(own.columns, own.size))


def option_propensities(trial: Trial, decision: Decision) -> Floats:
    """(treatments, patients), where treatment was not randomised. A patient with no choice has 1 for what they had."""
    found = 1.0 * (trial.given(decision) == np.arange(len(trial.variables[decision.treatment].levels))[:, None])
    if decision.faced.any():
        own = _Assigned(trial, decision)
        model = fit_propensity_model(trial, decision, trial.background.adjust_for, _WIDE_PRIOR)
        found[:, decision.faced] = model.chances(own.columns, own.size)
    return found


def _as_stated(trial: Trial, decision: Decision) -> Propensities:
    """By the analyst's `assignment`, with the columns of `adjust_for` that it lacks."""
    assert decision.assignment
    own = _Assigned(trial, decision)
    design = fit_design(decision.assignment, own.variables, own.columns, own.size).matrix(own.columns, own.size)[0]
    more = [name for name in trial.background.adjust_for if name not in decision.assignment.columns]
    features = choose_features(more, own.variables, own.columns)
    design = np.vstack([design, features.matrix(own.columns, own.size)])
    coefficients = own.fit(design, features.prior_scales(*_PRIOR))
    return own.propensities(_chances(own.open_to, coefficients @ design))


def propensities(trial: Trial, decision: Decision, confounded: bool = False) -> Propensities:
    """From the study's probability, or else a model."""
    if decision.probability is not None:
        options = decision.options.open_to(trial.columns, len(trial)).sum(axis=0)
        return Propensities.of_received(np.where(decision.faced, decision.probability, 1), decision.faced * options)
    if decision.assignment:
        return _as_stated(trial, decision)
    if decision.balance is not None:
        return _flexible(trial, decision, trial.background.adjust_for, _WIDE_PRIOR)
    return _flexible(trial, decision, (), _WIDE_PRIOR if confounded else _PRIOR)


def propensity_scores(trial: Trial, decision: Decision) -> Floats:
    """Every earlier stage's weights ask for them, so those of the trial's own decisions are kept."""
    if decision is not trial.decisions[decision.number - 1]:
        return propensities(trial, decision).received
    if decision.number not in trial.kept_scores:
        trial.kept_scores[decision.number] = propensities(trial, decision).received
    return trial.kept_scores[decision.number].copy()


def _history_explains_probability(trial: Trial, decision: Decision, rows: Bools) -> bool:
    assert decision.probability is not None
    logs = np.log(decision.probability[rows])
    columns = trial.subset(rows)
    names = (*decision.history, decision.treatment)
    by = [name for name in names if name in decision.options.histories.names or name == decision.treatment]
    cell = Cells.among(columns, by, np.ones(len(logs), bool)).locate(columns, len(logs))
    residuals = logs - (np.bincount(cell, logs) / np.bincount(cell))[cell]
    if residuals.std() < _EXPLAINED:
        return True
    design = np.vstack(
        [np.ones(len(logs)), choose_features(names, trial.variables, columns).matrix(columns, len(logs))]
    )
    coefficients, _, rank, _ = np.linalg.lstsq(design.T, logs, rcond=1e-9)
    return bool(2 * rank < len(logs) and (logs - coefficients @ design).std() < _EXPLAINED)


def _depends_on_background(trial: Trial, decision: Decision) -> bool:
    """By the F test of the background's main effects on each treatment's indicator, within the earlier treatments."""
    if (nuisance := trial.nuisance(decision)) is None:
        return False
    rows = decision.faced
    stratum = decision.options.histories.locate(trial.columns, len(trial))[rows]
    stratum = np.unique(stratum, return_inverse=True)[1]
    arms = 1.0 * (trial.given(decision)[rows] == np.unique(trial.given(decision)[rows])[:, None])
    arms -= np.array([(np.bincount(stratum, own) / np.bincount(stratum))[stratum] for own in arms])
    within = Within(nuisance.take(rows), np.ones(len(stratum)))
    left = np.square(within(arms)).sum(axis=1) + 1e-12
    freedom = max(len(stratum) - within.freedom - stratum.max() - 1, 1)
    ratios = (np.square(arms).sum(axis=1) / left - 1) * freedom / max(within.freedom, 1)
    return bool(within.freedom and fdtrc(within.freedom, freedom, max(ratios.max(), 0)) * (len(arms) - 1) < _LEVEL)


def _needs_weights(trial: Trial, decision: Decision) -> bool:
    if isinstance(trial.study.stage[decision.number - 1].probability, str):
        return not _history_explains_probability(trial, decision, decision.faced)
    if decision.assignment and set(decision.assignment.columns) - set(decision.history):
        return True
    return decision.probability is None and _depends_on_background(trial, decision)


@one_thread()
def balanced(trial: Trial) -> Trial:
    """With stabilised weights at each decision whose propensity varies with more than the history: with a period, say,
    or a site. Every model is conditional on the history alone, and would otherwise be confounded.
    """
    decisions = []
    for decision in trial.decisions:
        if _needs_weights(trial, decision):
            whole = propensity_scores(trial, replace(decision, balance=np.ones(len(trial))))
            decision = replace(decision, balance=_flexible(trial, decision, (), _PRIOR).received / whole)
        decisions.append(decision)
    return replace(trial, decisions=tuple(decisions))
