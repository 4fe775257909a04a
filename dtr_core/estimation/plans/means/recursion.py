"""The sequential doubly robust estimator (Bang and Robins 2005). From V = y at the end, at each step backwards:

    Q = the regression of V on the history, among those who were still observed after the step
    V = Q(the plan's treatment) + observed and following the plan / the probability of that × (V − Q(the one given))

The mean of the first V is consistent if either the regressions or the probabilities are right. Each Q is linear in V,
so that mean is a weighted sum of y. The same weights then give a whole survival curve.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dtr_core.arrays import Bools, Floats, Ints
from dtr_core.checkpoints import checkpoint
from dtr_core.estimation.plans.means.regression import Predictors, Regression
from dtr_core.study.timing import baseline
from dtr_core.trial.timeline.record import LEAST_REMAINING, Step, after, before
from dtr_core.trial.trial import Decision, Trial

# By stage, each patient's treatment under a plan, or -1 where it does not say. At any other stage, treatment is as the
# trial gave it.
Choices = Mapping[int, Ints]


class Regressions:
    """Of one trial's history. Its visits and plans share them. With `baseline_only`, they see no later fact."""

    def __init__(self, trial: Trial, baseline_only: bool = False) -> None:
        self._trial = trial
        self._hidden = set(trial.history.variables) if baseline_only else set()
        self._hidden -= {*trial.history.known(trial.study, before(1)), *(own.treatment for own in trial.decisions)}
        self._predictors: dict[tuple[object, ...], Predictors] = {}
        self._fitted: dict[tuple[object, ...], Regression] = {}

    def _columns(self, names: tuple[str, ...], is_decision: bool) -> Predictors:
        """An imputed covariate has seen the outcome, and would lend a treatment's effect a false precision."""
        trial = self._trial
        history = trial.history
        visits = [name for name in trial.study.outcome.visits if name in names]
        free = [*visits[-1:], *visits[baseline(trial.study) or 0 :][:1]]
        imputed = [name for stage in trial.study.stage for name in (*stage.covariates, *stage.auxiliary)]
        as_recorded = {name: history.recorded[name] for name in names if is_decision and name in imputed}
        return Predictors(names, history.variables, {**history.columns, **as_recorded}, len(trial), free)

    def on(self, names: Sequence[str], donors: Bools, stage: int, is_decision: bool = False) -> Regression:
        trial = self._trial
        seen = (tuple(name for name in names if name not in self._hidden), is_decision)
        if (key := (*seen, np.packbits(donors).tobytes())) not in self._fitted:
            checkpoint()
            if seen not in self._predictors:
                self._predictors[seen] = self._columns(*seen)
            nuisance = trial.nuisance(trial.decisions[stage - 1])
            has_large_factor = nuisance and trial.history.adjust_for != trial.study.adjust_for and nuisance.level.any()
            level = nuisance.level if nuisance and has_large_factor else None
            self._fitted[key] = Regression(self._predictors[seen], donors, trial.units, level)
        return self._fitted[key]


@dataclass(frozen=True)
class Link:
    """One step of the recursion. `ratio` is observed and following over its probability, and 1 for a patient who was
    not there. At a decision, `change` (columns, patients) takes the columns from the treatment given to the plan's.
    """

    regression: Regression
    ratio: Floats
    change: Floats | None = None

    def forwards(self, weights: Floats) -> Floats:
        """What the regression adds to the weights after the step, if these were the weights before it."""
        totals = 0.0 if self.change is None else self.change @ weights
        return self.regression.weights(weights * (1 - self.ratio), totals)

    @cached_property
    def span(self) -> slice:
        return self.regression.span(self.ratio != 1)

    def step_back(self, values: Floats) -> Floats:
        """Change V to what it was before the step, and give the residuals in the `span`. Those are raised for their
        leverage, as in the HC2 sandwich.
        """
        own = values[:, self.span]
        if not own.any():
            return own
        coefficients, predicted = self.regression.fit(own, self.span)
        residuals = (own - predicted) / np.sqrt(1 - self.regression.leverage[self.span])
        own += (self.ratio[self.span] - 1) * residuals
        if self.change is not None:
            values += coefficients @ self.change
        return residuals


