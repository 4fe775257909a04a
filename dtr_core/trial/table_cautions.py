"""What a table's columns suggest, whatever roles they were given."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from dtr_core.errors import InputError
from dtr_core.reading.column import Column
from dtr_core.reading.spelling import find_column, name_key
from dtr_core.study.file import Study
from dtr_core.study.formula import left_side
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.trial.looks_censored import about_censoring
from dtr_core.words.findings import Finding, caution, note

_RESPONSE = re.compile(r"respon(se|der|ded)|re[_.-]?rand")
_ROWS_LOOKED_AT = 2_000


def marked_synthetic(table: pd.DataFrame) -> bool:
    """The example's file says what it is, so the mark survives without its study file."""
    return "synthetic" in table.columns and name_key(table["synthetic"].iloc[0]) in ("yes", "true", "1")


def _about_models(table: pd.DataFrame, study: Study) -> list[Finding]:
    findings = []
    for number, stage in enumerate(study.stage, 1):
        if stage.model is None:
            continue
        if (left := left_side(stage.model)) is not None:
            try:
                column = find_column(left, table.columns)
            except InputError:
                column = None
            if column != study.outcome.column:
                findings.append(
                    (caution if column else note)("left_side", stage=number, name=left, column=study.outcome.column)
                )
    return findings


def _about_fillers(table: pd.DataFrame, study: Study) -> list[Finding]:
    """A flag with no role, on one side of which everyone has the same later treatment, or that is called a response."""
    findings = []
    table = table.iloc[:: max(1, len(table) // _ROWS_LOOKED_AT)]
    roles = {study.outcome.column, *(name for stage in study.stage for name in (stage.treatment, *stage.covariates))}
    stages = [(at, stage) for at, stage in enumerate(study.stage) if at and not stage.eligible]
    flags = [
        name for name in table.columns if stages and name not in roles and table[name].astype("str").nunique() == 2
    ]
    for at, stage in stages:
        given, labels, _ = Column(table, stage.treatment, (*study.missing, *stage.skipped)).groups()
        before = Column(table, study.stage[at - 1].treatment, study.missing).groups()[0]
        for name in flags:
            codes, values, _ = Column(table, name).groups()
            for code, value in enumerate(values):
                side, rest = codes == code, (codes != code) & ~np.isnan(given)
                same = side.sum() >= 2 * SMALL_GROUP and (given[side] == given[side][0]).all()
                if same and len(np.unique(before[side])) > 1 and len(np.unique(given[rest])) > 1:
                    label = labels[int(given[side][0])]
                    findings.append(caution("filler_treatment", flag=name, value=value, label=label, stage=at + 1))
        if not np.isnan(given).any() and (named := [name for name in flags if _RESPONSE.search(name_key(name))]):
            findings.append(caution("unused_response", flag=named[0], stage=at + 1))
    return findings[:1]


def about_table(table: pd.DataFrame, study: Study) -> list[Finding]:
    findings = _about_models(table, study)
    for look in (about_censoring, _about_fillers) if table.columns.is_unique else (about_censoring,):
        # These look at columns that have no role, and one that cannot be read must not block the analysis.
        with suppress(InputError):
            findings += look(table, study)
    if earlier := table.attrs.get("earlier", {}).get(study.outcome.column):
        count, visit, instead = earlier
        findings.append(
            caution("earlier_visit", column=study.outcome.column, count=count, visit=visit, instead=instead)
        )
    return findings
