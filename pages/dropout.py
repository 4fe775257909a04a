"""How much the patients who left could matter."""

import streamlit as st

from dtr_core.ui.dropout import view
from dtr_core.ui.shared import choosing, show, site
from dtr_core.ui.shared.patients import choose_patients
from dtr_core.ui.shared.working import working

site.heading("Dropout")
if live := choosing.needed_analysis():
    with working("Analysing both ways"):
        ways, failures = view.both_ways(live)
    show.notice("warning", *failures)
    row = st.container(horizontal=True, vertical_alignment="bottom", key="controls")
    if "adjust" in ways:
        with row:
            name = choosing.choose_outcome(ways["adjust"]).study.outcome.column
        ways = {gaps: own for gaps, main in ways.items() for own in main.usable if own.study.outcome.column == name}
    adjusted = ways.get("adjust")
    if adjusted and not (adjusted.trial.timeline.leavers | adjusted.trial.history.imputed).any():
        show.notice(
            "info",
            "Every patient with a first treatment has all that the analysis needs, so there is nothing to adjust for.",
        )
    elif adjusted:
        if live.study.gaps != "adjust":
            show.notice("warning", "The other pages leave out the patients with gaps. Change that on the Data page.")
        with row:
            stage = choosing.choose_stage(adjusted, "dropout stage")
            patients = choose_patients(adjusted, stage)
        if "leave_out" not in ways or len(ways["leave_out"].trial) < len(adjusted.trial):
            view.with_and_without(ways, patients, stage)
        if adjusted.trial.timeline.leavers.any():
            view.sensitivity_view(adjusted, patients, stage)
