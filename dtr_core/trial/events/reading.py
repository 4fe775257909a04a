"""Read a time to an event: its status and horizon, and its times as dates, in other units, in two columns or over
several rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from dtr_core.arrays import Bools, Floats, Ints, as_codes, round_down
from dtr_core.errors import InputError, listing, quoted, suggestion
from dtr_core.reading.column import Column
from dtr_core.reading.dates import as_days, holds_dates
from dtr_core.reading.visit_order import DAYS_IN
from dtr_core.study.file import Outcome, Study
from dtr_core.study.status import censored_values
from dtr_core.study.variables import Variable, labelled
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.words.findings import Finding, attach, attached, caution, fix, note, of_outcome

MOST_VALUES = 12
# At a proposed horizon, each arm keeps this share at risk of those who have not had the event.
_STILL_FOLLOWED = 0.2
_DAYS_IN = DAYS_IN | {"minutes": 1 / 1_440, "seconds": 1 / 86_400}
# Spreadsheets, SAS and R count days from 1900, 1960 and 1970. No age or calendar year is as large as those counts.
_LEAST_SERIAL_DATE = 3_000


@dataclass(frozen=True)
class Followed:
    """Each row's last time, or NaN if that or its status is missing, and whether the event was `seen` then."""

    times: Floats
    seen: Bools

    def take(self, rows: Ints | Bools) -> "Followed":
        return Followed(self.times[rows], self.seen[rows])


def _codes(variable: Variable, labels: Sequence[object], key: str) -> set[int]:
    """A label that nobody has is passed over, unless all are. So is "", which stands for an empty cell."""
    labels = [label for label in labels if label != ""]
    codes = {code for label in labels if (code := variable.code_of(label)) is not None}
    if labels and not codes and len(variable.levels) > 1:
        hint = suggestion(str(labels[0]), variable.levels)
        raise InputError(f'"{key}" names {quoted(labels[0])}, which is not in column {quoted(variable.name)}. {hint}')
    return codes


def _censored_codes(outcome: Outcome, variable: Variable, findings: list[Finding]) -> set[int]:
    censored = _codes(variable, outcome.censored, "censored")
    events = _codes(variable, outcome.events, "events")
    everything = set(range(len(variable.levels)))
    if both := censored & events:
        raise InputError(f'{quoted(variable.levels[min(both)])} is in both "censored" and "events". Keep it in one.')
    if outcome.censored and outcome.events and (neither := everything - censored - events):
        raise InputError(
            f"Column {quoted(variable.name)} has {quoted(variable.levels[min(neither)])}, which is in neither "
            '"censored" nor "events". Add it to one, or to the missing-value codes.'
        )
    if outcome.censored or outcome.events:
        return censored if outcome.censored else everything - events
    if (guessed := censored_values(variable.name, variable.levels)) is None:
        raise InputError(
            f"Column {quoted(variable.name)} has {listing(map(quoted, variable.levels))}, and it is not clear which "
            'means that the event was not seen. Say so with "censored".'
        )
    others = [label for label in variable.levels if label not in guessed]
    if guessed and others:
        findings.append(note("status_read", column=variable.name, events=others, censored=guessed))
    return {variable.levels.index(label) for label in guessed}


def read_status(table: pd.DataFrame, outcome: Outcome, missing: Sequence[object], findings: list[Finding]) -> Floats:
    """1 where the event was seen, 0 where the time is censored, and NaN for a gap."""
    column = Column(table, str(outcome.status), missing)
    variable, codes, notes = labelled(column)
    findings += notes + column.remarks()
    name = quoted(variable.name)
    if not 0 < len(variable.levels) <= MOST_VALUES:
        raise InputError(
            f"Column {name} has {len(variable.levels):,} values, so it is no status. Choose the column that says "
            "whether the event was seen."
        )
    censored = _censored_codes(outcome, variable, findings)
    events = [label for code, label in enumerate(variable.levels) if code not in censored]
    if not events and "" not in outcome.events:
        raise InputError(f'By column {name}, nobody had the event. Check the column, and "censored".')
    if len(censored) > 1 and (outcome.censored or outcome.events):
        findings.append(
            note("several_censored", column=variable.name, labels=[variable.levels[c] for c in sorted(censored)])
        )
    if_empty = 0 if "" in outcome.censored else 1 if "" in outcome.events else np.nan
    return np.where(np.isnan(codes), if_empty, ~np.isin(as_codes(codes), list(censored)))


