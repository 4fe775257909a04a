"""Who could have had which treatment."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dtr_core.arrays import Bools, Columns, Ints
from dtr_core.trial.cells import Cells


@dataclass(frozen=True)
class Options:
    """The treatments that the trial gave after each history. `offered` is (histories, treatments)."""

    histories: Cells
    offered: Bools

    @classmethod
    def observed(cls, columns: Columns, by: Sequence[str], treatment: Ints, count: int) -> "Options":
        treated = treatment >= 0
        histories = Cells.among(columns, by, treated)
        offered = np.zeros((len(histories), count), bool)
        offered[histories.locate(columns, len(treatment))[treated], treatment[treated]] = True
        return cls(histories, offered)

    def open_to(self, columns: Columns, size: int) -> Bools:
        """(treatments, patients): none for a history that the trial never treated."""
        offered = np.vstack([self.offered, np.zeros(self.offered.shape[1], bool)])
        return np.ascontiguousarray(offered[self.histories.locate(columns, size)].T)
