"""Describe a trial, and see how many patients it needs."""

from typing import Any

import pandas as pd
import streamlit as st

from dtr_core.estimation.methods.promise import Promise
from dtr_core.planning.simulation.mimic import why_no_mimic
from dtr_core.planning.sizing.design import Design, effect_of
from dtr_core.planning.sizing.power import Comparison
from dtr_core.planning.sizing.precision import MOST_GROUPS, PrecisionStudy
from dtr_core.render.charts.simulation import power_figure
from dtr_core.ui.shared import exhibits, show, state, widgets
from dtr_core.ui.shared.jobs import run_button
from dtr_core.ui.shared.tree import tree_view

_AGAIN = {"non_responders": "Non-responders", "everyone": "Everyone", "one_arm": "Non-responders to A"}
_KINDS = ["Measured", "Yes or no", "Censored time"]
_DATASETS = 50


def _number(title: str, value: Any, step: float, hint: str = "") -> Any:
    return st.number_input(
        show.label(title), value=value, step=step, format="%g", help=show.label(hint), **state.kept("size", title)
    )


def _design_fields(is_comparison: bool, has_baseline: bool = False) -> dict[str, Any]:
    with st.container(horizontal=True):
        again = st.selectbox(
            "Randomised again", list(_AGAIN), format_func=_AGAIN.__getitem__, **state.kept("size", "again")
        )
        fields = {"again": again}
        if again != "everyone":
            fields["response"] = _number("Response rate", 0.4, 0.05, "A share: 0.4 is 40%.")
        fields["dropout"] = _number("Dropout", 0.0, 0.05, "The share with no outcome, or censored by the horizon.")
    if is_comparison:
        with st.expander("Repeated measures and clusters"), st.container(horizontal=True):
            if has_baseline:
                fields["correlation"] = _number("Correlation with baseline", 0.0, 0.1)
            fields["cluster_size"] = _number("Patients in a cluster", 1.0, 1.0)
            if fields["cluster_size"] > 1:
                fields["icc"] = _number("ICC", 0.05, 0.01)
    return fields


def _effect_fields(kind: str) -> dict[str, Any]:
    with st.container(horizontal=True):
        if kind == "Measured":
            return {"effect": _number("Difference, in standard deviations", 0.3, 0.05)}
        if kind == "Yes or no":
            return {"chances": (_number("Chance under one", 0.5, 0.05), _number("Under the other", 0.35, 0.05))}
        medians = (_number("Median time under one", 12.0, 1.0), _number("Median under the other", 18.0, 1.0))
        return {"medians": medians, "horizon": _number("Horizon", 24.0, 1.0)}


def _design_view(design: Design, patients: int) -> None:
    st.subheader("The design", anchor=False)
    tree_view(design.tree(patients), ["First treatment", "Second treatment"], "All", "Continue")


def comparison_view(aim: str) -> None:
    left, right = st.columns(2, gap="large")
    with left:
        kind = st.radio("Outcome", _KINDS, horizontal=True, **state.kept("size", "kind"))
        effect = _effect_fields(kind)
        fields = _design_fields(True, kind != "Censored time")
        with st.container(horizontal=True):
            alpha = _number("α, two-sided", 0.05, 0.01)
            power = _number("Power", 0.8, 0.05)
            patients = _number("Or patients", None, 10.0, "Give a size to see its power.")
    with right, show.errors_here():
        design = Design(**fields)
        found = Comparison(aim, design, effect_of(design.dropout, **effect), alpha).result(power, patients)
        st.subheader(show.label(f"{found['patients']:,} patients, {found['power']:.0%} power"), anchor=False)
        show.text(found["sentence"])
        figure = power_figure(pd.DataFrame(found["curve"]), found["patients"], found["power"], "Power")
        exhibits.chart(figure, "Power by the number of patients", "power", of_trial=False)
        with left:
            _design_view(design, found["patients"])


def precision_view() -> None:
    live = state.workspace().live
    left, right = st.columns(2, gap="large")
    with left:
        sources = ["A described trial", "The trial that is open, as a pilot"]
        pilot = live if live and st.radio("Simulate", sources, **state.kept("size", "source")) == sources[1] else None
        if not live:
            widgets.link("Data", "To simulate from a pilot, upload it on Data")
        has_truth = pilot is None or not why_no_mimic(pilot.trial)
        with st.container(horizontal=True):
            width = _number("Width, in true ranges", 1.25, 0.05, "Of every group's interval.") if has_truth else None
            margin = _number("Margin of a chance", 0.1, 0.01, "Half the width of its 95% limits. 0.1 is 10 in 100.")
            assurance = _number("Share of trials", 0.8, 0.05, "That must meet these aims.")
        fields = {} if pilot else _design_fields(False)
        groups = (
            1 if pilot else st.number_input("Groups of patients", 1, MOST_GROUPS, 2, **state.kept("size", "groups"))
        )

        def plan() -> PrecisionStudy:
            return PrecisionStudy.of(
                pilot, Design(**fields), groups, (width, margin), assurance, Promise(), _DATASETS, 0
            )

        asked = (pilot and state.key("results"), fields, groups, width, margin, assurance)
        table = run_button("size", plan, asked)
    if table is None:
        with right:
            show.text("This aim is found by simulation, which takes a minute or two.")
        return
    patients = table.attrs["patients"]
    with right:
        st.subheader(show.label(f"About {patients:,} patients" if patients else "A very large trial"), anchor=False)
        show.text(table.attrs["sentence"])
        figure = power_figure(table, patients, assurance, "Trials that meet the aims", log=True)
        exhibits.chart(figure, "The share of trials that meet the aims, by size", "precision", of_trial=bool(pilot))
        names = {"patients": "Patients", "power": "Meet the aims", "width": "Width", "margin": "Margin"}
        exhibits.frame(table.round(2).rename(columns=names), "The width and margin that are assured at each size")
    if patients and not pilot:
        with left:
            _design_view(Design(**fields), patients)
