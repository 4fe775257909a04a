"""The rows of an ADaM table that are no observation, or that its flags leave out of the analysis."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from dtr_core.reading.column import Column
from dtr_core.reading.spelling import name_key
from dtr_core.study.expression import Node, spelt
from dtr_core.study.file import Study
from dtr_core.trial.proposals.proposal import Proposal, View, act, ask
from dtr_core.words.findings import fix

_POPULATIONS = ("ittfl", "fasfl", "mittfl", "randfl")
_CHOOSES_PATIENTS = re.compile(r"\b(?!anl\d|ablfl)\w+fl\b")
_CARRIED = re.compile(r"[LWB]OCF|LOV|ENDPOINT", re.IGNORECASE)
_UNSCHEDULED = re.compile(r"unsch|unplanned", re.IGNORECASE)
_SUMMARY = re.compile(r"end|final|last|eo[st]|termin|discontin|m(ax|in)imum|worst|overall|average", re.IGNORECASE)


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
    is_copy = table.duplicated(values, keep=False).to_numpy() if "aval" in named else np.zeros(len(table))
    is_derived = is_copy + ~Column(table, named["dtype"]).gaps if "dtype" in named else is_copy
    for code, label in enumerate(labels):
        if _UNSCHEDULED.search(label) or (_SUMMARY.search(label) and is_derived[codes == code].mean() > 0.9):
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
    if visit := named.get("avisit") or named.get("visit"):
        yield from _without(view, visit, list(_no_visits(view.rows, named, visit)))
