"""What a decision aid may hold of one decision: nothing that small groups alone determine."""

from dataclasses import replace
from functools import partial

import numpy as np

from dtr_core.arrays import Bools, Floats, Ints, as_codes
from dtr_core.estimation.methods.fitted_plan import FittedPlan
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.scope import Scope
from dtr_core.estimation.models.design import Design, fit_design, quadratic_form
from dtr_core.estimation.models.events import EventModel
from dtr_core.estimation.models.terms import blurred
from dtr_core.fitting.shrinkage import Estimate
from dtr_core.trial.cells import SMALL_GROUP, Margin, fewest

_PROBES = 1_500
# A patient with more of a say in their own prediction than this is a small group by themselves.
_MOST_LEVERAGE = 0.5


class NothingToShowError(Exception):
    """Every patient at the decision is in a small group."""


def short(values: Floats, digits: int = 9) -> Floats:
    """With no more digits than a file needs."""
    return np.reshape([float(f"{value:.{digits}g}") for value in values.ravel()], values.shape)


def projector(columns: Floats) -> Floats:
    """Onto the span of `columns` (p, n). It keeps their predictions, and erases what they say nothing of."""
    values, vectors = np.linalg.eigh(columns @ columns.T)
    kept = vectors[:, values > 1e-11 * values.max(initial=0)]
    return kept @ kept.T


def projected(change: Floats, estimate: Estimate) -> Estimate:
    return Estimate(change @ estimate.coefficients, short(change @ estimate.covariance @ change.T))


def _groupings(scope: Scope) -> list[tuple[str, ...]]:
    """The sets of discrete variables whose combinations a model can tell apart."""
    found = [margin.cells.names for margin in scope.traits]
    for term in scope.design.formula.terms:
        used = {node.value for factor in term for node in factor.walk() if node.kind == "column"}
        found.append(tuple(name for name in scope.cells.names if name in used))
    return [names for names in dict.fromkeys(found) if names and not any({*names} < {*other} for other in found)]


class Disclosure:
    """A fit is stored only as far as it shows in its predictions for `probes`, none of whom is in a small group.

    The probes are the trial's patients of large groups, and made-up ones who mix those patients' values. `scope` is
    the aid's, whose basis is built on them, and `change` takes coefficients to that basis. `shown` marks the cells of
    the analysis that the aid lists. `promise` is the one that the aid opens with.
    """

    def __init__(self, fitted_plan: FittedPlan, stage: int, promise: Promise) -> None:
        self.fitted_plan, self.promise = fitted_plan, promise
        self._trial, self._whole = fitted_plan.trial, fitted_plan.scope(stage)
        self._faced = self._trial.decisions[stage - 1].faced
        scope, trial, faced = self._whole, self._trial, self._faced & self._trial.stayed
        known = self.large_groups(faced)
        leverage = quadratic_form(
            fitted_plan.evaluation.fits[stage - 1].fit.inverse, fitted_plan.evaluation.arrays[stage - 1].regressors
        )
        alone = leverage[0] * trial.fitting_weights > _MOST_LEVERAGE
        rows = np.flatnonzero(faced & ~alone & (fewest(known, trial.columns, len(trial)) > 0))
        if not len(rows):
            raise NothingToShowError
        self.probes = self._mixed(rows, known)
        self.size = len(self.probes[scope.treatment])
        design, self.change = self.rebuilt(scope.design)
        self.shown = scope.counts >= SMALL_GROUP
        listed = Margin(scope.cells, scope.counts).large()
        self.scope = replace(
            scope,
            cells=listed.cells,
            counts=listed.counts,
            design=design,
            coefficients=self.change @ scope.coefficients,
            traits=tuple(margin.large() for margin in scope.traits),
            known=known,
        )

    def large_groups(self, among: Bools) -> tuple[Margin, ...]:
        return tuple(Margin.among(self._trial.columns, names, among).large() for names in _groupings(self._whole))

    def _mixed(self, rows: Ints, known: tuple[Margin, ...]) -> dict[str, Floats]:
        scope, rng = self._whole, np.random.default_rng(0)
        names = (*scope.history, scope.treatment)
        # One patient of each cell, so that every cell is there, and then some of all.
        cell = scope.cells.locate(self._trial.subset(rows), len(rows))
        own = np.append(rows[np.unique(cell, return_index=True)[1]], rng.choice(rows, _PROBES))
        mixed = {}
        for name in names:
            values = self._trial.columns[name]
            same_cell = values[own] if scope.variables[name].discrete else values[rng.choice(rows, len(own))]
            mixed[name] = np.concatenate([values[own], same_cell, values[rng.choice(rows, len(own))]])
        size = 3 * len(own)
        possible = scope.options.open_to(mixed, size)[as_codes(mixed[scope.treatment]), np.arange(size)]
        possible &= scope.design.matrix(mixed, size)[1] & (fewest(known, mixed, size) > 0)
        possible[: len(own)] = True
        return {name: values[possible] for name, values in mixed.items()}

    def rebuilt(self, design: Design) -> tuple[Design, Floats]:
        """The design with no patient's value as a knot, on a basis that carries no sums over the patients. And what
        takes coefficients to it.
        """
        blur = partial(
            blurred, design.formula, design.variables, self._trial.subset(self._faced), int(self._faced.sum())
        )
        # A band keeps its coefficient when its edge moves a little.
        design = replace(design, formula=blur(("cut",)))
        fresh = fit_design(blur(("cut", "ns", "bs")), design.variables, self.probes, self.size)
        after, before = (one.matrix(self.probes, self.size)[0] for one in (fresh, design))
        return fresh, np.linalg.solve(after @ after.T, after @ before.T)

    def of_event(self, model: EventModel) -> EventModel:
        keep = projector(model.design(self.probes, self.size))
        return model.with_estimate(projected(keep, Estimate(model.coefficients, model.covariance)))
