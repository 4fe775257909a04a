"""One patient's options in columns, on one scale."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from dtr_core.aid import wording
from dtr_core.aid.consultation import Consultation
from dtr_core.charts.style import FAINT, GREY, Trace, axis, categories, colour, figure, label, wrapped
from dtr_core.output.literal import for_plotly

_DOT_ROWS = 14


def _on_scale(c: Consultation, traces: list[Trace], shapes: list[Any], notes: list[Any], size: int) -> go.Figure:
    """The frame that both views share: the scale with its ends, bands and goal, and the options' names."""
    low, high = c.scale
    font, pad = {"size": size - 2}, 0.04 * (high - low)
    ticks = 6 + 0.55 * size * max(len(wording.number(c, end)) for end in c.scale)
    across = {"xref": "paper", "x0": 0, "x1": 1, "layer": "below"}
    for index, (name, start, end) in enumerate(c.bands):
        if index % 2:
            shapes.append({"type": "rect", "y0": start, "y1": end, "fillcolor": FAINT, "line": {"width": 0}, **across})
        notes.append(label(wrapped(name, 14), 1, (start + end) / 2, "paper", xanchor="left", xshift=6, font=font))
    if c.goal is not None:
        shapes.append({"type": "line", "y0": c.goal, "y1": c.goal, "line": {"dash": "dash", "color": GREY}, **across})
        notes.append(label("<b>goal</b>", 0, c.goal, "paper", xanchor="right", xshift=-ticks, font=font))
    bottom, top = wording.scale_ends(c)
    notes.append(label(f"↑ {for_plotly(top)}", 0, 1, "paper", "paper", xanchor="left", yanchor="bottom", font=font))
    notes.append(label(f"↓ {for_plotly(bottom)}", 0, 0, "paper", "paper", xanchor="left", yanchor="top", font=font))
    names = [wrapped(option.name, max(8, 50 // len(c.options))) for option in c.options]
    notes += [
        label(f"<b>{name}</b>", place, 1, yref="paper", yanchor="bottom", yshift=size + 2, font={"size": size + 2})
        for place, name in enumerate(names)
    ]
    lines = 1 + max(name.count("<br>") for name in names)
    right = 10 + 0.6 * size * min(14, max((len(name) for name, _, _ in c.bands), default=0))
    return figure(
        traces,
        300 + size * lines,
        shapes=shapes,
        annotations=notes,
        showlegend=False,
        hovermode=False,
        margin={"l": ticks + 2.6 * size, "r": right, "t": size * (1.5 + 1.5 * lines), "b": size * 1.6},
        xaxis=categories([""] * len(names), showticklabels=False),
        yaxis=axis(range=[low - pad, high + pad], fixedrange=True, showgrid=not c.bands, tickfont=font),
    )


def range_figure(c: Consultation, size: int) -> go.Figure:
    """`size` is that of the type, in pixels."""
    traces: list[Trace] = []
    shapes: list[dict[str, Any]] = []
    notes: list[Any] = []
    half, (low, high) = min(0.13, 0.05 * len(c.options)), c.scale
    for place, option in enumerate(c.options):
        shade = colour(place)
        beside: dict[str, Any] = {"xanchor": "left", "xshift": 6, "font": {"size": size}}
        if option.has_range:
            ends = {"symbol": "line-ew", "size": 22, "line": {"width": 3, "color": shade}}
            line = {"color": shade, "width": 3}
            traces.append(
                {
                    "x": [place] * 2,
                    "y": [option.lower, option.upper],
                    "mode": "lines+markers",
                    "line": line,
                    "marker": ends,
                }
            )
            for value, direction in ((option.lower, -1), (option.upper, 1)):
                notes.append(label(f"<b>{wording.number(c, value, direction)}</b>", place + half, value, **beside))
        else:
            notes.append(label("no range", place, high, yanchor="top", font={"size": size}))
        if option.has_typical:
            first, middle, third = option.typical
            box = {"x0": place - half, "x1": place + half}
            shapes.append(
                {
                    "type": "rect",
                    "y0": first,
                    "y1": third,
                    "fillcolor": shade,
                    "opacity": 1,
                    "line": {"color": shade},
                    **box,
                }
            )
            shapes.append(
                {
                    "type": "line",
                    "y0": middle,
                    "y1": middle,
                    "line": {"color": "black", "width": 4},
                    "opacity": 1,
                    **box,
                }
            )
            note = label(
                wording.number(c, middle), place - half, middle, xanchor="right", xshift=-6, font={"size": size}
            )
            if c.goal is not None and abs(middle - c.goal) < 0.06 * (high - low):  # Clear of the goal's line.
                note |= {"y": c.goal, "yanchor": "bottom" if middle >= c.goal else "top"}
            notes.append(note)
    return _on_scale(c, traces or [{"x": [0], "y": [low], "mode": "none"}], shapes, notes, size)


def dots_figure(c: Consultation, size: int) -> go.Figure:
    """Equally likely outcomes, stacked sideways. Those that reach the goal are filled."""
    traces: list[Trace] = []
    notes = []
    low, high = c.scale
    row = (high - low) / _DOT_ROWS
    row = c.step * np.ceil(row / c.step) if c.step > row / 4 else row
    for place, option in enumerate(c.options):
        if not option.has_typical:
            notes.append(label("not known", place, (low + high) / 2, font={"size": size}))
            continue
        dots = np.array(option.dots)
        reached = np.ones(len(dots), bool) if c.goal is None else c.outcome.sign * (dots - c.goal) >= 0
        # Rows are counted from the goal, so that no dot is drawn on the wrong side of it.
        origin, sign = low if c.goal is None else c.goal, c.outcome.sign
        rows = np.floor(sign * (dots - origin) / row + 1e-9)
        heights = np.clip(origin + sign * (rows * row + max(row - c.step, 0) / 2), low, high)
        counts = np.array([(rows == own).sum() for own in rows])
        offsets = np.array([(rows[:index] == own).sum() for index, own in enumerate(rows)]) - (counts - 1) / 2
        symbols = np.where(reached, "circle", "circle-open").tolist()
        style = {
            "color": colour(place),
            "size": 11,
            "symbol": symbols,
            "line": {"width": 2, "color": colour(place)},
        }
        x = place + offsets * min(0.04 * len(c.options), 0.85 / counts.max())
        traces.append({"x": x.tolist(), "y": heights.tolist(), "mode": "markers", "marker": style})
    return _on_scale(c, traces or [{"x": [0], "y": [low], "mode": "none"}], [], notes, size)