def _leaving(trial: Trial, regressions: Regressions) -> Iterator[tuple[Step, Link]]:
    remaining = np.ones(len(trial))
    is_gone = np.zeros(len(trial), bool)
    for step in trial.timeline.steps:
        is_gone = is_gone | step.leavers
        donors = step.stayers
        if not donors.any():  # A finding says so. Anyone who was followed for longer then stands in.
            is_later = ~is_gone & trial.alive & ~(trial.study.outcome.kind.since(trial, 1)[0] <= step.time)
            donors = is_later if is_later.any() else ~is_gone
        later = np.maximum(remaining * step.staying, LEAST_REMAINING)
        regression = regressions.on(step.names, donors, step.number // 2 + 1)
        yield step, Link(regression, np.where(step.leavers, 0, remaining / later))
        remaining = later


class Weights:
    """Each patient's weight in one plan's mean, which `shares` of the patients start."""

    def __init__(self, links: Sequence[Link], shares: Floats, trial: Trial) -> None:
        self._links = links
        self._shares = shares
        self._added = []
        self.final = shares
        for link in links:
            self._added.append(link.forwards(self.final))
            self.final = self.final * link.ratio + self._added[-1]
        units = trial.units.effective_size(shares)
        self._inflation = np.sqrt(units / max(units - 1, 1))

    def influence(self, values: Floats) -> Floats:
        """(responses, patients), on the means of such `values`. It allows for the error in each regression, so it is
        right even where the probabilities are not.
        """
        values = values.copy()
        found = np.zeros(values.shape)
        for link, added in zip(self._links[::-1], self._added[::-1], strict=True):
            found[:, link.span] += added[link.span] * link.step_back(values)
        return found + self._inflation * self._shares * (values - (values @ self._shares)[:, None])


class Recursion:
    """Along a trial's timeline. `propensities` are those of the treatments received, by stage."""

    def __init__(self, trial: Trial, propensities: Sequence[Floats], regressions: Regressions) -> None:
        self._trial = trial
        self._propensities = propensities
        self._regressions = regressions
        self._leaving = list(_leaving(trial, regressions))

    def _deciding(self, decision: Decision, chosen: Ints) -> Link:
        trial = self._trial
        given = trial.given(decision)
        names = trial.history.known(trial.study, before(decision.number))
        regression = self._regressions.on((*names, decision.treatment), decision.faced, decision.number, True)
        rows = decision.faced & (chosen >= 0)
        ratio = np.where(rows, (chosen == given) / self._propensities[decision.number - 1], 1)
        predictors = regression.predictors
        return Link(regression, ratio, predictors.under(np.where(rows, chosen, given)) - predictors.given)

    def weights(self, choices: Choices, among: Bools) -> Weights:
        """From the first of the `choices` on, for the patients `among`, who must all have got that far."""
        first = min(choices)
        links = [link for step, link in self._leaving if step.number == before(first) == 0]
        follows = np.ones(len(among), bool)
        for decision in self._trial.decisions[first - 1 :]:
            number = decision.number
            if number in choices and decision.faced.any():
                # What a plan says where it never leads must not move its mean.
                links.append(self._deciding(decision, np.where(follows, choices[number], -1)))
                follows &= links[-1].ratio > 0
            links += [link for step, link in self._leaving if step.number in (after(number), before(number + 1))]
        return Weights(links, among / among.sum(), self._trial)


def through_dropout(trial: Trial, number: int, values: Floats) -> Floats:
    """V before the steps of this `number`, from the `values` after them."""
    values = values.copy()
    for step, link in list(_leaving(trial, Regressions(trial)))[::-1]:
        if step.number == number:
            link.step_back(values[None])
    return values


def with_pseudo_observations(trial: Trial) -> Trial:
    """A censored time becomes its V, on which any learner can choose a plan.

    While another decision may yet come, the regression alone stands for the lost, so later contrasts keep their size.
    """
    if (events := trial.events) is None or not trial.timeline.steps:
        return trial
    values = events.times[None].copy()
    for step, link in list(_leaving(trial, Regressions(trial)))[::-1]:
        later = events.starts[(step.number + 1) // 2 :]
        is_settled = step.time >= later[later < events.horizon].max(initial=0)
        (link if is_settled else replace(link, ratio=1.0 * ~step.leavers)).step_back(values)
    return replace(trial, outcome=values[0])
