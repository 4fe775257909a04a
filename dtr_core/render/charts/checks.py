"""How far the results hold: what was promised beside what the trial shows, and the results as the dropouts' outcomes
are made worse.
"""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dtr_core.estimation.methods.registry import METHODS
from dtr_core.output.palette import colour
from dtr_core.reading.spelling import number_label, treatment_name
from dtr_core.render.charts.style import (
    FAINT,
    GREY,
    Places,
    Trace,
    axis,
    categories,
    figure,
    label,
    marker,
    other_colour,
    plainly,
)
from dtr_core.study.file import Outcome
from dtr_core.words.catalogue import say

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


def _label(treatment: Any) -> str:
    """A table has treatments as the data do, which may be as numbers."""
    return number_label(treatment) if isinstance(treatment, float) else str(treatment)


def _lines(rows: pd.DataFrame, value: str, name: str, index: int) -> list[Trace]:
    deltas, shade = rows["delta"].tolist(), colour(index)
    band = {
        "x": deltas + deltas[::-1],
        "y": rows[f"{value}_upper"].tolist() + rows[f"{value}_lower"].tolist()[::-1],
        "fill": "toself",
        "mode": "none",
        "fillcolor": shade,
        "opacity": 0.15,
        "showlegend": False,
        "hoverinfo": "skip",
    }
    line = {
        "x": deltas,
        "y": rows[value].tolist(),
        "mode": "lines+markers",
        "marker": marker(index, size=6),
        "line": {"color": shade},
    }
    return [band, {**line, "name": plainly(name)}]


def _across(outcome: Outcome) -> dict[str, Any]:
    return axis(say(outcome.kind.delta_words, column=outcome.column))


def chance_by_delta(table: pd.DataFrame, outcome: Outcome, places: Places) -> go.Figure:
    """`table` has the rows of `sensitivity` for one patient. Without a goal, it draws the means."""
    traces, value = [], "chance" if table["chance"].notna().any() else "expected"
    table = table.assign(expected_lower=table["expected"], expected_upper=table["expected"])
    for name, rows in table.drop_duplicates(["treatment", "delta"]).groupby("treatment", sort=False):
        traces += _lines(rows, value, treatment_name(str(name)), places[_label(name)])
    up = axis("Chance of reaching the goal", tickformat=".0%") if value == "chance" else axis("Mean outcome")
    return figure(traces, 380, xaxis=_across(outcome), yaxis=up, showlegend=True)


def verdict_by_delta(table: pd.DataFrame, outcome: Outcome, important: float, places: Places) -> go.Figure:
    """Each difference, with the stretch in which options are the same, and a line where its verdict changes."""
    order, traces, notes = list(table["treatment"].unique()), [], []
    same = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "y0": -important, "y1": important, "fillcolor": FAINT}
    shapes: list[dict[str, Any]] = [{**same, "line": {"width": 0}, "layer": "below"}]
    once = table[table["treatment"].map(order.index) > table["versus"].map(order.index)]
    for index, ((one, other), rows) in enumerate(once.groupby(["treatment", "versus"], sort=False)):
        traces += _lines(
            rows, "difference", f"{treatment_name(str(one))} − {treatment_name(str(other))}", places[_label(one)]
        )
        if not np.isnan(at := rows["changes_at"].iloc[0]):
            shapes.append(
                {
                    "type": "line",
                    "x0": at,
                    "x1": at,
                    "yref": "paper",
                    "y0": 0,
                    "y1": 1,
                    "line": {"dash": "dash", "color": GREY},
                }
            )
            becomes = rows["verdict"][rows["delta"] == at].iloc[0]
            notes.append(label(f"{becomes} from {at:g}", at, 1 - 0.08 * index, yref="paper", yanchor="bottom"))
    up = axis("Difference in means", zeroline=True, zerolinecolor=GREY, **outcome.kind.unit.ticks)
    return figure(traces, 380, xaxis=_across(outcome), yaxis=up, shapes=shapes, annotations=notes, showlegend=True)
