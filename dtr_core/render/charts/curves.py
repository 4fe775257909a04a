"""Curves over time: a patient's and each plan's, of scores and of survival."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from dtr_core.outcomes.bands import MEAN, Band
from dtr_core.output.palette import INK, colour
from dtr_core.reading.spelling import treatment_name
from dtr_core.render.charts.along import band
from dtr_core.render.charts.outcomes import upright
from dtr_core.render.charts.style import (
    DASHES,
    FAINT,
    Places,
    Trace,
    axis,
    figure,
    label,
    marker,
    plainly,
    room_for,
    tinted,
    wrapped,
)
from dtr_core.study.file import Study
from dtr_core.study.timing import later_decisions, round_times, time_title

_MOST_TICKS = 14
# Of the time axis: how far apart the series' limits are drawn at one visit.
_DODGE = 0.007
LEGEND_WIDTH = 90
_ROW = 18
_MOST_COUNTS = 8


def over_time(traces: list[Trace], study: Study, stage: int, times: pd.Series, height: int, **layout: Any) -> go.Figure:
    """With a line at each later decision."""
    is_restarted = bool(study.outcome.kind.origin(stage))
    later = {} if is_restarted else later_decisions(study, stage)
    decisions = {number: time for number, time in later.items() if time < times.max()}
    tall = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": INK, "dash": "dot", "width": 1}}
    lines = [{**tall, "x0": time, "x1": time} for time in decisions.values()]
    names = [
        label(f"decision {n}", time, 1, yref="paper", xanchor="left", yanchor="top") for n, time in decisions.items()
    ]
    ticks = {"tickvals": times.unique().tolist()} if times.nunique() <= _MOST_TICKS else {}
    layout["shapes"] = [*lines, *layout.get("shapes", ())]
    across = axis(time_title(study) + (" since this decision" if is_restarted else ""), showgrid=False, **ticks)
    return figure(traces, height, xaxis=across, annotations=names, showlegend=True, **layout)


def _line(rows: pd.DataFrame, name: str, shade: str, style: int, shift: float = 0) -> Trace:
    return {
        "x": (rows["time"] + shift).tolist(),
        "y": rows["mean"].tolist(),
        "mode": "lines+markers",
        "line": {"color": shade, "dash": DASHES[style % len(DASHES)], "width": 2.5},
        "marker": marker(style, size=8, color=shade),
        "name": name,
        "hovertemplate": "%{y:.4g}<extra></extra>",
    }


def curves_figure(
    table: pd.DataFrame, study: Study, stage: int, places: Places, title: dict[str, Any], shown: Band
) -> go.Figure:
    """`table` has one patient's rows of `curves`. Each option is a band round its mean, or round its chance."""
    rows = shown.to_draw(table).assign(x=table["time"])
    traces = []
    for name, own in rows.groupby("treatment", sort=False):
        outline, line = band(own, "expected", treatment_name(name), places[name])
        marks = {} if shown.is_smooth else {"mode": "lines+markers", "marker": marker(places[name], size=9)}
        traces += [outline, {**line, **marks}]
    layout = {**upright(shown, study.outcome), "title": title, "margin": {"t": room_for(title) + 10}}
    return over_time(traces, study, stage, table["time"], 380 + room_for(title), **layout)


def plan_styles(starts: Sequence[str | None], places: Places) -> list[tuple[str, int]]:
    """A plan has the colour of the treatment with which it `starts`, and its place among those that share it."""
    return [
        (INK if own is None else colour(places[own]), starts[:place].count(own)) for place, own in enumerate(starts)
    ]


def plan_curves_figure(table: pd.DataFrame, study: Study, starts: Sequence[str | None], places: Places) -> go.Figure:
    """`table` is that of `plan_curves`. The plans are set a little apart in time, so that their limits show."""
    plans = table.groupby("plan", sort=False)
    step = _DODGE * (table["time"].max() - table["time"].min())
    traces = []
    for place, ((name, rows), (shade, style)) in enumerate(zip(plans, plan_styles(starts, places), strict=True)):
        reach = {
            "array": (rows["upper"] - rows["mean"]).tolist(),
            "arrayminus": (rows["mean"] - rows["lower"]).tolist(),
        }
        line = _line(rows, wrapped(name, LEGEND_WIDTH), shade, style, step * (place - (len(plans) - 1) / 2))
        traces.append({**line, "error_y": {**reach, "thickness": 1.2, "width": 0, "color": shade}})
    room = sum(20 + 16 * trace["name"].count("<br>") for trace in traces)
    legend = {"yref": "container", "y": 0, "yanchor": "bottom", "x": 0, "font": {"size": 13}}
    return over_time(traces, study, 1, table["time"], 400 + room, legend=legend, **upright(MEAN, study.outcome))


