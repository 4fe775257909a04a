"""What all the figures share."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import plotly.graph_objects as go

from dtr_core.output.literal import for_plotly
from dtr_core.output.palette import INK, colour
from dtr_core.render.charts.names import in_figure
from dtr_core.study.file import Outcome

SYMBOLS = ("line-ew", "circle", "circle-open", "square", "square-open", "diamond", "diamond-open", "x")
# For series that are no treatments, such as methods, which also differ in shape.
_OTHERS = (INK, "#8c6d4f", "#b08ad1", "#5f8f96")
DASHES = ("solid", "dash", "dot", "dashdot")
GREY = "rgba(128, 128, 128, 0.9)"
FAINT = "rgba(128, 128, 128, 0.13)"
_LEVEL_WIDTH = 16

CONFIG = {"displaylogo": False, "showSendToCloud": False, "modeBarButtonsToRemove": ["select2d", "lasso2d"]}

Trace = dict[str, Any]
# Each treatment's place in the palette, by its label.
Places = Mapping[str, int]


def other_colour(index: int) -> str:
    return _OTHERS[index % len(_OTHERS)]


def tinted(shade: str, opacity: float) -> str:
    return f"rgba({', '.join(str(part) for part in bytes.fromhex(shade[1:]))}, {opacity})"


def joined(*ends: Iterable[Any]) -> list[Any]:
    """For one trace of many lines: each line's points, and then a gap."""
    return [point for line in zip(*ends, strict=True) for point in (*line, None)]


def outcome_axis(outcome: Outcome, **more: Any) -> dict[str, Any]:
    way = "higher is better ►" if outcome.sign > 0 else "◄ lower is better"
    return axis(f"{outcome.kind.title} ({way})", **more | level_ticks(outcome))


def directed_axis(title: str, outcome: Outcome, **more: Any) -> dict[str, Any]:
    """Its title says in words which way is better."""
    return axis(f"{title} ({outcome.better} is better)", **more)


def level_ticks(outcome: Outcome) -> dict[str, Any]:
    return outcome.kind.ticks(lambda label: wrapped(label, _LEVEL_WIDTH))


def room_for_levels(outcome: Outcome) -> int:
    """The pixels that the labels of ranks need beside an upright axis."""
    return 7 * min(max(map(len, outcome.kind.labels), default=0), _LEVEL_WIDTH)


def goal_line(outcome: Outcome, along: str, suffix: str = "") -> list[dict[str, Any]]:
    """A shape, on the axis "x" or "y", or none if there is no goal."""
    if (goal := outcome.kind.goal) is None:
        return []
    across = "x" if along == "y" else "y"
    ends = {f"{along}0": goal, f"{along}1": goal, f"{across}0": 0, f"{across}1": 1}
    axes = {f"{along}ref": along + suffix, f"{across}ref": f"{across}{suffix} domain"}
    line = {"color": INK, "dash": "dash", "width": 1.5}
    place = (
        {"textposition": "start", "yanchor": "bottom"}
        if along == "y"
        else {"textposition": "end", "textangle": 0, "xanchor": "center", "yanchor": "bottom"}
    )
    name = {"text": for_plotly(f"goal: {outcome.kind.score_words(goal)}"), "font": {"size": 12}, **place}
    return [{"type": "line", **ends, **axes, "line": line, "label": name}]


def marker(index: int, **more: Any) -> dict[str, Any]:
    """A colour and a shape, so that colour is never the only cue."""
    return {
        "color": colour(index),
        "symbol": ("circle", "square", "diamond", "triangle-up", "cross")[index % 5],
        **more,
    }


def plainly(text: str) -> str:
    """All of a figure's text that can name a column or treatment gets its plain names here, or in `wrapped`."""
    return for_plotly(in_figure(text))


def wrapped(text: str, width: int = 24) -> str:
    return "<br>".join(map(for_plotly, textwrap.wrap(in_figure(text), width, max_lines=8, placeholder="…")))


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
        "legend": {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom", "x": 0, "font": {"size": 13}},
    }
    margin = {"l": 10, "r": 10, "t": 30, "b": 10, "pad": 2, **layout.get("margin", {})}
    # Plotly's check of each property, and its copies of a full template, would take longer than the analysis. The tests
    # make that check instead.
    plain = {"layout": {"xaxis": {"gridcolor": FAINT}, "yaxis": {"gridcolor": FAINT}}}
    whole = {**base, **layout, "margin": margin, "template": plain}
    return go.Figure([{"type": "scatter", **trace} for trace in traces], whole, _validate=False)


def title_for(text: str, patients: str = "") -> dict[str, Any]:
    """A figure's title, which says whom it is for. Its first line leaves room for the buttons on a tablet."""
    lines = wrapped(text, 62) + (f"<br>{wrapped(f'For {patients}', 80)}" if patients else "")
    return {
        "text": lines,
        "font": {"size": 14},
        "x": 0,
        "xref": "container",
        "y": 1,
        "yanchor": "top",
        "pad": {"t": 14, "l": 2},
    }


def room_for(title: dict[str, Any], more_lines: int = 0) -> int:
    return 16 + 18 * (title["text"].count("<br>") + 1 + more_lines)


def as_html(drawn: go.Figure, synthetic: bool = False) -> bytes:
    """One page that holds its own script, and so fetches nothing."""
    light = go.Figure(drawn).update_layout(template="plotly_white")
    if synthetic:
        light.add_annotation(label("Synthetic data", 1, 0, "paper", "paper", xanchor="right", yanchor="bottom"))
    return light.to_html(config=CONFIG, include_plotlyjs=True).encode()
