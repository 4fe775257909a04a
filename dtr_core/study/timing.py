"""The times of a study's visits and decisions. A visit at a decision's own time comes before it."""

import math
from collections.abc import Iterable
from numbers import Real

from dtr_core.errors import InputError, listing, quoted
from dtr_core.study.file import MOST_VISITS, Outcome, Study

_MOST_TIMES = 1_000


def start_time(study: Study) -> float:
    """Of the first decision. Unless the study says, it is 0, or the last visit that is among its covariates."""
    first = study.stage[0]
    if isinstance(first.time, float):
        return first.time
    known = [time for own in study.outcomes for name, time in own.visits.items() if name in first.covariates]
    return max([0.0, *known])


def decision_time(study: Study, number: int) -> float | str | None:
    """A number, or the column with each patient's own."""
    return start_time(study) if number == 1 else study.stage[number - 1].time


def later_decisions(study: Study, number: int = 1) -> dict[int, float]:
    """The times of the decisions after this one, where they are the same for everyone."""
    times = {later: decision_time(study, later) for later in range(number + 1, len(study.stage) + 1)}
    return {later: time for later, time in times.items() if isinstance(time, float)}


def time_title(study: Study) -> str:
    return f"Time ({study.time_unit})" if study.time_unit else "Time"


def baseline(study: Study) -> int | None:
    """The place of the last visit that no decision came before, if there is one."""
    count = sum(time <= start_time(study) for time in study.outcome.times)
    return count - 1 if count else None


def to_come(study: Study, number: int) -> list[int]:
    """The places of the visits that may come after a decision. Where each patient has their own time, some may not."""
    times = (decision_time(study, earlier) for earlier in range(1, number + 1))
    now = max(time for time in times if isinstance(time, float))
    return [place for place, time in enumerate(study.outcome.times) if time > now]


def places_of(study: Study, times: Iterable[float] | float | None, default: Iterable[int]) -> list[int]:
    """Those of the visits that a caller asked for by their `times`."""
    known = study.outcome.times
    if not known:
        raise InputError(f'The outcome {quoted(study.outcome.column)} has no "visits". List them in the study file.')
    if times is None:
        return list(default)
    asked = list(times) if isinstance(times, Iterable) and not isinstance(times, str) else [times]
    allowed = listing((f"{time:g}" for time in known), most=MOST_VISITS, last="or")
    if not asked:
        raise InputError(f"Give at least one time: {allowed}.")
    for time in asked:
        if not isinstance(time, Real) or time not in known:
            raise InputError(f"There is no visit at time {quoted(time)}. Use {allowed}.")
    return sorted({known.index(time) for time in asked})


def round_times(horizon: float, most: int) -> list[float]:
    """From 0, in at most so many equal steps that are round, and then the horizon.

    >>> round_times(36, 12), round_times(1460, 5)
    ([0.0, 3.0, 6.0, 9.0, 12.0, 15.0, 18.0, 21.0, 24.0, 27.0, 30.0, 33.0, 36.0], [0.0, 500.0, 1000.0, 1460.0])
    """
    power = 10.0 ** math.floor(math.log10(horizon / most))
    sizes = [size * power for size in (1, 2, 3, 5, 6, 10) if size * power * most >= horizon * (1 - 1e-9)]
    step = next((size for size in sizes[:2] if abs(horizon / size - round(horizon / size)) < 1e-9), None)
    step = step or next(size for size in sizes if round(size / power) not in (3, 6))
    return [*(float(f"{count * step:.12g}") for count in range(math.ceil(horizon / step - 1e-9))), float(horizon)]


def times_to_horizon(outcome: Outcome, times: Iterable[object] | float | None) -> list[float]:
    """Those that a caller asked for, of a time to an event."""
    horizon = outcome.kind.mean_bounds[1]
    if times is None:
        return round_times(horizon, 12)[1:]
    asked = list(times) if isinstance(times, Iterable) and not isinstance(times, str) else [times]
    known = [float(time) for time in asked if isinstance(time, Real) and 0 <= float(time) <= horizon]
    if not 0 < len(known) == len(asked) <= _MOST_TIMES:
        raise InputError(
            f"Give 1 to {_MOST_TIMES:,} times from 0 to the horizon, {horizon:g}. Nothing is extrapolated."
        )
    return sorted(set(known))


def _check_outcome(study: Study, outcome: Outcome) -> None:
    if outcome.visits and outcome.column not in outcome.visits:
        raise InputError(f'The outcome {quoted(outcome.column)} has no time. Add it to its own "visits".')
    for number, stage in enumerate(study.stage, 1):
        time = decision_time(study, number)
        outcome.kind.check_decision(number, time)
        for name, seen in outcome.visits.items():
            if isinstance(time, float) and name in stage.covariates and seen > time:
                raise InputError(
                    f"The visit {quoted(name)} is at time {seen:g}, after the decision of stage {number} at {time:g}, "
                    "so it cannot be a covariate there. Correct the times, or remove the covariate."
                )


def check_times(study: Study) -> None:
    """Of a study that is bound to its table. Times in columns are checked as they are read."""
    if isinstance(study.stage[0].time, str):
        raise InputError('The "time" of stage 1 must be a number. Count all times from that decision, and remove it.')
    if study.learn_on == "area" and not study.outcome.visits:
        raise InputError('learn_on = "area" needs the outcome\'s "visits". List them, or remove "learn_on".')
    for outcome in study.outcomes:
        _check_outcome(study, outcome)
    latest = 1, start_time(study)
    for number, stage in enumerate(study.stage[1:], 2):
        if stage.time in stage.split:
            raise InputError(f'Column {quoted(stage.time)} is the "time" of stage {number}, so it cannot be split.')
        if isinstance(stage.time, float):
            if stage.time <= latest[1]:
                raise InputError(
                    f"The decision of stage {number}, at time {stage.time:g}, is not after that of stage {latest[0]}, "
                    f'at {latest[1]:g}. Correct "time".'
                )
            latest = number, stage.time
    column = study.outcome.column
    if (end := study.outcome.visits.get(column)) is not None and end <= latest[1]:
        raise InputError(
            f"The outcome {quoted(column)} is at time {end:g}, which is not after the decision of stage {latest[0]} at "
            f"{latest[1]:g}. Correct the times, or make a later visit the outcome."
        )
