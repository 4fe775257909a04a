"""Who should face a decision, by the study's `eligible`, and who could have had which treatment."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dtr_core.arrays import Bools, Columns, Floats, Ints
from dtr_core.errors import InputError, quoted
from dtr_core.reading.column import Column
from dtr_core.reading.spelling import find_column
from dtr_core.study.condition import Condition, parse_condition
from dtr_core.study.expression import Node
from dtr_core.study.file import Study, absent_codes
from dtr_core.study.roles import known_by
from dtr_core.study.variables import Variable, covariate, labelled
from dtr_core.trial.cells import Cells


@dataclass(frozen=True)
class Restriction:
    """Patients who meet the condition `when` cannot have the `barred` treatments.

    If it `ends` their treatment, they are not eligible for the decision at all. Of the `variables` that the condition
    uses, a new patient is `asked` only for some.
    """

    when: Condition
    variables: Mapping[str, Variable]
    asked: tuple[str, ...]
    barred: tuple[int, ...]
    ends: bool = False

    def truth(self, columns: Columns, size: int) -> Floats:
        unknown = np.full(size, np.nan)
        known = {name: columns.get(name, unknown) if name in self.asked else unknown for name in self.variables}
        return self.when.truth(self.variables, known, size)

    def applies(self, columns: Columns, size: int) -> Bools:
        """Where a gap leaves it open, a patient is taken to be eligible, but no treatment is taken to be safe."""
        truth = self.truth(columns, size)
        return truth == 1 if self.ends else truth != 0


@dataclass(frozen=True)
class Options:
    """The treatments that the trial gave after each history, less the `restrictions`.

    `offered` is (histories, treatments).
    """

    histories: Cells
    offered: Bools
    restrictions: tuple[Restriction, ...] = ()

    @classmethod
    def observed(cls, columns: Columns, by: Sequence[str], treatment: Ints, count: int) -> "Options":
        treated = treatment >= 0
        histories = Cells.among(columns, by, treated)
        offered = np.zeros((len(histories), count), bool)
        offered[histories.locate(columns, len(treatment))[treated], treatment[treated]] = True
        return cls(histories, offered)

    @property
    def restricted_by(self) -> list[str]:
        return list(dict.fromkeys(name for restriction in self.restrictions for name in restriction.asked))

    def listed(self, columns: Columns, size: int) -> Bools:
        """(treatments, patients), before the restrictions: none for a history that the trial never treated."""
        offered = np.vstack([self.offered, np.zeros(self.offered.shape[1], bool)])
        return np.ascontiguousarray(offered[self.histories.locate(columns, size)].T)

    def open_to(self, columns: Columns, size: int) -> Bools:
        """(treatments, patients)."""
        open_to = self.listed(columns, size)
        for restriction in self.restrictions:
            open_to[list(restriction.barred)] &= ~restriction.applies(columns, size)
        return open_to

    def faced_by(self, columns: Columns, given: Ints, first: bool) -> Bools:
        """Those who had a choice, and had one of their options. Everyone faces the `first` decision.

        If cut-offs alone decided the treatment, so that nobody had a choice, it is all who had their one option.
        """
        if first:
            return given >= 0
        open_to = self.open_to(columns, len(given))
        had_option = (given >= 0) & open_to[given, np.arange(len(given))]
        had_choice = had_option & (open_to.sum(axis=0) > 1)
        return had_choice if had_choice.any() or all(one.ends for one in self.restrictions) else had_option


@dataclass(frozen=True)
class Eligibility:
    """`truth` is 1 or 0 for each row of the table, or NaN where a gap leaves it open."""

    condition: Condition
    variables: Mapping[str, Variable]
    truth: Floats

    def restriction(self, known: Mapping[str, Variable], treatments: int) -> Restriction:
        """For new patients, who are asked only for the `known` variables. A split one has lost its number."""
        asked = tuple(name for name in self.variables if name in known and known[name].cut is None)
        variables = {name: known[name] if name in asked else own for name, own in self.variables.items()}
        when = Condition(Node("!", arguments=(self.condition.node,)))
        return Restriction(when, variables, asked, tuple(range(treatments)), ends=True)


def read_condition(
    table: pd.DataFrame, study: Study, condition: Condition, subject: str
) -> tuple[dict[str, Variable], Floats]:
    """The variables that it uses, and its truth for each row."""
    treatments = {stage.treatment for stage in study.stage}
    variables, columns = {}, {}
    for name in condition.columns:
        column = Column(table, name, absent_codes(study).get(name, study.missing))
        read = labelled(column, is_treatment=True) if name in treatments else covariate(column, False, None)
        variables[name], columns[name], _ = read
    truth = condition.truth(variables, columns, len(table))
    flag = condition.node.kind == "column" and len(variables[condition.node.value].levels) in (1, 2)
    if not (condition.node.is_logical or flag):
        raise InputError(f'{subject} must be true or false, as in "score > 5". Add a comparison.')
    return variables, truth


def read_eligibility(table: pd.DataFrame, study: Study, number: int) -> Eligibility | None:
    if (text := study.stage[number - 1].eligible) is None:
        return None
    treatments = {stage.treatment for stage in study.stage}
    later = {*known_by(study, len(study.stage)), *treatments, *(one.column for one in study.outcomes)} - {
        *known_by(study, number)
    }

    def resolve(name: str) -> str:
        column = find_column(name, table.columns, f'"eligible" at stage {number} cannot be used: the data have')
        if column in later:
            raise InputError(
                f'"eligible" at stage {number} uses {quoted(column)}, which is not yet known at that stage. '
                "Use what was recorded before the decision."
            )
        return column

    condition = parse_condition(text, resolve)
    variables, truth = read_condition(table, study, condition, f'"eligible" at stage {number}')
    if not (truth == 1).any():
        raise InputError(f'No patient meets "eligible" at stage {number}, {quoted(text)}. Correct the condition.')
    return Eligibility(condition, variables, truth)