def _last_known(own: Followed) -> float:
    """Up to when a Kaplan–Meier curve is known: for ever, if the last patient had the event."""
    last = own.times.max()
    return np.inf if own.seen[own.times == last].all() else float(last)


def _well_followed(own: Followed) -> float:
    """The last time at which enough patients were at risk, and enough of the others would have been."""
    order = np.lexsort([~own.seen, own.times])
    at_risk = np.arange(len(order), 0, -1)
    followed = np.cumprod(np.append(1, 1 - ~own.seen[order] / at_risk))[:-1]
    is_enough = (at_risk >= min(SMALL_GROUP, len(order) / 4)) & (followed >= _STILL_FOLLOWED)
    return float(own.times[order][is_enough].max())


def _arms(followed: Followed, arm: Floats) -> list[Followed]:
    known = ~np.isnan(followed.times + arm)
    if not (followed.times[known] > 0).any():
        raise InputError("No patient has a treatment, a status and a time after 0. Check the columns.")
    return [followed.take(known & (arm == code)) for code in np.unique(arm[known])]


def proposed_horizon(followed: Followed, arm: Floats) -> float:
    """A round time at which enough patients remain in every arm, unless they have had the event."""
    arms = _arms(followed, arm)
    longest = max(map(_well_followed, arms))
    time = min(longest if np.isinf(_last_known(own)) else _well_followed(own) for own in arms)
    return round_down(time or float(np.nanmax(followed.times)))


def with_horizon(outcome: Outcome, place: int, followed: Followed, arm: Floats, findings: list[Finding]) -> Outcome:
    """Of the outcome at this `place` among the study's."""
    proposed = proposed_horizon(followed, arm)
    reach = min(float(np.nanmax(followed.times)), *map(_last_known, _arms(followed, arm)))
    horizon = outcome.horizon or min(max(proposed, outcome.kind.goal or 0), reach)
    if not horizon or max(horizon, outcome.kind.goal or 0) > reach:
        raise InputError(
            f"The {'horizon' if outcome.horizon else 'goal'} of {quoted(outcome.column)} is beyond follow-up, which "
            f"for some first treatment ends at {reach:.6g}. Enough patients remain at {proposed:g}."
        )
    if not outcome.horizon:
        findings.append(note("horizon_proposed", column=outcome.column, horizon=horizon))
    elif (
        min(map(_well_followed, _arms(followed, arm))) < horizon and (~followed.seen & (followed.times < horizon)).any()
    ):
        sooner = fix("horizon", of_outcome(place, horizon=proposed, goal=None), horizon=proposed)
        findings += [caution("horizon_thin", sooner, column=outcome.column, proposed=proposed)] * (proposed < horizon)
    return outcome.with_keys(horizon=horizon)


def observed_survival(followed: Followed, arm: Floats, labels: Sequence[str], times: Sequence[float]) -> pd.DataFrame:
    """By `treatment` and `time`: the number `at_risk`, and the share with no event with its 95% log-log limits."""
    from statsmodels.duration.survfunc import SurvfuncRight

    tables = []
    for code, label in enumerate(labels):
        own = followed.take((arm == code) & ~np.isnan(followed.times))
        if not len(own.times):
            continue
        with np.errstate(all="ignore"):
            fit = SurvfuncRight(own.times, 1 * own.seen)
            place = np.searchsorted(fit.surv_times, times, "right")
            share, error = np.append(1, fit.surv_prob)[place], np.append(0, fit.surv_prob_se)[place]
            reach = np.exp(np.nan_to_num(ndtri(0.975) * error / (share * -np.log(share))))
        at_risk = len(own.times) - np.searchsorted(np.sort(own.times), times)
        share = np.where((at_risk > 0) | (share == 0), share, np.nan)
        limits = {"lower": share**reach, "upper": share ** (1 / reach)}
        tables.append(pd.DataFrame({"treatment": label, "time": times, "at_risk": at_risk, "mean": share, **limits}))
    return pd.concat(tables, ignore_index=True)


