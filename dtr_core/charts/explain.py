"""Pictures for explaining what a range means."""

from collections.abc import Callable
from typing import Any

import numpy as np
import plotly.graph_objects as go

from dtr_core.charts.style import FAINT, GREY, axis, categories, colour, figure, label
from dtr_core.simulation.classroom import MEAN, Lesson

Say = Callable[..., str]


def _score(say: Say) -> dict[str, Any]:
    return axis(say("explain_score"), range=[0, 100], fixedrange=True, showgrid=False, dtick=10)


def people_figure(lesson: Lesson, say: Say) -> go.Figure:
    """A dot for each of 100 people, filled if they are inside the range."""
    low, high = lesson.held
    inside = (lesson.outcomes >= low) & (lesson.outcomes <= high)
    # Columns are fitted to the range, so that no dot is drawn on the wrong side of its edge.
    width = (high - low) / max(1, round((high - low) / 3))
    column = np.floor((lesson.outcomes - low) / width)
    height = np.arange(100) - np.searchsorted(column, column)
    traces = [
        {
            "x": (low + width * (column[who] + 0.5)).tolist(),
            "y": height[who].tolist(),
            "mode": "markers",
            "name": say(f"explain_{where}", count=who.sum()),
            "marker": {
                "color": colour(index),
                "size": 13,
                "symbol": symbol,
                "line": {"width": 2, "color": colour(index)},
            },
        }
        for index, (who, where, symbol) in enumerate(
            ((inside, "inside", "circle"), (~inside, "outside", "circle-open"))
        )
    ]
    tall = {"yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    shapes = [
        {"type": "rect", "x0": low, "x1": high, "fillcolor": FAINT, "line": {"width": 0}, **tall},
        {"type": "line", "x0": MEAN, "x1": MEAN, "line": {"dash": "dash", "color": GREY}, **tall},
    ]
    notes = [label(say("explain_the_average"), MEAN, 1, yref="paper", yanchor="bottom", font={"size": 15})]
    hidden = {"visible": False, "fixedrange": True}
    return figure(traces, 340, xaxis=_score(say), yaxis=hidden, shapes=shapes, annotations=notes, hovermode=False)


def two_intervals_figure(lesson: Lesson, say: Say) -> go.Figure:
    rows = {
        "explain_tolerance": lesson.tolerance,
        "explain_confidence": lesson.confidence,
    }
    traces, notes = [], []
    for row, (name, (low, high)) in enumerate(rows.items()):
        ends = {"symbol": "line-ns", "size": 20, "line": {"width": 2, "color": colour(row)}}
        line = {"color": colour(row), "width": 10}
        traces.append({"x": [low, high], "y": [row, row], "mode": "lines+markers", "line": line, "marker": ends})
        notes.append(label(say(name, low=low, high=high), MEAN, row, yshift=26, font={"size": 15}))
    down = categories(["", ""], range=[-0.4, 1.7], showticklabels=False)
    return figure(traces, 240, xaxis=_score(say), yaxis=down, annotations=notes, showlegend=False, hovermode=False)
