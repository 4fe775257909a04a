"""Every method's intervals for one patient."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dtr_core.charts.intervals import end_text, ruler_for
from dtr_core.charts.style import (
    FAINT,
    Trace,
    categories,
    figure,
    goal_line,
    joined,
    marker,
    outcome_axis,
    plainly,
    room_for,
    title_for,
)
from dtr_core.output.palette import colour
from dtr_core.reading.spelling import treatment_name
from dtr_core.results.plot_summary import PlotSummary


def methods_figure(summary: PlotSummary, table: pd.DataFrame, title: str) -> go.Figure:
    """`table` has the rows of `content` for each method, with each `treatment` as its label."""
    methods, labels = list(table["method"].unique()), list(table["treatment"].unique())
    ruler, traces = ruler_for(summary, table), list[Trace]()
    margin = 0.1 * (ruler.high - ruler.low)
    for order, label in enumerate(labels):
        rows, place = table[(table["treatment"] == label) & table["lower"].notna()], summary.places[label]
        y = (rows["method"].map(methods.index) + 0.8 * ((order + 0.5) / len(labels) - 0.5)).tolist()
        lower = [end_text(ruler, value, -1) + " " for value in rows["lower"]]
        upper = [
            " " + end_text(ruler, value, 1, short)
            for value, short in zip(rows["upper"], rows["falls_short"], strict=True)
        ]
        ends = [
            np.clip(rows[side], ruler.low - 2 * margin, ruler.high + 2 * margin).tolist() for side in ("lower", "upper")
        ]
        traces.append(
            {
                "name": plainly(treatment_name(label)),
                "x": joined(*ends),
                "y": joined(y, y),
                "text": joined(lower, upper),
                "textposition": ["middle left", "middle right", "middle right"] * len(rows),
                "textfont": {"size": 13, "weight": 700},
                "mode": "lines+markers+text",
                "line": {"color": colour(place), "width": 4},
                "marker": marker(place, size=9),
                "hovertemplate": "%{x:.4g}",
            }
        )
    lacking = [place for place, name in enumerate(methods) if table["lower"][table["method"] == name].isna().all()]
    middle = [(ruler.low + ruler.high) / 2] * len(lacking)
    traces.append(
        {
            "x": middle,
            "y": lacking,
            "text": "<i>no interval</i>",
            "mode": "text",
            "hoverinfo": "skip",
            "showlegend": False,
        }
    )
    stripe = {
        "type": "rect",
        "xref": "paper",
        "x0": 0,
        "x1": 1,
        "fillcolor": FAINT,
        "line": {"width": 0},
        "layer": "below",
    }
    shapes = [{**stripe, "y0": place - 0.5, "y1": place + 0.5} for place in range(0, len(methods), 2)]
    heading = title_for(title, summary.shared)
    return figure(
        traces,
        100 + room_for(heading, 1) + len(methods) * (12 + 17 * len(labels)),
        xaxis=outcome_axis(summary.outcome, range=[ruler.low - margin, ruler.high + margin], tickvals=ruler.ticks),
        yaxis=categories(methods, range=[len(methods) - 0.5, -0.5]),
        shapes=[*shapes, *goal_line(summary.outcome, "x")],
        margin={"t": room_for(heading, 1)},
        title=heading,
    )
