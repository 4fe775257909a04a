"""One outcome against another, and the chances of a yes or no."""

from typing import Any

import pandas as pd
import plotly.graph_objects as go

from dtr_core.charts.style import (
    DASHES,
    Places,
    Trace,
    as_percentages,
    axis,
    categories,
    figure,
    marker,
    outcome_axis,
    plainly,
    room_for,
)
from dtr_core.output.palette import colour
from dtr_core.reading.spelling import treatment_name
from dtr_core.study.file import Outcome


def chance_axis(outcome: Outcome) -> dict[str, Any]:
    kind = outcome.kind
    assert kind.goal is not None
    return axis(f"Chance of the better result: {kind.goal_title(kind.goal)}", range=[0, 1], tickformat=".0%")


def region_figure(sides: list[pd.DataFrame], outcomes: list[Outcome], places: Places) -> go.Figure:
    """For each of two outcomes, one patient's rows: `treatment`, `lower`, `upper` and `expected`."""
    traces: list[Trace] = []
    for across, up in zip(*(side.itertuples() for side in sides), strict=True):
        name, index = plainly(treatment_name(str(across.treatment))), places[str(across.treatment)]
        box = {
            "x": [across.lower, across.upper, across.upper, across.lower, across.lower],
            "y": [up.lower, up.lower, up.upper, up.upper, up.lower],
            "mode": "lines",
            "line": {"color": colour(index), "width": 3, "dash": DASHES[index % len(DASHES)]},
        }
        mean = {"x": [across.expected], "y": [up.expected], "mode": "markers", "marker": marker(index, size=13)}
        traces += [{**box, "name": name}, {**mean, "name": f"{name}: mean"}]
    titles = [outcome_axis(one, **as_percentages(one.kind.is_chance)) for one in outcomes]
    return figure(traces, 440, xaxis=titles[0], yaxis=titles[1], showlegend=True)


def chance_figure(table: pd.DataFrame, outcome: Outcome, title: dict[str, Any], places: Places) -> go.Figure:
    """`table` has `group`, `treatment`, and a chance with its limits."""
    groups, treatments, traces = list(table["group"].unique()), list(table["treatment"].unique()), []
    for index, name in enumerate(treatments):
        rows = table[table["treatment"] == name]
        reach = {
            "array": (rows["chance_upper"] - rows["chance"]).tolist(),
            "arrayminus": (rows["chance"] - rows["chance_lower"]).tolist(),
        }
        traces.append(
            {
                "x": rows["chance"].tolist(),
                "y": (rows["group"].map(groups.index) + 0.7 * ((index + 0.5) / len(treatments) - 0.5)).tolist(),
                "error_x": {**reach, "color": colour(places[name]), "thickness": 3},
                "mode": "markers+text",
                "text": [f"{chance:.0%}" for chance in rows["chance"]],
                "textposition": "top center",
                "marker": marker(places[name], size=12),
                "name": plainly(treatment_name(name)),
            }
        )
    down = categories(groups, 36, range=[len(groups) - 0.5, -0.5])
    height = 120 + room_for(title) + len(groups) * (20 + 36 * len(treatments))
    margin = {"t": room_for(title)}
    return figure(traces, height, xaxis=chance_axis(outcome), yaxis=down, showlegend=True, title=title, margin=margin)
