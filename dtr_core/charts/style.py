"""What all the figures share."""

import textwrap
from typing import Any

import plotly.graph_objects as go

from dtr_core.output.literal import for_plotly
from dtr_core.output.palette import colour

SYMBOLS = ("line-ew", "circle", "circle-open", "square", "square-open", "diamond", "diamond-open", "x")
GREY = "rgba(128, 128, 128, 0.9)"
FAINT = "rgba(128, 128, 128, 0.13)"

CONFIG = {"displaylogo": False, "showSendToCloud": False, "modeBarButtonsToRemove": ["select2d", "lasso2d"]}

Trace = dict[str, Any]


def marker(index: int, **more: Any) -> dict[str, Any]:
    """A colour and a shape, so that colour is never the only cue."""
    return {
        "color": colour(index),
        "symbol": ("circle", "square", "diamond", "triangle-up", "cross")[index % 5],
        **more,
    }


def wrapped(text: str, width: int = 24) -> str:
    return "<br>".join(map(for_plotly, textwrap.wrap(text, width, max_lines=4, placeholder="…")))


def axis(title: str = "", **more: Any) -> dict[str, Any]:
    return {"title": {"text": wrapped(title, 48)}, "automargin": True, "zeroline": False, **more}


def categories(names: list[str], width: int = 24, **more: Any) -> dict[str, Any]:
    """An axis with the names at 0, 1, 2, ... Plotly would take labels such as "1" or "2020-01" for numbers or dates."""
    ticks = {"tickvals": list(range(len(names))), "ticktext": [wrapped(name, width) for name in names]}
    return axis(**{"range": [-0.5, len(names) - 0.5], "showgrid": False, "fixedrange": True, **ticks, **more})


def label(text: str, x: float, y: float, xref: str = "x", yref: str = "y", **more: Any) -> dict[str, Any]:
    """An annotation. `text` must already be escaped."""
    return {"text": text, "x": x, "y": y, "xref": xref, "yref": yref, "showarrow": False, **more}


def figure(traces: list[Trace], height: int, **layout: Any) -> go.Figure:
    base: dict[str, Any] = {
        "height": height,
        "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
        "legend": {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom", "x": 0},
    }
    merged = {**base, **layout}
    return go.Figure(traces, {**merged, "margin": {**merged["margin"], "pad": 2}})


def as_html(drawn: go.Figure) -> bytes:
    """One page that holds its own script, and so fetches nothing."""
    light = go.Figure(drawn).update_layout(template="plotly_white")
    return light.to_html(config=CONFIG, include_plotlyjs=True).encode()
