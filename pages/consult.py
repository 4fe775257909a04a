"""One patient's options side by side."""

import streamlit as st

from dtr_core.aid import context
from dtr_core.aid.consultation import consult
from dtr_core.aid.weighing import headline
from dtr_core.ui.consult import inputs as consult_inputs
from dtr_core.ui.consult import views as consult_views
from dtr_core.ui.shared import language, show, state, widgets
from dtr_core.ui.shared.language import words

widgets.error_at("aid")
aid = None
with show.errors_here():
    aid = consult_inputs.current_aid()

if aid is None:
    st.title("Consult", anchor=False)
    show.notice("info", "This needs a decision aid. Upload the file that your analyst published, or open the example.")
    consult_inputs.aid_uploader()
    with st.container(horizontal=True, vertical_alignment="center"):
        widgets.example_button()
        widgets.link("Data", "Analyse a trial")
else:
    spoken = aid.in_language(language.current())
    with st.container(horizontal=True, vertical_alignment="center"):
        show.html(show.tag("h1", spoken.texts.title or words("title")))
        language.chooser()
        large = st.toggle(show.label(words("ui_large_type")), **state.kept("display", "large"))
        st.button(show.label(words("ui_next_patient")), on_click=consult_inputs.next_patient)
    language.caveat()
    if large:
        show.styles("large")
    marks = [show.tag("strong", words("synthetic"), " ")] if aid.provenance.study.synthetic else []
    show.html(show.tag("p", *marks, words("research"), class_="small"))
    stage, patient, goals = consult_inputs.patient_inputs(spoken)

    result = st.container()
    settings = consult_inputs.clinician_controls(aid)
    if None in patient.values():
        with result:
            show.notice("info", words("ui_enter_values"))
            show.text(spoken.texts.decision, spoken.texts.applies_to)
    else:
        provenance = st.container()
        with result, show.errors_here():
            c = consult(aid, patient, stage, language=language.current(), goals=goals, **settings)
            show.notice("warning", *context.cautions(c))
            show.text(" ".join(headline(c)), style="lead")
            consult_views.results(c)
            consult_views.details(c)
            consult_views.takeaways(c)
            with provenance:
                show.text(*context.provenance_words(c), style="small")
