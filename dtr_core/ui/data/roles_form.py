"""The form in which the analyst confirms what the columns mean."""

import re
from typing import Any

import pandas as pd
import streamlit as st

from dtr_core import limits
from dtr_core.errors import listing
from dtr_core.reading.long import LAST
from dtr_core.study.file import default_learner
from dtr_core.study.roles import median_if_continuous
from dtr_core.ui.data.fields import choose_column, choose_columns, choose_id
from dtr_core.ui.data.outcome_form import other_outcomes, outcome_fields
from dtr_core.ui.data.questions import doubt_view
from dtr_core.ui.data.times_form import decision_time, has_times, time_fields
from dtr_core.ui.shared import actions, show, state, widgets
from dtr_core.ui.shared.choosing import choose_learner
from dtr_core.ui.shared.working import working


def _codes(title: str, name: Any, codes: Any) -> list[str]:
    text = st.text_input(
        show.label(title), "; ".join(map(str, codes)), placeholder="such as -99; refused", **state.kept("roles", name)
    )
    return [code.strip() for code in re.split(r";|,(?!\d)", text) if code.strip()]


def _stage(table: pd.DataFrame, number: int, was: dict[str, Any], missing: list[str], is_timed: bool) -> dict[str, Any]:
    names = list(table.columns)
    left, right = st.columns([2, 3])
    with left:
        treatment = choose_column(f"Treatment at stage {number}", (number, "treatment"), names, was.get("treatment"))
    with right:
        covariates = choose_columns(
            f"First known just before stage {number}", (number, "covariates"), names, was.get("covariates", ())
        )
    doubt_view(number, treatment)
    time = decision_time(number, was) if is_timed and number > 1 else was.get("time")
    split = {}
    for name in covariates:
        cut = was.get("split", {}).get(name, median_if_continuous(table, name, missing))
        if cut is not None:
            words = f"Split {name} into two groups at {cut:g}{'' if name in was.get('split', {}) else ', its median'}"
            if st.checkbox(
                show.label(words), name in was.get("split", {}), **state.kept("roles", (number, "split", name))
            ):
                split[name] = cut
    with st.expander(show.label(f"Model and design of stage {number}")):
        hint = "Leave empty for a sensible default"
        model = st.text_input(
            show.label(f"Model of stage {number}"),
            was.get("model") or "",
            placeholder=hint,
            **state.kept("roles", (number, "model")),
        )
        more: dict[str, Any] = {}
        if number > 1:
            eligible = st.text_input(
                show.label(f"Who should go on to stage {number}"),
                was.get("eligible") or "",
                placeholder="such as score > 5",
                **state.kept("roles", (number, "eligible")),
            )
            more["eligible"] = eligible.strip() or None
            more["followed_up"] = st.checkbox(
                show.label(f"Those who should have gone on to stage {number}, and did not, were followed up"),
                was.get("followed_up", False),
                **state.kept("roles", (number, "followed")),
            )
            more["skipped"] = _codes(
                f"Codes for no treatment at stage {number}", (number, "skipped"), was.get("skipped", ())
            )
        if not isinstance(was.get("probability"), dict):
            title = f"Known chance of the treatment received at stage {number}"
            more["probability"] = choose_column(title, (number, "probability"), names, was.get("probability"))
        assignment = st.text_input(
            show.label(f"Propensity model of stage {number}, if its treatment was not randomised"),
            was.get("assignment") or "",
            placeholder="such as age + severity",
            **state.kept("roles", (number, "assignment")),
        )
        more["assignment"] = assignment.strip() or None
        title = f"Recorded during stage {number}, and predicts leaving or the outcome, such as a visit's score"
        more["auxiliary"] = choose_columns(title, (number, "auxiliary"), names, was.get("auxiliary", ()))
        title = f"Covariates that decided the options at stage {number}, such as response"
        more["options_by"] = choose_columns(title, (number, "options"), names, was.get("options_by", ()))
    return {
        **was,
        "treatment": treatment,
        "covariates": covariates,
        "model": model.strip() or None,
        "split": split,
        "time": time,
        **more,
    }


def _unused(names: list[str], draft: dict[str, Any]) -> list[str]:
    patient = draft.get("id")
    used = {*(patient if isinstance(patient, list | tuple) else [patient]), draft["cluster"], *draft["adjust_for"]}
    for own in (draft["outcome"], *draft["also"]):
        used |= {own["column"], own.get("status"), own.get("start"), own.get("follow_up"), *own["visits"]}
    used |= {name for stage in draft["stage"] for name in (stage["treatment"], *stage["covariates"])}
    others = listing([name for name in names if name not in used and not name.endswith(LAST)], most=12)
    return [f"The plan cannot be tailored to columns that are left out: {others}."] if others else []


