"""The script that every request runs: the gate, then the page."""

import streamlit as st

from dtr_core.ui import gate
from dtr_core.ui.server.launch import dashboard_folder
from dtr_core.ui.shared import keeping, loading, show, site, state, tabs, widgets

st.set_page_config(site.NAME, layout="wide", initial_sidebar_state=200)
show.styles("aid/drawing/drawing.css", "aid/drawing/box.css", "ui/shared/base.css")


def _run(role: str) -> None:
    folder = dashboard_folder() / "pages"
    everything = role == "analyst" and not state.serves_aid()
    names = [name for name, own in site.PAGES.items() if everything or own.section == site.CLINIC]
    pages = {name: st.Page(folder / f"{name.lower()}.py", title=name) for name in names}
    if everything:
        home = st.Page(folder / "home.py", title="Home", default=True)
    else:  # The first page is also at the root, which would otherwise take away its own address.
        home = st.Page(lambda: st.switch_page(pages[names[0]]), title="Start", default=True, visibility="hidden")
    page = st.navigation([home, *pages.values()], expanded=True)
    show.styles(rules=site.section_headings(names))
    if (kept := keeping.admit()) is None:
        return
    work = kept.workspace
    work.pages = pages
    if asked := work.next_page:
        work.next_page = ""
        st.switch_page(pages[asked])
    with st.sidebar:
        if page.title == "Consult":  # Its heading is the patient's, and so does not name the trial.
            show.text(site.loaded(consulting=True), style="small")
        st.button("Clear my data", on_click=keeping.clear)
        gate.sign_out_button()
        tabs.give_name(kept.tab)
    (loading.load_soon if page is home else loading.load)()
    with widgets.stray_errors(), show.errors_here(), site.figure_names(page.title):
        page.run()
    site.onward(page.title)


if role := gate.role():
    _run(role)
else:
    st.navigation([st.Page(gate.door, title="Sign in")], position="hidden").run()
