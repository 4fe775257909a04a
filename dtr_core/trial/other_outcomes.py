"""The same trial with another outcome, which has gaps of its own."""

from dataclasses import dataclass, replace

import numpy as np

from dtr_core.arrays import Ints
from dtr_core.errors import InputError
from dtr_core.trial.cautions import about_outcome
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.trial.deaths import composite
from dtr_core.trial.events.placing import Clock, with_events
from dtr_core.trial.events.reading import Followed
from dtr_core.trial.gaps.cautions import MANY_LEFT_OUT, about_gaps
from dtr_core.trial.outcomes import ReadOutcome
from dtr_core.trial.timeline.dropout import with_dropout
from dtr_core.trial.trial import Trial
from dtr_core.trial.visits.trials import about_visits
from dtr_core.words.catalogue import say
from dtr_core.words.findings import KEEP_GAPS, caution, distinct, serious


@dataclass(frozen=True)
class OtherOutcome:
    """A value with no time counts wherever it was recorded, so a harm is counted in those who left for it."""

    read: ReadOutcome
    clock: Clock

    def _with_events(self, plain: Trial, followed: Followed) -> Trial:
        """Everyone is kept, since a patient who left has a censored time."""
        trial, found = with_events(plain, followed, self.clock)
        if plain.study.gaps == "leave_out" and len(plain.left_out):
            count = len(plain.left_out)
            found.append(serious("times_left_out", KEEP_GAPS, column=self.read.outcome.column, count=count))
        return replace(trial, findings=distinct([*self.read.findings, *found]))

    def __call__(self, main: Trial) -> tuple[Trial, Ints]:
        read = self.read
        study = main.study.model_copy(update={"outcome": read.outcome, "also": (), "learn_on": "column"})
        values = composite(read.outcome, read.scores, read.died)
        trial = replace(
            main, study=study, outcome=values, also={}, died=read.died, table=None, visits=read.visits, events=None
        )
        if read.followed:
            return self._with_events(trial, read.followed), np.arange(len(main))
        rows, known, findings = np.arange(len(main)), ~np.isnan(values), [*self.read.findings]
        counts = {"column": self.read.outcome.column, "total": len(main)}
        if known.sum() < 2 * SMALL_GROUP and not known.all():
            raise InputError(say("other_too_few", count=known.sum(), **counts))
        if study.gaps == "leave_out" and not known.all():
            rows = np.flatnonzero(known)
            trial = trial.take(rows)
            findings.append(caution("other_left_out", KEEP_GAPS, count=(~known).sum(), **counts))
            if (share := 1 - known.mean()) > MANY_LEFT_OUT:
                findings.append(serious("many_left_out", share=round(share, 2)))
        trial = with_dropout(trial)
        return replace(
            trial, findings=distinct([*findings, *about_outcome(trial), *about_gaps(trial), *about_visits(trial)])
        ), rows
