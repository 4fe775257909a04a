"""Warnings about data that can be analysed but may not mean what the analyst thinks."""

import difflib
import re
from collections import Counter

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from dtr_core.arrays import Floats, Texts
from dtr_core.data.column import Column
from dtr_core.data.spelling import name_key
from dtr_core.data.study import Study
from dtr_core.data.trial import Decision, Trial
from dtr_core.data.variables import Variable, as_codes
from dtr_core.errors import counted, listing, quoted

YES_NO = (
    "The outcome has only two values, like yes and no. An interval for it is uninformative: "
    "use a measured outcome, or code it 0 and 1 and read the chance of reaching the goal."
)
ID_NAME = re.compile(r"(patient|subject|participant|record|person|case|usubj|subj|pat|p)?[_.]?id|patient|subject")

_CENSORING = re.compile(r"censor|cnsr|^cens$")
_EVENT = re.compile(r"^(event|status|death|dead|died|delta)$|[_.]event$")
_DURATION = re.compile(r"surv|time|days|weeks|months|years|^(os|pfs|dfs|tte)($|[_.])")
_MANY_LEFT_OUT = 0.1


def marked_synthetic(table: pd.DataFrame) -> bool:
    """The example's file says what it is, so the mark survives without its study file."""
    return "synthetic" in table.columns and name_key(table["synthetic"].iloc[0]) in ("yes", "true", "1")


def about_table(table: pd.DataFrame, study: Study) -> list[str]:
    warnings = []
    keys = {name: name_key(name) for name in table.columns}
    outcome = keys[study.outcome.column]
    timed = _DURATION.search(outcome) and any(map(_EVENT.search, keys.values()))
    if timed or "surv" in outcome.replace("survey", "") or any(map(_CENSORING.search, keys.values())):
        warnings.append(
            f"Column {quoted(study.outcome.column)} may be a time to an event. Censored survival times are not "
            "supported: every value is taken as the patient's true outcome, so censoring makes the intervals wrong."
        )
    for name, key in keys.items():
        if not study.id and ID_NAME.fullmatch(key) and table.columns.is_unique:
            repeated = (table[name].duplicated(keep=False) & table[name].notna()).to_numpy()
            if repeated.any():
                warnings.append(
                    f"Column {quoted(name)} looks like a patient id and repeats in "
                    f"{Column(table, name).cite(repeated)}. "
                    "Each row was taken as a different patient. Remove the repeats, or declare the data as long."
                )
    return warnings


def about_left_out(first: Variable, arms: Floats, reasons: Texts) -> list[str]:
    kept = reasons == ""
    lost = int((~kept).sum())
    if not lost:
        return []
    known = ~np.isnan(arms)
    sizes = np.bincount(as_codes(arms[known]))
    losses = np.bincount(as_codes(arms[known]), ~kept[known])
    by_arm = listing(f"{int(losses[arm])} of {size} on {first.label(arm)}" for arm, size in enumerate(sizes))
    by_reason = listing(f"{count} with {reason}" for reason, count in sorted(Counter(reasons[~kept]).items()))
    warning = f"Left out {counted(lost, 'row')} of {len(kept):,}: {by_reason}. By arm, that is {by_arm}."
    rate = losses.sum() / sizes.sum()
    if lost > _MANY_LEFT_OUT * len(kept):
        warning += " That is many: the results hold only if those patients were like the rest."
    if 0 < rate < 1 and len(sizes) > 1:
        statistic = ((losses - rate * sizes) ** 2 / (sizes * rate * (1 - rate))).sum()
        if chdtrc(len(sizes) - 1, statistic) < 0.05:
            warning += " The loss is uneven between the arms, which can bias the comparison."
    return [warning]


def _near_labels(variable: Variable, values: Floats) -> list[str]:
    if variable.kind != "text" or len(variable.levels) > 50:
        return []
    counts = dict(zip(variable.levels, np.bincount(as_codes(values[~np.isnan(values)])), strict=True))
    common = [label for label, count in counts.items() if count >= 5]
    return [
        f"In column {quoted(variable.name)}, {quoted(label)} is rare and is much like {quoted(near[0])}. "
        "It was taken as a group of its own, so check for a typing slip."
        for label, count in counts.items()
        if count < 3 and (near := difflib.get_close_matches(label, common, 1, 0.75))
    ]


def _about_decision(trial: Trial, decision: Decision) -> list[str]:
    warnings = []
    treatment = trial.variables[decision.treatment]
    given = trial.given(decision)[decision.faced]
    if decision.treatment not in decision.formula.columns:
        warnings.append(
            f"The model of stage {decision.number} leaves out its treatment, so all its options look alike."
        )
    if rare := [treatment.label(code) for code, count in enumerate(np.bincount(given)) if 0 < count < 5]:
        warnings.append(
            f"In column {quoted(treatment.name)}, fewer than 5 patients have {listing(map(quoted, rare))}. "
            "Check for a typing slip or an undeclared code."
        )
    for name in trial.discrete(decision.covariates):
        warnings += _near_labels(trial.variables[name], trial.columns[name])
        if name in decision.options.histories.names or name not in decision.history:
            continue
        values = as_codes(trial.columns[name][decision.faced])
        for code in np.flatnonzero(np.bincount(values) >= 15):
            # Stage 1 treatments are known, so "always the same as before" is as fixed as "always X".
            pairs = decision.options.histories.locate(trial.columns, len(trial))[decision.faced][values == code]
            if len(set(zip(pairs, given[values == code], strict=True))) == len(set(pairs)):
                warnings.append(
                    f"At stage {decision.number}, patients with {name} = {trial.variables[name].label(int(code))} were "
                    f'never given a choice of treatment. If that was by design, add {quoted(name)} to "options_by".'
                )
    return warnings


def about_trial(trial: Trial) -> list[str]:
    distinct = len(pd.unique(trial.outcome))
    warnings = [YES_NO] if distinct == 2 else []
    for end, bound in zip((trial.outcome.min(), trial.outcome.max()), trial.study.outcome.bounds, strict=True):
        piled = int((trial.outcome == end).sum())
        if distinct > 2 and np.isinf(bound) and piled >= max(5, 0.04 * len(trial)):
            warnings.append(
                f"{counted(piled, 'patient')} have an outcome of exactly {end:g}, and none goes beyond. If that is an "
                "end of the scale, give the outcome's range, so that no interval runs past it."
            )
    if distinct == 1:
        warnings.append("Every patient has the same outcome, so there is no spread to describe.")
    return warnings + [warning for decision in trial.decisions for warning in _about_decision(trial, decision)]
