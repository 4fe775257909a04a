"""The treatments' intervals side by side, and the publishing of a decision aid."""

import streamlit as st

from dtr_core.ui.intervals import view as intervals_view
from dtr_core.ui.intervals.aid_form import aid_form
from dtr_core.ui.intervals.checks_view import checks_panel
from dtr_core.ui.intervals.outcomes_view import together, yes_no_results
from dtr_core.ui.shared import widgets
from dtr_core.ui.shared.findings import findings_panel

st.title("Intervals", anchor=False)
if main := widgets.needed_analysis():
    live = widgets.choose_outcome(main)
    measured, request = not live.study.outcome.is_yes_no, intervals_view.controls(live)
    (intervals_view.results if measured else yes_no_results)(live, request)
    if live.findings:
        with st.expander("Findings about the data", expanded=any(one.severity != "note" for one in live.findings)):
            findings_panel(live.findings, "intervals")
            widgets.error_at("roles")
    intervals_view.comparison(live, request)
    together(main, request)
    checks_panel(live, request.stage, request.methods, request.promise)
    if measured:
        intervals_view.advice(live, request)
    aid_form(main, request.promise)
