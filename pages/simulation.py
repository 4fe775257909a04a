"""The paper's study, and which method to trust for a trial like this one."""

import streamlit as st

from dtr_core.ui.shared import site, state
from dtr_core.ui.simulation import views as simulation_views

PARTS = {
    "The paper's results": simulation_views.paper_results,
    "Run the paper's model": simulation_views.own_study,
    "Weighting experiment": simulation_views.mixture,
    "Which method for my trial?": simulation_views.my_trial,
}

site.heading("Simulation")
with st.container(key="views"):
    part = st.radio("Part", list(PARTS), horizontal=True, label_visibility="collapsed", **state.kept("lab", "part"))
PARTS[part]()
