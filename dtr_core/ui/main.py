"""The script that every request runs: the gate, then the page."""

import streamlit as st

from dtr_core.server.launch import dashboard_folder
from dtr_core.ui import gate
from dtr_core.ui.shared import keeping, show, state

# Each page is pages/<name>.py, and is shown to the role given and to analysts.
PAGES = {
    "Data": "analyst",
    "Regime": "analyst",
    "Plans": "analyst",
    "Intervals": "analyst",
    "Dropout": "analyst",
    "Simulation": "analyst",
    "Consult": "clinician",
    "Explain": "clinician",
}

st.set_page_config("DTR intervals", layout="wide", initial_sidebar_state=200)
show.styles("drawing", "dtr_core.aid.drawing")
show.styles("base")

role = gate.role()
if role is None:
    st.navigation([st.Page(gate.door, title="Sign in")], position="hidden").run()
else:
    keeping.admit()
    everything = role == "analyst" and state.served_aid() is None
    names = [name for name, needs in PAGES.items() if everything or needs == "clinician"]
    pages = {name: st.Page(dashboard_folder() / "pages" / f"{name.lower()}.py", title=name) for name in names}
    state.workspace().pages = pages
    # The first page is also at the root, which would otherwise take away its own address.
    home = st.Page(lambda: st.switch_page(pages[names[0]]), title="Start", default=True, visibility="hidden")
    page = st.navigation([home, *pages.values()])
    with st.sidebar:
        st.button("Clear my data", on_click=keeping.clear)
        gate.sign_out_button()
    with show.errors_here():
        page.run()
