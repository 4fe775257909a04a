"""The paper's heat maps, and coverage, width and power by trial size."""

import math
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dtr_core.estimation.methods.registry import METHODS
from dtr_core.render.charts.style import GREY, SYMBOLS, Trace, axis, figure, label, other_colour

_ORANGE, _BLUE = "#c85200", "#1170aa"
_UNDER_OVER = [[0, _ORANGE], [0.5, "#ffffff"], [1, _BLUE]]
_PANELS_ACROSS = 4


def coverage_shade(table: pd.DataFrame) -> pd.Series:
    """0 where coverage is not significantly different from 1 - alpha, towards -1 under it and 1 over it."""
    promised = 1 - table["alpha"]
    gap = table["coverage"] - promised
    # As in the paper, a binomial test with one trial for each data set.
    significant = gap.abs() > 1.96 * np.sqrt(promised * table["alpha"] / table["datasets"])
    depth = np.where(gap > 0, gap / table["alpha"], np.sqrt(np.minimum(gap.abs() / 0.5, 1)))
    return (significant * np.sign(gap) * (0.15 + 0.85 * depth)).where(gap.notna())


def _scale(table: pd.DataFrame, value: str) -> dict[str, Any]:
    if value == "coverage":
        promised = 1 - table["alpha"].iloc[0]
        ticks = {"tickvals": [-1, 0, 1], "ticktext": [f"≤ {max(promised - 0.5, 0):g}", f"{promised:g}", "1"]}
        return {"colorscale": _UNDER_OVER, "cmin": -1, "cmax": 1, "colorbar": {"thickness": 12, **ticks}}
    middle, reach = (1, 0.5) if value == "relative_width" else (0, max(table[value].abs().max(), 1e-6))
    return {"colorscale": _UNDER_OVER, "cmin": middle - reach, "cmax": middle + reach, "colorbar": {"thickness": 12}}


def heat_maps(table: pd.DataFrame, value: str, x: tuple[str, str], y: tuple[str, str], by: str = "method") -> go.Figure:
    """A panel for each value of `by`. `x` and `y` are (column, title)."""
    table = table.assign(shade=coverage_shade(table) if value == "coverage" else table[value])
    panels = list(table.groupby(by, sort=False))
    across = min(len(panels), 3 if len(panels) in (5, 6) else _PANELS_ACROSS)
    down = math.ceil(len(panels) / across)
    traces: list[Trace] = []
    layout: dict[str, Any] = {"annotations": [label(x[1], 0.5, 0, "paper", "paper", font={"size": 14})]}
    for index, (name, rows) in enumerate(panels):
        (row, column), suffix = divmod(index, across), str(index + 1) if index else ""
        shades, values = (rows.pivot(index=y[0], columns=x[0], values=column) for column in ("shade", value))
        traces.append(
            {
                "type": "heatmap",
                "x": shades.columns.tolist(),
                "y": shades.index.tolist(),
                "z": shades.to_numpy().tolist(),
                "customdata": values.to_numpy().tolist(),
                "coloraxis": "coloraxis",
                "hovertemplate": f"{x[1]} %{{x}}, {y[1]} %{{y}}: %{{customdata:.3f}}<extra></extra>",
                "xaxis": f"x{suffix}",
                "yaxis": f"y{suffix}",
                **({"texttemplate": "%{customdata:.2f}", "textfont": {"size": 11}} if shades.size <= 16 else {}),
            }
        )
        frame = {"showline": True, "mirror": True, "linecolor": "grey", "showgrid": False, "fixedrange": True}
        left, top = column / across, 1 - row / down
        layout[f"xaxis{suffix}"] = axis(
            "", domain=[left + 0.015, left + 1 / across - 0.015], anchor=f"y{suffix}", **frame
        )
        layout[f"yaxis{suffix}"] = axis(
            "" if column else y[1],
            domain=[top - 0.82 / down, top - 0.04 / down],
            anchor=f"x{suffix}",
            showticklabels=not column,
            **frame,
        )
        layout["annotations"].append(
            label(f"<b>{name}</b>", 0.5, 1, f"x{suffix} domain", f"y{suffix} domain", yanchor="bottom")
        )
    return figure(traces, 40 + 280 * down, coloraxis=_scale(table, value), **layout)


def by_size_figure(table: pd.DataFrame, value: str, title: str) -> go.Figure:
    traces = []
    for name, rows in table.sort_values("n").groupby("method", sort=False):
        position = list(METHODS).index(name)
        style = {
            "color": other_colour(position),
            "symbol": SYMBOLS[position],
            "size": 10,
            "line": {"width": 2, "color": other_colour(position)},
        }
        traces.append(
            {"x": rows["n"].tolist(), "y": rows[value].tolist(), "name": name, "marker": style, "mode": "lines+markers"}
        )
    return figure(
        traces, 380, xaxis=axis("Patients in the trial", type="log", tickvals=table["n"].unique()), yaxis=axis(title)
    )


def power_figure(curve: pd.DataFrame, patients: int | None, power: float, title: str, log: bool = False) -> go.Figure:
    """The chosen size is marked on it."""
    line = {"color": other_colour(0), "width": 2.5}
    hover = "%{x:,} patients: %{y:.0%}<extra></extra>"
    along = {"x": curve["patients"].tolist(), "y": curve["power"].tolist()}
    traces: list[Trace] = [{**along, "mode": "lines+markers" if log else "lines", "line": line, "hovertemplate": hover}]
    if patients:
        point = {"x": [patients], "y": [power], "text": [f"  {patients:,}"], "textposition": "bottom right"}
        marker = {"size": 12, "symbol": "diamond", "color": other_colour(2)}
        traces.append({**point, "mode": "markers+text", "marker": marker, "hovertemplate": hover})
    level = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": power, "y1": power}
    across = axis(
        "Patients", tickformat=",", **({"type": "log", "tickvals": along["x"]} if log else {"rangemode": "tozero"})
    )
    up = axis(title, range=[0, 1.03], tickformat=".0%")
    shapes = [{**level, "line": {"color": GREY, "dash": "dash"}}]
    return figure(traces, 320, xaxis=across, yaxis=up, shapes=shapes, showlegend=False)
