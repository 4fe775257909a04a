"""What the analyst asks of the Intervals page."""

from dataclasses import dataclass

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dtr_core.charts.gallery import chance_title, promise_title
from dtr_core.methods.calibrated.method import CALIBRATED
from dtr_core.methods.promise import Promise
from dtr_core.methods.registry import METHODS
from dtr_core.results.source import FittedAnalysis
from dtr_core.ui.shared import choosing, state
from dtr_core.ui.shared.working import working

KINDS = {
    "both": "Tolerance interval",
    "lower": "Lower tolerance limit only",
    "upper": "Upper tolerance limit only",
    "prediction": "Prediction interval",
    "mean": "Confidence interval for the mean",
}
SIDE_BY_SIDE, ALL_METHODS, ALONG = "Side by side", "Compare all methods", "Along a covariate"
OVER_TIME = "Over time"


@dataclass(frozen=True)
class Request:
    stage: int
    view: str
    kind: str
    method: str
    promise: Promise

    @property
    def title(self) -> str:
        sure = f"{100 * (1 - self.promise.alpha):g}%"
        if self.kind == "prediction":
            return f"A {sure} chance of holding one new patient's outcome ({self.method})"
        if self.kind == "mean":
            return f"{sure} confidence intervals for the mean, not for one patient"
        if self.kind == "chance":
            return chance_title(self.promise)
        return promise_title(self.promise, self.method)


def _method(kind: str) -> str:
    normal = kind == "prediction"
    names = [name for name, method in METHODS.items() if method.predicts or not normal]
    first = names.index("RBQTI" if normal else CALIBRATED.name)
    return st.selectbox(
        "Method",
        names,
        first,
        lambda name: METHODS[name].title,
        width=270,
        help="CALIBRATED is ours, and the next six are the paper's. Compare all methods to see what each assumes.",
        **state.kept("views", ("method", normal)),
    )


def controls(main: FittedAnalysis, first_row: DeltaGenerator) -> tuple[FittedAnalysis, Request]:
    """The choice of view goes where this is called, and all else in the `first_row`."""
    with first_row:
        live, stage = choosing.choose_outcome(main), choosing.choose_stage(main, "intervals stage")
    has_ranges = live.study.outcome.kind.has_ranges
    view, kind, method = SIDE_BY_SIDE, "chance", CALIBRATED.name
    views = [SIDE_BY_SIDE, *[OVER_TIME] * bool(live.trial.visits), *[ALL_METHODS] * has_ranges]
    views = [OVER_TIME, *views] if live.trial.events else views
    views += [ALONG] * bool(live.scope(stage).support)
    if len(views) > 1:
        view = st.radio(
            "View", views, horizontal=True, label_visibility="collapsed", **state.kept("views", ("view", *views))
        )
    with first_row:
        gamma, alpha = choosing.promise_inputs("intervals")
        if view == ALONG and live.study.outcome.kind.is_censored:
            kind = "mean"
        if has_ranges and view != OVER_TIME:
            kinds = list(KINDS)[: None if view == SIDE_BY_SIDE else 3]
            kind = st.selectbox(
                "Kind",
                kinds,
                format_func=KINDS.__getitem__,
                help="A tolerance interval holds most patients' outcomes, with a stated confidence. A prediction "
                "interval does so only on average over trials. A confidence interval is about the mean alone.",
                **state.kept("views", ("kind", len(kinds))),
            )
        if kind not in ("mean", "chance") and view != ALL_METHODS:
            method = _method(kind)
    return live, Request(
        stage, view, kind, method, Promise(gamma, alpha, kind if kind in ("lower", "upper") else "both")
    )


def fit(live: FittedAnalysis, stage: int) -> None:
    with working("Estimating") as progress:
        CALIBRATED.fit(live, stage, progress)
