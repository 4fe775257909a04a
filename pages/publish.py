"""The report, and the decision aid with its texts."""

import streamlit as st

from dtr_core.estimation.methods.promise import Promise
from dtr_core.ui.publish.downloads import aid_panel, report_panel
from dtr_core.ui.publish.texts_form import preview, texts_form
from dtr_core.ui.shared import choosing, site

site.heading("Publish")
if live := choosing.needed_analysis():
    with st.container(horizontal=True, key="controls"):
        promise = Promise(*choosing.promise_inputs("intervals"))
    with st.container(key="pair"):
        aid, report = st.columns([3, 2], border=True)
    st.subheader("The aid's words", anchor=False)
    with st.container(key="wording"):
        wording, shown = st.columns(2, gap="medium")
    with wording:
        language = texts_form(live.trial)
    with aid:
        method = aid_panel(promise)
    with report:
        report_panel(live, promise)
    with shown, st.container(key="preview"):
        preview(live, method, promise, language)
