"""Keep any one patient from showing through a decision aid: by their id, a rare category or a far-out value."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.aid.contents import Contents
from dtr_core.aid.texts import Texts
from dtr_core.aid.validation.matching import column_in, condition_columns
from dtr_core.arrays import Floats, as_codes, coarse
from dtr_core.errors import InputError, quoted
from dtr_core.reading.column import Column
from dtr_core.reading.spelling import label_key, name_key
from dtr_core.results.source import FittedAnalysis
from dtr_core.study.condition import Condition, all_of, parse_condition
from dtr_core.study.expression import Node
from dtr_core.study.file import Outcome, Study
from dtr_core.study.variables import OTHER, Variable
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.trial.proposals.names import ID_NAME
from dtr_core.trial.trial import Trial
from dtr_core.words.findings import Finding, caution

# A value is far out if it lies this many times further beyond the tenth most extreme than the rest are wide.
_FENCE = 3


def _pulled_in(values: Floats) -> Floats:
    ordered = np.sort(values[~np.isnan(values)])
    inner = min(SMALL_GROUP, len(ordered) // 4)
    if not inner or (width := ordered[-inner] - ordered[inner - 1]) == 0:
        return values
    return np.clip(
        values, coarse(ordered[inner - 1] - _FENCE * width, width), coarse(ordered[-inner] + _FENCE * width, width)
    )


def protected(live: FittedAnalysis) -> tuple[FittedAnalysis, list[Finding]]:
    """The analysis itself or, if the trial has far-out values, that of the trial with them pulled in."""
    trial = live.trial
    before = {"": trial.outcome, **{name: trial.columns[name] for name in trial.continuous(list(trial.variables))}}
    has_ranges = trial.study.outcome.kind.has_ranges
    after = {name: _pulled_in(values) if name or has_ranges else values for name, values in before.items()}
    changed = {name or trial.study.outcome.column: np.abs(after[name] - before[name]) > 0 for name in before}
    if visits := trial.visits:
        scores = np.array([_pulled_in(own) for own in visits.scores])
        changed = dict(zip(visits.names, np.abs(scores - visits.scores) > 0, strict=True)) | changed
        visits = replace(visits, scores=scores)
    if not (count := sum(int(rows.sum()) for rows in changed.values())):
        return live, []
    outcome = after.pop("")
    history = trial.history
    known = {
        name: own if history.variables[name].discrete else _pulled_in(own) for name, own in history.columns.items()
    }
    history = replace(history, columns=known)
    pulled = replace(trial, outcome=outcome, columns={**trial.columns, **after}, history=history, visits=visits)
    return live.again(pulled), [caution("pulled_in", count=count)]


# A label that fewer patients have is not stored.
_FEWEST_NAMED = SMALL_GROUP // 2
_STATUS_KEYS = ("events", "censored")

# By column, the codes of the labels that are not stored. For a status, the labels' keys.
_Rare = Mapping[str, set[Any]]


def _column(table: pd.DataFrame, name: str) -> pd.Series:
    """Empty if it went when the table was laid out."""
    found = column_in(table, name)
    return pd.Series() if found is None else table[found]


def _is_id(study: Study, table: pd.DataFrame, name: str) -> bool:
    values = _column(table, name).dropna()
    is_all_different = len(values) > SMALL_GROUP and values.is_unique and not pd.api.types.is_float_dtype(values)
    key = name_key(name)
    return key in map(name_key, study.id_columns[-1:]) or bool(ID_NAME.fullmatch(key)) or is_all_different


def _conjuncts(node: Node) -> Iterator[Node]:
    if node.kind != "&":
        yield node
        return
    for part in node.arguments:
        yield from _conjuncts(part)


def _rows_for_layout(study: Study, table: pd.DataFrame) -> str | None:
    """Only a long cohort needs `rows`, and only the parts of it on columns with a few values, such as a parameter's."""
    if not study.long or not study.rows:
        return None

    def is_general(name: str) -> bool:
        return not _is_id(study, table, name) and _column(table, name).nunique() * SMALL_GROUP <= len(table)

    parts = _conjuncts(parse_condition(study.rows, str).node)
    kept = [part for part in parts if all(map(is_general, Condition(part).columns))]
    return str(all_of(kept)) if kept else None


