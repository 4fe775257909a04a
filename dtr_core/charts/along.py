"""Results along a continuous covariate, over a strip that shows where the patients lie."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dtr_core.arrays import Floats
from dtr_core.charts.style import (
    DASHES,
    FAINT,
    Places,
    Trace,
    axis,
    categories,
    figure,
    goal_line,
    joined,
    label,
    marker,
    outcome_axis,
    room_for,
    tinted,
    title_for,
)
from dtr_core.output.literal import for_plotly
from dtr_core.output.palette import INK, colour
from dtr_core.reading.spelling import treatment_name
from dtr_core.results.along import Along
from dtr_core.results.diagnostics import group_name
from dtr_core.results.leads import ALPHA, Leads
from dtr_core.study.file import Outcome

_BINS = 30
_TALL = {"yref": "y domain", "y0": 0, "y1": 1, "layer": "below"}


def _band(rows: pd.DataFrame, middle: str, name: str, place: int | None) -> list[Trace]:
    """`rows` are in order of `x`, with a row of NaN wherever there is no result. With no `place` it is grey."""
    shade, dash, known = (
        INK if place is None else colour(place),
        DASHES[(place or 0) % len(DASHES)],
        rows["lower"].notna(),
    )
    runs = [run for _, run in rows[known].groupby((~known).cumsum()[known])]
    outline = {
        "x": [x for run in runs for x in (*run["x"], *run["x"][::-1], None)],
        "y": [y for run in runs for y in (*run["upper"], *run["lower"][::-1], None)],
    }
    shared = {"legendgroup": name, "mode": "lines"}
    edge = {"color": tinted(shade, 0.7), "width": 1, "dash": dash}
    line = {"color": shade, "width": 3.5, "dash": dash}
    return [
        {
            **outline,
            **shared,
            "fill": "toself",
            "fillcolor": tinted(shade, 0.15),
            "line": edge,
            "showlegend": False,
            "hoverinfo": "skip",
        },
        {
            "x": rows["x"].tolist(),
            "y": rows[middle].tolist(),
            **shared,
            "line": line,
            "zorder": 1,
            "name": for_plotly(name),
            "hovertemplate": "%{y:.4g}",
        },
    ]


def _over_patients(
    traces: list[Trace],
    column: str,
    grid: Floats,
    patients: Floats,
    up: dict[str, Any],
    title: dict[str, Any],
    **layout: Any,
) -> go.Figure:
    whole = bool((grid % 1 == 0).all())
    width = max(np.ceil(np.ptp(grid) / _BINS), 1) if whole else np.ptp(grid) / _BINS or 1
    start = grid.min() - 0.5 * whole
    edges = start + width * np.arange(
        np.ceil((grid.max() + 0.5 * whole - start) / width - 1e-9) + 1 + (np.ptp(grid) == 0)
    )
    bars = {
        "type": "bar",
        "x": ((edges[1:] + edges[:-1]) / 2).tolist(),
        "y": np.histogram(patients, edges)[0].tolist(),
        "width": 0.9 * width,
        "yaxis": "y2",
        "marker": {"color": tinted(INK, 0.55)},
        "name": "Patients in the trial",
        "hovertemplate": "%{y} patients<extra></extra>",
    }
    strip = {"domain": [0, 0.12], "visible": False, "fixedrange": True}
    across = axis(column, anchor="y2", range=[edges[0], edges[-1]], showgrid=False)
    return figure(
        [*traces, bars],
        450,
        xaxis=across,
        yaxis={**up, "domain": [0.16, 1]},
        yaxis2=strip,
        hovermode="x",
        title=title,
        margin={"l": 10, "r": 10, "t": room_for(title, 1), "b": 10},
        **layout,
    )


def along_figure(found: Along, outcome: Outcome, places: Places, title: str) -> go.Figure:
    """Each option's interval as a band, round its mean."""
    grid, traces = found.rows["x"].unique(), []
    ends = found.rows[["lower", "upper", "expected"]].replace([-np.inf, np.inf], np.nan)
    rows = found.rows.assign(
        **{side: found.rows[side].clip(ends.min(axis=None), ends.max(axis=None)) for side in ("lower", "upper")}
    )
    for name, own in rows.groupby("treatment", sort=False):
        traces += _band(own.set_index("x").reindex(grid).reset_index(), "expected", treatment_name(name), places[name])
    lines = [
        {"type": "line", "x0": own.at, "x1": own.at, **_TALL, "line": {"color": INK, "dash": "dot"}}
        for own in found.crossings
    ]
    notes = [
        label(f"cross at {own.at:.3g}", own.at, 1, yref="y domain", yanchor="bottom") for own in found.crossings[:3]
    ]
    shapes = [*lines, *goal_line(outcome, "y")]
    return _over_patients(
        traces,
        found.column,
        grid,
        found.patients,
        outcome_axis(outcome, gridcolor=FAINT),
        title_for(title, found.others),
        shapes=shapes,
        annotations=notes,
    )


