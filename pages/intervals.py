"""The treatments' intervals side by side, and the publishing of a decision aid."""

import streamlit as st

from dtr_core.ui import intervals_view, show, widgets
from dtr_core.ui.aid_form import aid_form

st.title("Intervals", anchor=False)
if analysis := widgets.needed_analysis():
    request = intervals_view.controls(analysis)
    intervals_view.results(analysis, request)
    if analysis.warnings:
        with st.expander("Warnings about the data"):
            show.notice("warning", *analysis.warnings)
    intervals_view.comparison(analysis, request)
    intervals_view.advice(analysis, request)
    aid_form(analysis, request.promise)
