"""Treatments and covariates: what values each can take, and how they are coded."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from dtr_core.arrays import Bools, Floats, as_codes
from dtr_core.output.palette import places
from dtr_core.reading.column import Column
from dtr_core.reading.spelling import label_key, number_label, parse_number
from dtr_core.words.findings import Finding, caution, note

MOST_GROUP_VALUES = 6
NO_TREATMENT = "(none)"
# In a decision aid, this stands for each label that so few patients had that it could name one.
OTHER = "(other)"
_TRUTH = {"true": "1", "false": "0"}


def _number(level: str) -> float:
    return np.nan if level == OTHER else float(level)


@dataclass(frozen=True)
class Variable:
    """Without `levels` a variable is continuous. With them, its values are coded by their position."""

    name: str
    levels: tuple[str, ...] = ()
    kind: Literal["number", "text", "boolean"] = "number"
    is_treatment: bool = False
    # A treatment that some patients skipped before a later decision: "none" is then part of their history.
    skippable: bool = False
    # A number that was split into two groups at this value.
    cut: float | None = None

    @property
    def discrete(self) -> bool:
        return bool(self.levels)

    @property
    def named_levels(self) -> tuple[str, ...]:
        return tuple(level for level in self.levels if level != OTHER)

    def numbers(self, values: Floats) -> Floats:
        """The numbers behind coded values."""
        if not self.discrete:
            return values
        behind = [float(level == "True") if self.kind == "boolean" else _number(level) for level in self.levels]
        return np.array([*behind, np.nan])[as_codes(values)]

    def decode(self, values: Floats) -> Any:
        """Values as the data label them."""
        if not self.discrete:
            return values
        labels: list[Any] = list(self.levels)
        if self.kind == "boolean":
            labels = [level == "True" for level in self.levels]
        elif self.kind == "number":
            labels = [int(level) if level.lstrip("-").isdigit() else _number(level) for level in self.levels]
        codes = as_codes(values)
        if self.kind == "text" or (self.kind == "boolean" and (codes < 0).any()):
            return np.array([*labels, None], object)[codes]
        return np.array([*labels, np.nan] if (codes < 0).any() else labels)[codes]

    def label(self, code: int) -> str:
        return self.levels[code] if code >= 0 else NO_TREATMENT

    @cached_property
    def _codes(self) -> tuple[dict[str, int], dict[str, int]]:
        """Each level's code by its key, and again with true and false as 1 and 0."""
        codes = {label_key(level): code for code, level in reversed(list(enumerate(self.levels)))}
        return codes, {_TRUTH.get(key, key): code for key, code in codes.items()}

    def code_of(self, label: Any) -> int | None:
        codes, as_truths = self._codes
        if (key := label_key(label)) in codes:
            return codes[key]
        if (key := _TRUTH.get(key, key)) in as_truths:
            return as_truths[key]
        number = parse_number(key)
        return int(number > self.cut) if self.cut is not None and number is not None else None

    def encode(self, column: Column) -> tuple[Floats, Bools]:
        """Code new patients' values. Also marks those that the trial never saw, which become gaps."""
        if not self.discrete:
            return column.as_numbers(), np.zeros(len(column.gaps), bool)
        own_codes, labels, _ = column.as_labels()
        own_codes[np.isin(own_codes, [code for code, label in enumerate(labels) if label == NO_TREATMENT])] = np.nan
        values = np.array([*map(self.code_of, labels), None], float)[as_codes(own_codes)]
        return values, np.isnan(values) & ~np.isnan(own_codes)


def at_decision(variables: Mapping[str, Variable], treatment: str) -> dict[str, Variable]:
    """Nobody who faces a decision has skipped it, so there "none" is not one of its treatment's values."""
    return {**variables, treatment: replace(variables[treatment], skippable=False)}


def treatment_places(variables: Mapping[str, Variable]) -> dict[str, int]:
    """Each treatment's place in the palette, by its label."""
    return places(variable.levels for variable in variables.values() if variable.is_treatment)


def labelled(column: Column, is_treatment: bool = False) -> tuple[Variable, Floats, list[Finding]]:
    values, levels, notes = column.as_labels()
    kind: Any = "boolean" if column.boolean else "text" if column.words.any() else "number"
    return Variable(column.name, levels, kind, is_treatment), values, notes


def covariate(column: Column, category: bool, cut: float | None) -> tuple[Variable, Floats, list[Finding]]:
    """Read a covariate. It forms groups if it is text, a declared `category`, split, or has few values."""
    if cut is not None:
        numbers, at = column.as_numbers(), number_label(cut)
        levels = (f"{at} or less", f"over {at}")
        return Variable(column.name, levels, "text", cut=cut), np.where(np.isnan(numbers), np.nan, numbers > cut), []
    if column.labelled and not category and (count := len(column.groups()[1])) > 2:
        # SPSS marks a column as a scale unless told otherwise, so with few values the mark proves nothing.
        if column.is_scale and count > MOST_GROUP_VALUES:
            return Variable(column.name), column.as_numbers(), [note("labelled_scale", column=column.name)]
        if (column.is_scale or count > MOST_GROUP_VALUES) and np.isnan(column.numbers).all():
            variable, values, notes = labelled(column)
            return variable, values, [*notes, caution("many_labels", column=column.name, count=count)]
    numeric = column.numbers[~np.isnan(column.numbers)]
    words = (column.words & ~column.beyond_limits).sum()
    # Many different numbers with a few words among them are a measurement with faulty cells, not categories.
    if not category and len(pd.unique(numeric)) > MOST_GROUP_VALUES and 4 * len(numeric) > words:
        return Variable(column.name), column.as_numbers(), []
    return labelled(column)
