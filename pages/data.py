"""Upload a trial, confirm what its columns mean, and see who is in it."""

import streamlit as st

from dtr_core.charts.regime import flow_figure
from dtr_core.trial.example import TEMPLATE_CSV
from dtr_core.trial.flow import flow, left_out_counts
from dtr_core.ui.data.file_panel import file_panel
from dtr_core.ui.data.roles_form import roles_form, study_panel
from dtr_core.ui.shared import actions, show, state, widgets
from dtr_core.ui.shared.findings import findings_panel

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
    widgets.upload("Upload a trial: CSV, Excel, ods, SPSS, Stata, SAS or Parquet", actions.open_file)
with right, st.container(horizontal=True):
    widgets.example_button()
    widgets.download("Template CSV", "template.csv", TEMPLATE_CSV.encode())

onwards = st.container(horizontal=True, vertical_alignment="center")
if work.content is not None:
    file_panel()
    if work.table is not None:
        roles_form()
    study_panel()

if work.live:
    trial = work.live.trial
    st.subheader("Who is in the analysis?", anchor=False)
    widgets.needed_analysis()
    show.notice("success", f"{len(trial):,} patients are analysed, and {len(trial.left_out):,} were left out.")
    findings_panel(work.live.findings, "data")
    steps = flow(trial)
    moves = "; ".join(f"{step.patients} from {step.source} to {step.target}" for step in steps.head(30).itertuples())
    show.chart(flow_figure(steps), f"Patients' flow through the treatments: {moves}.", "flow")
    if len(trial.left_out):
        show.frame(left_out_counts(trial), "Rows left out, by reason and first treatment")
        with st.expander("List the rows that were left out"):
            show.frame(trial.left_out, "The rows that were left out")
            widgets.download_table("Download the list", "left-out.csv", trial.left_out)
    for place in (onwards, st.container(horizontal=True)):
        with place:
            widgets.link("Regime", "See the learned rule")
            widgets.link("Intervals", "See the intervals")
            widgets.link("Consult", "Talk with a patient")