def _pair_name(one: str, other: str) -> str:
    return f"{treatment_name(one)} less {treatment_name(other)}"


def _difference_axis(rows: pd.DataFrame, outcome: Outcome) -> dict[str, Any]:
    """With one pair, it names the treatment that each side favours."""
    found = axis(f"Difference in {outcome.column}", zeroline=True, zerolinecolor=INK, zerolinewidth=2, gridcolor=FAINT)
    pairs = rows[["treatment", "versus"]].drop_duplicates().to_numpy().tolist()
    over, under = map(treatment_name, pairs[0] if len(pairs) == 1 else ("the first", "the second"))
    over, under = (over, under)[:: outcome.sign]
    found["title"]["text"] += f"<br>◄ favours {for_plotly(under[:20])} | favours {for_plotly(over[:20])} ►"
    low, high = min(rows["lower"].min(), 0), max(rows["upper"].max(), 0)
    return {**found, "range": [low - 0.1 * (high - low), high + 0.1 * (high - low)]}


def leads_along_figure(found: Leads, group: str, patients: Floats, outcome: Outcome, places: Places) -> go.Figure:
    """Each difference with its limits, on a treatment's colour wherever that is clearly the best."""
    rows, traces = found.differences[found.differences["group"] == group], []
    grid, shapes, notes = np.sort(rows["x"].unique()), [], []
    for (one, other), own in (pairs := rows.groupby(["treatment", "versus"], sort=False)):
        traces += _band(
            own.set_index("x").reindex(grid).reset_index(),
            "difference",
            _pair_name(one, other),
            places[one] if len(pairs) > 1 else None,
        )
    half = np.diff(grid).min() / 2 if len(grid) > 1 else 0.5
    for start, end, names in found.stretches(group):
        if len(names) == 1:
            shade = {"fillcolor": tinted(colour(places[names[0]]), 0.16), "line": {"width": 0}}
            shapes.append({"type": "rect", "x0": start - half, "x1": end + half, **_TALL, **shade})
        if end - start + 2 * half > 0.12 * np.ptp(grid):
            text = "toss-up" if len(names) > 1 else f"<b>{for_plotly(treatment_name(names[0])[:24])}</b>"
            notes.append(label(text, (start + end) / 2, 1, yref="y domain", yanchor="bottom", font={"size": 14}))
    return _over_patients(
        traces,
        str(found.column),
        grid,
        patients,
        _difference_axis(rows, outcome),
        title_for(
            f"The difference in means, with {1 - ALPHA:.0%} confidence limits", "" if group == group_name([]) else group
        ),
        shapes=shapes,
        annotations=notes,
    )


def leads_figure(found: Leads, outcome: Outcome, places: Places) -> go.Figure:
    """With no covariate to run along: a row for each group, whose marks are hollow if its choice is a toss-up."""
    groups, traces = found.choices["group"].tolist(), list[Trace]()
    toss_up = dict(zip(groups, found.choices["rivals"].map(bool), strict=True))
    pairs = list(found.differences.groupby(["treatment", "versus"], sort=False))
    for order, ((one, other), rows) in enumerate(pairs):
        y, look = (
            (rows["group"].map(groups.index) + 0.7 * ((order + 0.5) / len(pairs) - 0.5)).tolist(),
            marker(places[one] if len(pairs) > 1 else 0, size=12),
        )
        look["color"] = look["color"] if len(pairs) > 1 else INK
        look["symbol"] = [look["symbol"] + "-open" * toss_up[group] for group in rows["group"]]
        line = {"mode": "lines", "line": {"color": look["color"], "width": 3}, "showlegend": False, "hoverinfo": "x"}
        traces.append({"x": joined(rows["lower"], rows["upper"]), "y": joined(y, y), **line})
        points = {
            "mode": "markers+text",
            "marker": {**look, "line": {"width": 2, "color": look["color"]}},
            "hoverinfo": "x",
        }
        texts = {"text": [f"{value:.2g}" for value in rows["difference"]], "textposition": "top center"}
        traces.append(
            {"x": rows["difference"].tolist(), "y": y, **points, **texts, "name": for_plotly(_pair_name(one, other))}
        )
    down = categories(
        [f"{group} ({'toss-up' if toss_up[group] else 'clear'})" for group in groups],
        34,
        range=[len(groups) - 0.5, -0.6],
    )
    across = _difference_axis(found.differences, outcome)
    return figure(traces, 160 + len(groups) * (20 + 34 * len(pairs)), xaxis=across, yaxis=down, showlegend=True)