def _study_for_aid(study: Study, table: pd.DataFrame) -> Study:
    """The aid cannot do without the conditions other than `rows`, so one that picks patients by id is refused."""
    conditions = [("eligible", stage.eligible) for stage in study.stage]
    conditions += [("death", outcome.death) for outcome in study.outcomes]
    for key, text in conditions:
        for name in condition_columns(text):
            if _is_id(study, table, name):
                raise InputError(
                    f"The study's {quoted(key)} picks patients by {quoted(name)}, so a decision aid would hold their "
                    "ids. Mark those patients in a column of the data, and use that column in the condition."
                )
    return study.model_copy(update={"rows": _rows_for_layout(study, table), "as_is": {}, "repeats": None})


def _rare_labels(trial: Trial) -> _Rare:
    """Of the covariates and statuses. A label that the study's rules or models name is the protocol's."""
    nodes = [factor for decision in trial.decisions for term in decision.formula.terms for factor in term]
    for stage in trial.study.stage:
        texts = filter(None, [stage.eligible, *(clause.when for clause in stage.rule)])
        nodes += [parse_condition(text, str).node for text in texts]
    found: dict[str, set[Any]] = {}
    for name, variable in trial.variables.items():
        if variable.is_treatment or variable.kind == "boolean" or variable.cut is not None or not variable.discrete:
            continue
        about = [node.walk() for node in nodes if name_key(name) in map(name_key, Condition(node).columns)]
        named = {variable.code_of(part.value) for parts in about for part in parts if part.kind in ("text", "number")}
        counts = np.bincount(as_codes(trial.columns[name]) + 1, minlength=len(variable.levels) + 1)[1:]
        if rare := {code for code, count in enumerate(counts) if count < _FEWEST_NAMED and code not in named}:
            found[name] = rare
    assert trial.table
    for status in filter(None, (own.status for own in trial.study.outcomes)):
        codes, labels, _ = Column(trial.table.whole, status).groups()
        found[status] = {label_key(own) for code, own in enumerate(labels) if (codes == code).sum() < _FEWEST_NAMED}
    return found


def _is_of_rare(finding: Finding, rare: _Rare) -> bool:
    group = finding.concerns.group if finding.concerns else ()
    return any(up_to is not None and int(up_to) in rare.get(name, ()) for name, _, up_to in group)


def _anonymous(part: Any, rare: _Rare) -> Any:
    """Any part of an aid."""
    if isinstance(part, Variable):
        hidden = rare.get(part.name, ())
        return replace(part, levels=tuple(OTHER if code in hidden else own for code, own in enumerate(part.levels)))
    if isinstance(part, Outcome):
        hidden = rare.get(str(part.status), ())
        named = {key: [own for own in getattr(part, key) if label_key(own) not in hidden] for key in _STATUS_KEYS}
        return part.with_keys(**{key: tuple(own) for key, own in named.items()})
    if isinstance(part, tuple | list):
        kept = (own for own in part if not (isinstance(own, Finding) and _is_of_rare(own, rare)))
        return type(part)(_anonymous(own, rare) for own in kept)
    if isinstance(part, Mapping):
        return {key: _anonymous(own, rare) for key, own in part.items()}
    if is_dataclass(part) and not isinstance(part, type | Node):
        return replace(
            part, **{own.name: _anonymous(getattr(part, own.name), rare) for own in fields(part) if own.init}
        )
    return part


def _texts_without(texts: Texts, trial: Trial, rare: _Rare) -> Texts:
    columns = {}
    for name, text in texts.column.items():
        code_of = trial.variables[name].code_of
        labels = {label: words for label, words in text.labels.items() if code_of(label) not in rare.get(name, ())}
        columns[name] = text.model_copy(update={"labels": labels})
    languages = {code: _texts_without(own, trial, rare) for code, own in texts.language.items()}
    return texts.model_copy(update={"column": columns, "language": languages})


def anonymous(aid: Contents, trial: Trial) -> Contents:
    """One outcome's contents, given the whole `trial`. Patients with a rare label get no numbers anyway."""
    assert trial.table
    rare = _rare_labels(trial)
    outcomes = {key: _anonymous(getattr(aid.study, key), rare) for key in ("outcome", "also")}
    study = _study_for_aid(aid.study, trial.table.whole).model_copy(update=outcomes)
    return replace(
        aid,
        provenance=aid.provenance.model_copy(update={"study": study}),
        texts=_texts_without(aid.texts, trial, rare),
        findings=_anonymous(aid.findings, rare),
        decisions=_anonymous(aid.decisions, rare),
    )
