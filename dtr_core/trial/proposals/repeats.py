"""Rows that are not each a patient: visits, copies, intervals of follow-up, and stacked imputations."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from dtr_core import limits
from dtr_core.arrays import Bools
from dtr_core.reading.spelling import name_key
from dtr_core.trial.cells import combined
from dtr_core.trial.proposals import names
from dtr_core.trial.proposals.profiles import NEARLY_ALL, Profile, agreement, goes_with, profiles_of
from dtr_core.trial.proposals.proposal import Proposal, View, act, ask
from dtr_core.words.findings import Finding, caution, fix

_MOST_COPIES = 100
# Fewer repeated rows than this share barely move a result.
_FEW_REPEATS = 0.02
_SURELY_SOME = 20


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
    sites = [p for p in profiles if p.is_place and not goes_with(patient.codes, p.codes, 1)][:1]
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
    name = id_columns[-1].name
    keys = _id_of(id_columns)
    if len(id_columns) > 1 and not visit:
        yield act("id", name, keys, site=id_columns[0].name)
        return
    repeated = _is_repeated(id_columns[-1])
    rows = id_columns[-1].column.cite(repeated)
    pairs, agreeing = agreement(id_columns[-1].codes, view.columns[study.outcome.column].codes)
    if agreeing >= NEARLY_ALL * pairs:
        answer = fix("join_copies", keys | {"repeats": "copies"})
    elif study.outcome.status:
        answer = fix("join_intervals", keys | {"repeats": "intervals"})
    elif (
        visit
        and names.VISIT(visit.words)
        and goes_with(id_columns[-1].codes, view.columns[study.stage[0].treatment].codes, 1)
    ):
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
