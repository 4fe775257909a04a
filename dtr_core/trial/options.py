"""Who could have had which treatment."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dtr_core.arrays import Bools, Columns, Floats, Ints
from dtr_core.study.condition import Condition
from dtr_core.study.variables import Variable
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
