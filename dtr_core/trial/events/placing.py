"""Place each patient's last time among their decisions."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dtr_core.arrays import Bools, Columns, Floats, Ints, evenly
from dtr_core.errors import InputError, quoted
from dtr_core.reading.column import Column
from dtr_core.study.file import Outcome, Study
from dtr_core.trial.events.reading import Followed
from dtr_core.trial.events.record import Events
from dtr_core.trial.timeline.follow_up import follow_up
from dtr_core.trial.trial import Trial
from dtr_core.words.findings import Finding, caution, note


@dataclass(frozen=True)
class Clock:
    """Both are (stages, patients): the `times` of the decisions, where they are known, and who was eligible for one and
    yet `untreated` from then on.
    """

    times: Floats
    untreated: Bools

    def take(self, rows: Ints) -> "Clock":
        return Clock(self.times[:, rows], self.untreated[:, rows])


def check_order(
    table: pd.DataFrame, study: Study, outcome: Outcome, last: Floats, times: Floats, columns: Columns
) -> None:
    for number, (stage, time) in enumerate(zip(study.stage, times, strict=True), 1):
        if (late := ~np.isnan(columns[stage.treatment]) & (time > last)).any():
            raise InputError(
                f"The decision of stage {number} comes after the patient's last time, {quoted(outcome.column)}, in "
                f"{Column(table, outcome.column).cite(late)}. Count both from the first decision, in the same unit, "
                f"and leave {quoted(stage.treatment)} empty for those who never had it."
            )


def _likely_times(known: Floats, last: Floats) -> Floats:
    """For patients whose decision has no time: a spread of the `known` times that are before each one's `last`."""
    known = np.sort(known)
    before = np.searchsorted(known, last)
    shares = evenly(np.arange(len(last)))
    return np.where(before > 0, np.append(known, np.nan)[(shares * before).astype(int)], np.nan)


def with_events(trial: Trial, followed: Followed, clock: Clock) -> tuple[Trial, list[Finding]]:
    """A patient with no time or status is censored at their last decision."""
    outcome = trial.study.outcome
    horizon = outcome.kind.mean_bounds[1]
    starts = np.where([trial.given(decision) >= 0 for decision in trial.decisions], clock.times, np.inf)
    is_unknown = np.isnan(followed.times)
    times = np.where(is_unknown, np.where(np.isfinite(starts), starts, 0).max(axis=0), followed.times)
    seen = followed.seen & ~is_unknown
    findings = [caution("time_unknown", count=is_unknown.sum(), column=outcome.column)] if is_unknown.any() else []
    refusals = np.zeros(starts.shape, bool)
    for place, (due, untreated) in enumerate(zip(clock.times, clock.untreated, strict=True)):
        untreated = untreated & ~refusals.any(axis=0)
        if (untimed := untreated & np.isnan(due)).any():
            due = due.copy()
            due[untimed] = _likely_times(starts[place][np.isfinite(starts[place])], times[untimed])
            findings.append(caution("decision_untimed", count=untimed.sum(), stage=place + 1))
        rows = refusals[place] = untreated & np.where(np.isnan(due), ~seen, (times > due) | ((times == due) & ~seen))
        if rows.any():
            times = np.where(rows, np.fmin(times, due), times)
            seen = seen & ~rows
            findings.append(note("censored_at_decision", count=rows.sum(), stage=place + 1))

    seen = seen & (times <= horizon)
    if not seen.any():
        raise InputError(f"Nobody had the event of {quoted(outcome.column)} by the horizon. Choose a later one.")
    times = np.minimum(times, horizon)
    events = Events(times, seen, horizon, starts, refusals.sum(axis=0) > 0, times, trial.timeline)
    timeline, rounded = follow_up(trial, events, refusals)
    trial = replace(trial, events=replace(events, rounded=rounded, timeline=timeline), timeline=timeline, outcome=times)
    counts = {"events": seen.sum(), "censored": (events.lost | events.refused).sum(), "horizon": horizon}
    return trial, [note("events_counted", column=outcome.column, **counts), *findings]
