"""A simulation in the background, with its progress and Cancel."""

from collections.abc import Callable
from typing import Any

import pandas as pd
import streamlit as st

from dtr_core.planning.simulation.job import Job
from dtr_core.planning.simulation.runner import Experiment
from dtr_core.ui.shared import actions, show, state, widgets
from dtr_core.ui.shared.working import working


@st.fragment(run_every=0.7)
def _watch(job: Job) -> None:
    if not job.running:
        st.rerun()
    st.progress(job.share, "Waiting for another simulation to end" if job.waiting else "Simulating")


def run_button(name: str, plan: Callable[[], Experiment], asked: Any = None) -> pd.DataFrame | None:
    """A button that starts the plan in the background, its progress, and its result once there is one.

    A result is given only while what was `asked` is unchanged.
    """
    jobs = state.workspace().jobs
    busy = any(job.running for job in jobs.values())
    with st.container(horizontal=True):
        if st.button("Run", type="primary", disabled=busy, key=f"run {name}"):
            with actions.attempt(name), working("Preparing the simulation", asked=True):
                jobs[name] = Job(plan(), asked)
            st.rerun()
        if busy and st.button("Cancel", key=f"cancel {name}"):
            for job in jobs.values():
                job.cancel()
            st.rerun()
    widgets.error_at(name)
    for job in jobs.values():
        if job.running:
            _watch(job)
    if name in jobs and jobs[name].failed:
        show.notice("error", "The simulation failed. Your data and choices are kept, so you can try again.")
    return jobs[name].result if name in jobs and jobs[name].asked == asked else None
