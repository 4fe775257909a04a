"""A yes or no. The event scores 1, so a mean is its probability."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dtr_core.arrays import Floats
from dtr_core.errors import InputError, listing, quoted, suggestion
from dtr_core.outcomes.bands import CHANCE, IN_100
from dtr_core.outcomes.base import Kind
from dtr_core.reading.column import Column
from dtr_core.study.variables import Variable, labelled
from dtr_core.words.catalogue import phrase
from dtr_core.words.findings import Finding, caution

if TYPE_CHECKING:
    from dtr_core.study.file import Outcome


class YesNo(Kind):
    name = "yes_no"
    family = "logistic"
    voice = "yes_no"
    method_words = "method_yes_no"
    no_ranges = phrase("no_interval_for_yes_no")
    takes_goal = False
    # `small_sample` allows for the bounds.
    most_stretch = 1.0
    unit = IN_100
    outlook = along = CHANCE
    views = ("chances", "visits", "along")
    text_fields = ()

    @classmethod
    def fits(cls, outcome: Outcome) -> bool:
        return outcome.event is not None

    def check(self) -> None:
        if self.outcome.event is None:
            raise ValueError('a yes or no needs its "event"')

    def read(self, column: Column, findings: list[Finding]) -> tuple[Outcome, Floats]:
        outcome = self.outcome
        if outcome.range not in (None, (0, 1)):
            raise InputError(f'Outcome {quoted(column.name)} has an "event", and so no "range". Remove one of them.')
        variable, codes, notes = labelled(column)
        findings += notes + column.remarks()
        if len(variable.levels) > 2:
            raise InputError(
                f'Column {quoted(column.name)} has an "event", so it needs two values, but it has '
                f"{listing(map(quoted, variable.levels))}. Correct the cells or the missing-value codes."
            )
        code = variable.code_of(outcome.event)
        label = str(outcome.event) if code is None else variable.levels[code]
        if code is None and len(variable.levels) == 2:
            hint = suggestion(label, variable.levels)
            raise InputError(f"No patient has the event {quoted(label)} in {quoted(column.name)}. {hint}")
        if code is None:
            findings.append(caution("no_event", column=column.name, event=label))
        return outcome.with_keys(event=label, goal=self.goal), np.where(np.isnan(codes), np.nan, codes == code)

    def read_visit(self, column: Column, main: Column, findings: list[Finding]) -> Floats:
        """Nobody need have had the event yet, but a third label is not taken for "no"."""
        known = labelled(main)[0]
        if len(known.levels) == 2 and (strays := known.encode(column)[1]).any():
            raise InputError(
                f"Column {quoted(column.name)} is a visit of {quoted(main.name)}, but has another value than "
                f"{listing(map(quoted, known.levels), last='or')} in {column.cite(strays)}. Correct the cells or the "
                "missing-value codes."
            )
        found: list[Finding] = []
        scores = super().read_visit(column, main, found)
        findings += [one for one in found if one.code != "no_event"]
        return scores

    @property
    def named(self) -> dict[str, tuple[str, ...]]:
        return {"event": (str(self.outcome.event),)}

    def unknown(self, labels: Sequence[str]) -> list[str]:
        """Both, if neither is the event."""
        code = Variable(self.outcome.column, tuple(labels), "text").code_of(self.outcome.event)
        return list(labels) if len(labels) == 2 and code is None else []

    @property
    def bounds(self) -> tuple[float, float]:
        return 0.0, 1.0

    def small_sample(self, mean: float, effective_size: float) -> tuple[float, float]:
        """After Agresti and Coull (1998), so that no count gives certainty."""
        mean = float(np.clip(mean, 0, 1))
        moved = (effective_size * mean + 2) / (effective_size + 4)
        extra = 1.5 * moved * (1 - moved) / (effective_size + 4) - 1.5 * mean * (1 - mean) / effective_size
        return mean, max(extra, 0)

    @property
    def goal(self) -> float:
        """The better result."""
        return float(self.outcome.sign > 0)

    @property
    def title(self) -> str:
        return f"the chance of {self.outcome.column} = {self.outcome.event}"

    @property
    def mean_title(self) -> str:
        return self.title

    def reported(self, chances: pd.DataFrame) -> tuple[pd.DataFrame, str, str]:
        """Its means and differences are about its event, so its chances are too, even if the goal is none."""
        if not self.goal:
            chance, lower, upper = (1 - chances[name] for name in CHANCE.columns)
            chances = chances.assign(chance=chance, chance_lower=upper, chance_upper=lower)
        return chances, f"T{self.title[1:]}", self.title

    def goal_title(self, goal: float) -> str:
        return f"{self.outcome.column} {'=' if self.outcome.sign > 0 else '≠'} {self.outcome.event}"
