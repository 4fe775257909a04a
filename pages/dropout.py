"""How much the patients who left could matter."""

import streamlit as st

from dtr_core.ui.dropout import view
from dtr_core.ui.shared import show, widgets
from dtr_core.ui.shared.patients import choose_patients

st.title("Dropout", anchor=False)
if live := widgets.needed_analysis():
    with show.working("Analysing both ways"):
        ways = view.both_ways(live)
    if "adjust" in ways:
        name = widgets.choose_outcome(ways["adjust"]).study.outcome.column
        ways = {gaps: own for gaps, main in ways.items() for own in main.usable if own.study.outcome.column == name}
    adjusted = ways.get("adjust")
    if adjusted is None or adjusted.trial.gaps is None:
        show.notice(
            "info",
            "Every patient with a first treatment has all that the analysis needs, so there is nothing to adjust for.",
        )
    else:
        if live.study.gaps != "adjust":
            show.notice("warning", "The other pages leave out the patients with gaps. Change that on the Data page.")
        stage = widgets.choose_stage(adjusted, "dropout stage")
        patients = choose_patients(adjusted, stage)
        view.with_and_without(ways, patients, stage)
        if not adjusted.trial.stayed.all():
            view.sensitivity_view(adjusted, patients, stage)
