"""The results with and without the adjustment for gaps, and how much its assumption matters."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
import streamlit as st

from dtr_core.errors import InputError
from dtr_core.reading.spelling import treatment_name
from dtr_core.render.charts.checks import chance_by_delta, verdict_by_delta
from dtr_core.render.charts.gallery import for_patient
from dtr_core.results.diagnostics import in_words
from dtr_core.results.sensitivity import sensitivity
from dtr_core.results.source import FittedAnalysis
from dtr_core.results.tables import Results
from dtr_core.study.variables import treatment_places
from dtr_core.trial.prepare import prepare
from dtr_core.ui.shared import exhibits, show, state
from dtr_core.ui.shared.working import working
from dtr_core.words.catalogue import say


def both_ways(live: FittedAnalysis) -> tuple[dict[str, FittedAnalysis], list[str]]:
    """The analysis under each setting of `gaps` that can be run, and why any other cannot."""
    reading = state.workspace().reading
    assert reading

    def run(gaps: str) -> FittedAnalysis | str:
        try:
            return FittedAnalysis.of(prepare(reading.table, live.study.model_copy(update={"gaps": gaps})), live.seed)
        except InputError as error:
            return f'The trial cannot be analysed with gaps = "{gaps}". {error}'

    found = {
        gaps: live if gaps == live.study.gaps else live.once(("gaps", gaps), partial(run, gaps))
        for gaps in ("adjust", "leave_out")
    }
    ways = {gaps: own for gaps, own in found.items() if isinstance(own, FittedAnalysis)}
    return ways, [own for own in found.values() if isinstance(own, str)]


def _side_by_side(ways: Mapping[str, FittedAnalysis], patients: pd.DataFrame, stage: int) -> pd.DataFrame:
    tables = []
    for gaps, live in ways.items():
        results = Results(live)
        table = results.intervals(patients=patients, stage=stage).drop(columns="method")
        if live.study.outcome.kind.goal is not None:
            table.insert(table.shape[1] - 2, "chance", results.chance(patients=patients, stage=stage)["chance"], True)
        table.insert(0, "gaps", "adjusted for" if gaps == "adjust" else "left out", True)
        tables.append(table)
    return pd.concat(tables).sort_index(kind="stable")


def with_and_without(ways: Mapping[str, FittedAnalysis], patients: pd.DataFrame, stage: int) -> None:
    st.subheader("With and without the adjustment", anchor=False)
    exhibits.frame(_side_by_side(ways, patients, stage), "The results with gaps adjusted for, and left out")


def _changes(table: pd.DataFrame) -> list[str]:
    lines, order, reach = [], list(table["treatment"].unique()), table["delta"].max()
    for (one, other), rows in table.groupby(["treatment", "versus"], sort=False):
        if order.index(one) > order.index(other):
            first, at = rows["verdict"].iloc[0], rows["changes_at"].iloc[0]
            pair = f"{treatment_name(str(one))} against {treatment_name(str(other))}"
            becomes = next(iter(rows["verdict"][rows["delta"] == at]), None)
            code = "verdict_changes" if becomes else "verdict_stands"
            lines.append(say(code, pair=pair, verdict=first, reach=reach, at=at, becomes=becomes))
    return lines


def sensitivity_view(live: FittedAnalysis, patients: pd.DataFrame, stage: int) -> None:
    st.subheader("What if those who left did worse?", anchor=False)
    show.text("The adjustment assumes that they went on like similar people who stayed. No data can test that.")
    scope = live.scope(stage)
    groups, arms = in_words(scope, patients), [None, *scope.variables[scope.treatment].levels]
    with st.container(horizontal=True):
        group = st.selectbox(
            "Patients", range(len(groups)), format_func=groups.__getitem__, **state.kept("views", (stage, "group"))
        )
        arm = st.selectbox(
            "Whose dropouts did worse",
            arms,
            format_func=lambda arm: arm or "Every treatment's",
            **state.kept("views", (stage, "arm")),
        )
    with working("Refitting") as progress:
        key = ("sensitivity", stage, arm, patients.to_json())
        table = live.once(key, lambda: sensitivity(live, None, arm, None, 0.05, patients, stage, progress))
    rows = table[np.array(in_words(scope, table.iloc[:, : len(scope.history)])) == groups[group]]
    own, places = rows.iloc[:, len(scope.history) :], treatment_places(scope.variables)
    if own["difference"].isna().all():
        show.notice("warning", *own["note"].unique())
        return
    if own.groupby("treatment")["expected"].agg(np.ptp).max() < 1e-9 * live.important:
        show.notice("info", say("delta_idle"))
        return
    show.text(*_changes(own), style="lead")
    left, right = st.columns(2)
    with left:
        exhibits.chart(
            for_patient(chance_by_delta(own, scope.outcome, places), scope, rows),
            "Each option's result as δ grows. The download has the numbers.",
            "delta chances",
        )
    with right:
        exhibits.chart(
            for_patient(verdict_by_delta(own, scope.outcome, live.important, places), scope, rows),
            "Each difference as δ grows, with its 95% limits.",
            "delta verdicts",
        )
    show.text(
        f"Bands are 95% limits. The grey stretch is a difference under {live.important:g}, which does not matter.",
        style="small",
    )
    exhibits.download_table("Download the table", "sensitivity.csv", table)
