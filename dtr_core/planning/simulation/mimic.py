"""A generator of trials like the analyst's own.

A simulated patient starts as a real one. After each treatment they take their next covariates, and whether they go
on, from a donor: a real patient of the same group and treatment, with a similar prediction. When the donor has no
further decision, the outcome is the regression among those who finished there, plus one of its residuals. No
distribution is assumed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dtr_core.arrays import Bools, Columns, Floats, Ints
from dtr_core.estimation.methods.calibrated.scale import Lattice
from dtr_core.estimation.methods.scope import Scope
from dtr_core.estimation.models.design import quadratic_form
from dtr_core.estimation.models.propensity import PropensityModel, fit_propensity_model
from dtr_core.estimation.models.ranked import Ranked
from dtr_core.results.advice import SIGNIFICANT, unequal_spread
from dtr_core.results.source import FittedAnalysis
from dtr_core.trial.cells import SMALL_GROUP, Cells
from dtr_core.trial.timeline.record import Timeline
from dtr_core.trial.trial import Decision, Trial

# Given a stage's number and its patients, returns their treatments' codes.
Policy = Callable[[int, Columns, int], Ints]

_NEIGHBOURS = 15
# A patient with more leverage than this fits themselves, and has no residual to give.
_MOST_LEVERAGE = 0.9


@dataclass(frozen=True)
class Stress:
    """`riskier` multiplies the spread of the last first treatment's outcomes."""

    heavy_tails: bool = False
    riskier: float = 1.0


@dataclass(frozen=True)
class _Donors:
    """Real patients (`rows`), ranked by prediction within their cell. A donor is within so many `neighbours`."""

    cells: Cells
    ranked: Ranked
    rows: Ints
    neighbours: int

    @classmethod
    def of(cls, trial: Trial, names: list[str], among: Bools, fitted: Floats, neighbours: int) -> "_Donors":
        cells = Cells.among(trial.columns, names, among)
        ranked = Ranked.of(fitted[among], cells.locate(trial.columns, len(trial))[among], len(cells))
        return cls(cells, ranked, np.flatnonzero(among)[ranked.order], neighbours)

    def draw(self, rng: np.random.Generator, columns: Columns, fitted: Floats, fewest: int) -> Ints:
        """A near neighbour for each patient, or -1 if their cell has fewer than `fewest`."""
        cell = self.cells.locate(columns, len(fitted))
        donors = np.full(len(fitted), -1)
        for index in np.unique(cell[(cell >= 0) & (self.ranked.count[cell] >= fewest)]):
            start, count, here = self.ranked.start[index], self.ranked.count[index], cell == index
            values = self.ranked.values[start : start + count]
            slack = 1e-9 * np.abs(values).max()
            low = np.maximum(np.searchsorted(values, fitted[here] - slack) - self.neighbours, 0)
            high = np.minimum(np.searchsorted(values, fitted[here] + slack) + self.neighbours, count)
            donors[here] = self.rows[start + rng.integers(low, high)]
        return donors


