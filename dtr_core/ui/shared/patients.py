"""Choose the patients whom a page describes."""

import pandas as pd
import streamlit as st

from dtr_core.results.diagnostics import in_words
from dtr_core.results.source import Live
from dtr_core.ui.shared import show, state

_MOST_PANELS = 12


def choose_patients(live: Live, stage: int) -> pd.DataFrame:
    scope, values = live.scope(stage), dict(live.middles(stage))
    if values:
        with st.container(horizontal=True):
            for name, middle in values.items():
                values[name] = st.number_input(
                    show.label(name), value=middle, format="%g", **state.kept("results", (stage, name))
                )
    patients = scope.typical_patients(values)
    if len(patients) > _MOST_PANELS:
        groups = in_words(scope, patients)
        shown = st.multiselect(
            "Groups to show",
            range(len(groups)),
            range(_MOST_PANELS // 2),
            groups.__getitem__,
            max_selections=_MOST_PANELS,
            **state.kept("results", (stage, "groups")),
        )
        patients = patients.iloc[sorted(shown) or [0]]
    return patients


def choose_one(live: Live, stage: int, patients: pd.DataFrame) -> pd.DataFrame:
    groups, row = in_words(live.scope(stage), patients), 0
    if len(groups) > 1:
        row = st.selectbox(
            "Group", range(len(groups)), format_func=groups.__getitem__, **state.kept("results", ("group", *groups))
        )
    return patients.iloc[[row]]
