"""What was promised beside what the trial's own patients show. Both figures take rows of the `checks` table."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dtr_core.charts.style import GREY, Trace, axis, categories, figure, marker, other_colour, plainly
from dtr_core.methods.registry import METHODS

_MOST_GROUPS = 24


def _errors(rows: pd.DataFrame, shade: str) -> dict[str, Any]:
    above, below = rows["counted_upper"] - rows["counted"], rows["counted"] - rows["counted_lower"]
    return {"array": above.tolist(), "arrayminus": below.tolist(), "color": shade, "thickness": 1.2, "width": 0}


def _points(rows: pd.DataFrame, index: int) -> Trace:
    """A mismatch is a large cross."""
    symbols = np.where(rows["mismatch"], "x", marker(index)["symbol"]).tolist()
    style = marker(index, color=other_colour(index), symbol=symbols, size=np.where(rows["mismatch"], 13, 8).tolist())
    return {"mode": "markers", "marker": style, "text": list(map(plainly, rows["group"])), "hoverinfo": "text+x+y"}


def chances_figure(table: pd.DataFrame) -> go.Figure:
    """The calibration plot: a group whose chance is right lies on the diagonal."""
    rows = table[table["check"] == "chance"]
    points = {"x": rows["promised"].tolist(), "y": rows["counted"].tolist(), "error_y": _errors(rows, other_colour(0))}
    diagonal = {"type": "line", "x0": 0, "y0": 0, "x1": 1, "y1": 1, "line": {"color": GREY, "dash": "dash"}}
    shares = {"range": [-0.02, 1.02], "tickformat": ".0%"}
    axes = {"xaxis": axis("Chance given", **shares), "yaxis": axis("Share who reached the goal", **shares)}
    return figure([points | _points(rows, 0)], 400, **axes, shapes=[diagonal], showlegend=False)


def calibration_figure(table: pd.DataFrame) -> go.Figure:
    """The same, of the bands of predicted chance and any group with a mismatch."""
    return chances_figure(table[table["mismatch"] | table["group"].str.startswith("those given")])


def ranges_figure(table: pd.DataFrame) -> go.Figure:
    rows = table[table["check"] == "range"]
    chosen = list(rows.sort_values("mismatch", ascending=False, kind="stable")["group"].unique()[:_MOST_GROUPS])
    groups = [group for group in rows["group"].unique() if group in chosen]
    methods, traces = list(rows["method"].unique()), []
    for place, name in enumerate(methods):
        own, index = rows[(rows["method"] == name) & rows["group"].isin(groups)], list(METHODS).index(name)
        y = own["group"].map(groups.index) + 0.6 * ((place + 0.5) / len(methods) - 0.5)
        points = {
            "x": own["counted"].tolist(),
            "y": y.tolist(),
            "name": name,
            "error_x": _errors(own, other_colour(index)),
        }
        traces.append(points | _points(own, index))
    dashed = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": GREY, "dash": "dash"}}
    promised = [{**dashed, "x0": share, "x1": share} for share in rows["promised"].iloc[:1]]
    across = axis("Share inside the range (dashed: the promise)", tickformat=".0%")
    down = categories(groups, 45, range=[len(groups) - 0.5, -0.5])
    height = max(400, 120 + len(groups) * max(34, 12 * len(methods)))
    return figure(traces, height, xaxis=across, yaxis=down, shapes=promised, showlegend=True)
