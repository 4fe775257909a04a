"""The same trial with another outcome, which has gaps of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dtr_core.arrays import Ints
from dtr_core.errors import InputError
from dtr_core.trial.cautions import about_outcome
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.trial.deaths import composite
from dtr_core.trial.events.placing import Clock, with_events
from dtr_core.trial.events.reading import Followed
from dtr_core.trial.gaps.adjusting import Filled, Recorded, fill_covariates, with_gaps
from dtr_core.trial.gaps.cautions import MANY_LEFT_OUT, about_gaps
from dtr_core.trial.gaps.record import STAYED
from dtr_core.trial.outcomes import ReadOutcome
from dtr_core.trial.trial import Trial
from dtr_core.trial.visits.attendance import with_attendance
from dtr_core.trial.visits.record import Visits
from dtr_core.trial.visits.trials import about_visits
from dtr_core.words.catalogue import say
from dtr_core.words.findings import KEEP_GAPS, caution, distinct, serious


@dataclass(frozen=True)
class OtherOutcome:
    """`filled` is the main outcome's. `other_visits` are those of the other outcomes."""

    read: ReadOutcome
    recorded: Recorded
    filled: Filled | None
    visits: Visits | None
    other_visits: Sequence[Visits]
    clock: Clock

    def _with_events(self, main: Trial, followed: Followed) -> Trial:
        """Everyone is kept, since a patient who left has a censored time."""
        plain = replace(main, also={}, died=None, table=None, visits=None, gaps=None, seen=None)
        trial, found = with_events(plain, followed, self.clock)
        if main.study.gaps == "leave_out" and len(main.left_out):
            count = len(main.left_out)
            found.append(serious("times_left_out", KEEP_GAPS, column=self.read.outcome.column, count=count))
        return replace(trial, findings=distinct([*self.read.findings, *found]))

    def __call__(self, main: Trial) -> tuple[Trial, Ints]:
        study = main.study.model_copy(update={"outcome": self.read.outcome, "also": (), "learn_on": "column"})
        if self.read.followed:
            return self._with_events(replace(main, study=study), self.read.followed), np.arange(len(main))
        values = self.read.scores.copy()
        if main.events:
            values[main.events.refused] = np.nan
        if main.gaps:  # What is recorded for those who never had their next treatment is not under the plan.
            values[(main.gaps.left != STAYED) & (main.gaps.left % 2 == 0)] = np.nan
        values = composite(self.read.outcome, values, self.read.died)
        rows, known, findings = np.arange(len(main)), ~np.isnan(values), [*self.read.findings]
        counts = {"column": self.read.outcome.column, "total": len(main)}
        if known.sum() < 2 * SMALL_GROUP and not known.all():
            raise InputError(say("other_too_few", count=known.sum(), **counts))
        trial = replace(
            main, study=study, outcome=values, also={}, died=self.read.died, table=None, visits=self.visits, events=None
        )
        if study.gaps == "leave_out" and not known.all():
            rows = np.flatnonzero(known)
            trial = trial.take(rows)
            findings.append(caution("other_left_out", KEEP_GAPS, count=(~known).sum(), **counts))
            if (share := 1 - known.mean()) > MANY_LEFT_OUT:
                findings.append(serious("many_left_out", share=round(share, 2)))
        elif study.gaps == "adjust":
            formulas = [decision.formula for decision in main.decisions]
            if filled := self.filled or fill_covariates(study, self.recorded, values, formulas):
                trial = with_gaps(trial, filled, self.recorded, main)
        trial = with_attendance(trial, [own.take(rows) for own in self.other_visits])
        return replace(
            trial, findings=distinct([*findings, *about_outcome(trial), *about_gaps(trial), *about_visits(trial)])
        ), rows
