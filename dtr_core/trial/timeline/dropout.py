"""The timeline of an outcome, or of one of its visits. Whoever lacks it left after the last thing recorded before."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from dtr_core.arrays import Bools, Floats, Ints
from dtr_core.trial.outcomes import composite
from dtr_core.trial.timeline.record import STAYED, Step, Timeline, after, before
from dtr_core.trial.timeline.staying import chances_of_staying
from dtr_core.trial.trial import Trial

# A column with no time marks a visit if those who left lack it this many times as often as those who stayed.
_VISIT_RATIO = 1.5
# Another outcome gives leaving away if this share of those who left lie beyond all but a few of those who stayed.
_APART = 0.1
_FEW = 2


def _gives_away(values: Floats, leavers: Bools, stayers: Bools) -> bool:
    """As "withdrew with a side effect" does. It then says nothing of how they would have done."""
    theirs, others = (np.sort(values[rows & ~np.isnan(values)]) for rows in (leavers, stayers))
    if not len(theirs) or len(others) <= 2 * _FEW:
        return True
    return bool(np.mean((theirs < others[_FEW]) | (theirs > others[-1 - _FEW])) > _APART)


@dataclass(frozen=True)
class _Stretch:
    """From one decision to the next. Of the `names`, in order of time, each patient had passed `first` when it began
    for them, and `last` when it ended.
    """

    names: list[str]
    first: Ints
    last: Ints

    @classmethod
    def of(cls, trial: Trial, number: int, finished: Bools) -> "_Stretch":
        """Those who leave miss all that comes later, so a column with no time is placed by how many of them lack it."""
        history = trial.history
        own = trial.study.outcome
        goes_on = history.assessed[number:].any(axis=0)
        leavers = history.assessed[number - 1] & ~goes_on & ~finished
        stayers = history.assessed[number - 1] & ~leavers & trial.alive
        timed = sorted(history.times, key=lambda name: (history.times[name], name in own.visits))
        untimed = history.auxiliary(trial.study, number)
        # Another outcome may depend on any treatment, so it is known only after the last.
        for name in history.untimed if number == len(trial.decisions) else ():
            if name not in (*untimed, own.column) and not _gives_away(history.recorded[name], leavers, stayers):
                untimed.append(name)

        gaps = {name: np.isnan(history.recorded[name]) for name in (*untimed, *timed)}
        lacking, usual = (
            {name: gaps[name][rows].sum() / max(rows.sum(), 1) for name in gaps} for rows in (leavers, stayers)
        )
        for name in untimed:
            if lacking[name] <= _VISIT_RATIO * usual[name]:
                lacking[name] = 0
                gaps[name] = gaps[name] & False
        lacking |= zip(timed, np.maximum.accumulate([lacking[name] for name in timed]), strict=True)
        names = sorted(gaps, key=lacking.__getitem__)

        times = [history.times[name] for name in timed]
        places = np.array([-1, *map(names.index, timed), len(names)])
        next_decision = np.where(history.assessed[number:], history.passed_by[number:], np.inf).min(
            axis=0, initial=np.inf
        )
        first = places[np.searchsorted(times, history.passed_by[number - 1], "right")] + 1
        last = np.where(finished, len(names), first)
        for count, name in enumerate(names, 1):
            last = np.maximum(last, count * ~gaps[name])
        return cls(names, first, np.where(goes_on, places[np.searchsorted(times, next_decision, "right") + 1], last))


class _Steps:
    """Makes the timelines of one outcome. Its visits share most of their steps, and each is fitted once."""

    def __init__(self, trial: Trial, finished: Bools, losses: Sequence[Step]) -> None:
        self._trial = trial
        self._losses = losses
        self._stretches = [_Stretch.of(trial, decision.number, finished) for decision in trial.decisions]
        self._fitted: dict[tuple[object, ...], Step] = {}

    def _step(self, number: int, rows: Bools, leavers: Bools, names: tuple[str, ...]) -> Step:
        key = (number, names, np.packbits([rows, leavers]).tobytes())
        if key not in self._fitted:
            history = self._trial.history
            staying = chances_of_staying(history.variables, history.columns, names, rows, leavers)
            self._fitted[key] = Step(number, rows, leavers, names, staying)
        return self._fitted[key]

    def _during(self, number: int, present: Bools, leavers: Bools, target: str) -> list[Step]:
        history = self._trial.history
        stretch = self._stretches[number - 1]
        reached = np.minimum(stretch.last, [*stretch.names, target].index(target))
        steps = []
        for count in np.unique(reached[leavers]).tolist():
            rows = present & (stretch.first <= count) & (reached >= count)
            leaving = leavers & (reached == count)
            # If all who left had the latest column, then those who lack it are no guide to them.
            if count and not (lacking := np.isnan(history.recorded[stretch.names[count - 1]]))[leaving].any():
                rows &= ~lacking
            names = history.known(self._trial.study, after(number), stretch.names[:count])
            steps.append(self._step(after(number), rows, leaving, names))
        return steps

    def to(self, target: str, values: Floats, alive: Bools) -> Timeline:
        """The dead stand with the living for those who were lost to follow-up. They are no guide to other leavers."""
        trial = self._trial
        history = trial.history
        time = history.times.get(target, np.inf)
        assessed = history.assessed & ~(history.passed_by >= time)
        left = np.full(len(trial), before(1))
        for number, (there, waiting) in enumerate(zip(assessed, history.waiting, strict=True), 1):
            left[there] = np.where(waiting, before(number), after(number))[there]
        left[~np.isnan(values)] = STAYED

        lost = np.zeros(len(trial), bool)
        steps = []
        for step in self._losses:
            if step.time < time and (leavers := step.leavers & np.isnan(values)).any():
                steps.append(replace(step, leavers=leavers))
                left[leavers] = step.number
                lost |= leavers
        alive = alive & ~lost
        for decision in trial.decisions:
            number = decision.number
            if (leavers := left == before(number)).any():
                is_treated = assessed[number - 1] & (trial.given(decision) >= 0)
                known = history.known(trial.study, before(number))
                names = tuple(name for name in known if history.times.get(name, -np.inf) < time)
                steps.append(self._step(before(number), alive & (leavers | is_treated | (number == 1)), leavers, names))
            present = alive & assessed[number - 1] & (left >= after(number))
            steps += self._during(number, present, ~lost & (left == after(number)), target)
        remaining = np.ones(len(trial))
        for step in steps:
            remaining *= step.staying
        return Timeline(tuple(sorted(steps, key=attrgetter("number"))), left, remaining)


def with_dropout(trial: Trial, losses: Sequence[Step]) -> Trial:
    """With the timeline of its outcome and of each visit. At the `losses`, patients' survival ceased to be known."""
    outcome = trial.study.outcome
    visits = trial.visits
    if visits is None and trial.stayed.all():
        return replace(trial, timeline=Timeline.complete(len(trial)))
    steps = _Steps(trial, trial.stayed if visits is None else ~np.isnan(visits.scores[-1]) | ~trial.alive, losses)
    if visits:
        timelines = tuple(
            steps.to(name, composite(outcome, scores, dead if dead.any() else None), ~dead)
            for name, scores, dead in zip(visits.names, visits.scores, visits.dead, strict=True)
        )
        visits = replace(visits, timelines=timelines)
    timeline = steps.to(outcome.column, trial.outcome, trial.alive)
    return replace(trial, timeline=replace(timeline, drawn=True), visits=visits)
