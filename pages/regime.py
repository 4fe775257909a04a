"""The rule, how clear its choices are, and the models behind it."""

import streamlit as st

from dtr_core.ui.regime.learners_view import learner_choice, learners_view
from dtr_core.ui.regime.stage_view import choose_view, contrasts_view, matching_view, model_view, rule_view
from dtr_core.ui.shared import choosing, show, site, widgets
from dtr_core.ui.shared.findings import findings_panel

site.heading("Regime")
if live := choosing.needed_analysis():
    findings_panel([one for one in live.plan_findings if one.severity != "note"], "regime")
    widgets.error_at("roles")
    with st.container(horizontal=True, vertical_alignment="bottom", key="controls"):
        stage = choosing.choose_stage(live, "regime stage")
        learner_choice(live)
    widgets.error_at("learner")
    rule_view(live, stage)
    learners_view(live)
    st.subheader("How clear is the choice?", anchor=False)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        patients, column = choose_view(live, stage)
    choosing.origin_note(live, stage)
    contrasts_view(live, stage, patients, column)
    model_view(live, stage)
    matching_view(live, stage)
    show.text(
        "All results assume that treatment was randomised or depended only on recorded covariates, and that future "
        "patients leave after a stage as the trial's did.",
        style="small",
    )
