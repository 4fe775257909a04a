"""Chances and verdicts as the dropouts' outcomes are made worse."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dtr_core.charts.style import FAINT, GREY, Places, Trace, axis, figure, label, marker, plainly
from dtr_core.output.palette import colour
from dtr_core.reading.spelling import number_label, treatment_name
from dtr_core.study.file import Outcome
from dtr_core.words.catalogue import say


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
