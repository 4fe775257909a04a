"""The paper's study, and which method to trust for a trial like this one."""

import streamlit as st

from dtr_core.ui.shared import state
from dtr_core.ui.simulation import views as simulation_views

PARTS = {
    "The paper's results": simulation_views.paper_results,
    "Run the paper's model": simulation_views.own_study,
    "Weighting experiment": simulation_views.mixture,
    "Which method for my trial?": simulation_views.my_trial,
}

st.title("Simulation", anchor=False)
part = st.radio("Part", list(PARTS), horizontal=True, label_visibility="collapsed", **state.kept("lab", "part"))
PARTS[part]()
