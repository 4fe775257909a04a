"""Read each of a study's outcomes, for every row of the table. With `death`, an outcome is a composite, in which death
is the worst result.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dtr_core.arrays import Bools, Floats, Ints
from dtr_core.errors import InputError, quoted
from dtr_core.reading.column import Column
from dtr_core.reading.spelling import find_column
from dtr_core.study.condition import parse_condition
from dtr_core.study.file import Outcome, Study
from dtr_core.trial.events.reading import Followed, read_status, with_horizon
from dtr_core.trial.options import read_condition
from dtr_core.trial.timeline.record import Visits
from dtr_core.trial.visits.reading import dead_at_visits, read_scores
from dtr_core.words.findings import Finding, caution, note


def read_deaths(
    table: pd.DataFrame, study: Study, outcome: Outcome, scores: Floats, findings: list[Finding]
) -> Bools | None:
    """Who died. Whoever is not recorded as dead is taken to be alive."""
    if outcome.death is None:
        return None
    condition = parse_condition(
        outcome.death, lambda name: find_column(name, table.columns, '"death" cannot be used: the data have')
    )
    truth = read_condition(table, study, condition, '"death"')[1]
    died = truth == 1
    if died.all():
        raise InputError(f'Every patient meets "death", {quoted(outcome.death)}. Correct the condition.')
    if not died.any():
        findings.append(caution("nobody_died", condition=outcome.death))
        return None
    findings.append(note("deaths", count=died.sum(), total=len(died), column=outcome.column))
    # If only deaths are recorded, an empty cell means alive.
    if (truth == 0).any() and (unknown := int((np.isnan(truth) & np.isnan(scores)).sum())):
        findings.append(caution("survival_unknown", count=unknown))
    return died


def composite(outcome: Outcome, scores: Floats, died: Bools | None) -> Floats:
    if died is None:
        return scores
    if not math.isfinite(outcome.kind.worst):
        raise InputError(
            f"Death counts as the worst value of {quoted(outcome.column)}, which has no "
            f'{"lowest" if outcome.sign > 0 else "highest"} value. Give it a "range".'
        )
    return np.where(died, outcome.kind.worst, scores)


@dataclass(frozen=True)
class ReadOutcome:
    """`by_visit` and `dead` are (visits, rows). A time to an event is `followed`, and scored up to the horizon."""

    outcome: Outcome
    scores: Floats
    died: Bools | None
    by_visit: Floats
    dead: Bools | None
    followed: Followed | None
    findings: list[Finding]

    @property
    def visits(self) -> Visits | None:
        dead = np.zeros(self.by_visit.shape, bool) if self.dead is None else self.dead
        names = tuple(self.outcome.visits)
        return Visits(names, np.array(self.outcome.times), self.by_visit, dead) if names else None

    def up_to(self, ends: Floats) -> "ReadOutcome":
        """Without the visits after each patient failed to go on, which are not under the plan."""
        by_visit = np.where(np.array(self.outcome.times)[:, None] > ends, np.nan, self.by_visit)
        own = self.outcome.own_visit
        return replace(self, by_visit=by_visit, scores=self.scores if own is None else by_visit[own])

    def take(self, rows: Ints) -> "ReadOutcome":
        return replace(
            self,
            scores=self.scores[rows],
            died=None if self.died is None else self.died[rows],
            by_visit=self.by_visit[:, rows],
            dead=None if self.dead is None else self.dead[:, rows],
            followed=self.followed and self.followed.take(rows),
        )


def _with_status(table: pd.DataFrame, study: Study, place: int, read: ReadOutcome) -> ReadOutcome:
    status = read_status(table, read.outcome, study.missing, read.findings)
    followed = Followed(np.where(np.isnan(status), np.nan, read.scores), status == 1)
    first = study.stage[0]
    arm, labels, _ = Column(table, first.treatment, (*study.missing, *first.skipped)).groups()
    for code, label in enumerate(labels if study.gaps == "adjust" else ()):
        if np.isnan(followed.times[arm == code]).all():
            raise InputError(
                f"Nobody who had {quoted(label)} has a time and a status for {quoted(read.outcome.column)}, so "
                'nothing can be said of it. Leave those rows out with "rows", or fill the cells in.'
            )
    outcome = with_horizon(read.outcome, place, followed, arm, read.findings)
    scores = np.minimum(followed.times, outcome.kind.mean_bounds[1])
    return replace(
        read, outcome=outcome, followed=followed, scores=np.nan_to_num(scores) if study.gaps == "adjust" else scores
    )


def read_outcomes(table: pd.DataFrame, study: Study) -> list[ReadOutcome]:
    """Another outcome takes the main one's `death` if the dead mostly lack it."""
    found: list[ReadOutcome] = []
    for given in study.outcomes:
        findings: list[Finding] = []
        outcome, scores = given.kind.read(Column(table, given.column, study.missing), findings)
        dead = found[0].died if found and outcome.death is None and "death" not in outcome.kind.refuses else None
        if dead is not None and np.isnan(scores[dead]).mean() > 0.5:
            outcome = outcome.with_keys(death=found[0].outcome.death)
        died = read_deaths(table, study, outcome, scores, findings)
        by_visit = read_scores(table, outcome, study.missing, findings)
        by_then = None if died is None or not outcome.visits else dead_at_visits(table, study, outcome, by_visit, died)
        died = died if by_then is None else by_then[outcome.own_visit or 0]
        read = ReadOutcome(outcome, scores, died, by_visit, by_then, None, findings)
        found.append(_with_status(table, study, len(found), read) if outcome.status else read)
    return found
