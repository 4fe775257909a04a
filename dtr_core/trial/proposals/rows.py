"""Which rows are analysed, by ADaM's conventions, and what a row is: a patient, a visit, a copy or an interval."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dtr_core import limits
from dtr_core.arrays import Bools
from dtr_core.reading.column import Column
from dtr_core.reading.spelling import name_key
from dtr_core.study.expression import Node, spelt
from dtr_core.study.file import Study
from dtr_core.trial.cells import combined
from dtr_core.trial.proposals import names
from dtr_core.trial.proposals.profiles import MOST_LABELS, NEARLY_ALL, Profile, agreement, goes_with, profiles_of
from dtr_core.trial.proposals.proposal import Proposal, View, act, ask
from dtr_core.words.findings import Finding, caution, fix

_POPULATIONS = ("ittfl", "fasfl", "mittfl", "randfl")
_CHOOSES_PATIENTS = re.compile(r"\b(?!anl\d|ablfl)\w+fl\b")
_CARRIED = re.compile(r"[LWB]OCF|LOV|ENDPOINT", re.IGNORECASE)
_UNSCHEDULED = re.compile(r"unsch|unplanned", re.IGNORECASE)
_SUMMARY = re.compile(r"end|final|last|eo[st]|termin|discontin|m(ax|in)imum|worst|overall|average", re.IGNORECASE)
_MOST_COPIES = 100
# Fewer repeated rows than this share barely move a result.
_FEW_REPEATS = 0.02
_SURELY_SOME = 20


def _no_observations(table: pd.DataFrame, named: dict[str, str]) -> list[str]:
    """The values of DTYPE, but for those that sum up the observations at one visit, as their average does."""
    column = Column(table, named["dtype"])
    codes, labels, _ = column.groups()
    visit = [table[named[key]] for key in ("usubjid", "paramcd", "avisit", "avisitn") if key in named]
    if len(visit) < 2:
        return list(filter(_CARRIED.fullmatch, labels))
    was_seen = pd.Series(column.gaps, table.index).groupby(visit, dropna=False).transform("any").to_numpy()
    return [own for code, own in enumerate(labels) if was_seen[codes == code].mean() < 0.5 and own.upper() != "AVERAGE"]


def _no_visits(table: pd.DataFrame, named: dict[str, str], name: str) -> Iterator[str]:
    """Unscheduled visits, and those such as "End of Treatment" whose values repeat or sum up the others'."""
    codes, labels, _ = Column(table, name).groups()
    values = [named[key] for key in ("usubjid", "paramcd", "aval") if key in named]
    # A yes or no repeats by chance.
    is_scale = "aval" in named and table[named["aval"]].nunique() > MOST_LABELS
    is_copy = table.duplicated(values, keep=False).to_numpy() if is_scale else np.zeros(len(table))
    is_derived = is_copy + ~Column(table, named["dtype"]).gaps if "dtype" in named else is_copy
    for code, label in enumerate(labels):
        if _UNSCHEDULED.search(label) or (_SUMMARY.search(label) and is_derived[codes == code].mean() > NEARLY_ALL):
            yield label


def _without(view: View, name: str, labels: Sequence[str]) -> Iterator[Proposal]:
    """If the study chose a visit that only those rows have, it is asked."""
    codes, known, _ = Column(view.rows, name).groups()
    dropped = np.isin(codes, [code for code, label in enumerate(known) if label in labels])
    if not dropped.any() or (dropped.all() and not any(map(_CARRIED.fullmatch, labels))):
        return
    keys = view.keeping(f"!({spelt(name)} %in% c({', '.join(str(Node('text', own)) for own in labels)}))")
    stated = view.stated
    is_chosen = dropped.all()
    if isinstance(stated, Study) and stated.long and stated.long.stage in view.rows:
        visit, visits, _ = Column(view.rows, stated.long.stage).groups()
        gone = (label for code, label in enumerate(visits) if dropped[visit == code].all())
        is_chosen |= name_key(stated.outcome.column).endswith(tuple(name_key(f"_{label}") for label in gone))
    facts = {"count": dropped.sum(), "labels": labels}
    asked = ask("derived", name, fix("leave_rows", keys), **facts)
    if not is_chosen or name_key(name) == "dtype":
        yield asked if is_chosen else act("derived", name, keys, **facts)


