"""Place new patients at a decision: their options, their group, and what the trial can say of them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.arrays import Bools, Columns, Floats, Ints, Texts
from dtr_core.data.cells import SMALL_GROUP, Cells, Options
from dtr_core.data.column import Column, with_text_names
from dtr_core.data.spelling import find_column
from dtr_core.data.study import Outcome
from dtr_core.data.variables import Variable
from dtr_core.errors import listing, quoted
from dtr_core.intervals.features import coarse
from dtr_core.regime.design import Design
from dtr_core.regime.learned import Regime

WITHHELD = f"Fewer than {SMALL_GROUP} people in the trial stand behind this result, so it is withheld."


@dataclass(frozen=True)
class Support:
    """Where the trial had patients on a continuous covariate. Values are rounded; `signed` if any was below 0."""

    low: float
    middle: float
    high: float
    whole: bool
    signed: bool

    @classmethod
    def of(cls, values: Floats) -> "Support":
        ordered = np.sort(values)
        trim = min(max(SMALL_GROUP // 2, len(values) // 100), (len(values) - 1) // 2)
        low, high = ordered[trim], ordered[-1 - trim]
        whole = bool((values % 1 == 0).all())
        middle = float(np.round(np.median(values)) if whole else np.median(values))
        low, middle, high = (coarse(value, high - low) for value in (low, middle, high))
        return cls(low, middle, high, whole, bool(ordered[0] < 0))


@dataclass(frozen=True)
class Scope:
    """One decision, without its patients. A cell is a combination of the discrete history and the treatment.

    `counts` are the patients in each cell. If `withholding`, cells that are not listed get no result.
    """

    number: int
    outcome: Outcome
    variables: Mapping[str, Variable]
    history: tuple[str, ...]
    treatment: str
    options: Options
    cells: Cells
    counts: Ints
    support: Mapping[str, Support]
    design: Design
    coefficients: Floats
    withholding: bool = False

    @classmethod
    def of(cls, regime: Regime, number: int) -> "Scope":
        trial = regime.trial
        decision = trial.decisions[number - 1]
        cells = Cells.among(trial.columns, [*trial.discrete(decision.history), decision.treatment], decision.faced)
        return cls(
            number,
            trial.study.outcome,
            trial.variables,
            decision.history,
            decision.treatment,
            decision.options,
            cells,
            np.bincount(cells.locate(trial.columns, len(trial))[decision.faced]),
            {name: Support.of(trial.columns[name][decision.faced]) for name in trial.continuous(decision.history)},
            regime.designs[number - 1],
            regime.coefficients(number),
        )

    def typical_patients(self, middles: Mapping[str, float]) -> pd.DataFrame:
        """Each observed combination of the discrete history, with continuous covariates at their `middles`."""
        keys = np.array(sorted({key[:-1] for key in self.cells.keys}), float)
        keys[keys < 0] = np.nan
        values = {name: self.variables[name].decode(keys[:, place]) for place, name in enumerate(self.cells.names[:-1])}
        return pd.DataFrame({name: values.get(name, middles.get(name)) for name in self.history}, range(len(keys)))


@dataclass(frozen=True)
class Query:
    """A row for each patient and option. `refusal` says why a row gets no result, and `caution` qualifies one."""

    patient: Ints
    shown: dict[str, Any]
    columns: Columns
    points: Floats
    cell: Ints
    expected: Floats
    refusal: Texts
    caution: Texts

    def __len__(self) -> int:
        return len(self.patient)


def add_note(notes: Texts, where: Bools, note: str) -> None:
    notes[where] = [f"{before} {note}".lstrip() for before in notes[where]]


def encode_patients(
    patients: pd.DataFrame, names: list[str], variables: Mapping[str, Variable], absent: Mapping[str, tuple[Any, ...]]
) -> tuple[dict[str, Floats], dict[str, Any], Texts]:
    """Return the coded values, the values to show, and for each patient the reason that they cannot be used."""
    patients = with_text_names(patients)
    columns, shown = {}, {}
    refusal = np.full(len(patients), "", object)
    for name in names:
        variable = variables[name]
        column = Column(patients, find_column(name, patients.columns, "The patients' table has"), absent.get(name, ()))
        columns[name], unseen = variable.encode(column)
        shown[name] = variable.decode(columns[name])
        if unseen.any():
            shown[name] = np.where(unseen, patients[column.name].to_numpy(object), shown[name].astype(object))
            levels = listing(map(quoted, variable.levels), last="or")
            refusal[unseen] = f"The trial has no patient with this value of {name}. Use {levels}."
        if not variable.skippable:
            refusal[np.isnan(columns[name]) & ~unseen] = f"This patient's {name} is missing. Fill it in."
    return columns, shown, refusal


def place(scope: Scope, patients: pd.DataFrame, absent: Mapping[str, tuple[Any, ...]]) -> Query:
    coded, shown, refusal = encode_patients(patients, list(scope.history), scope.variables, absent)
    open_to = scope.options.open_to(coded, len(patients))
    if scope.number > 1:
        refusal[(refusal == "") & (open_to.sum(axis=0) < 2)] = (
            "The trial offered no choice at this decision after this history. Use the earlier decision's result."
        )
    open_to[:, ~open_to.any(axis=0)] = True
    patient, option = np.nonzero(open_to.T)
    columns = {**{name: values[patient] for name, values in coded.items()}, scope.treatment: 1.0 * option}
    shown = {name: values[patient] for name, values in shown.items()}
    shown[scope.treatment] = scope.variables[scope.treatment].decode(1.0 * option)
    refusal = refusal[patient]

    points, identified = scope.design.matrix(columns, len(patient))
    cell = scope.cells.locate(columns, len(patient))
    if scope.withholding:
        refusal[(refusal == "") & (cell < 0)] = WITHHELD
    refusal[(refusal == "") & ~identified] = (
        "The trial has no patients from whom this prediction could be made. Use a simpler model, or merge small groups."
    )
    caution = np.full(len(patient), "", object)
    add_note(
        caution,
        np.append(scope.counts, 0)[cell] < SMALL_GROUP,
        f"Fewer than {SMALL_GROUP} patients of this group had this treatment, so the result leans on the others.",
    )
    for name, support in scope.support.items():
        outside = (columns[name] < support.low) | (columns[name] > support.high)
        add_note(caution, outside, f"Few patients in the trial had {name} outside {support.low:g} to {support.high:g}.")
    expected = np.where(refusal == "", scope.coefficients @ points, math.nan)
    return Query(patient, shown, columns, points, cell, expected, refusal, caution)
