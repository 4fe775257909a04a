"""How far the results can be trusted."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.registry import DEFAULT_METHOD
from dtr_core.render.report.blocks import CHECK_TITLES, Block, check_forest, curves, heading, paragraph, table
from dtr_core.render.report.sections.shared import PAIR, largest_groups
from dtr_core.results.checks import run_checks
from dtr_core.results.diagnostics import with_groups
from dtr_core.results.sensitivity import sensitivity
from dtr_core.results.source import FittedAnalysis
from dtr_core.trial.flow import by_staying, leavers_beside_stayers, moments
from dtr_core.words.catalogue import say


def checks(live: FittedAnalysis, promise: Promise) -> Iterator[Block]:
    done = run_checks(live, promise)
    found = done.table()
    own = found[(found["method"] == DEFAULT_METHOD)]
    yield heading("Checks against the trial's own patients")
    if own.empty:
        yield paragraph(say("report_unchecked"))
        return
    goal = live.study.outcome.kind.goal_title(done.goal)
    yield paragraph(say("report_checks", count=len(own), wrong=int(own["mismatch"].sum()), goal=goal))
    for about, title in CHECK_TITLES.items():
        if len(rows := own[own["check"] == about]):
            yield check_forest(rows, title)


def dropout(live: FittedAnalysis, promise: Promise) -> Iterator[Block]:
    trial = live.trial
    yield heading("Sensitivity to dropout")
    if not trial.timeline.leavers.any():
        yield paragraph(
            say("report_left_out", count=len(trial.left_out)) if len(trial.left_out) else "No outcome is missing."
        )
        return
    differ = leavers_beside_stayers(trial)
    caption = "Those who left beside those who stayed. The gap is in standard deviations."
    yield table(differ.round(2), caption) | {"data": moments(trial, list(trial.variables), by_staying(trial))}
    meaning = say(live.study.outcome.kind.delta_words, column=live.study.outcome.column)
    scope, (patients, whom), tipping = live.scope(1), largest_groups(live, 1), []
    for arm in (None, *scope.variables[scope.treatment].levels[:4]):
        found = with_groups(scope, sensitivity(live, None, arm, None, promise.alpha, patients, 1))
        if arm is None:
            own = found[found["group"] == found["group"].iloc[0]].drop_duplicates(["treatment", "delta"])
            value, title = (
                ("chance", "Chance of the goal") if own["chance"].notna().any() else ("expected", "Mean outcome")
            )
            lines = {name: rows[["delta", value]] for name, rows in own.groupby("treatment", sort=False)}
            titles = ["δ", f"{title}: {own['group'].iloc[0]}"]
            yield curves(f"{say('report_delta')} {meaning}. {whom}", lines, titles, shares=value == "chance")
        start = found[(found["delta"] == 0) & (found["treatment"] > found["versus"].astype(str))]
        at = [f"beyond {found['delta'].max():g}" if np.isnan(own) else f"{own:g}" for own in start["changes_at"]]
        tipping.append(start.assign(whose="All" if arm is None else arm, at=at))
    yield table(
        pd.concat(tipping).sort_values("group", kind="stable"),
        "The δ at which each verdict changes.",
        {**PAIR, "whose": "Dropouts made worse", "verdict": "Verdict", "at": "Changes at δ"},
    )