def _flagged(view: View, flags: Sequence[str]) -> Iterator[Proposal]:
    is_kept = np.any([Column(view.rows, name).spelt_like(re.compile("[Yy]")) for name in flags], axis=0)
    if is_kept.any() and not is_kept.all():
        condition = " | ".join(f'{spelt(name)} == "Y"' for name in flags)
        yield act("flag", flags[0], view.keeping(f"({condition})"), count=(~is_kept).sum())


def analysed_rows(view: View) -> Iterator[Proposal]:
    """A flag that the study's own `rows` names is left to it."""
    named = {name_key(name): name for name in view.rows.columns}
    stated = (view.stated.rows or "").casefold()
    if "dtype" in named and "dtype" not in stated:
        yield from _without(view, named["dtype"], _no_observations(view.file, named))
    if "anl01fl" in named and not re.search(r"anl\d\dfl", stated):
        # A baseline record often has its own flag alone.
        yield from _flagged(view, [named[key] for key in ("anl01fl", "ablfl") if key in named])
    if not _CHOOSES_PATIENTS.search(stated):
        yield from _flagged(view, [named[key] for key in _POPULATIONS if key in named][:1])
    if visit := named.get("avisit") or (view.stated.long and named.get("visit")):
        yield from _without(view, visit, list(_no_visits(view.rows, named, visit)))


def one_parameter(view: View) -> Iterator[Proposal]:
    """An ADaM table may hold several measures, of which a study uses one."""
    for name in (name for name in view.rows.columns if name_key(name) == "paramcd"):
        if len(labels := Column(view.rows, name).groups()[1]) > 1:
            keys = view.keeping(f"{spelt(name)} == {Node('text', labels[0])}")
            yield act("parameter", name, keys, label=labels[0], others=labels[1:])


def _tell_apart(*columns: Profile) -> bool:
    return bool(combined(*(own.codes for own in columns)).max() + 1 == len(columns[0].codes))


def _is_repeated(profile: Profile) -> Bools:
    return profile.known & (profile.counts[profile.codes] > 1)


def _patients_and_visits(profiles: Sequence[Profile]) -> tuple[list[Profile], Profile | None]:
    """If some patients have several rows: the columns of their id, and any one that tells their rows apart."""
    ids = [p for p in profiles if p.is_named_id and p.size > 4]
    times = [p for p in profiles if names.WHEN(p.words) and p.size <= len(p.codes) / 4][:3]
    ids = ids or [p for p in profiles for own in times if 4 < p.size <= len(p.codes) / 2 and _tell_apart(p, own)]
    if not ids or not all(_is_repeated(p).any() for p in ids):
        return [], None
    patient = max(ids, key=lambda p: p.size)
    visits = [p for p in profiles if p.known.all() and p.size <= limits.VISITS.most and not names.TREATMENT(p.words)]
    # Numbered visits have an order, which named ones lack.
    visits.sort(key=lambda p: (not names.VISIT(p.words), p.size, p.numbers is None))
    sites = [p for p in profiles if p.is_place and p.has(names.SITE) and not goes_with(patient.codes, p.codes, 1)][:1]
    for id_columns in ([patient], [*sites, patient]):
        if _tell_apart(*id_columns):
            return id_columns, None
        visit = next((p for p in visits if not p.is_place and _tell_apart(*id_columns, p)), None)
        if visit and _is_repeated(patient).mean() > 0.5 and (names.VISIT(visit.words) or not sites):
            return id_columns, visit
    return [patient] if len(patient.words) > 1 else [], None


def _id_of(columns: Sequence[Profile]) -> dict[str, Any]:
    return {"id": columns[0].name if len(columns) == 1 else [own.name for own in columns]}