def observed_figure(table: pd.DataFrame, study: Study, places: Places) -> go.Figure:
    """`table` is that of `observed_visits`."""
    arms = table.groupby("treatment", sort=False)
    traces = [_line(rows, plainly(treatment_name(name)), colour(places[name]), places[name]) for name, rows in arms]
    return over_time(traces, study, 1, table["time"], 360, **upright(MEAN, study.outcome))


def _curve(rows: pd.DataFrame, name: str, shade: str, style: int) -> list[Trace]:
    shared = {"x": rows["time"].tolist(), "mode": "lines", "legendgroup": name}
    edge = {**shared, "line": {"width": 0, "shape": "hv"}, "showlegend": False, "hoverinfo": "skip"}
    line = {"color": shade, "dash": DASHES[style % len(DASHES)], "width": 2.5, "shape": "hv"}
    return [
        {**edge, "y": rows["lower"].tolist()},
        {**edge, "y": rows["upper"].tolist(), "fill": "tonexty", "fillcolor": tinted(shade, 0.1)},
        {**shared, "y": rows["mean"].tolist(), "line": line, "name": name, "hovertemplate": "%{y:.1%}<extra></extra>"},
    ]


def _figure(curves: Sequence[tuple[str, pd.DataFrame]], styles: Sequence[tuple[str, int]], study: Study) -> go.Figure:
    """Each curve is numbered, and has its numbers at risk in a row under the plot."""
    end = max(rows["time"].max() for _, rows in curves)
    ticks = round_times(end, _MOST_COUNTS)
    traces: list[Trace] = []
    counts: list[dict[str, Any]] = []
    for place, ((name, rows), (shade, style)) in enumerate(zip(curves, styles, strict=True)):
        traces += _curve(rows, f"{place + 1}. {wrapped(name, LEGEND_WIDTH)}", shade, style)
        below: dict[str, Any] = {"yref": "paper", "yanchor": "top", "yshift": -62 - _ROW * place, "font": {"size": 12}}
        shown = rows[rows["time"].isin(ticks)]
        counts += [label(f"{row.at_risk:,}", row.time, 0, **below) for row in shown.itertuples()]
        counts.append(label(f"{place + 1}.", 0, 0, "paper", xanchor="right", xshift=-14, **below))
    counts.append(label("At risk", 0, 0, "paper", "paper", xanchor="right", yanchor="top", yshift=-42))
    legend_height = sum(20 + 16 * trace["name"].count("<br>") for trace in traces[2::3])
    room = 75 + _ROW * len(curves) + legend_height
    drawn = over_time(
        traces,
        study,
        1,
        pd.Series(ticks),
        350 + room,
        yaxis=axis("Share with no event", range=[0, 1.02], tickformat=".0%", gridcolor=FAINT),
        legend={"yref": "container", "y": 0, "yanchor": "bottom", "x": 0, "font": {"size": 13}, "traceorder": "normal"},
        margin={"b": room, "l": 70, "autoexpand": False},
    )
    across = {"range": [-0.03 * end, 1.03 * end], "title": {"standoff": 6}}
    return drawn.update_layout(annotations=[*drawn.layout.annotations, *counts], xaxis=across)


def drawing_times(horizon: float) -> list[float]:
    """Enough for a smooth line, with those at which the numbers at risk are given."""
    return sorted({*round_times(horizon, 150), *round_times(horizon, _MOST_COUNTS)})


def plan_survival_figure(table: pd.DataFrame, study: Study, starts: Sequence[str | None], places: Places) -> go.Figure:
    """`table` is that of `plan_curves`, at the `drawing_times`."""
    plans = [(str(name), rows) for name, rows in table.groupby("plan", sort=False)]
    return _figure(plans, plan_styles(starts, places), study)


def arms_figure(table: pd.DataFrame, study: Study, places: Places) -> go.Figure:
    """`table` is that of `observed_survival`."""
    arms = list(table.groupby("treatment", sort=False))
    styles = [(colour(places[str(name)]), places[str(name)]) for name, _ in arms]
    return _figure([(treatment_name(str(name)), rows) for name, rows in arms], styles, study)
