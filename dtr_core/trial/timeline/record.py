"""What was known of each patient, their visits, and the steps at which some left.

With stages counted from 1, the steps numbered 2k - 2 lie between stage k's assessment and its treatment, and those
numbered 2k - 1 between that treatment and the next assessment. Steps go in order of their number and then of time,
which is each patient's own order even if their decisions came at different times.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dtr_core.arrays import Bools, Columns, Floats, Ints
from dtr_core.study.file import Study
from dtr_core.study.variables import Variable

STAYED = 1_000
# Below this chance of staying, almost nobody like a patient stayed. No weight is more than its inverse.
LEAST_REMAINING = 0.05


def before(stage: int) -> int:
    return 2 * stage - 2


def after(stage: int) -> int:
    return 2 * stage - 1


def mean_up_to(visit: str) -> str:
    return f"the mean up to {visit}"


@dataclass(frozen=True)
class History:
    """All that was `recorded`, and the same `columns` with their gaps filled. Some patients' covariates were `imputed`.

    `series` has each outcome's visits with their times, and `untimed` names the outcomes that have none. The rest are
    (stages, patients): who was `assessed` for a decision, when it was `passed` if that is known, and who was left
    `waiting` for a treatment that was due.
    """

    variables: Mapping[str, Variable]
    recorded: Columns
    columns: Columns
    imputed: Bools
    assessed: Bools
    passed: Floats
    waiting: Bools
    adjust_for: tuple[str, ...] = ()
    series: tuple[Mapping[str, float], ...] = ()
    untimed: tuple[str, ...] = ()

    @classmethod
    def complete(cls, variables: Mapping[str, Variable], columns: Columns, faced: Bools) -> "History":
        """Of patients who have nothing but their covariates and treatments, and lack none."""
        return cls(variables, columns, columns, ~faced[0], faced, np.nan * faced, faced & False)

    @cached_property
    def passed_by(self) -> Floats:
        """Where a patient's own time for a decision is not known, it is taken to be as early as anyone's."""
        return np.where(np.isnan(self.passed), np.fmin.reduce(self.passed, axis=1, keepdims=True), self.passed)

    @cached_property
    def times(self) -> dict[str, float]:
        """Of every visit, in order."""
        return dict(sorted((visit for own in self.series for visit in own.items()), key=lambda visit: visit[1]))

    def auxiliary(self, study: Study, number: int) -> list[str]:
        """A stage's, without those that are visits, which have their own times."""
        listed = study.stage[number - 1].auxiliary
        return [name for name in listed if name in self.columns and name not in (*self.times, study.outcome.column)]

    def known(self, study: Study, step: int, latest: Sequence[str] = ()) -> tuple[str, ...]:
        """The columns that were known at a step, ending with the `latest` ones and then the last treatment."""
        reached = step // 2 + 1
        start = np.fmin.reduce(self.passed[reached - 1], initial=np.inf)
        names = list(self.adjust_for)
        for number, stage in enumerate(study.stage[:reached], 1):
            names += stage.covariates
            names += [stage.treatment, *self.auxiliary(study, number)] if number < reached else []
        names += [name for name, time in self.times.items() if time <= start]
        names += [*latest, *(stage.treatment for stage in study.stage[: (step + 1) // 2][-1:])]
        return self._condensed(list(dict.fromkeys(names[::-1]))[::-1], study)

    def _condensed(self, names: list[str], study: Study) -> tuple[str, ...]:
        """Of an outcome's many visits, the first and the last two stand for themselves, and the rest as their mean."""
        covariates = {name for stage in study.stage for name in stage.covariates}
        for visits in self.series:
            if len(between := [name for name in visits if name in names][1:-2]) > 1:
                names.insert(names.index(between[-1]), mean_up_to(between[-1]))
                names = [name for name in names if name in covariates or name not in between]
        return tuple(names)

    def take(self, rows: Ints) -> "History":
        return replace(
            self,
            recorded={name: values[rows] for name, values in self.recorded.items()},
            columns={name: values[rows] for name, values in self.columns.items()},
            imputed=self.imputed[rows],
            assessed=self.assessed[:, rows],
            passed=self.passed[:, rows],
            waiting=self.waiting[:, rows],
        )


@dataclass(frozen=True, eq=False)
class Step:
    """Of the patients at `rows`, the `leavers` left. `names` are what was known of them, and `staying` is each one's
    probability of not leaving, or 1 if they were not there. A step of follow-up has a `time`.
    """

    number: int
    rows: Bools
    leavers: Bools
    names: tuple[str, ...]
    staying: Floats
    time: float = -np.inf

    @property
    def stayers(self) -> Bools:
        return self.rows & ~self.leavers

    def take(self, rows: Ints) -> "Step":
        return replace(self, rows=self.rows[rows], leavers=self.leavers[rows], staying=self.staying[rows])


@dataclass(frozen=True)
class Timeline:
    """The way to one outcome. By patient: the number of the step at which they `left` without it, and the probability
    of `remaining` for as long as they did. Those who left may be `drawn` an outcome, or else only weighted for.

    A part of a trial seldom needs the steps, so it keeps the `whole` trial's, and its own `rows` of them.
    """

    whole: tuple[Step, ...]
    left: Ints
    remaining: Floats
    drawn: bool = False
    rows: Ints | None = None

    @classmethod
    def complete(cls, size: int, steps: Sequence[Step] = ()) -> "Timeline":
        """On which everyone has a value."""
        return cls(tuple(steps), np.full(size, STAYED), np.ones(size))

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        return self.whole if self.rows is None else tuple(step.take(self.rows) for step in self.whole)

    @cached_property
    def leavers(self) -> Bools:
        """Those who left at any step. With a time to an event, they are the censored."""
        return np.any([self.left != STAYED, *(step.leavers for step in self.steps)], axis=0)

    def take(self, rows: Ints) -> "Timeline":
        own = rows if self.rows is None else self.rows[rows]
        return replace(self, left=self.left[rows], remaining=self.remaining[rows], rows=own)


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
