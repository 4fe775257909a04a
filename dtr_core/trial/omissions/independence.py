"""Rows that are not independent: one patient's several rows, stacked imputations, and clusters."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from dtr_core.arrays import Floats, Ints
from dtr_core.reading.spelling import name_key, number_label
from dtr_core.study.expression import spelt
from dtr_core.study.guessing.names import ID_NAME, LABEL_NAME
from dtr_core.trial.alarms import level
from dtr_core.trial.omissions.spare import NEARLY_ALL, Spare, goes_with, shared_pairs
from dtr_core.trial.trial import Decision, Trial
from dtr_core.words.catalogue import phrase
from dtr_core.words.findings import Finding, Fix, caution, serious

_IMPUTATION = re.compile(r"imput|^[._]*imp[._]*(no|num|id)?$|^_?mi_?m$|^_mj$")
_FEWEST_PATIENTS = 10
_PILE = 0.05
_MOST_COPIES = 100
# More groups than this are no recoding of the treatment, such as its doses.
_FEWEST_UNNAMED_CLUSTERS = 8
_MANY_REPEATS = 0.1


def _rows_alike(columns: Sequence[Ints]) -> Ints:
    found = np.zeros(len(columns[0]), np.intp)
    for codes in columns:
        found = pd.factorize(found * (codes.max() + 2) + codes + 1)[0]
    return found


def _as_recorded(trial: Trial) -> Floats:
    """Pseudo-observations of a censored time are fitted values, which like patients share."""
    return trial.events.times if trial.events else trial.outcome


def _is_patient(trial: Trial, own: Spare, tries: int) -> bool:
    """Its rows share the first treatment, and either the outcome or a measurement at baseline."""
    if own.sizes.max() < 2:
        return False
    if ID_NAME.fullmatch(name_key(own.name)):
        return True
    first = trial.decisions[0]
    if len(own.sizes) < _FEWEST_PATIENTS or own.sizes.max() > _MOST_COPIES or not own.could_be_labels:
        return False
    if own.name in trial.variables or not goes_with(
        own.codes, trial.given(first), level("undeclared_clusters", tries) ** 2
    ):
        return False
    measured = [_as_recorded(trial), *(trial.columns[name] for name in trial.continuous(first.covariates))]
    for values in measured:
        codes = pd.factorize(values)[0]
        pairs, agreeing = shared_pairs(own.codes, codes)
        anyone, by_chance = shared_pairs(0 * codes, codes)
        if pairs and agreeing / pairs > (1 + by_chance / anyone) / 2 and len(own.sizes) != codes.max() + 1:
            return True
        if pairs and agreeing == pairs and by_chance < 0.02 * anyone:
            return True
    return False


def _stacked(trial: Trial, columns: Sequence[Spare], patient: Ints | None) -> Finding | None:
    """A column that counts the copies: it has each value equally often, and no patient has one twice."""
    for own in columns:
        if not 1 < len(own.sizes) <= _MOST_COPIES or not _IMPUTATION.search(name_key(own.name)) or own.is_text:
            continue
        is_even = np.median(own.sizes) == own.sizes.max() and (len(own.sizes) > 2 or patient is not None)
        if is_even and own.name not in trial.variables:
            first = number_label(float(np.nanmin(own.column.numbers)))
            kept = f"{spelt(own.name)} == {first}"
            rows = f"({trial.study.rows}) & {kept}" if trial.study.rows else kept
            fix = Fix(phrase("fix_rows", condition=kept), None, "rows", rows)
            return replace(serious("stacked_imputations", column=own.name, count=len(own.sizes)), fix=fix)
    return None


def _agree_anyway(alike: Ints, wider: Ints, given: Ints) -> bool:
    """Whether rows that differ only in outcome share their treatment too, as those of one cluster do."""
    pairs, agreeing = shared_pairs(alike, given)
    wider_pairs, wider_agreeing = shared_pairs(wider, given)
    others = wider_pairs - pairs
    return others > pairs and wider_agreeing - agreeing > NEARLY_ALL * others


def _repeats(trial: Trial, columns: Sequence[Spare]) -> Finding | None:
    named = sorted(columns, key=lambda own: (not ID_NAME.fullmatch(name_key(own.name)), -len(own.sizes)))
    patient = next(
        (own for own in named if own.name != trial.study.cluster and _is_patient(trial, own, len(columns))), None
    )
    if stacked := _stacked(trial, columns, patient.codes if patient else None):
        return stacked
    if patient:
        repeated = np.append(patient.sizes, 0)[patient.codes] > 1
        in_table = np.zeros(len(patient.column.gaps), bool)
        in_table[patient.rows[repeated]] = True
        found = serious if repeated.mean() > _MANY_REPEATS else caution
        return found("repeated_id", column=patient.name, rows=patient.column.cite(in_table))
    # With no id, rows that agree in everything else should still differ in treatment as often as any two.
    outcome = pd.factorize(_as_recorded(trial))[0]
    # A pile, as at the end of a scale or at the horizon, may go with the treatment in any trial.
    outcome[np.bincount(outcome + 1)[outcome + 1] > max(_MOST_COPIES, _PILE * len(trial))] = -1
    facts = [own.codes for own in columns if own.sizes.max() > 1]
    alike = np.where(outcome < 0, -1, _rows_alike([outcome, *facts]))
    sizes = np.bincount(alike[alike >= 0])
    is_rich = len(sizes) * 5 > len(trial) and outcome.max() > 2 * _FEWEST_PATIENTS
    copies = int((sizes - 1).clip(0).sum())
    given = trial.given(trial.decisions[0])
    if not is_rich or copies <= 2 * _MANY_REPEATS * len(trial) or not goes_with(alike, given, 1e-9):
        return None
    if facts and _agree_anyway(alike, _rows_alike(facts), given):
        return None
    return serious("repeated_rows", count=copies)


def _outcomes_differ(trial: Trial, own: Spare, path: Ints) -> float:
    """The p-value of the F test that the column's groups differ in outcome, beyond their treatments."""
    rows = trial.stayed & (own.codes >= 0)
    outcome = pd.Series(trial.outcome[rows])
    wider, finer = (outcome.groupby(by) for by in (path[rows], _rows_alike([path[rows], own.codes[rows]])))
    total, within = (np.square(outcome - groups.transform("mean")).sum() for groups in (wider, finer))
    between = finer.ngroups - wider.ngroups
    rest = len(outcome) - finer.ngroups
    return float(fdtrc(between, rest, (total / within - 1) * rest / between)) if between and rest and within else 1.0


