"""What a trial knows of an outcome's visits."""

from dataclasses import dataclass, replace

import numpy as np

from dtr_core.arrays import Bools, Floats, Ints
from dtr_core.trial.timeline.record import Timeline


def last_seen(scores: Floats) -> Ints:
    """The place of each patient's last visit, or -1."""
    return (~np.isnan(scores) * np.arange(1, len(scores) + 1)[:, None]).max(axis=0) - 1


@dataclass(frozen=True)
class Visits:
    """`scores` are (visits, patients), in order of time, with NaN where a patient was not seen, or was `dead`."""

    names: tuple[str, ...]
    times: Floats
    scores: Floats
    dead: Bools
    timelines: tuple[Timeline, ...] = ()

    @property
    def last_seen(self) -> Ints:
        return last_seen(self.scores)

    def take(self, rows: Ints) -> "Visits":
        timelines = tuple(own.take(rows) for own in self.timelines)
        return replace(self, scores=self.scores[:, rows], dead=self.dead[:, rows], timelines=timelines)
