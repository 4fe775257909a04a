"""Ordered categories. Each scores its rank, from 1 for the first of the `levels`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dtr_core.arrays import Floats
from dtr_core.errors import InputError, listing, quoted
from dtr_core.outcomes.base import Kind
from dtr_core.outcomes.ruler import Ruler, ruler_of_levels
from dtr_core.reading.column import Column
from dtr_core.reading.spelling import label_key, number_label, parse_number
from dtr_core.study.variables import Variable
from dtr_core.words.findings import Finding, caution

if TYPE_CHECKING:
    from dtr_core.study.file import Outcome

MOST_LEVELS = 20


class Ordered(Kind):
    name = "ordered"
    family = "cumulative_logit"
    voice = "ordered"
    method_words = "method_ordered"

    @classmethod
    def fits(cls, outcome: Outcome) -> bool:
        return bool(outcome.levels)

    def check(self) -> None:
        if not 2 <= len(self.labels) <= MOST_LEVELS:
            raise ValueError(f'an ordered outcome needs 2 to {MOST_LEVELS} "levels", lowest first')
        if len(set(map(label_key, self.labels))) < len(self.labels):
            raise ValueError('a label is listed twice in "levels"')
        if self.outcome.event is not None or self.outcome.range not in (None, self.bounds):
            raise ValueError('an outcome with "levels" takes no "event" and no "range"')
        if self.outcome.goal is not None:
            self.score_of(self.outcome.goal)

    def read(self, column: Column, findings: list[Finding]) -> tuple[Outcome, Floats]:
        if len(self.labels) > MOST_LEVELS:
            raise InputError(
                f"Column {quoted(column.name)} has {len(self.labels):,} ordered levels, and at most {MOST_LEVELS} are "
                'taken. Merge some, or list it under "scales" to use its ranks as a measurement.'
            )
        codes, unlisted = Variable(column.name, self.labels, "text").encode(column)
        if unlisted.any():
            raise InputError(
                f'Column {quoted(column.name)} has a value that is not among its "levels" in {column.cite(unlisted)}. '
                'Add it to them or, if it means "not recorded", to the missing-value codes.'
            )
        findings += column.as_labels()[2]
        goal = None if self.goal is None else self.as_given(self.goal)
        return self.outcome.with_keys(levels=self.labels, goal=goal), codes + 1

    def cautions(self, scores: Floats) -> list[Finding]:
        return [caution("constant_outcome")] if len(pd.unique(scores)) == 1 else []

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(own if isinstance(own, str) else number_label(own) for own in self.outcome.levels)

    @property
    def named(self) -> dict[str, tuple[str, ...]]:
        return {"levels": self.labels}

    def unknown(self, labels: Sequence[str]) -> list[str]:
        known = Variable(self.outcome.column, self.labels, "text")
        return [label for label in labels if known.code_of(label) is None]

    def labelled(self, scores: dict[str, Any]) -> dict[str, Any]:
        """The ranks' labels follow, in columns such as `lower_label`."""
        names = np.array([None, *self.labels], object)
        return scores | {f"{name}_label": names[np.nan_to_num(ranks).astype(np.intp)] for name, ranks in scores.items()}

    def ruler(self, of_numbers: Ruler) -> Ruler:
        return ruler_of_levels(self.labels)

    def ticks(self, written: Callable[[str], str]) -> dict[str, Any]:
        return {"tickvals": list(range(1, len(self.labels) + 1)), "ticktext": list(map(written, self.labels))}

    def rounded(self, score: float, deviation: float) -> float:
        return score

    @property
    def bounds(self) -> tuple[float, float]:
        return 1.0, float(len(self.labels))

    def as_recorded(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Outwards to whole ranks, so that each limit has a label."""
        return super().as_recorded(np.floor(lower + 1e-9), np.ceil(upper - 1e-9))

    def score_of(self, goal: Any) -> float:
        """A label. Where no label is a number, a rank will do too."""
        keys = list(map(label_key, self.labels))
        if label_key(goal) in keys:
            return keys.index(label_key(goal)) + 1.0
        are_words = all(parse_number(key) is None for key in keys)
        if are_words and isinstance(goal, Real) and goal in range(1, len(keys) + 1):
            return float(goal)
        choices = listing(map(quoted, self.labels), MOST_LEVELS, "or")
        raise InputError(f"The goal for {quoted(self.outcome.column)} must be one of its levels. Use {choices}.")

    def score_words(self, score: float) -> str:
        return self.as_given(score)

    def as_given(self, score: float) -> str:
        return self.labels[round(score) - 1]

    @property
    def mean_title(self) -> str:
        return f"the mean rank of {self.outcome.column}"

    def goal_title(self, goal: float) -> str:
        return f"{self.outcome.column} {quoted(self.as_given(goal))} or better"
