"""Pictures for explaining what a range means."""

import numpy as np
import plotly.graph_objects as go

from dtr_core.charts.style import FAINT, GREY, axis, categories, colour, figure, label
from dtr_core.simulation.classroom import MEAN, Lesson

_SCORE = axis("Score after treatment", range=[0, 100], fixedrange=True, showgrid=False, dtick=10)


def people_figure(lesson: Lesson) -> go.Figure:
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
            "name": f"{who.sum()} people {where} the range",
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
    notes = [label("the average", MEAN, 1, yref="paper", yanchor="bottom", font={"size": 15})]
    hidden = {"visible": False, "fixedrange": True}
    return figure(traces, 340, xaxis=_SCORE, yaxis=hidden, shapes=shapes, annotations=notes, hovermode=False)


def two_intervals_figure(lesson: Lesson) -> go.Figure:
    rows = {
        "Where most people end (tolerance interval)": lesson.tolerance,
        "Where the average is (confidence interval)": lesson.confidence,
    }
    traces, notes = [], []
    for row, (name, (low, high)) in enumerate(rows.items()):
        ends = {"symbol": "line-ns", "size": 20, "line": {"width": 2, "color": colour(row)}}
        line = {"color": colour(row), "width": 10}
        traces.append({"x": [low, high], "y": [row, row], "mode": "lines+markers", "line": line, "marker": ends})
        notes.append(label(f"{name}: {low:.1f} to {high:.1f}", MEAN, row, yshift=26, font={"size": 15}))
    down = categories(["", ""], range=[-0.4, 1.7], showticklabels=False)
    return figure(traces, 240, xaxis=_SCORE, yaxis=down, annotations=notes, showlegend=False, hovermode=False)
