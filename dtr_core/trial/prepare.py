"""A table and its study to a checked `Trial`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from dtr_core import limits
from dtr_core.arrays import Bools, Columns, Floats, Objects, as_codes
from dtr_core.errors import InputError, quoted
from dtr_core.reading.column import Column, row_numbers, with_text_names
from dtr_core.reading.spelling import name_key, number_label
from dtr_core.study.file import Study, absent_codes
from dtr_core.study.formula import Formula
from dtr_core.study.layout import lay_out
from dtr_core.study.models import default_model, stage_formula
from dtr_core.study.roles import bind, options_by
from dtr_core.study.variables import MOST_GROUP_VALUES, Variable, covariate, labelled
from dtr_core.trial import cautions
from dtr_core.trial.decisions import set_out
from dtr_core.trial.design_cautions import about_design
from dtr_core.trial.eligibility import read_eligibility
from dtr_core.trial.options import Options
from dtr_core.trial.table_cautions import about_table, marked_synthetic
from dtr_core.trial.trial import Trial, canonical_order
from dtr_core.words.findings import Finding, attached, distinct, note


def _read_outcome(table: pd.DataFrame, study: Study, findings: list[Finding]) -> Floats:
    column = Column(table, study.outcome.column, study.missing)
    if column.words.sum() == (~column.gaps).sum() and len(column.as_labels()[1]) == 2:
        findings.append(cautions.YES_NO)
    try:
        outcome = column.as_numbers()
    except InputError as error:
        raise InputError(f"{error} {cautions.YES_NO.message}" if cautions.YES_NO in findings else str(error)) from None
    low, high = study.outcome.bounds
    outside = (outcome < max(low, -1e100)) | (outcome > min(high, 1e100))
    if outside.any():
        raise InputError(
            f"Column {quoted(column.name)} is outside its range, {number_label(low)} to {number_label(high)}, in "
            f'{column.cite(outside)}. Correct the cells or the range, or add a code for "not recorded" to the '
            "missing-value codes."
        )
    findings += column.likely_codes()
    return outcome


def _read_variables(
    table: pd.DataFrame, study: Study, categories: set[str], findings: list[Finding]
) -> tuple[dict[str, Variable], dict[str, Floats]]:
    variables, columns = {}, {}
    for stage in study.stage:
        for name in (*stage.covariates, stage.treatment):
            if name == stage.treatment:
                column = Column(table, name, absent_codes(study)[name])
                variables[name], columns[name], notes = labelled(column, is_treatment=True)
                limits.TREATMENTS.check(len(variables[name].levels), f"Column {quoted(name)}")
            else:
                column = Column(table, name, study.missing)
                variables[name], columns[name], notes = covariate(column, name in categories, stage.split.get(name))
            if column.gaps.all():
                raise InputError(f"Column {quoted(name)} has no values. Choose another column, or check the codes.")
            findings += notes + column.likely_codes()
    return variables, columns


def _check_ids(table: pd.DataFrame, name: str) -> None:
    column = Column(table, name)
    numbers = table[name].dtype.kind in "iuf"
    repeated = (table[name] if numbers else table[name].map(name_key)).duplicated(keep=False).to_numpy() & ~column.gaps
    if repeated.any():
        raise InputError(
            f"Column {quoted(name)} repeats a patient id in {column.cite(repeated)}. Remove the repeats or, if the "
            "file has a row for each patient and stage, declare it as long."
        )


def _reasons_to_leave_out(
    study: Study, variables: Mapping[str, Variable], columns: Columns, outcome: Floats, formulas: list[Formula]
) -> Objects:
    reasons = np.full(len(outcome), "", object)
    kept = np.ones(len(outcome), bool)

    def leave_out(rows: Bools, reason: str) -> None:
        reasons[rows & kept] = reason
        kept[rows] = False

    leave_out(np.isnan(outcome), f"no outcome ({study.outcome.column})")
    leave_out(np.isnan(columns[study.stage[0].treatment]), f"no first treatment ({study.stage[0].treatment})")
    for name in study.stage[0].covariates:
        leave_out(np.isnan(columns[name]), f"no {name} at decision 1")
    for number, (stage, formula) in enumerate(zip(study.stage, formulas, strict=True), 1):
        for name in stage.options_by:
            if not variables[name].discrete:
                raise InputError(f'"options_by" needs groups, but {quoted(name)} is continuous. Split it.')
            leave_out(np.isnan(columns[name]) & ~np.isnan(columns[stage.treatment]), f"no {name} at decision {number}")
        given = np.where(kept, as_codes(columns[stage.treatment]), -1)
        options = Options.observed(columns, options_by(study, number), given, len(variables[stage.treatment].levels))
        faced = options.faced_by(columns, given, first=False)
        for name in formula.columns:
            if not variables[name].is_treatment:
                leave_out(faced & np.isnan(columns[name]), f"no {name} at decision {number}")
    return reasons


def _narrowed(variable: Variable, values: Floats) -> tuple[Variable, Floats]:
    """Keep only the levels that the usable patients have."""
    known = ~np.isnan(values)
    if not known.any() or (not variable.discrete and len(pd.unique(values[known])) > MOST_GROUP_VALUES):
        return variable, values
    seen, codes = np.unique(values[known], return_inverse=True)
    if variable.cut is not None:
        if len(seen) < 2:
            raise InputError(f"Splitting {quoted(variable.name)} at {variable.cut:g} leaves one group. Move the split.")
        return variable, values
    levels = tuple(variable.levels[int(value)] if variable.discrete else number_label(value) for value in seen)
    recoded = np.full(len(values), np.nan)
    recoded[known] = codes
    return replace(variable, levels=levels), recoded


def _probability_column(table: pd.DataFrame, name: str, study: Study, treated: Bools) -> Floats:
    column = Column(table, name, study.missing)
    chance = column.as_numbers()
    if (wrong := treated & ~((chance > 0) & (chance <= 1))).any():
        raise InputError(
            f"Column {quoted(name)} should hold the chance of the treatment received, above 0 and at most 1, "
            f"but does not in {column.cite(wrong)}. Correct the cells."
        )
    return chance


def prepare(table: pd.DataFrame, study: Study) -> Trial:
    table = with_text_names(table)
    limits.ROWS.check(len(table), "The table")
    limits.COLUMNS.check(table.shape[1], "The table")
    if table.empty:
        raise InputError("The table is empty. It needs a row for each patient.")
    table = lay_out(table, study)
    names = list(table.columns)
    study = bind(study, names)
    if study.id:
        _check_ids(table, study.id)
    if marked_synthetic(table):
        study = study.model_copy(update={"synthetic": True})
    findings = [*attached(table), *about_table(table, study)]

    written = {k: stage_formula(study, k, s.model, names) for k, s in enumerate(study.stage, 1) if s.model is not None}
    outcome = _read_outcome(table, study, findings)
    categories = {name for formula in written.values() for name in formula.categories}
    variables, columns = _read_variables(table, study, categories, findings)
    eligibility = [read_eligibility(table, study, number) for number in range(1, len(study.stage) + 1)]
    for number, (stage, eligible) in enumerate(zip(study.stage, eligibility, strict=True), 1):
        if eligible and (ignored := (eligible.truth == 0) & ~np.isnan(columns[stage.treatment])).any():
            columns[stage.treatment][ignored] = np.nan
            findings.append(note("treatment_ignored", stage=number, count=ignored.sum(), column=stage.treatment))
    formulas = [
        written.get(number) or stage_formula(study, number, default_model(study, number, variables, columns), names)
        for number in range(1, len(study.stage) + 1)
    ]

    reasons = _reasons_to_leave_out(study, variables, columns, outcome, formulas)
    kept = reasons == ""
    if not kept.any():
        commonest = pd.Series(reasons).mode()[0]
        raise InputError(f"No row is usable, mostly because of {commonest}. Check the columns and missing-value codes.")
    first = variables[study.stage[0].treatment]
    arms = [first.label(code) for code in as_codes(columns[first.name][~kept])]
    left_out = pd.DataFrame({"row": row_numbers(table)[~kept], "treatment": arms, "reason": reasons[~kept]})
    findings += cautions.about_left_out(first, columns[first.name], reasons)
    chances = [
        _probability_column(table, stage.probability, study, kept & ~np.isnan(columns[stage.treatment]))[kept]
        if isinstance(stage.probability, str)
        else None
        for stage in study.stage
    ]

    for name in variables:
        variables[name], columns[name] = _narrowed(variables[name], columns[name][kept])
    order = canonical_order(variables, columns, study.outcome.sign * outcome[kept])
    columns = {name: values[order] for name, values in columns.items()}
    decisions = tuple(
        set_out(study, number, formula, variables, columns, None if chance is None else chance[order], eligible)
        for number, (formula, chance, eligible) in enumerate(zip(formulas, chances, eligibility, strict=True), 1)
    )
    for decision in decisions:
        if any((later.faced & np.isnan(columns[decision.treatment])).any() for later in decisions[decision.number :]):
            variables[decision.treatment] = replace(variables[decision.treatment], skippable=True)
    trial = Trial(study, variables, columns, outcome[kept][order], decisions, left_out)
    return replace(trial, findings=distinct([*findings, *cautions.about_trial(trial), *about_design(trial)]))
