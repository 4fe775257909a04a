"""The parts of the Simulation page."""

from functools import partial

import pandas as pd
import streamlit as st

from dtr_core.errors import InputError
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.registry import DEFAULT_METHOD, METHODS, PAPER_METHODS
from dtr_core.planning.simulation.assessment import Assessment
from dtr_core.planning.simulation.mimic import Stress
from dtr_core.planning.simulation.paper_model import NOISES
from dtr_core.planning.simulation.paper_study import FACTORS, VARIANCES, MixtureStudy, PaperStudy, shipped_results
from dtr_core.planning.simulation.runner import Experiment
from dtr_core.render.charts.simulation import by_size_figure, heat_maps
from dtr_core.ui.shared import choosing, exhibits, show, state
from dtr_core.ui.shared.jobs import run_button
from dtr_core.words.catalogue import say

# What one click may ask for, in simulated patients: a few minutes of one core.
_MOST_PATIENTS = 400_000_000
_MOST_CALIBRATED_PATIENTS = 6_000_000
_MEASURES = {"coverage": "Coverage", "relative_width": "Relative width", "bias": "Bias in the rule's value"}
_KEYS = {
    "coverage": "White is not significantly different from the promised confidence. Blue is over it, and orange under.",
    "relative_width": "Width over the optimal width. White is optimal, blue is wider, and orange narrower.",
    "bias": "How far the estimated rule's value is overrated. It peaks where the second treatment has no effect.",
}


def _within_bounds(patients: int, calibrated_trials: int, n: int) -> None:
    if patients > _MOST_PATIENTS or calibrated_trials * max(n, 1000) > _MOST_CALIBRATED_PATIENTS:
        raise InputError("That is more than the dashboard runs at once. Ask for less, or use the command line.")


def _maps(table: pd.DataFrame, name: str) -> None:
    with st.container(horizontal=True):
        measure = st.selectbox(
            "Show", list(_MEASURES), format_func=_MEASURES.__getitem__, **state.kept("lab", (name, "show"))
        )
        noise = st.selectbox(
            "Noise",
            table["noise"].unique(),
            format_func=partial(exhibits.in_words, "noise"),
            **state.kept("lab", (name, "noise")),
        )
        variance = st.selectbox("Noise variance", table["variance"].unique(), **state.kept("lab", (name, "variance")))
    rows = table[(table["noise"] == noise) & (table["variance"] == variance)]
    if measure == "bias":
        rows = rows[rows["method"] == rows["method"].iloc[0]].assign(method="All methods")
    show.text(
        f"{_KEYS[measure]} Across: how far assignment depends on the patient's state (ξφ). Up: the size of the "
        "second treatment's effect (ξψ)."
    )
    figure = heat_maps(rows, measure, ("xi_phi", "Assignment's dependence"), ("xi_psi", "Second effect"))
    exhibits.chart(
        figure, f"{_MEASURES[measure]} of each method. The table below has the same numbers.", f"maps {name}", False
    )
    exhibits.frame(rows.drop(columns=["noise", "variance"]), "The simulation's results")
    exhibits.download_table("Download all the results", "simulation.csv", table)


def paper_results() -> None:
    show.text(
        "The paper's whole study, with 1,000 patients in each trial, γ = 0.9 and α = 0.05. CALIBRATED has a coarser "
        "grid and fewer trials, so it takes a larger difference to colour one of its cells."
    )
    _maps(shipped_results(), "shipped")


def own_study() -> None:
    with st.container(horizontal=True):
        xi_phi = st.multiselect(
            "How far assignment depends on the state (ξφ)", FACTORS, [0.0, 0.5, 1.0], **state.kept("lab", "xi_phi")
        )
        xi_psi = st.multiselect(
            "The second treatment's effect (ξψ)", FACTORS, [0.0, 0.5, 1.0], **state.kept("lab", "xi_psi")
        )
    with st.container(horizontal=True):
        variance = st.multiselect("Variances", VARIANCES, [1.0], **state.kept("lab", "variances"))
        noise = st.multiselect(
            "Noises", NOISES, ["normal"], partial(exhibits.in_words, "noise"), **state.kept("lab", "noises")
        )
    methods = st.multiselect("Methods", list(METHODS), PAPER_METHODS, **state.kept("lab", "methods"))
    with st.container(horizontal=True):
        n = st.number_input("Patients in a trial", 50, 10_000, 1000, 50, **state.kept("lab", "n"))
        datasets = st.number_input("Trials for each setting", 50, 10_000, 500, 50, **state.kept("lab", "datasets"))
        gamma, alpha = choosing.promise_inputs("own")

    def plan() -> Experiment:
        study = PaperStudy(
            tuple(xi_phi), tuple(xi_psi), tuple(variance), tuple(noise), tuple(methods), n, datasets, gamma, alpha
        )
        trials = len(study.settings) * datasets
        _within_bounds(trials * max(n, 500), trials * (DEFAULT_METHOD in methods), n)
        return study

    if (table := run_button("own", plan)) is not None:
        _maps(table, "own")


def mixture() -> None:
    show.text(
        "Outcomes come equally from a standard normal and from a second normal part, but only 500 from the second part "
        "are seen. Exact weights repair much of the harm, though not where the parts hardly overlap."
    )
    if (table := run_button("mixture", MixtureStudy)) is not None:
        for measure in ("coverage", "relative_width"):
            show.text(f"{_MEASURES[measure]}. {_KEYS[measure]}")
            figure = heat_maps(
                table, measure, ("mean", "Mean of the part seen"), ("deviation", "Its standard deviation")
            )
            exhibits.chart(figure, f"{_MEASURES[measure]} in the mixture experiment", f"mixture {measure}", False)
        exhibits.download_table("Download the results", "mixture.csv", table)


def my_trial() -> None:
    if (live := choosing.needed_analysis()) is None:
        return
    size = len(live.trial)
    show.notice("warning", *[say("synthetic")] * live.study.synthetic)
    show.text("Every method is run on simulated trials that mimic yours, and scored against their known truth.")
    with st.container(horizontal=True):
        offered = sorted({min(size, 20_000), 100, 200, 500, 1000, 2000, 5000})
        sizes = st.multiselect("Trial sizes", offered, [min(size, 20_000)], **state.kept("results", "sizes"))
        datasets = st.number_input("Trials at each size", 50, 1000, 200, 50, **state.kept("views", "datasets"))
        gamma, alpha = choosing.promise_inputs("my trial")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        riskier = st.slider(
            "Stress: multiply the last arm's spread by", 1.0, 3.0, 1.0, 0.25, **state.kept("views", "riskier")
        )
        heavy = st.checkbox("Stress: heavier tails", **state.kept("views", "heavy"))

    def plan() -> Experiment:
        if not sizes:
            raise InputError("Choose at least one trial size.")
        _within_bounds(0, datasets, sum(max(n, 2000) for n in sizes))
        return Assessment.of(live, sorted(sizes), datasets, Promise(gamma, alpha), Stress(heavy, riskier))

    if (table := run_button("assessment", plan)) is not None:
        show.text(*table.attrs["recommendation"], style="lead")
        exhibits.frame(table, "Each method's coverage and width")
        if table["n"].nunique() > 1:
            for column, value, title in zip(
                st.columns(2), ("worst_group", "width"), ("Coverage in the worst group", "Mean width"), strict=True
            ):
                with column:
                    exhibits.chart(by_size_figure(table, value, title), f"{title}, by trial size", f"size {value}")
        show.text("What the generator assumed:")
        show.bullets(table.attrs["assumptions"])
        exhibits.download_table("Download the results", "methods.csv", table)