def _draw(pools: Sequence[_Donors], rng: np.random.Generator, columns: Columns, fitted: Floats) -> Ints:
    """From the first of some ever wider `pools` that has patients like each one."""
    drawn = np.full(len(fitted), -1)
    for pool in pools:
        if (drawn < 0).any():
            found = pool.draw(rng, columns, fitted, 1 if pool is pools[-1] else SMALL_GROUP // 2)
            drawn = np.where(drawn < 0, found, drawn)
    return drawn


@dataclass(frozen=True)
class _Ending:
    """The outcomes of those whose last decision this is: a regression's `coefficients`, and everyone's `residuals`,
    which are drawn from the `donors` and smoothed. `source` says who those are.
    """

    coefficients: Floats
    residuals: Floats
    donors: tuple[_Donors, ...]
    smoothing: float
    source: str


@dataclass(frozen=True)
class _Step:
    """One decision. It has no `ending` if everyone goes on to another."""

    scope: Scope
    assignment: PropensityModel
    donors: tuple[_Donors, ...]
    ending: _Ending | None


def _last_decision(trial: Trial, decision: Decision) -> Bools:
    return decision.faced & ~np.any([later.faced for later in trial.decisions[decision.number :]], axis=0)


def _differ(residuals: Floats, group: Ints) -> bool:
    """Whether their spread, or their lean, differs between the groups."""
    lean = np.maximum(residuals - np.median(residuals), 0)
    return any(unequal_spread(values, group)[1] <= SIGNIFICANT / 2 for values in (residuals, lean))


def _ending(trial: Trial, scope: Scope, design: Floats, last: Bools, pools: list[list[str]]) -> _Ending:
    """Residuals are shared as widely as they look alike. A few neighbours' would give each kind of patient a lumpy
    distribution of its own, which no method could learn and no real trial has.
    """
    coefficients = scope.coefficients
    if last.sum() > 2 * len(design):
        inverse = np.linalg.pinv(design[:, last] @ design[:, last].T, 1e-9, hermitian=True)
        coefficients = coefficients + inverse @ design[:, last] @ (trial.outcome - coefficients @ design)[last]
        leverage = np.minimum(quadratic_form(inverse, design), _MOST_LEVERAGE)
    else:
        leverage = np.zeros(len(trial))
    fitted = coefficients @ design
    residuals = (trial.outcome - fitted) / np.sqrt(1 - leverage)
    lenders = last & (leverage < _MOST_LEVERAGE)
    own = residuals[lenders]
    thirds = np.searchsorted(np.quantile(fitted[lenders], [1 / 3, 2 / 3]), fitted[lenders])
    neighbours = len(trial)
    if _differ(own, thirds):
        neighbours = _NEIGHBOURS
        source = "similar patients of the same group, since they differ with the prediction"
    elif _differ(own, scope.cells.locate(trial.columns, len(trial))[lenders]):
        source = "patients of the same group, since they differ between groups"
    else:
        pools = []
        source = "all patients, since they look alike in every group"
    donors = tuple(_Donors.of(trial, names, lenders, fitted, neighbours) for names in [*pools, []])
    bandwidth = float(Ranked.of(own, np.zeros(len(own), np.intp), 1).bandwidth()[0])
    return _Ending(coefficients, residuals, donors, 0.0 if Lattice.of(trial.outcome).step else bandwidth / 2, source)


def _step(live: FittedAnalysis, decision: Decision) -> _Step:
    trial = live.trial
    scope = live.scope(decision.number)
    design = live.evaluation.arrays[decision.number - 1].design[0]
    last = _last_decision(trial, decision)
    pools = [list(scope.cells.names), [*decision.options.histories.names, decision.treatment], [decision.treatment]]
    fitted = scope.coefficients @ design
    donors = tuple(_Donors.of(trial, names, decision.faced, fitted, _NEIGHBOURS) for names in pools)
    ending = _ending(trial, scope, design, last, pools) if last.any() else None
    return _Step(scope, fit_propensity_model(trial, decision), donors, ending)


class Mimic:
    def __init__(self, live: FittedAnalysis, stress: Stress) -> None:
        self.trial = replace(live.trial, table=None)
        self.stress = stress
        self._steps = [_step(live, decision) for decision in self.trial.decisions]
        self._lattice = Lattice.of(self.trial.outcome)

    @classmethod
    def of(cls, live: FittedAnalysis, stress: Stress) -> "Mimic":
        """Patients are drawn as often as they stand for, so that the generator has no gaps and needs no weights."""
        trial = live.trial
        weights = trial.fitting_weights
        if (weights == 1).all():
            return cls(live, stress)
        drawn = trial.take(np.searchsorted(np.cumsum(weights), (np.arange(len(trial)) + 0.5) * weights.mean()))
        decisions = tuple(replace(decision, balance=None) for decision in drawn.decisions)
        return cls(
            live.again(replace(drawn, decisions=decisions, timeline=Timeline.complete(len(drawn)), findings=())), stress
        )

    def assumptions(self) -> list[str]:
        ending = self._steps[-1].ending
        assert ending
        lines = [
            "Patients are resampled from the trial, and later treatments are assigned with the chances seen in it.",
            "The fitted models are taken as the true means.",
            f"Residuals are real ones, drawn from {ending.source}.",
            "Outcomes much rarer than one in the trial's size cannot appear, unless heavy tails are asked for.",
        ]
        if self.stress.heavy_tails:
            lines.append(
                "Stress: each residual is stretched at random, as a t distribution with 3 degrees of freedom is."
            )
        if self.stress.riskier != 1:
            arm = self.trial.variables[self.trial.decisions[0].treatment].levels[-1]
            lines.append(f"Stress: residuals after first treatment {arm} are {self.stress.riskier:g} times as large.")
        return lines

    def _outcomes(self, rng: np.random.Generator, ending: _Ending, columns: Columns, design: Floats) -> Floats:
        fitted = ending.coefficients @ design
        size = len(fitted)
        residuals = ending.residuals[_draw(ending.donors, rng, columns, fitted)]
        residuals = residuals + ending.smoothing * rng.standard_normal(size)
        if self.stress.heavy_tails:
            residuals /= np.sqrt(rng.chisquare(3, size))
        first = self.trial.decisions[0].treatment
        is_last_arm = columns[first] == len(self.trial.variables[first].levels) - 1
        outcomes = fitted + residuals * np.where(is_last_arm, self.stress.riskier, 1)
        return np.clip(self._lattice.nearest(outcomes), *self.trial.study.outcome.bounds)

    def follow(self, rng: np.random.Generator, start: Columns, policy: Policy) -> tuple[dict[str, Floats], Floats]:
        """Continue from the baseline covariates and first treatments in `start`."""
        trial = self.trial
        size = len(start[trial.decisions[0].treatment])
        columns = {name: start[name].copy() if name in start else np.full(size, np.nan) for name in trial.columns}
        outcome, donor, active = np.full(size, np.nan), np.zeros(size, np.intp), np.ones(size, bool)
        for decision, step in zip(trial.decisions, self._steps, strict=True):
            rows = np.arange(size)
            if decision.number > 1:
                for name in (*decision.covariates, decision.treatment):
                    columns[name] = np.where(active, trial.columns[name][donor], np.nan)
                rows = np.flatnonzero(active & decision.faced[donor])
                for name in decision.history:  # What the donor's decision needed, and this patient lacks.
                    gaps = rows[np.isnan(columns[name][rows]) & (not trial.variables[name].is_treatment)]
                    columns[name][gaps] = trial.columns[name][donor[gaps]]
                chosen = policy(decision.number, {name: values[rows] for name, values in columns.items()}, len(rows))
                columns[decision.treatment][rows[chosen >= 0]] = chosen[chosen >= 0]
            here = {name: values[rows] for name, values in columns.items()}
            design = step.scope.design.matrix(here, len(rows))[0]
            donor[rows] = _draw(step.donors, rng, here, step.scope.coefficients @ design)
            ends = _last_decision(trial, decision)[donor[rows]]
            if step.ending and ends.any():
                finishers = {name: values[ends] for name, values in here.items()}
                outcome[rows[ends]] = self._outcomes(rng, step.ending, finishers, design[:, ends])
            active[rows[ends]] = False
        return columns, outcome

    def draw_trial(self, rng: np.random.Generator, n: int) -> Trial:
        def assign(number: int, columns: Columns, size: int) -> Ints:
            so_far = np.cumsum(self._steps[number - 1].assignment.chances(columns, size), axis=0)
            return np.where(so_far[-1] > 0, (so_far < rng.random(size) * so_far[-1]).sum(axis=0), -1)

        first, rows = self.trial.decisions[0], rng.integers(len(self.trial), size=n)
        start = {name: self.trial.columns[name][rows] for name in (*first.history, first.treatment)}
        return replace(self.trial, findings=()).with_patients(*self.follow(rng, start, assign))


def why_no_mimic(trial: Trial) -> str:
    """Why no simulated trial would be like this one. Empty if one would."""
    if reason := trial.study.outcome.kind.no_ranges:
        return f"There are no tolerance intervals to assess. {reason.text()}"
    if trial.units.are_clusters or trial.died is not None:
        return (
            "The simulated trials have independent patients and no deaths, so they would not be like this one. "
            "Use its checks against the trial's own patients."
        )
    return ""
