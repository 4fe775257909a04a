"""An analysis's figures by name."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd
import plotly.graph_objects as go

from dtr_core.errors import InputError, quoted, suggestion
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.registry import find_method
from dtr_core.estimation.methods.scope import Scope
from dtr_core.estimation.plans.branches import branches
from dtr_core.estimation.plans.plan import ClauseRule
from dtr_core.outcomes.bands import CHANCE, RANGE
from dtr_core.render.charts.checks import chance_by_delta, chances_figure, ranges_figure
from dtr_core.render.charts.curves import (
    arms_figure,
    curves_figure,
    drawing_times,
    observed_figure,
    plan_curves_figure,
    plan_survival_figure,
)
from dtr_core.render.charts.intervals import intervals_figure
from dtr_core.render.charts.outcomes import chance_figure, region_figure
from dtr_core.render.charts.plans import forest_figure, learners_figure, plan_ranges_figure
from dtr_core.render.charts.rules import flow_chart, flow_figure, map_figure, rule_figure
from dtr_core.render.charts.style import Places, room_for, title_for
from dtr_core.results.asking import Patients
from dtr_core.results.checks import run_checks
from dtr_core.results.curves import curves
from dtr_core.results.diagnostics import group_name, with_groups
from dtr_core.results.estimation import DEFAULT
from dtr_core.results.learners import compare_learners
from dtr_core.results.plan_ranges import plan_ranges
from dtr_core.results.plans import Comparison, Only, plan_curves
from dtr_core.results.plot_summary import plot_summary, titles_of
from dtr_core.results.sensitivity import sensitivity
from dtr_core.results.source import FittedAnalysis
from dtr_core.results.tables import Results
from dtr_core.results.tailoring import importance, rule_map
from dtr_core.study.timing import places_of, round_times
from dtr_core.study.variables import treatment_places
from dtr_core.trial.events.reading import Followed, observed_survival
from dtr_core.trial.flow import flow
from dtr_core.trial.visits.trials import observed_visits

_MOST_GROUPS = 12


def for_patient(drawn: go.Figure, scope: Scope, table: pd.DataFrame) -> go.Figure:
    """Titled with all the facts of the first patient in a table that begins with their history."""
    title = title_for(titles_of(scope, table.head(1))[1] or group_name([]))
    return drawn.update_layout(title=title, margin={"t": room_for(title) + 10})


@dataclass(frozen=True)
class View:
    live: FittedAnalysis
    promise: Promise
    patients: Patients
    stage: int
    method: str

    def some(self, count: int, stage: int) -> pd.DataFrame:
        typical = self.live.scope(stage).typical_patients(self.live.middles(stage))
        return (typical if self.patients is None else self.patients).head(count)

    def titled(self, drawn: go.Figure, table: pd.DataFrame, stage: int) -> go.Figure:
        return for_patient(drawn, self.live.scope(stage), table)

    @property
    def places(self) -> Places:
        return treatment_places(self.live.trial.variables)

    @property
    def checks(self) -> pd.DataFrame:
        table = run_checks(self.live, self.promise).table()
        return table[table["stage"] == self.stage]


def _intervals(view: View) -> go.Figure:
    scope, promise, patients = view.live.scope(view.stage), view.promise, view.some(_MOST_GROUPS, view.stage)
    if not scope.outcome.kind.has_ranges:
        table = Results(view.live).chance(None, promise.alpha, patients, stage=view.stage)
        titles, shared = titles_of(scope, table)
        rows = with_groups(scope, table).assign(group=titles)
        title = f"{CHANCE.title(promise.gamma, promise.alpha)}. {scope.outcome.kind.origin(view.stage)}".rstrip(". ")
        return chance_figure(rows, scope.outcome, title_for(title, shared), view.places)
    table = Results(view.live).content(view.method, promise.gamma, promise.alpha, patients, stage=view.stage)
    drawn = plot_summary(view.live, patients, view.stage, promise.alpha)
    words = RANGE.title(promise.gamma, promise.alpha, find_method(view.method).name)
    return intervals_figure(drawn, table.iloc[:, len(scope.history) :], words)


def _plans(view: View) -> go.Figure:
    comparison = Comparison.of(view.live)
    return forest_figure(comparison.named(comparison.table(view.promise.alpha)), view.live.study.outcome)


def _plan_ranges(view: View) -> go.Figure:
    comparison = Comparison.of(view.live)
    table = comparison.named(plan_ranges(view.live, comparison.plans, view.promise, view.some(1, 1)))
    return view.titled(plan_ranges_figure(table, view.live.study.outcome), table, 1)


def region_plot(view: View, columns: Sequence[str] = ()) -> go.Figure:
    """Of the first patient, on two outcomes. A yes or no is drawn as its chance, with confidence limits."""
    results, patient, promise = Results(view.live), view.some(1, view.stage), view.promise
    outcomes = {own.study.outcome.column: own.study.outcome for own in view.live.usable}
    if len(outcomes) < 2:
        raise InputError("This plot needs two outcomes with numbers. Add one to the study under [[also]].")
    scope, sides = view.live.scope(view.stage), []
    region = results.region(promise.gamma, promise.alpha, patient, stage=view.stage)
    boxes = with_groups(scope, region)
    for name in (names := list(columns or outcomes)[:2]):
        means = with_groups(scope, results.outcome(name).mean_intervals(promise.alpha, patient, stage=view.stage))
        limits = (
            boxes[boxes["outcome"] == name][["lower", "upper"]]
            if outcomes[name].kind.has_ranges
            else means[["mean_lower", "mean_upper"]]
        )
        sides.append(means.assign(lower=limits.to_numpy()[:, 0], upper=limits.to_numpy()[:, 1]))
    return view.titled(region_figure(sides, [outcomes[name] for name in names], view.places), region, view.stage)


def _rule(view: View) -> go.Figure:
    return rule_figure(branches(view.live.evaluation, view.stage)[: 2 * _MOST_GROUPS], view.places)


def rule_chart(live: FittedAnalysis, stage: int) -> tuple[str, go.Figure]:
    """Its kind, and the figure: a "flow" chart of clauses, a "map" if two facts or more matter, or else "bars"."""
    variables = live.trial.variables
    places = treatment_places(variables)
    if isinstance(rule := live.rule(stage), ClauseRule):
        return "flow", flow_chart(rule.clauses, places)
    if len(importance(live, stage)) > 1:
        return "map", map_figure(rule_map(live, stage), variables, live.scope(stage).treatment, places)
    return "bars", rule_figure(branches(live.evaluation, stage)[: 2 * _MOST_GROUPS], places)


def _learners(view: View) -> go.Figure:
    return learners_figure(compare_learners(view.live, view.promise.alpha, DEFAULT, None), view.live.study.outcome)


def _dropout(view: View) -> go.Figure:
    table = sensitivity(view.live, None, None, None, view.promise.alpha, view.some(1, view.stage), view.stage)
    return view.titled(chance_by_delta(table, view.live.study.outcome, view.places), table, view.stage)


def curves_plot(view: View, place: int = 0) -> go.Figure:
    """Of the first patient: the outcome's curve at this `place`. The last is of chances."""
    live = view.live
    scope = live.scope(view.stage)
    band = scope.outcome.kind.curves[place]
    if place and scope.outcome.kind.goal is None:
        raise InputError('A chance needs a goal. Set "goal" in the study file.')
    patient = view.some(1, view.stage)
    times = round_times(scope.outcome.horizon, 100) if scope.outcome.horizon else None
    table = curves(live, times, view.promise, patient, None, view.stage)
    table = table[table["chance"].notna()] if times and table["chance"].notna().any() else table
    words = band.title(view.promise.gamma, view.promise.alpha, "at each visit")
    title = title_for(words, titles_of(scope, table.head(1))[1])
    return curves_figure(with_groups(scope, table), live.study, view.stage, view.places, title, band)


