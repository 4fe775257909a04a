"""Place new patients at a decision: their options, their group, and what the trial can say of them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.arrays import Columns, Floats, Ints, as_codes
from dtr_core.estimation.methods.scope import Scope
from dtr_core.reading.column import Column, with_text_names
from dtr_core.reading.spelling import find_column, parse_number
from dtr_core.study.variables import OTHER, Variable
from dtr_core.trial.cells import SMALL_GROUP, fewest
from dtr_core.words.catalogue import phrase
from dtr_core.words.notes import Notes

WITHHELD = phrase("withheld", count=SMALL_GROUP)


@dataclass(frozen=True)
class Query:
    """A row for each patient and option. `refusal` says why a row gets no result, and `caution` qualifies one.

    `points` are the rows' columns in the analyst's model, and `predicted` is that model's mean under the plan.
    """

    scope: Scope
    patient: Ints
    shown: dict[str, Any]
    columns: Columns
    points: Floats
    cell: Ints
    predicted: Floats
    refusal: Notes
    caution: Notes
    _kept: dict[Any, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.patient)

    def once(self, key: Any, compute: Callable[[], Any]) -> Any:
        """For a fit to keep what it has worked out for these rows."""
        if key not in self._kept:
            self._kept[key] = compute()
        return self._kept[key]

    @property
    def counts(self) -> Ints:
        """The trial's patients in each row's cell."""
        return np.append(self.scope.counts, 0)[self.cell]


def encode_patients(
    patients: pd.DataFrame, names: list[str], variables: Mapping[str, Variable], absent: Mapping[str, tuple[Any, ...]]
) -> tuple[dict[str, Floats], dict[str, Any], Notes]:
    """Return the coded values, the values to show, and for each patient the reason that they cannot be used."""
    patients = with_text_names(patients)
    columns, shown, refusal = {}, {}, Notes(len(patients))
    for name in names:
        variable = variables[name]
        column = Column(patients, find_column(name, patients.columns, "The patients' table has"), absent.get(name, ()))
        columns[name], unseen = variable.encode(column)
        shown[name] = variable.decode(columns[name])
        if unseen.any():
            shown[name] = np.where(unseen, patients[column.name].to_numpy(object), shown[name].astype(object))
            code = "value_rare" if OTHER in variable.levels else "value_unseen"
            refusal.first(unseen, phrase(code, column=name, labels=variable.named_levels))
        if not variable.skippable:
            refusal.first(np.isnan(columns[name]), phrase("value_missing", column=name))
    return columns, shown, refusal


def gaps_when_asking(scope: Scope, absent: Mapping[str, tuple[Any, ...]]) -> dict[str, tuple[Any, ...]]:
    """Of the trial's missing-value codes, those that no patient could have. So a weight of 99 is 99."""

    def is_possible(name: str, code: Any) -> bool:
        number = parse_number(str(code))
        if name not in scope.variables or number is None:
            return False
        support = scope.support.get(name)
        return not support.is_far_from(number) if support else scope.variables[name].cut is not None and number >= 0

    return {name: tuple(code for code in codes if not is_possible(name, code)) for name, codes in absent.items()}


def place(scope: Scope, patients: pd.DataFrame, absent: Mapping[str, tuple[Any, ...]]) -> Query:
    gaps = gaps_when_asking(scope, absent)
    coded, shown, refusal = encode_patients(patients, list(scope.history), scope.variables, gaps)
    return _query(scope, coded, shown, refusal)


def place_as_treated(scope: Scope, columns: Columns) -> Query:
    """A row for each of some trial patients, with the treatment that they had."""
    given = as_codes(columns[scope.treatment])
    return _query(scope, {name: columns[name] for name in scope.history}, {}, Notes(len(given)), given)


def _query(scope: Scope, coded: Columns, shown: dict[str, Any], refusal: Notes, given: Ints | None = None) -> Query:
    listed, open_to = (ask(coded, refusal.size) for ask in (scope.options.listed, scope.options.open_to))
    if scope.number > 1:
        refusal.first(scope.is_unseen(coded, refusal.size), phrase("history_unseen"))
        refusal.first((listed.sum(axis=0) > 0) & (open_to.sum(axis=0) == 0), phrase("not_eligible"))
        refusal.first(open_to.sum(axis=0) < 2, phrase("no_choice"))
        listed = np.where(open_to.any(axis=0), open_to, listed)
    listed[:, ~listed.any(axis=0)] = True
    patient, option = np.nonzero(listed.T) if given is None else (np.arange(len(given)), given)
    columns = {**{name: values[patient] for name, values in coded.items()}, scope.treatment: 1.0 * option}
    shown = {name: values[patient] for name, values in shown.items()}
    shown[scope.treatment] = scope.variables[scope.treatment].decode(1.0 * option)
    refusal = refusal.take(patient)

    points, identified = scope.design.matrix(columns, len(patient))
    cell = scope.cells.locate(columns, len(patient))
    refusal.first(fewest(scope.known, columns, len(patient)) == 0, WITHHELD)
    refusal.first(~identified, phrase("unidentified"))
    refusal.first(~open_to[option, patient], phrase("not_offered"))
    cautions = Notes(len(patient))
    cautions.add(np.append(scope.counts, 0)[cell] < SMALL_GROUP, phrase("small_group", count=SMALL_GROUP))
    for name, support in scope.support.items():
        outside = (columns[name] < support.low) | (columns[name] > support.high)
        cautions.add(outside, phrase("outside_support", column=name, low=support.low, high=support.high))
    refusal, cautions = refusal.or_else(scope.doubted(columns, "all")), cautions + scope.doubted(columns, "caution")
    predicted = np.where(refusal.given, math.nan, scope.coefficients @ points)
    return Query(scope, patient, shown, columns, points, cell, predicted, refusal, cautions)