def _seldom_needed(names: list[str], was: dict[str, Any]) -> dict[str, Any]:
    """Folded away, unless one of them is in use."""
    usual = default_learner(was.get("stage"))
    learner = was.get("learner", usual)
    is_used = bool(was.get("cluster") or was.get("adjust_for") or learner != usual)
    with st.expander("Clusters, strata and the learner", is_used, key=state.key("roles", "seldom needed")):
        cluster = choose_column("Cluster, if groups were randomised", "cluster", names, was.get("cluster"))
        strata = choose_columns("Adjust for, such as site or stratum", "adjust for", names, was.get("adjust_for", ()))
        learner = choose_learner("Learner", learner, **state.kept("roles", "learner"))
    return {"cluster": cluster, "adjust_for": strata, "learner": learner}


def roles_form() -> None:
    work = state.workspace()
    assert work.table is not None
    table, was, names = work.table, work.draft, list(work.table.columns)
    st.subheader("What do the columns mean?", anchor=False)
    codes = list(was.get("missing", ()))
    draft = {**was, "outcome": outcome_fields(table, was["outcome"], codes)}
    stages = st.container()
    draft["also"] = other_outcomes(table, was.get("also", ()), codes)
    with st.container(horizontal=True):
        count = st.number_input(
            "Number of stages", 1, limits.STAGES.most, len(was["stage"]), **state.kept("roles", "stages")
        )
        if "id" not in actions.layout_of(was):
            draft["id"] = choose_id("Patient id (optional)", names, was.get("id"))
        draft["missing"] = _codes("Missing-value codes", "missing", was.get("missing", ()))
    ways = {"adjust": "Keep them, and adjust", "leave_out": "Leave them out"}
    index = list(ways).index(was.get("gaps", "adjust"))
    draft["gaps"] = st.radio(
        "Patients with gaps", list(ways), index, ways.__getitem__, horizontal=True, **state.kept("roles", "gaps")
    )
    draft |= _seldom_needed(names, was)
    draft |= time_fields(was, bool(draft["outcome"]["visits"])) if has_times(draft) else {"learn_on": "column"}
    draft["stage"] = []
    for number in range(1, count + 1):
        stage = was["stage"][number - 1] if number <= len(was["stage"]) else {}
        with stages, st.container(border=True):
            draft["stage"].append(_stage(table, number, stage, draft["missing"], has_times(draft)))
    with stages:
        show.text(
            "A covariate must have been known before its stage's treatment was given.",
            *_unused(names, draft),
            style="small",
        )
    work.draft = draft


def confirmation() -> None:
    """The button that analyses what the form now holds, and what came of that."""
    work = state.workspace()
    current = bool(work.live) and actions.is_confirmed(actions.current_study())
    with st.container(horizontal=True, vertical_alignment="center"):
        asked = st.button("Confirm and analyse", type="secondary" if current else "primary")
        if work.live and current:
            trial = work.live.trial
            show.notice("success", f"{len(trial):,} patients are analysed, and {len(trial.left_out):,} were left out.")
            with st.container(key="forward", width="content"):
                widgets.link("Intervals", "See the intervals")
        elif work.live:
            show.notice("info", "The form has changed. The results are still those that were last confirmed.")
        else:
            roles = [f"the treatment of stage {own.stage}" if own.stage else "the outcome" for own in work.doubts]
            unsure = f", and unsure of {listing(roles)}" if roles else ""
            show.text(f"The roles are a guess{unsure}. Check them against the data, and say which way is better.")
    if asked:
        with working("Analysing", asked):
            actions.confirm()
        if "roles" not in work.errors:
            st.rerun()
    widgets.error_at("roles")


def study_panel() -> None:
    work = state.workspace()
    study = work.live.study if work.live else actions.current_study()
    with st.expander("Study file: edit, download or upload", expanded="study" in work.errors):
        show.text("With the study file, dtr intervals gives the same results from a script.")
        written = study.to_toml() if study else ""
        text = st.text_area("Study file", written, height=260, key=state.key("study text", hash(written)))
        with st.container(horizontal=True):
            st.button(
                "Use this text",
                on_click=lambda: actions.use_study(st.session_state[state.key("study text", hash(written))].encode()),
            )
            widgets.download("Download the study file", "study.toml", text.encode(), disabled=not text)
        widgets.upload("Upload a study file", lambda _, content: actions.use_study(content))
        widgets.error_at("study")
