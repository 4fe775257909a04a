"""Read a study's columns: its variables, and the background that is allowed for and never asked of a patient."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dtr_core import limits
from dtr_core.arrays import Bools, Columns, Floats, Ints, as_codes
from dtr_core.errors import InputError, counted, quoted
from dtr_core.fitting.sample import Nuisance
from dtr_core.reading.column import Column
from dtr_core.reading.dates import as_days, is_date
from dtr_core.reading.spelling import name_key, number_label
from dtr_core.study.file import Study, absent_codes
from dtr_core.study.formula import Formula
from dtr_core.study.roles import known_by
from dtr_core.study.variables import MOST_GROUP_VALUES, Variable, covariate, labelled
from dtr_core.trial.proposals.names import LABEL_NAME, PERIOD, words_of
from dtr_core.words.findings import Finding, fix, note


@dataclass(frozen=True)
class Background:
    """The columns have no gaps. Those of `adjust_for` are main effects of every model."""

    variables: Mapping[str, Variable]
    columns: Columns
    adjust_for: tuple[str, ...]

    def take(self, rows: Ints) -> "Background":
        return replace(self, columns={name: values[rows] for name, values in self.columns.items()})

    def nuisance(self) -> Nuisance | None:
        if not self.adjust_for:
            return None
        largest = max(self.adjust_for, key=lambda name: len(self.variables[name].levels))
        size = len(self.columns[largest])
        level = np.zeros(size, np.intp)
        columns = [np.zeros((0, size))]
        for name in self.adjust_for:
            values = self.columns[name]
            if not self.variables[name].discrete:
                columns.append((values[None] - values.mean()) / (values.std() or 1))
            elif name == largest:
                level = as_codes(values)
            else:
                columns.append(1.0 * (values == np.unique(values)[:, None]))
        return Nuisance(level, np.vstack(columns))


NO_BACKGROUND = Background({}, {}, ())


def read_variables(
    table: pd.DataFrame, study: Study, categories: set[str], findings: list[Finding]
) -> tuple[dict[str, Variable], dict[str, Floats]]:
    variables, columns = {}, {}
    for stage in study.stage:
        for name in (*stage.covariates, stage.treatment, *(stage.auxiliary if study.gaps == "adjust" else ())):
            if name == stage.treatment:
                column = Column(table, name, absent_codes(study)[name])
                variables[name], columns[name], notes = labelled(column, is_treatment=True)
                limits.TREATMENTS.check(len(variables[name].levels), f"Column {quoted(name)}")
            elif name == stage.time:
                column = Column(table, name, study.missing)
                variables[name], columns[name], notes = Variable(name), column.as_numbers().copy(), []
            else:
                column = Column(table, name, study.missing)
                variables[name], columns[name], notes = covariate(column, name in categories, stage.split.get(name))
            if column.gaps.all():
                raise InputError(f"Column {quoted(name)} has no values. Choose another column, or check the codes.")
            as_scale = fix("scale", {"scales": [*study.scales, name]}, column=name)
            findings += [replace(one, fix=as_scale) if one.code == "many_labels" else one for one in notes]
            findings += column.remarks()
        if continuous := [name for name in stage.options_by if not variables[name].discrete]:
            raise InputError(f'"options_by" needs groups, but {quoted(continuous[0])} is continuous. Split it.')
    return variables, columns


def check_ids(table: pd.DataFrame, name: str) -> None:
    column = Column(table, name)
    numbers = table[name].dtype.kind in "iuf"
    repeated = (table[name] if numbers else table[name].map(name_key)).duplicated(keep=False).to_numpy() & ~column.gaps
    if repeated.any():
        raise InputError(
            f"Column {quoted(name)} repeats a patient id in {column.cite(repeated)}. Remove the repeats, or say "
            'what they are with "repeats". If the file has a row for each patient and visit, declare it as long. If '
            'each site numbers its own patients, give both columns, as in id = ["site", "number"].'
        )


def narrowed(variable: Variable, values: Floats) -> tuple[Variable, Floats]:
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


def probability_column(table: pd.DataFrame, name: str, study: Study, treated: Bools) -> Floats:
    column = Column(table, name, study.missing)
    chance = column.as_numbers()
    if (wrong := treated & ~((chance > 0) & (chance <= 1))).any():
        raise InputError(
            f"Column {quoted(name)} should hold the chance of the treatment received, above 0 and at most 1, "
            f"but does not in {column.cite(wrong)}. Correct the cells."
        )
    return chance


def read_clusters(table: pd.DataFrame, study: Study, kept: Bools, arms: int) -> tuple[Variable, Floats] | None:
    if study.cluster is None:
        return None
    column = Column(table, study.cluster, study.missing)
    variable, codes, _ = labelled(column)
    if (lacking := kept & np.isnan(codes)).any():
        raise InputError(f"Column {quoted(column.name)} gives no cluster in {column.cite(lacking)}. Fill the cells in.")
    if (count := len(np.unique(codes[kept]))) <= arms:
        raise InputError(
            f"Column {quoted(column.name)} has {counted(count, 'cluster')} for {arms} treatments, so a "
            "treatment's effect cannot be told from a cluster's. Check that it names the units that were randomised."
        )
    return variable, codes


def _is_factor(column: Column) -> bool:
    """Whole numbers label sites, pairs or periods if their name says so."""
    numbers = column.numbers[~np.isnan(column.numbers)]
    is_named = LABEL_NAME.search(column.name.casefold()) or PERIOD(words_of(column.name))
    return bool(is_named and (numbers % 1 == 0).all())


def read_background(
    table: pd.DataFrame, study: Study, assignments: Sequence[Formula], rows: Bools, findings: list[Finding]
) -> Background:
    """For the patients at `rows`. A gap is a level of its own in a factor, and is otherwise the median."""
    roles = {*known_by(study, len(study.stage))}
    named = [name for formula in assignments for name in formula.columns if name not in roles]
    categories = {name for formula in assignments for name in formula.categories}
    variables, columns = {}, {}
    for name in dict.fromkeys((*study.adjust_for, *named)):
        column = Column(table, name, study.missing)
        variable, values, notes = covariate(column, name in categories or _is_factor(column), None)
        if variable.kind == "text" and all(map(is_date, variable.levels[:3])):
            variable, values = Variable(name), as_days([column], study.is_day_first)[0]
        findings += notes + column.remarks()
        values = values[rows]
        gaps = np.isnan(values)
        if gaps.all():
            raise InputError(f"Column {quoted(name)} has no values. Choose another column, or check the codes.")
        if gaps.any() and variable.discrete:
            values[gaps] = len(variable.levels)
            variable = replace(variable, levels=(*variable.levels, "(not recorded)"), kind="text")
        elif gaps.any():
            values[gaps] = np.median(values[~gaps])
        if name in study.adjust_for:
            code = "adjusted_as_factor" if variable.discrete else "adjusted_as_scale"
            findings.append(note(code, column=name, count=len(np.unique(values))))
        variables[name] = variable
        columns[name] = values
    return Background(variables, columns, study.adjust_for)
