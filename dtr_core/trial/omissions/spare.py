"""The columns of a trial's table, whatever their role."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from dtr_core.arrays import Floats, Ints
from dtr_core.errors import InputError
from dtr_core.reading.column import Column
from dtr_core.reading.long import LAST
from dtr_core.trial.trial import Trial

_MOST_LABELS = 12
NEARLY_ALL = 0.95


@dataclass(frozen=True)
class Spare:
    """One column, for the patients who are analysed. `codes` number its values, with -1 for a gap."""

    column: Column
    rows: Ints
    codes: Ints

    @property
    def name(self) -> str:
        return self.column.name

    @cached_property
    def numbers(self) -> Floats:
        return self.column.numbers[self.rows]

    @cached_property
    def sizes(self) -> Ints:
        """How many patients have each value."""
        return np.bincount(self.codes[self.codes >= 0], minlength=1)

    @property
    def is_text(self) -> bool:
        return bool(self.column.words[self.rows].any())

    @property
    def could_be_labels(self) -> bool:
        return self.is_text or not (np.nan_to_num(self.numbers) % 1).any()

    def indicators(self) -> Floats | None:
        """(columns, patients): one for each value but the first, unless there are too many."""
        if len(self.sizes) > _MOST_LABELS:
            return None
        return np.where(self.codes < 0, np.nan, self.codes == np.arange(1, len(self.sizes))[:, None])

    def predictors(self) -> Floats | None:
        """(columns, patients): its numbers, or the indicators of its labels."""
        if self.is_text:
            return self.indicators()
        return self.numbers[None] if np.nanmax(np.abs(self.numbers), initial=0) < 1e100 else None


def table_columns(trial: Trial) -> Iterator[Spare]:
    """Apart from the treatments and outcomes. One that cannot be read is passed over."""
    if trial.table is None or not trial.table.whole.columns.is_unique:
        return
    table = trial.table.whole
    rows = trial.table.rows
    used = {*(stage.treatment for stage in trial.study.stage), *(one.column for one in trial.study.outcomes[:1])}
    used |= {one.status for one in trial.study.outcomes[:1] if one.status}
    # These were made from a long file's other columns, and hold what came after a patient left.
    used |= {name for name in table.columns if trial.study.long and name.endswith(LAST)}
    for name in table.columns:
        with suppress(InputError, TypeError):
            if name not in used:
                column = Column(table, name, trial.study.missing)
                codes = pd.factorize(table[name].iloc[rows].mask(column.gaps[rows]))[0]
                yield Spare(column, rows, codes)


def shared_pairs(codes: Ints, values: Ints) -> tuple[float, float]:
    """Among the pairs of patients with the same code: how many there are, and how many also have the same value."""
    known = (codes >= 0) & (values >= 0)
    groups = (codes[known], pd.factorize(codes[known] * (values.max() + 1) + values[known])[0])
    pairs, agreeing = (float(sizes @ (sizes - 1)) / 2 for sizes in map(np.bincount, groups))
    return pairs, agreeing


def goes_with(codes: Ints, values: Ints, level: float) -> bool:
    """Whether patients with the same code nearly always have the same value, as they would not by chance."""
    pairs, agreeing = shared_pairs(codes, values)
    if not pairs or agreeing < NEARLY_ALL * pairs:
        return False
    known = (codes >= 0) & (values >= 0)
    by_chance = np.bincount(values[known]).max() / known.sum()
    return bool(by_chance < 0.9 and by_chance ** (known.sum() - len(np.unique(codes[known]))) < level)
