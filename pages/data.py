"""Upload a trial, confirm what its columns mean, and see who is in it."""

import streamlit as st

from dtr_core.trial.example import TEMPLATE_CSV
from dtr_core.ui.data import preview
from dtr_core.ui.data.file_panel import file_panel, file_summary
from dtr_core.ui.data.preview import flow_view, needs_an_answer
from dtr_core.ui.data.questions import questions_view
from dtr_core.ui.data.roles_form import confirmation, roles_form, study_panel
from dtr_core.ui.data.saved_work import work_panel
from dtr_core.ui.data.times_form import events_view
from dtr_core.ui.shared import opening, show, site, state, widgets
from dtr_core.ui.shared.findings import findings_panel

work = state.workspace()
site.heading("Data")
if work.content is None:
    show.text(
        "Upload a file with each patient's covariates, treatments and final outcome: CSV, Excel, ods, SPSS, Stata, "
        "SAS, R or Parquet. It goes no further than the computer that runs this dashboard."
    )
    left = st.container()
else:
    show.styles("ui/data/sticky.css")
    bar = st.container(key="confirmation")
    with st.container(key="pair"):
        left, right = st.columns(2, gap="medium")
    with left:
        shown = st.container()
        file_panel()
    if work.table is not None:
        with right:
            roles_form()
        with bar:
            confirmation()
        with shown:
            questions_view()
            findings_panel([one for one in work.live.findings if needs_an_answer(one)] if work.live else [], "data")
            if not work.questions:
                events_view(work.table, work.draft)
            preview.design_view(work.table, work.draft)
            file_summary()
            preview.rows_view(work.table, work.draft)
    with left:
        study_panel()
        work_panel()
with left:
    opening.trial_uploader()
    with st.container(horizontal=True):
        opening.example_button(kind="primary" if work.content is None else "secondary")
        widgets.download("Template CSV", "template.csv", TEMPLATE_CSV.encode())
if work.live:
    flow_view(work.live)
