"""What the analyst asks of the Intervals page."""

from dataclasses import dataclass

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dtr_core.estimation.methods.calibrated.method import CALIBRATED
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.registry import METHODS
from dtr_core.outcomes.bands import CHANCE, MEAN, RANGE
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
# The views that a kind of outcome may offer.
_TITLES = {
    "ranges": "Side by side",
    "chances": "Side by side",
    "visits": "Over time",
    "survival": "Over time",
    "methods": "Compare all methods",
    "along": "Along a covariate",
}
_KIND_OF = {RANGE: "both", MEAN: "mean", CHANCE: "chance"}


@dataclass(frozen=True)
class Request:
    stage: int
    view: str
    kind: str
    method: str
    promise: Promise

    @property
    def title(self) -> str:
        gamma, alpha = self.promise.gamma, self.promise.alpha
        if self.kind == "prediction":
            return f"A {100 * (1 - alpha):g}% chance of holding one new patient's outcome ({self.method})"
        return {"mean": MEAN, "chance": CHANCE}.get(self.kind, RANGE).title(gamma, alpha, self.method)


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
    outcome = live.study.outcome.kind
    is_possible = {"visits": live.trial.visits, "along": live.scope(stage).support}
    views = {_TITLES[name]: name for name in outcome.views if is_possible.get(name, True)}
    view, method = outcome.views[0], CALIBRATED.name
    if len(views) > 1:
        kept = state.kept("views", ("view", *views))
        view = views[st.radio("View", list(views), horizontal=True, label_visibility="collapsed", **kept)]
    kind = _KIND_OF[{"ranges": RANGE, "methods": RANGE, "along": outcome.along}.get(view, CHANCE)]
    with first_row:
        gamma, alpha = choosing.promise_inputs("intervals")
        if kind == "both":
            kinds = list(KINDS)[: None if view == "ranges" else 3]
            kind = st.selectbox(
                "Kind",
                kinds,
                format_func=KINDS.__getitem__,
                help="A tolerance interval holds most patients' outcomes, with a stated confidence. A prediction "
                "interval does so only on average over trials. A confidence interval is about the mean alone.",
                **state.kept("views", ("kind", len(kinds))),
            )
        if kind not in ("mean", "chance") and view != "methods":
            method = _method(kind)
    return live, Request(
        stage, view, kind, method, Promise(gamma, alpha, kind if kind in ("lower", "upper") else "both")
    )


def fit(live: FittedAnalysis, stage: int) -> None:
    with working("Estimating") as progress:
        CALIBRATED.fit(live, stage, progress)
