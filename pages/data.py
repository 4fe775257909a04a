"""Upload a trial, confirm what its columns mean, and see who is in it."""

import streamlit as st

from dtr_core.trial.example import TEMPLATE_CSV
from dtr_core.ui.data.file_panel import file_panel
from dtr_core.ui.data.flow_view import flow_view
from dtr_core.ui.data.roles_form import roles_form, study_panel
from dtr_core.ui.data.saved_work import work_panel
from dtr_core.ui.shared import actions, show, state, widgets

work = state.workspace()
st.title("Data", anchor=False)
if work.content is None:
    show.text(
        "See what is likely to happen to one patient under each treatment of a sequential trial.",
        "Upload a file with each patient's covariates, treatments and final outcome. It goes no further than the "
        "computer that runs this dashboard.",
    )
left, right = st.columns([3, 2], vertical_alignment="bottom")
with left:
    widgets.upload("Upload a trial: CSV, Excel, ods, SPSS, Stata, SAS, R or Parquet", actions.open_file)
with right, st.container(horizontal=True):
    widgets.example_button()
    widgets.download("Template CSV", "template.csv", TEMPLATE_CSV.encode())

onwards = st.container(horizontal=True, vertical_alignment="center")
if work.content is not None:
    file_panel()
    if work.table is not None:
        roles_form()
    study_panel()
    work_panel()

if work.live:
    flow_view(work.live)
    for place in (onwards, st.container(horizontal=True)):
        with place:
            widgets.link("Regime", "See the learned rule")
            widgets.link("Plans", "Compare whole plans")
            widgets.link("Intervals", "See the intervals")
            widgets.link("Consult", "Talk with a patient")
