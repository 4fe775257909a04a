"""Read a time to an event: its status, its horizon, and each first treatment's Kaplan–Meier curve."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from dtr_core.arrays import Bools, Floats, Ints, as_codes, round_down
from dtr_core.errors import InputError, listing, quoted, suggestion
from dtr_core.reading.column import Column
from dtr_core.study.file import Outcome
from dtr_core.study.status import censored_values
from dtr_core.study.variables import Variable, labelled
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.words.findings import Finding, caution, fix, note, of_outcome

MOST_VALUES = 12
# At a proposed horizon, each arm keeps this share at risk of those who have not had the event.
_STILL_FOLLOWED = 0.2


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