def are_serial_dates(start: Column) -> bool:
    return bool((start.numbers[~start.gaps] > _LEAST_SERIAL_DATE).all())


def date_columns(table: pd.DataFrame, study: Study, outcome: Outcome) -> list[Column]:
    """Of an outcome with a `start`, which comes first."""
    own = [Column(table, name, study.missing) for name in (outcome.start, outcome.column, outcome.follow_up) if name]
    decided = (Column(table, stage.time, study.missing) for stage in study.stage if isinstance(stage.time, str))
    return [*own, *filter(holds_dates, decided)]


def _from_start(columns: Sequence[Column], study: Study) -> dict[str, Floats]:
    if any(map(holds_dates, columns)):
        start, *ends = as_days(columns, study.is_day_first)
    else:
        start, *ends = (column.as_numbers() for column in columns)
    are_days = holds_dates(columns[0]) or (study.dates == "days" if study.dates else are_serial_dates(columns[0]))
    per_unit = DAYS_IN[str(study.time_unit)] if are_days else 1
    return {column.name: (end - start) / per_unit for column, end in zip(columns[1:], ends, strict=True)}


def _in_unit(table: pd.DataFrame, study: Study, name: str, findings: list[Finding]) -> dict[str, Floats]:
    """If the file states another unit for the column."""
    stated = table.attrs.get("units", {}).get(name, study.time_unit)
    if study.time_unit is None or stated == study.time_unit:
        return {}
    findings.append(note("unit_converted", column=name, stated=stated, unit=study.time_unit))
    return {name: Column(table, name, study.missing).as_numbers() * _DAYS_IN[stated] / _DAYS_IN[study.time_unit]}


def _joined_intervals(table: pd.DataFrame, study: Study) -> pd.DataFrame:
    """A patient's time is that of their first event, or else their last. Any other cell is the first that they have."""
    outcome = study.outcome
    if not (study.id and outcome.status):
        raise InputError('repeats = "intervals" needs "id", and an outcome with a "status". Add them, or remove it.')
    times = Column(table, outcome.column, study.missing).as_numbers()
    seen = read_status(table, outcome, study.missing, []) == 1
    ends = table.iloc[np.lexsort([np.where(seen, times, -times), ~seen])].drop_duplicates(study.patient)
    firsts = table.iloc[np.argsort(times)].groupby(study.patient, dropna=False).first().loc[ends[study.patient]]
    others = firsts.columns.difference([outcome.column, outcome.status])
    return ends.assign(**{name: firsts[name].array for name in others})


def with_durations(table: pd.DataFrame, study: Study) -> tuple[pd.DataFrame, Study]:
    """With a row for each patient, and each time in one column, counted from the start in the study's unit."""
    timed = [own for own in study.outcomes if own.status]
    stated = [table.attrs.get("units", {}).get(own.column, "days" if own.start else None) for own in timed]
    unit = study.time_unit or next((own for own in stated if own in DAYS_IN), None)
    study = study.model_copy(update={"time_unit": unit})
    findings = attached(table)
    changed: dict[str, Floats] = {}
    for name in (*(name for own in timed for name in (own.column, own.follow_up)), *(own.time for own in study.stage)):
        changed |= _in_unit(table, study, name, findings) if isinstance(name, str) else {}
    for outcome in timed:
        changed |= _from_start(date_columns(table, study, outcome), study) if outcome.start else {}
    table = table.assign(**changed)
    for outcome in timed:
        if outcome.follow_up:
            first, second = (Column(table, name, study.missing) for name in (outcome.column, outcome.follow_up))
            table[outcome.column] = np.where(first.gaps, second.as_numbers(), first.as_numbers())
    attach(table, findings)
    return _joined_intervals(table, study) if study.repeats == "intervals" else table, study
