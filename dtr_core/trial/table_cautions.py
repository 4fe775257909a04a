"""What a table's columns suggest, whatever roles they were given."""

import re

import pandas as pd

from dtr_core.reading.column import Column
from dtr_core.reading.spelling import name_key
from dtr_core.study.file import Study
from dtr_core.study.guess import ID_NAME
from dtr_core.words.findings import Finding, caution, serious

_CENSORING = re.compile(r"censor|cnsr|^cens$")
_EVENT = re.compile(r"^(event|status|death|dead|died|delta)$|[_.]event$")
_DURATION = re.compile(r"surv|time|days|weeks|months|years|^(os|pfs|dfs|tte)($|[_.])")


def marked_synthetic(table: pd.DataFrame) -> bool:
    """The example's file says what it is, so the mark survives without its study file."""
    return "synthetic" in table.columns and name_key(table["synthetic"].iloc[0]) in ("yes", "true", "1")


def about_table(table: pd.DataFrame, study: Study) -> list[Finding]:
    findings = []
    keys = {name: name_key(name) for name in table.columns}
    outcome = keys[study.outcome.column]
    timed = _DURATION.search(outcome) and any(map(_EVENT.search, keys.values()))
    if timed or "surv" in outcome.replace("survey", "") or any(map(_CENSORING.search, keys.values())):
        findings.append(serious("censored", column=study.outcome.column))
    for name, key in keys.items():
        if not study.id and ID_NAME.fullmatch(key) and table.columns.is_unique:
            repeated = (table[name].duplicated(keep=False) & table[name].notna()).to_numpy()
            if repeated.any():
                findings.append(caution("repeated_id", column=name, rows=Column(table, name).cite(repeated)))
    return findings
