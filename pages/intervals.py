"""The treatments' intervals side by side."""

import streamlit as st

from dtr_core.ui.intervals import controls
from dtr_core.ui.intervals.along_view import along_view
from dtr_core.ui.intervals.averages import comparison
from dtr_core.ui.intervals.checks_view import checks_panel
from dtr_core.ui.intervals.methods_view import all_methods
from dtr_core.ui.intervals.outcomes_view import chances_alone, together
from dtr_core.ui.intervals.results import side_by_side
from dtr_core.ui.intervals.time_view import time_view
from dtr_core.ui.shared import choosing, show, site, state, widgets
from dtr_core.ui.shared.findings import findings_panel
from dtr_core.ui.shared.patients import choose_one, choose_patients

site.heading("Intervals")
if main := choosing.needed_analysis():
    first_row = st.container(horizontal=True, key="controls")
    with st.container(horizontal=True, vertical_alignment="bottom", key="views"):
        live, request = controls.controls(main, first_row)
        column = ""
        if request.view == controls.ALONG:
            column = st.selectbox(
                "Along",
                list(live.scope(request.stage).support),
                width=200,
                **state.kept("views", ("along", request.stage)),
            )
        patients = choose_patients(live, request.stage, column)
        one = patients if request.view == controls.SIDE_BY_SIDE else choose_one(live, request.stage, patients)
    show.notice("error", *(finding.message for finding in live.findings if finding.severity == "serious"))
    choosing.origin_note(live, request.stage)
    controls.fit(live, request.stage)
    if request.view == controls.ALONG:
        along_view(live, request, one, column)
    elif request.view == controls.OVER_TIME:
        time_view(live, request, one)
    elif not live.study.outcome.kind.has_ranges:
        chances_alone(live, request, patients)
    else:
        (all_methods if request.view == controls.ALL_METHODS else side_by_side)(live, request, one)
    if live.findings and (
        panel := widgets.open_panel(
            f"Findings about the data ({len(live.findings)})",
            "views",
            any(own.severity != "note" for own in live.findings),
        )
    ):
        with panel:
            findings_panel(live.findings, "intervals")
            widgets.error_at("roles")
    comparison(live, request, patients)
    together(main, request, patients)
    checks_panel(live, request.stage, [request.method], request.promise)
