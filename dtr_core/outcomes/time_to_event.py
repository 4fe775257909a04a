"""A time to an event, which may be censored. Its mean is the restricted mean survival time (RMST) at the horizon."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from dtr_core.arrays import Bools, Floats, round_down
from dtr_core.errors import InputError, quoted
from dtr_core.outcomes.bands import CHANCE, IN_100, MEAN, SURVIVAL, Band, Unit
from dtr_core.outcomes.base import Kind
from dtr_core.reading.column import Column
from dtr_core.reading.dates import holds_dates, is_date
from dtr_core.study.status import censored_values
from dtr_core.words.catalogue import phrase, say
from dtr_core.words.findings import Finding
from dtr_core.words.notes import Notes

if TYPE_CHECKING:
    from dtr_core.study.file import Outcome
    from dtr_core.trial.trial import Trial

OWN_KEYS = ("status", "censored", "events", "horizon", "start", "follow_up")


def _refuse_written_otherwise(column: Column) -> None:
    """Times that are dates, or that carry their censoring, as R's 21+ does."""
    name = quoted(column.name)
    texts = column.groups()[1] if holds_dates(column) else ()
    if texts and all(map(is_date, texts[:20])):
        raise InputError(f'Column {name} holds dates. Give "start", the column of the dates that the times count from.')
    if any(text.endswith("+") for text in texts):
        raise InputError(
            f'Column {name} marks censored times with "+". Take the marks out: "status" says which they are.'
        )


class TimeToEvent(Kind):
    name = "time_to_event"
    family = "hazard"
    voice = "survival"
    method_words = "method_survival"
    estimator = "survival"
    at_time_words = "measure_survival"
    delta_words = "delta_of_hazards"
    no_ranges = phrase("no_interval_for_censored")
    is_censored = True
    limits_check = "chance"
    outlook = CHANCE
    along = MEAN
    views = ("survival", "chances", "along")
    refuses = ("event", "levels", "range", "death", "visits")
    plan_curves_heading = "Each plan's survival curve"
    no_limits = None
    has_curve = True
    text_fields = ("state",)
    own_columns: ClassVar = {"status": "the status of {}"}

    @classmethod
    def fits(cls, outcome: Outcome) -> bool:
        return any(getattr(outcome, key) for key in OWN_KEYS)

    def check(self) -> None:
        outcome = self.outcome
        if outcome.status is None:
            raise ValueError('a time to an event needs "status", the column that says whether the event was seen')
        for key in self.refuses:
            if getattr(outcome, key) not in (None, (), {}):
                hint = ' For the values of "status" that are events, use "events"' if key == "event" else " Remove it"
                raise ValueError(f'a time to an event has no "{key}".{hint}')
        if isinstance(outcome.goal, float) and not 0 < outcome.goal <= self.horizon:
            raise ValueError("the goal must be a time after 0, and no later than the horizon")

    def check_decision(self, number: int, time: float | str | None) -> None:
        name = quoted(self.outcome.column)
        if time is None:
            raise self._untimed(number, "events")
        if number == 1 and time:
            raise InputError(f"The times of {name} must count from the first decision, so that must be at time 0.")
        if isinstance(time, float) and time >= self.horizon:
            raise InputError(
                f"The horizon of {name}, {self.horizon:g}, is not after the decision of stage {number} at {time:g}. "
                "Correct the one or the other."
            )

    def settled(self, analysed: Outcome, labels_of: Callable[[str], Sequence[str]]) -> Outcome:
        own = self.outcome
        status = str(own.status)
        is_open = not analysed.censored and not analysed.events and status == analysed.status
        is_usual = is_open and censored_values(status, labels_of(status)) == list(own.censored)
        return own.with_keys(horizon=own.horizon or analysed.horizon, censored=() if is_usual else own.censored)

    def read(self, column: Column, findings: list[Finding]) -> tuple[Outcome, Floats]:
        """Each row's last time, whether or not the event was seen then."""
        _refuse_written_otherwise(column)
        times = column.as_numbers().copy()
        if (wrong := (times < 0) | (times > 1e100)).any():
            raise InputError(
                f"Column {quoted(column.name)} is a time to an event, but is negative or impossibly large in "
                f'{column.cite(wrong)}. Correct the cells, or add a code for "not recorded" to the missing-value codes.'
            )
        return self.outcome.with_keys(goal=super().goal), times

    def in_cohort(self) -> Outcome:
        """Follow-up need reach only the goal."""
        return self.outcome.with_keys(goal=self.goal, horizon=None)

    def allows(self, method: str) -> bool:
        return method == "CALIBRATED"

    def for_patient(self, on_limits: Notes) -> Notes:
        """None: its voice says when a limit lies beyond the horizon."""
        return on_limits.only(~on_limits.given)

    @property
    def horizon(self) -> float:
        return self.outcome.horizon or math.inf

    @property
    def bounds(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def mean_bounds(self) -> tuple[float, float]:
        return 0.0, self.horizon

    @property
    def goal(self) -> float | None:
        """Unless the study gives one, a round time near half the horizon."""
        horizon = self.outcome.horizon
        return super().goal or (
            horizon and (horizon / 2 if horizon % 2 == 0 and horizon < 200 else round_down(horizon / 2))
        )

    @property
    def side(self) -> str:
        return "lower" if self.outcome.sign > 0 else "upper"

    def score_of(self, goal: Any) -> float:
        if (time := super().score_of(goal)) < 0:
            raise InputError(
                f"The goal for {quoted(self.outcome.column)} is a time, and cannot be negative. Change it."
            )
        return time

    def reached(self, trial: Trial, stage: int, goal: float, hair: float) -> tuple[Floats, Floats]:
        assert trial.events
        lasted, known = trial.events.lasting(stage, goal)
        return 1.0 * (lasted == (self.outcome.sign > 0)), known

    def since(self, trial: Trial, stage: int) -> tuple[Floats, Bools]:
        assert trial.events
        return trial.events.times - trial.events.starts[stage - 1], trial.events.seen

    def spread(self, trial: Trial) -> float:
        return 1.0

    def until_next(self, trial: Trial, stage: int) -> Floats:
        assert trial.events
        return trial.events.until_next(stage)

    def endings(self, trial: Trial) -> dict[str, Bools]:
        assert trial.events
        seen, censored = trial.events.seen, trial.events.lost | trial.events.refused
        return {"had the event": seen, "were censored": censored, "reached the horizon": ~(seen | censored)}

    @property
    def curves(self) -> tuple[Band, ...]:
        return (SURVIVAL,)

    def last_time(self, visits: Sequence[float]) -> float | None:
        return self.outcome.horizon

    @property
    def names(self) -> list[Any]:
        """A time that people hope is long is one of survival, whatever it is called."""
        return ["survival"] if self.outcome.sign > 0 else [self.outcome.column, *self.outcome.events]

    @property
    def mean_title(self) -> str:
        return f"the RMST to {self.horizon:g}"

    def unit_of(self, measure: float | str | None) -> Unit:
        return self.unit if measure is None else IN_100

    def explained(self, time_unit: str) -> list[str]:
        return [say("summary_rmst", horizon=f"{self.horizon:g} {time_unit}".rstrip())]

    def origin(self, stage: int) -> str:
        return say("times_count_from", stage=stage) if stage > 1 else ""

    def goal_title(self, goal: float) -> str:
        return f"{self.title} {'over' if self.outcome.sign > 0 else 'at most'} {goal:g}"
