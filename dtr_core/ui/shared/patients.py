"""Choose the patients whom a page describes."""

from contextlib import nullcontext
from itertools import islice, product

import pandas as pd
import streamlit as st

from dtr_core.estimation.methods.scope import Scope
from dtr_core.results.diagnostics import in_words
from dtr_core.results.source import FittedAnalysis
from dtr_core.study.variables import Variable
from dtr_core.ui.shared import show, state

# All the groups are shown while they have no more options than this between them.
_MOST_COLUMNS = 12
_MOST_IN_LINE = 2
# Beside a fact's codes, of which -1 is no treatment.
_EACH = -2


def _one_fact(variable: Variable, stage: int, first: int) -> list[int]:
    codes = [*range(len(variable.levels)), *[-1] * variable.skippable]
    options = [_EACH, *codes]
    chosen = st.selectbox(
        show.label(variable.name),
        options,
        options.index(first),
        lambda code: "Each, side by side" if code == _EACH else variable.label(code),
        width=200,
        **state.kept("views", (stage, variable.name, *variable.levels)),
    )
    return codes if chosen == _EACH else [chosen]


def _some_groups(scope: Scope, values: dict[str, float]) -> pd.DataFrame:
    """It opens with the commonest kind of patient, for each value of the first fact."""
    names, commonest = scope.cells.names[:-1], scope.cells.keys[scope.counts.argmax()]
    chosen = [
        _one_fact(scope.variables[name], scope.number, commonest[place] if place else _EACH)
        for place, name in enumerate(names)
    ]
    keys = list(islice(product(*chosen), _MOST_COLUMNS + 1))
    if len(keys) > _MOST_COLUMNS:
        show.text(f"Only the first {_MOST_COLUMNS} groups are shown.", style="small")
    return scope.patients(keys[:_MOST_COLUMNS], values)


def choose_patients(live: FittedAnalysis, stage: int, without: str = "") -> pd.DataFrame:
    """The continuous covariate that it is `without` is not asked for."""
    scope, values = live.scope(stage), dict(live.middles(stage))
    asked, many = (
        [name for name in values if name != without],
        len(scope.cells) > _MOST_COLUMNS and len(scope.cells.names) > 1,
    )
    count = len(asked) + many * len(scope.cells.names[:-1])
    with st.popover("Choose the patients") if count > _MOST_IN_LINE else nullcontext():
        for name in asked:
            values[name] = st.number_input(
                show.label(name),
                value=values[name],
                format="%g",
                step=1.0,
                width=200,
                **state.kept("views", (stage, name)),
            )
        return _some_groups(scope, values) if many else scope.typical_patients(values)


def choose_one(live: FittedAnalysis, stage: int, patients: pd.DataFrame, key: str = "group") -> pd.DataFrame:
    groups, row = in_words(live.scope(stage), patients), 0
    if len(groups) > 1:
        row = st.selectbox(
            "Group", range(len(groups)), format_func=groups.__getitem__, **state.kept("views", (key, *groups))
        )
    return patients.iloc[[row]]
