"""Treatments' intervals side by side, with a panel for each patient group."""

import math
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dtr_core.charts.style import GREY, SYMBOLS, Trace, axis, categories, figure, label, wrapped
from dtr_core.methods.registry import METHODS
from dtr_core.output.palette import colour
from dtr_core.reading.spelling import treatment_name
from dtr_core.study.file import Outcome

_PANEL_HEIGHT = 340


def _method_traces(rows: pd.DataFrame, x: Any, name: str, ends: tuple[float, float], first: bool) -> list[Trace]:
    position = list(METHODS).index(name) if name in METHODS else 0
    shade, title = colour(position), METHODS[name].title if name in METHODS else name
    given = rows["lower"].notna().to_numpy()
    lower, upper = (np.clip(rows[side].to_numpy()[given], *ends) for side in ("lower", "upper"))
    open_end = np.column_stack([np.isinf(rows["lower"])[given], np.isinf(rows["upper"])[given], np.zeros(given.sum())])
    bars = {
        "x": np.repeat(x[given], 3).tolist(),
        "y": [value for pair in zip(lower, upper, strict=True) for value in (*pair, None)],
        "mode": "lines+markers",
        "line": {"color": shade, "width": 3, "dash": "dot" if name == "NAIVE" else "solid"},
        "marker": {
            "symbol": SYMBOLS[position],
            "color": shade,
            "opacity": 1,
            "size": (11 * (1 - open_end.ravel())).tolist(),
            "line": {"width": 2, "color": shade},
        },
        "name": title,
        "legendgroup": name,
        "showlegend": first,
        "hovertemplate": f"{name}: %{{y:.4g}}<extra></extra>",
    }
    short = rows["falls_short"].to_numpy(bool) if "falls_short" in rows else np.zeros(len(rows), bool)
    above = np.clip(rows["upper"][short] + 0.025 * (ends[1] - ends[0]), *ends)
    flags = {
        "x": [*x[~given], *x[short]],
        "y": [(ends[0] + ends[1]) / 2] * int((~given).sum()) + above.tolist(),
        "text": ["none"] * int((~given).sum()) + ["<b>(!)</b>"] * int(short.sum()),
        "mode": "text",
        "textposition": "top center",
        "textfont": {"size": 15},
        "cliponaxis": False,
        "legendgroup": name,
        "showlegend": False,
        "hoverinfo": "skip",
    }
    return [bars, flags] if flags["x"] else [bars]


def _outcomes_trace(observed: pd.DataFrame, treatments: list[str], first: bool) -> Trace:
    observed = observed[observed["treatment"].isin(treatments)]
    jitter = np.random.default_rng(0).uniform(-0.4, 0.4, len(observed))
    return {
        "x": (observed["treatment"].map(treatments.index).to_numpy(float) + jitter).tolist(),
        "y": observed["outcome"].tolist(),
        "mode": "markers",
        "marker": {"color": GREY, "size": 4, "opacity": 0.45},
        "name": "Outcomes of patients who followed the rule",
        "legendgroup": "observed",
        "showlegend": first,
        "hoverinfo": "skip",
    }


def intervals_figure(table: pd.DataFrame, outcome: Outcome, observed: pd.DataFrame | None, title: str) -> go.Figure:
    """`table` has the text columns group, treatment and method, with lower, upper and expected.

    `observed` has group, treatment and outcome.
    """
    groups, methods = list(table["group"].unique()), list(table["method"].unique())
    values = np.concatenate(
        [table[["lower", "upper", "expected"]].to_numpy().ravel(), [] if observed is None else observed["outcome"]]
    )
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    margin = 0.1 * np.ptp(values) or 1
    ends = (values.min() - margin, values.max() + margin)
    across = (
        1
        if table["treatment"].nunique() * len(methods) > 21
        else min(len(groups), 2 if len(groups) == 4 or len(methods) > 3 else 3)
    )
    down = math.ceil(len(groups) / across)
    better = f"{outcome.column} ({outcome.better} is better {'→' if outcome.sign > 0 else '←'})"
    traces: list[Trace] = []
    layout: dict[str, Any] = {"annotations": []}
    for index, group in enumerate(groups):
        (row, column), suffix = divmod(index, across), str(index + 1) if index else ""
        rows = table[table["group"] == group]
        treatments = list(rows["treatment"].unique())
        panel = (
            [] if observed is None else [_outcomes_trace(observed[observed["group"] == group], treatments, not index)]
        )
        for place, name in enumerate(methods):
            own = rows[rows["method"] == name]
            x = own["treatment"].map(treatments.index).to_numpy(float) + 0.8 * ((place + 0.5) / len(methods) - 0.5)
            panel += _method_traces(own, x, name, ends, not index)
        means = rows.drop_duplicates("treatment")["expected"]
        panel.append(
            {
                "x": [x for place in range(len(treatments)) for x in (place - 0.4, place + 0.4, None)],
                "y": [y for mean in means for y in (mean, mean, None)],
                "mode": "lines",
                "line": {"color": GREY, "dash": "dash", "width": 1.5},
                "name": "Expected outcome",
                "legendgroup": "mean",
                "showlegend": not index,
                "hovertemplate": "Expected: %{y:.4g}<extra></extra>",
            }
        )
        traces += [{**trace, "xaxis": f"x{suffix}", "yaxis": f"y{suffix}"} for trace in panel]
        left, top = column / across, 1 - row / down
        names = list(map(treatment_name, treatments))
        layout[f"xaxis{suffix}"] = categories(
            names, 16, domain=[left + 0.01, left + 1 / across - 0.01], anchor=f"y{suffix}", automargin=False
        )
        layout[f"yaxis{suffix}"] = axis(
            "" if column else better,
            domain=[max(0, top - (0.97 if row + 1 == down else 0.86) / down), top - 0.12 / down],
            anchor=f"x{suffix}",
            range=ends,
            automargin=False,
            showticklabels=not column,
            **({"matches": "y"} if index else {}),
        )
        heading = f"<b>{wrapped(group, 110 // across)}</b>"
        layout["annotations"].append(label(heading, 0.5, 1, f"x{suffix} domain", f"y{suffix} domain", yanchor="bottom"))
    heading_style = {"text": wrapped(title, 95), "font": {"size": 14}, "x": 0, "xref": "paper"}
    # Margins are fixed here, with room for a legend of a few lines, since automatic ones make Plotly draw twice.
    label_lines = 1 + max(wrapped(name, 16).count("<br>") for name in table["treatment"].unique())
    below = 35 + 15 * label_lines + 24 * math.ceil((len(methods) + 2) / 3)
    margins = {"l": 80, "r": 10, "t": 50, "b": below}
    return figure(traces, down * _PANEL_HEIGHT + below, title=heading_style, margin=margins, **layout)
