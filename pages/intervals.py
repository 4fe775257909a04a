"""The treatments' intervals side by side, and the publishing of a decision aid."""

import streamlit as st

from dtr_core.api.analysis import Analysis
from dtr_core.ui.intervals import view as intervals_view
from dtr_core.ui.intervals.aid_form import aid_form
from dtr_core.ui.shared import show, widgets

st.title("Intervals", anchor=False)
if live := widgets.needed_analysis():
    request = intervals_view.controls(live)
    intervals_view.results(live, request)
    if warnings := Analysis(live).warnings:
        with st.expander("Warnings about the data"):
            show.notice("warning", *warnings)
    intervals_view.comparison(live, request)
    intervals_view.advice(live, request)
    aid_form(live, request.promise)
