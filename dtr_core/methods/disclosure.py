"""What a decision aid may hold of one decision: nothing that small groups alone determine."""

from dataclasses import replace

import numpy as np

from dtr_core.arrays import Floats
from dtr_core.methods.promise import Promise
from dtr_core.methods.scope import patient_cells
from dtr_core.methods.workings import Workings
from dtr_core.models.design import fit_design
from dtr_core.trial.cells import SMALL_GROUP, Cells


def short(values: Floats, digits: int = 9) -> Floats:
    """With no more digits than a file needs."""
    return np.reshape([float(f"{value:.{digits}g}") for value in values.ravel()], values.shape)


def projector(columns: Floats) -> Floats:
    """Onto the span of `columns` (p, n). It keeps their predictions, and erases what they say nothing of."""
    values, vectors = np.linalg.eigh(columns @ columns.T)
    kept = vectors[:, values > 1e-11 * values.max(initial=0)]
    return kept @ kept.T


class Disclosure:
    """`shown` marks the analysis's cells that the aid keeps, and `scope` is the aid's.

    `points` and `cell` are those of the shown patients, with `points` in the aid's basis. `change` takes coefficients
    to that basis. `promise` is the one that the aid opens with.
    """

    def __init__(self, workings: Workings, stage: int, promise: Promise) -> None:
        trial, self.whole, self.promise = workings.trial, workings.scope(stage), promise
        scope, decision = self.whole, trial.decisions[stage - 1]
        self.shown = scope.counts >= SMALL_GROUP
        cell = patient_cells(workings.evaluation, scope)[0]
        rows = np.flatnonzero(decision.faced & self.shown[cell])
        # A basis built from the shown patients alone: the analysis's own would carry sums over the withheld ones.
        design = fit_design(decision.formula, scope.design.variables, trial.subset(rows), len(rows))
        self.cell, self.points = cell[rows], design.matrix(trial.subset(rows), len(rows))[0]
        before = workings.evaluation.arrays[stage - 1].design[0][:, rows]
        self.change = np.linalg.solve(self.points @ self.points.T, self.points @ before.T)
        keys = tuple(key for key, keep in zip(scope.cells.keys, self.shown, strict=True) if keep)
        self.scope = replace(
            scope,
            cells=Cells(scope.cells.names, keys),
            counts=scope.counts[self.shown],
            design=design,
            coefficients=self.change @ scope.coefficients,
            withholding=True,
        )