def as_long(view: View) -> Iterator[Proposal]:
    """For a guess. A study's own roles are of rows that it takes as patients."""
    id_columns, visit = ([], None) if view.stated.long else _patients_and_visits(profiles_of(view.rows, {}, ()))
    has_intervals = {"start", "stop"} <= {name_key(name).removeprefix("t") for name in view.rows.columns}
    if visit and not (has_intervals or names.IMPUTATION(visit.words)):
        yield act("long", visit.name, _id_of(id_columns) | {"long": {"stage": visit.name}})


def imputations(view: View) -> Iterator[Proposal]:
    """A column that counts the copies has each value equally often."""
    if view.stated.repeats or not any(names.IMPUTATION(names.words_of(name)) for name in view.rows.columns):
        return
    profiles = profiles_of(view.rows, {}, ())
    patient = next((p for p in profiles if p.is_named_id and _is_repeated(p).any()), None)
    for own in profiles:
        is_even = np.median(own.counts) == own.counts.max() and (own.size > 2 or patient is not None)
        if names.IMPUTATION(own.words) and 1 < own.size <= _MOST_COPIES and own.numbers is not None and is_even:
            answer = fix("rows", view.keeping(own.equals(0)), condition=own.equals(0))
            if patient and own.distinct[0]:  # Copy 0 is the original.
                answer = fix("join_copies", {"id": view.stated.id or patient.name, "repeats": "copies"})
            yield ask("imputations", own.name, answer, count=own.size)


def repeated_ids(view: View) -> Iterator[Proposal | Finding]:
    study = view.study
    if study.id or study.keeps_rows:
        return
    profiles = [own for own in view.columns.values() if own in view.spare or own.is_place]
    id_columns, visit = _patients_and_visits(profiles)
    if not id_columns:
        return
    patient = id_columns[-1]
    name = patient.name
    given = view.columns[study.stage[0].treatment]
    keys = _id_of(id_columns)
    if len(id_columns) > 1 and not visit:
        yield act("id", name, keys, site=id_columns[0].name)
        return
    repeated = _is_repeated(patient)
    rows = patient.column.cite(repeated)
    pairs, agreeing = agreement(patient.codes, view.columns[study.outcome.column].codes)
    if agreeing >= NEARLY_ALL * pairs:
        answer = fix("join_copies", keys | {"repeats": "copies"})
    elif study.outcome.status:
        answer = fix("join_intervals", keys | {"repeats": "intervals"})
    elif visit and names.VISIT(visit.words) and goes_with(patient.codes, given.codes, 1):
        outcome = {"column": f"{study.outcome.column}_{visit.labels[-1]}"}
        answer = fix("long", keys | {"long": {"stage": visit.name}, "outcome": outcome}, column=visit.name)
    else:
        answer = fix("cluster", {"cluster": name}, column=name)
    if repeated.mean() > _FEW_REPEATS:
        yield ask("repeats", name, answer, rows=rows)
    else:
        yield caution("repeated_id", answer, column=name, rows=rows)


def repeated_rows(view: View) -> Iterator[Proposal]:
    """With no id, rows that agree in all else should share their treatment no more than those that agree in part."""
    study = view.study
    given = view.columns[study.stage[0].treatment]
    outcome = view.columns[study.outcome.column]
    if study.id or study.repeats or study.keeps_rows or any(own.is_named_id for own in view.spare):
        return
    others = [p.codes for p in view.columns.values() if p not in (given, outcome) and p.counts.max() > 1]
    facts = combined(0 * given.codes, *others)
    alike = np.where(outcome.known, combined(outcome.codes, facts), -1)
    pairs, agreeing = agreement(alike, given.codes)
    wider = (agreement(own, given.codes) for own in (outcome.codes, facts))
    differing = min((all_pairs - same - pairs + agreeing + 0.5) / (all_pairs - pairs + 1) for all_pairs, same in wider)
    copies = outcome.known.sum() - len(np.unique(alike[outcome.known]))
    is_clear = differing * pairs > max(_SURELY_SOME, 4 * (pairs - agreeing))
    if is_clear and _FEW_REPEATS < copies / len(alike) < 0.8:
        yield ask("copies", outcome.name, fix("join_copies", {"repeats": "copies"}), count=copies)
