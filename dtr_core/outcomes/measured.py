"""A measurement, such as a symptom score, and the range that its values suggest."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dtr_core.arrays import Floats
from dtr_core.errors import InputError, listing, quoted
from dtr_core.outcomes.base import Kind
from dtr_core.outcomes.ordered import MOST_LEVELS
from dtr_core.reading.column import Column
from dtr_core.reading.missing_codes import code_like
from dtr_core.reading.spelling import number_label
from dtr_core.words.catalogue import Phrase, phrase, say
from dtr_core.words.findings import Finding, caution, note

if TYPE_CHECKING:
    from dtr_core.study.file import Outcome
# A value at an end of the data may be an end of the scale if this many patients have it, and this share of them.
_PILE, _PILE_SHARE = 5, 0.04
# These are so often the top of a scale that two patients at one are enough.
_USUAL_TOPS = (1, 10, 100)


def _numbers(column: Column) -> Floats:
    try:
        return column.as_numbers().copy()
    except InputError as error:
        all_words = column.words.sum() == (~column.gaps).sum()
        labels = column.as_labels()[1] if all_words else ()
        if len(labels) == 2:
            raise InputError(f"{error} {say('yes_no', column=column.name)}") from None
        if 2 < len(labels) <= MOST_LEVELS:
            raise InputError(
                f"Column {quoted(column.name)} holds labels, not numbers: {listing(map(quoted, labels), MOST_LEVELS)}. "
                'If they have an order, list them as the outcome\'s "levels", lowest first.'
            ) from None
        raise


class Measured(Kind):
    name = "measured"
    family = "location_scale"
    voice = "measured"
    method_words = "method_intervals"

    def check(self) -> None:
        low, high = self.bounds
        goal = self.outcome.goal
        if not low < high:
            raise ValueError("range must be [lowest, highest], with the lowest first")
        if isinstance(goal, float) and not low <= goal <= high:
            raise ValueError("the goal must lie inside the range")

    def read(self, column: Column, findings: list[Finding]) -> tuple[Outcome, Floats]:
        """Unless the study says otherwise, an ordered factor is ordered, and a column of 0 and 1 is yes or no."""
        outcome = self.outcome
        is_open = outcome.type is None
        if is_open and column.order and outcome.range is None:
            findings.append(note("taken_as_ordered", column=column.name, levels=column.order))
            return outcome.with_keys(levels=column.order).kind.read(column, findings)
        values = self._in_range(column)
        findings += column.remarks()
        seen = set(pd.unique(values[~column.gaps])[:3])
        if is_open and outcome.range in (None, (0, 1)) and seen and seen <= {0, 1}:
            codes, labels, _ = column.as_labels()
            event = labels[int(codes[(values == 1).argmax()])] if 1 in seen else "1"
            findings.append(note("taken_as_yes_no", column=column.name, event=event))
            return outcome.with_keys(event=event).kind.read(column, findings)
        return outcome.with_keys(goal=self.goal), values

    def _in_range(self, column: Column) -> Floats:
        values = _numbers(column)
        low, high = self.bounds
        outside = (values < max(low, -1e100)) | (values > min(high, 1e100))
        if outside.any():
            raise InputError(
                f"Column {quoted(column.name)} is outside its range, {number_label(low)} to {number_label(high)}, in "
                f'{column.cite(outside)}. Correct the cells or the range, or add a code for "not recorded" to the '
                "missing-value codes."
            )
        return values

    def cautions(self, scores: Floats) -> list[Finding]:
        distinct = len(pd.unique(scores))
        if distinct == 1:
            return [caution("constant_outcome")]
        if distinct == 2:
            return [caution("yes_no", column=self.outcome.column)]
        findings = []
        for end, bound in zip((scores.min(), scores.max()), self.bounds, strict=True):
            piled = int((scores == end).sum())
            if np.isinf(bound) and piled >= max(5, 0.04 * len(scores)):
                findings.append(caution("pile_at_end", count=piled, end=end))
        return findings


def likely_range(values: Floats, declared: tuple[float, float]) -> tuple[float, float] | None:
    """`declared` with the ends that the values suggest filled in. None if they suggest none.

    >>> likely_range(np.array([0, 12.5, 60, 100, 100]), (-math.inf, math.inf))
    (0.0, 100.0)
    """
    values = values[np.isfinite(values)]
    if len(np.unique(values)) < 3 or code_like(values).any():
        return None
    least, most, (low, high) = float(values.min()), float(values.max()), declared
    pile = max(_PILE, _PILE_SHARE * len(values))
    if math.isinf(low):
        # A 0 is proposed only where an interval could reach it.
        near_zero = 0 <= least <= 2 * values.std()
        low = least if (values == least).sum() >= pile else 0.0 if near_zero else low
    if math.isinf(high) and (values == most).sum() >= (2 if most in _USUAL_TOPS and least >= 0 else pile):
        high = most
    return None if (low, high) == declared else (low, high)


def range_words(ends: tuple[float, float]) -> Phrase:
    low, high = ends
    return phrase(
        "fix_lowest" if math.isinf(high) else "fix_highest" if math.isinf(low) else "fix_range", low=low, high=high
    )