def plan_curves_plot(comparison: Comparison, alpha: float, only: Only = None) -> go.Figure:
    live = comparison.live
    horizon = live.study.outcome.horizon
    table = plan_curves(live, drawing_times(horizon) if horizon else None, alpha, comparison.how, only)
    draw = plan_survival_figure if horizon else plan_curves_figure
    return draw(
        comparison.named(table), live.study, comparison.first_treatments, treatment_places(live.trial.variables)
    )


def _observed(view: View) -> go.Figure:
    trial = view.live.trial
    if events := trial.events:
        name = trial.decisions[0].treatment
        followed = Followed(events.times, events.seen)
        table = observed_survival(
            followed, trial.columns[name], trial.variables[name].levels, drawing_times(events.horizon)
        )
        return arms_figure(table, trial.study, view.places)
    places_of(trial.study, None, [])
    return observed_figure(observed_visits(trial), trial.study, view.places)


FIGURES: dict[str, Callable[[View], go.Figure]] = {
    "intervals": _intervals,
    "plans": _plans,
    "plan_ranges": _plan_ranges,
    "region": region_plot,
    "rule": _rule,
    "rule_chart": lambda view: rule_chart(view.live, view.stage)[1],
    "learners": _learners,
    "flow": lambda view: flow_figure(flow(view.live.trial), view.live.stages, view.places),
    "calibration": lambda view: chances_figure(view.checks),
    "coverage": lambda view: ranges_figure(view.checks[view.checks["method"] == find_method(view.method).name]),
    "dropout": _dropout,
    "curves": curves_plot,
    "chance_curves": lambda view: curves_plot(view, -1),
    "plan_curves": lambda view: plan_curves_plot(Comparison.of(view.live), view.promise.alpha),
    "observed": _observed,
}


def draw(kind: str, view: View) -> go.Figure:
    if kind not in FIGURES:
        raise InputError(f"There is no plot {quoted(kind)}. {suggestion(str(kind), FIGURES)}")
    return FIGURES[kind](view)
