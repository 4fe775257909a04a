"""Set a decision aid beside a new cohort."""

from functools import partial

import streamlit as st

from dtr_core.aid.validation.validating import validate
from dtr_core.trial.proposals.proposal import OpenQuestionsError
from dtr_core.ui.shared import aid_actions, opening, show, site, state, widgets
from dtr_core.ui.shared.findings import questions_panel
from dtr_core.ui.shared.working import working
from dtr_core.ui.validate import view
from dtr_core.words.catalogue import say

work = state.workspace()
site.heading("Validate")
widgets.error_at("aid")
widgets.error_at("cohort")
if work.aid is None or work.cohort is None:
    show.text(
        "An aid from another population may not hold for your patients. Give it a cohort with the same facts, "
        "treatments and outcomes. The first trial's data are not needed."
    )
left, right = st.columns(2)
with left:
    opening.aid_uploader()
    if work.aid:
        title = work.aid.texts.title or work.aid.study.outcome.column
        show.text(f"The aid: {title}, from {work.aid.provenance.patients:,} patients.", style="small")
    elif work.live and st.button("Use the aid of the trial that is open"):
        aid_actions.publish(work.texts, asked=True)
        st.rerun()
with right:
    widgets.upload("Upload a cohort", view.open_cohort)
    if work.cohort:
        show.text(f"The cohort: {work.cohort[0]}, with {len(work.cohort[1].table):,} rows.", style="small")

if work.aid and work.cohort:
    reading = work.cohort[1]
    if matches := view.matching_form(work.aid, reading.table):
        made_from = (state.key("aid"), reading.digest, matches)
        try:
            with working("Validating"):
                found = state.remembered("validation", made_from, partial(validate, work.aid, reading.table, matches))
        except OpenQuestionsError as error:
            questions_panel(error.questions, view.answer)
        else:
            show.text(*[say("synthetic")] * found.is_synthetic, style="small")
            view.result_view(work.aid, found)
