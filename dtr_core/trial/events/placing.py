"""The timeline of a time to an event. Its steps are the times at which patients were lost, and their refusals."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dtr_core.arrays import Bools, Columns, Floats, Ints, evenly
from dtr_core.errors import InputError, quoted
from dtr_core.reading.column import Column
from dtr_core.study.file import Outcome, Study
from dtr_core.trial.events.reading import Followed
from dtr_core.trial.events.record import Events
from dtr_core.trial.outcomes import ReadOutcome
from dtr_core.trial.timeline.record import Step, Timeline, after, before
from dtr_core.trial.timeline.staying import chances_of_staying
from dtr_core.trial.trial import Trial
from dtr_core.words.findings import Finding, caution, note

# More distinct times of censoring than this are rounded to a few. The events keep their own times.
_MOST_EXACT = 24
_ROUNDED_TO = 16


def known_from(has_it: Bools, times: Floats) -> float:
    """When a column with no time was recorded: the last of the `times` by which those who had gone mostly lack it.

    >>> known_from(np.array([False, False, True, False, True, True]), np.arange(6.0))
    1.0
    """
    distinct, which = np.unique(times, return_inverse=True)
    evidence = np.bincount(which, np.where(has_it, -1, 1)).cumsum()
    return float(distinct[evidence.argmax()]) if evidence.max() > 0 else -np.inf


def _rounded(events: Events, breaks: list[float]) -> Floats:
    """Each patient's last time. Those who were lost take the middle one of their group, which holds few of them, spans
    few events, and lies between two `breaks`. As many then move back as forward, so the error is of second order.
    """
    rows = np.flatnonzero(events.lost)
    rows = rows[np.lexsort([evenly(rows), events.times[rows]])]
    lost = events.times[rows]
    found = events.times.copy()
    if len(np.unique(lost)) > _MOST_EXACT:
        happened = np.searchsorted(np.sort(events.times[events.seen]), lost) / events.seen.sum()
        progress = (np.arange(len(lost)) / len(lost) + happened) / 2
        group = np.floor(_ROUNDED_TO * progress) + np.searchsorted(breaks, lost, "right")
        _, first, sizes = np.unique(group, return_index=True, return_counts=True)
        found[rows] = np.repeat(lost[first + sizes // 2], sizes)
    return found


def _recorded_at(trial: Trial, number: int, events: Events, present: Bools) -> dict[str, float]:
    """The time from which each auxiliary column and visit is known."""
    history = trial.history
    times = {
        name: np.nextafter(known_from(~np.isnan(history.recorded[name][present]), events.times[present]), np.inf)
        for name in history.auxiliary(trial.study, number)
    }
    return dict(sorted((times | history.times).items(), key=lambda own: own[1]))


def follow_up(trial: Trial, events: Events, refused: Bools) -> tuple[Timeline, Floats]:
    """And the rounded last times. `refused` is (stages, patients). An event comes before a censoring at its time."""
    history = trial.history
    study = trial.study
    is_reached = history.assessed & (history.passed <= events.times) & ~refused
    starts = np.fmin(events.starts, np.where(is_reached, history.passed, np.inf))
    ends = np.vstack([np.minimum.accumulate(starts[::-1], axis=0)[-2::-1], np.full(len(trial), np.inf)])
    recorded = [_recorded_at(trial, number, events, own < np.inf) for number, own in enumerate(starts, 1)]
    decided = [stage.time for stage in study.stage if isinstance(stage.time, float)]
    times = _rounded(events, sorted({*decided, *(time for own in recorded for time in own.values())}))

    def lost_in(place: int) -> Iterator[Step]:
        """The steps at which the same columns were known share one model."""
        lost = events.lost & (starts[place] <= events.times) & (ends[place] > events.times)

        def known(time: float) -> tuple[str, ...]:
            latest = [name for name, since in recorded[place].items() if since <= time]
            return history.known(study, after(place + 1), latest)

        for names, alike in itertools.groupby(np.unique(times[lost]), known):
            when = np.array(list(alike))[:, None]
            leavers = lost & (times == when)
            is_followed = (times > when) | ((times == when) & ~events.seen)
            rows = leavers | (is_followed & (starts[place] <= when) & (ends[place] >= when))
            chances = chances_of_staying(history.variables, history.columns, names, rows, leavers)
            for own, leaving, staying, time in zip(rows, leavers, chances, when[:, 0], strict=True):
                yield Step(after(place + 1), own, leaving, names, staying, time)

    steps = []
    for place, decision in enumerate(trial.decisions):
        if (leavers := refused[place]).any():
            rows = leavers | (trial.given(decision) >= 0)
            # A fact that those who refused lack would give them away.
            known = history.known(study, before(decision.number))
            lacked = [name for name in study.stage[place].covariates if np.isnan(history.recorded[name][leavers]).any()]
            names = tuple(name for name in known if name not in lacked)
            staying = chances_of_staying(history.variables, history.columns, names, rows, leavers)
            steps.append(Step(before(decision.number), rows, leavers, names, staying))
        steps += lost_in(place)
    return Timeline.complete(len(trial), steps), times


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


def losses_of_survival(trial: Trial, outcomes: Sequence[ReadOutcome], clock: Clock) -> list[Step]:
    """If another outcome records the times of this one's deaths: the steps of its follow-up, until the last death."""
    died = trial.died
    if died is None or trial.study.gaps == "leave_out":
        return []
    recording = [(one.outcome, one.followed) for one in outcomes if one.followed and one.followed.seen[died].all()]
    if not (recording and died.any()):
        return []
    outcome, followed = min(recording, key=lambda one: one[1].seen.sum())
    until = outcome.with_keys(goal=None, horizon=np.nextafter(np.nanmax(followed.times[died]), np.inf))
    survival = replace(trial, study=trial.study.model_copy(update={"outcome": until}))
    return [step for step in with_events(survival, followed, clock)[0].timeline.steps if step.time >= 0]
