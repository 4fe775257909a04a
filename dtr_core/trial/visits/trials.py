"""The trial as it stood at each visit, and with the area under each patient's curve as its outcome."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dtr_core.arrays import Bools, Floats
from dtr_core.study.file import Outcome
from dtr_core.study.timing import baseline
from dtr_core.trial.outcomes import composite
from dtr_core.trial.timeline.cautions import OF_LEAVING, about_absent
from dtr_core.trial.trial import Trial
from dtr_core.trial.visits.reading import is_in_doubt
from dtr_core.words.catalogue import phrase
from dtr_core.words.findings import Concerns, Finding, caution

_OF_A_VISIT = {"nobody_stayed": "nobody_attended", "mostly_missing": "mostly_missed"}


def _died_by(trial: Trial, place: int) -> Bools | None:
    assert trial.visits
    return trial.visits.dead[place] if trial.visits.dead.any() else None


def scores_at(trial: Trial, place: int) -> Floats:
    assert trial.visits
    return composite(trial.study.outcome, trial.visits.scores[place], _died_by(trial, place))


def faced_by(trial: Trial, place: int) -> Bools:
    """(stages, patients): who had faced each decision before a visit."""
    assert trial.visits
    return np.array([own.faced for own in trial.decisions]) & (trial.history.passed < trial.visits.times[place])


def at_visit(trial: Trial, place: int) -> Trial:
    """With that visit as its outcome, and only the decisions that each patient had faced before it.

    The first decision is always there, though nobody has faced it at baseline.
    """
    visits = trial.visits
    assert visits
    decisions = [replace(own, faced=rows) for own, rows in zip(trial.decisions, faced_by(trial, place), strict=True)]
    while len(decisions) > 1 and not decisions[-1].faced.any():
        decisions.pop()
    for number, own in enumerate(decisions):
        if own.balance is not None:
            decisions[number] = replace(own, balance=np.where(own.faced, own.balance, 1))
    return replace(
        trial,
        outcome=scores_at(trial, place),
        decisions=tuple(decisions),
        findings=(),
        timeline=visits.timelines[place],
        also={},
        table=None,
        visits=None,
        died=_died_by(trial, place),
    )


def _doubts(whole: Trial, place: int) -> list[Finding]:
    assert whole.visits
    visit = at_visit(whole, place)
    arm = whole.given(whole.decisions[0])
    arms = (whole.visits.take(np.flatnonzero(arm == code)) for code in np.unique(arm))
    if whole.visits.dead.any() and any(is_in_doubt(own, whole.study.outcome, place) for own in arms):
        return [
            Finding("serious", phrase("deaths_untimed"), Concerns(own.number, None, "all")) for own in visit.decisions
        ]
    found = about_absent(visit)
    return [replace(one, phrase=replace(one.phrase, code=_OF_A_VISIT[one.code])) for one in found]


def with_doubts(whole: Trial, place: int) -> Trial:
    """At a visit, with the `whole` trial's findings about a group, but the visit's own about who is missing."""
    shared = [one for one in whole.findings if one.concerns and one.code not in OF_LEAVING]
    return replace(at_visit(whole, place), findings=(*shared, *_doubts(whole, place)))


def about_visits(trial: Trial) -> list[Finding]:
    """Each kind of doubt once, with the visits that it is about."""
    names: dict[str, dict[str, None]] = {}
    for place, name in enumerate(trial.visits.names if trial.visits else ()):
        for one in _doubts(trial, place) if place != trial.study.outcome.own_visit else ():
            names.setdefault(one.code, {})[name] = None
    return [caution(f"visits_{code}", columns=list(own)) for code, own in names.items()]


def area_weights(trial: Trial) -> Floats:
    """Of each visit in the trapezoid rule, from baseline on."""
    assert trial.visits
    start = baseline(trial.study) or 0
    steps = np.diff(trial.visits.times[start:])
    return np.append(np.zeros(start), (np.append(steps, 0) + np.append(0, steps)) / 2)


def _filled(scores: Floats, times: Floats) -> Floats:
    """A missed visit is at that visit's mean, plus the patient's own distance from the means on either side."""
    means = np.nansum(scores, axis=1, keepdims=True) / np.maximum((~np.isnan(scores)).sum(axis=1, keepdims=True), 1)
    distances = scores - means
    for patient in np.flatnonzero(np.isnan(scores).any(axis=0) & ~np.isnan(scores[-1])):
        known = ~np.isnan(distances[:, patient])
        distances[:, patient] = np.interp(times, times[known], distances[known, patient])
    return means + distances


def on_area(trial: Trial) -> Trial:
    """The outcome is each patient's mean score over time. Those who came to the last visit stand for the others."""
    assert trial.visits
    times = trial.visits.times
    weights = area_weights(trial)
    scores = _filled(np.array([scores_at(trial, place) for place in range(len(times))]), times)
    area = weights[weights > 0] @ scores[weights > 0] / weights.sum()
    outcome = Outcome(column=trial.study.outcome.column, better=trial.study.outcome.better, type="measured")
    study = trial.study.model_copy(update={"outcome": outcome, "learn_on": "column"})
    return replace(at_visit(trial, len(times) - 1), study=study, outcome=area, decisions=trial.decisions, died=None)


def observed_visits(trial: Trial) -> pd.DataFrame:
    """By first `treatment` and `time`: the `mean` of those `seen`, and how many `missed` the visit and came back, had
    `left`, or had `died`.
    """
    visits = trial.visits
    assert visits
    first = trial.decisions[0]
    last_seen = visits.last_seen
    rows = []
    for code, label in enumerate(trial.variables[first.treatment].levels):
        arm = trial.given(first) == code
        for place, scores in enumerate(visits.scores):
            seen = scores[arm & ~np.isnan(scores)]
            dead = visits.dead[place]
            gone = arm & (last_seen < place)
            counts = {
                "seen": len(seen),
                "missed": arm.sum() - gone.sum() - len(seen),
                "left": (gone & ~dead).sum(),
            }
            counts |= {"died": (gone & dead).sum()} if visits.dead.any() else {}
            mean = seen.mean() if len(seen) else np.nan
            rows.append(
                {"treatment": label, "visit": visits.names[place], "time": visits.times[place], "mean": mean} | counts
            )
    return pd.DataFrame(rows)
