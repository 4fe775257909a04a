"""Whole plans side by side."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dtr_core.aid.wording import capital
from dtr_core.output.rounding import outwards, range_decimals
from dtr_core.render.charts.style import (
    GREY,
    Trace,
    categories,
    directed_axis,
    figure,
    label,
    level_ticks,
    other_colour,
    plainly,
    wrapped,
)
from dtr_core.study.file import Outcome

_KINDS = {"embedded": "Built into the trial", "learned": "Learned", "given": "Given"}
_WIDTH = 52


def _segments(rows: pd.DataFrame, start: str, end: str, shade: str, width: int) -> Trace:
    return {
        "x": [x for pair in zip(rows[start], rows[end], strict=True) for x in (*pair, None)],
        "y": np.repeat(rows["place"], 3).tolist(),
        "mode": "lines",
        "line": {"color": shade, "width": width},
        "showlegend": False,
        "hoverinfo": "x",
    }


def _down(names: list[str]) -> tuple[dict[str, object], int]:
    lines = 1 + max(wrapped(name, _WIDTH).count("<br>") for name in names)
    return categories(names, _WIDTH, range=[len(names) - 0.5, -0.5]), 130 + len(names) * (22 + 16 * lines)


def forest_figure(table: pd.DataFrame, outcome: Outcome, measure: float | str | None = None) -> go.Figure:
    """`table` is that of `plans`, on this `measure`. A plan that is ruled out as the best is hollow."""
    table, traces = table.assign(place=range(len(table))), []
    for (kind, kept), rows in table.groupby(["kind", table["could_be_best"].fillna(True)], sort=False):
        index = list(_KINDS).index(kind)
        symbol = ("circle", "diamond", "square")[index] + ("" if kept else "-open")
        is_judged = rows["could_be_best"].notna().any()
        name = _KINDS[kind] + ("" if not is_judged else ": could be the best" if kept else ": not the best")
        marker = {
            "color": other_colour(index),
            "symbol": symbol,
            "size": 12,
            "line": {"width": 2, "color": other_colour(index)},
        }
        points = {"x": rows["mean"].tolist(), "y": rows["place"].tolist(), "mode": "markers", "marker": marker}
        traces += [
            _segments(rows, "lower", "upper", other_colour(index), 2),
            {**points, "name": name, "hoverinfo": "x"},
        ]
    if "unadjusted" in table:
        below = table.assign(place=table["place"] + 0.27)
        points = {"x": below["unadjusted"].tolist(), "y": below["place"].tolist(), "mode": "markers", "hoverinfo": "x"}
        traces += [
            _segments(below, "unadjusted_lower", "unadjusted_upper", GREY, 1),
            {**points, "marker": {"color": GREY, "size": 6}, "name": "Unadjusted"},
        ]
    down, height = _down(table["plan"].tolist())
    across = directed_axis(capital(outcome.kind.title_of(measure)), outcome, **outcome.kind.unit_of(measure).ticks)
    return figure(traces, height, xaxis=across, yaxis=down, showlegend=True)


def learners_figure(table: pd.DataFrame, outcome: Outcome) -> go.Figure:
    """`table` is that of `compare_learners`."""
    return forest_figure(table.assign(kind=np.where(table["learner"] == "embedded", "embedded", "learned")), outcome)


def plan_ranges_figure(table: pd.DataFrame, outcome: Outcome) -> go.Figure:
    """`table` has the rows of `plan_ranges` for one patient: a line for the interval, and a bar for the middle half."""
    table, traces = table.assign(place=range(len(table))).replace(np.inf, outcome.horizon or np.inf), []
    for kind, rows in table.groupby("kind", sort=False):
        shade = other_colour(list(_KINDS).index(kind))
        traces += [_segments(rows, "lower", "upper", shade, 2), _segments(rows, "q0.25", "q0.75", shade, 14)]
    tick = {"symbol": "line-ns", "size": 16, "line": {"width": 3, "color": "black"}}
    traces.append(
        {"x": table["q0.5"].tolist(), "y": table["place"].tolist(), "mode": "markers", "marker": tick, "hoverinfo": "x"}
    )
    places = range_decimals(table["lower"], table["upper"])
    notes = [
        label(plainly(row.get(f"{end}_label") or text), row[end], row["place"], xanchor=side)
        for _, row in table.dropna(subset="lower").iterrows()
        for end, side, text in zip(
            ("lower", "upper"), ("right", "left"), outwards(row["lower"], row["upper"], places), strict=True
        )
        if row[end] != outcome.horizon
    ]
    notes += [label("no range", 0.5, place, "paper") for place in table["place"][table["lower"].isna()]]
    notes += [label("horizon", outcome.horizon, 1, yref="paper", yanchor="bottom")] if outcome.horizon else []
    shapes = []
    if (goal := outcome.kind.goal) is not None:
        line = {"color": GREY, "dash": "dash"}
        shapes.append({"type": "line", "x0": goal, "x1": goal, "yref": "paper", "y0": 0, "y1": 1, "line": line})
        notes.append(label("goal", goal, 1, yref="paper", yanchor="bottom"))
    down, height = _down(table["plan"].tolist())
    return figure(
        traces,
        height,
        xaxis=directed_axis(outcome.kind.title, outcome, **level_ticks(outcome)),
        yaxis=down,
        shapes=shapes,
        annotations=notes,
        showlegend=False,
    )
