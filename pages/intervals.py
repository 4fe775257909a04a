"""The treatments' intervals side by side."""

import streamlit as st

from dtr_core.ui.intervals import controls
from dtr_core.ui.intervals.curves_view import along_view, survival_view, time_view
from dtr_core.ui.intervals.methods_view import all_methods, checks_panel
from dtr_core.ui.intervals.outcomes_view import chances_alone, comparison, together
from dtr_core.ui.intervals.results import side_by_side
from dtr_core.ui.shared import choosing, show, site, state, widgets
from dtr_core.ui.shared.findings import findings_panel
from dtr_core.ui.shared.patients import choose_one, choose_patients

VIEWS = {
    "ranges": side_by_side,
    "chances": chances_alone,
    "visits": time_view,
    "survival": survival_view,
    "methods": all_methods,
}

site.heading("Intervals")
if main := choosing.needed_analysis():
    first_row = st.container(horizontal=True, key="controls")
    with st.container(horizontal=True, vertical_alignment="bottom", key="views"):
        live, request = controls.controls(main, first_row)
        column = ""
        if request.view == "along":
            column = st.selectbox(
                "Along",
                list(live.scope(request.stage).support),
                width=200,
                **state.kept("views", ("along", request.stage)),
            )
        patients = choose_patients(live, request.stage, column)
        one = patients if request.view in ("ranges", "chances") else choose_one(live, request.stage, patients)
    show.notice("error", *(finding.message for finding in live.findings if finding.severity == "serious"))
    choosing.origin_note(live, request.stage)
    controls.fit(live, request.stage)
    if request.view == "along":
        along_view(live, request, one, column)
    else:
        VIEWS[request.view](live, request, one)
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