def _cluster(trial: Trial, decision: Decision, own: Spare, tries: int) -> Finding | None:
    given = np.where(decision.faced, trial.given(decision), -1)
    codes = np.where(decision.faced, own.codes, -1)
    count = len(np.unique(codes[codes >= 0]))
    if not own.could_be_labels or count < 4 or not goes_with(codes, given, level("undeclared_clusters", tries) ** 2):
        return None
    path = _rows_alike([trial.given(one) for one in trial.decisions])
    is_named = bool(LABEL_NAME.search(own.name.casefold()))
    pairs, agreeing = shared_pairs(path, own.codes)
    is_recoding = agreeing == pairs
    restricted = own.name in (*decision.options.restricted_by, *decision.options.histories.names)
    if is_recoding or restricted or not (is_named or count >= _FEWEST_UNNAMED_CLUSTERS):
        return None
    is_sure = is_named or _outcomes_differ(trial, own, path) < level("undeclared_clusters")
    found = (serious if is_sure else caution)(
        "undeclared_clusters", column=own.name, stage=decision.number, count=count
    )
    has_role = own.name in (*trial.variables, *trial.study.adjust_for)
    return (
        found
        if has_role
        else replace(found, fix=Fix(phrase("fix_cluster", column=own.name), None, "cluster", own.name))
    )


def about_independence(trial: Trial, columns: Sequence[Spare]) -> list[Finding]:
    if not trial.study.id and (repeats := _repeats(trial, columns)):
        return [repeats]
    if trial.study.cluster:
        return []
    # Where pupils are in classes and classes in schools, the widest group is the one that was randomised.
    widest_first = sorted(columns, key=lambda own: (not LABEL_NAME.search(own.name.casefold()), len(own.sizes)))
    tries = len(columns) * len(trial.decisions)
    found = (_cluster(trial, decision, own, tries) for decision in trial.decisions for own in widest_first)
    return [one] if (one := next(filter(None, found), None)) else []
