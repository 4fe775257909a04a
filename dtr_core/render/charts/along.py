"""Results along a continuous covariate, over a strip that shows where the patients lie."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dtr_core.arrays import Floats
from dtr_core.output.palette import INK, colour
from dtr_core.output.rounding import shared_decimals
from dtr_core.reading.spelling import treatment_name
from dtr_core.render.charts.outcomes import upright
from dtr_core.render.charts.style import (
    DASHES,
    FAINT,
    Places,
    Trace,
    axis,
    categories,
    figure,
    joined,
    label,
    marker,
    plainly,
    room_for,
    tinted,
    title_for,
    wrapped,
)
from dtr_core.results.comparisons import Span
from dtr_core.results.contrasts import ALPHA, Along, Contrasts
from dtr_core.study.file import Outcome

_BINS = 30
_TALL = {"yref": "y domain", "y0": 0, "y1": 1, "layer": "below"}
_KINDS = {"clear": "clear", "same": "about the same", "toss_up": "toss-up", "disputed": "disputed"}


def band(rows: pd.DataFrame, middle: str, name: str, place: int | None) -> list[Trace]:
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
            "name": plainly(name),
            "hovertemplate": "%{y:.4g}",
        },
    ]


def _spans(spans: list[Span], grid: Floats, places: Places) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """A strip of a treatment's colour wherever it is clearly the best, and a name over each span with room for it."""
    half, shades, names = np.diff(grid).min() / 2 if len(grid) > 1 else 0.5, [], []
    for span in spans:
        kind, best = span.grade.kind, span.grade.names[0]
        share = (span.end - span.start + 2 * half) / (np.ptp(grid) + 2 * half)
        if kind == "clear":
            shade = {"y0": 0.975, "fillcolor": colour(places[best]), "line": {"width": 0}}
            shades.append({"type": "rect", "x0": span.start - half, "x1": span.end + half, **_TALL, **shade})
        if share > 0.14:
            text = f"<b>{wrapped(treatment_name(best), round(75 * share))}</b>" if kind == "clear" else _KINDS[kind]
            names.append(
                label(text, (span.start + span.end) / 2, 1, yref="y domain", yanchor="bottom", font={"size": 13})
            )
    return shades, names


def _over_patients(
    traces: list[Trace],
    column: str,
    grid: Floats,
    patients: Floats,
    up: dict[str, Any],
    title: dict[str, Any],
    spans: list[Span],
    places: Places,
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
    shades, names = _spans(spans, grid, places)
    top = room_for(title, max((name["text"].count("<br>") + 1 for name in names), default=1))
    layout |= {"shapes": [*shades, *layout.get("shapes", ())], "annotations": [*names, *layout["annotations"]]}
    return figure(
        [*traces, bars],
        400 + top,
        xaxis=across,
        yaxis={**up, "domain": [0.16, 1]},
        yaxis2=strip,
        hovermode="x",
        title=title,
        margin={"t": top},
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
        traces += band(own.set_index("x").reindex(grid).reset_index(), "expected", treatment_name(name), places[name])
    lines = [
        {"type": "line", "x0": own.at, "x1": own.at, **_TALL, "line": {"color": INK, "dash": "dot"}}
        for own in found.crossings
    ]
    notes = [
        label(f"cross at {own.at:.3g}", own.at, 0.97, yref="y domain", xanchor="left", yanchor="top")
        for own in found.crossings[:3]
    ]
    up = upright(outcome.kind.along, outcome)
    return _over_patients(
        traces,
        found.column,
        grid,
        found.patients,
        up["yaxis"],
        title_for(title, found.others),
        found.spans,
        places,
        shapes=[*lines, *up["shapes"]],
        annotations=notes,
    )


def _pair_name(one: str, other: str) -> str:
    return f"{treatment_name(one)} − {treatment_name(other)}"


def _favoured(rows: pd.DataFrame, outcome: Outcome) -> tuple[str, ...]:
    """What a difference under 0 favours, and what one over it does."""
    pairs = rows[["treatment", "versus"]].drop_duplicates().to_numpy().tolist()
    names = map(treatment_name, pairs[0]) if len(pairs) == 1 else ("the first named", "the second named")
    return tuple(f"favours {name}" for name in names)[:: -outcome.sign]


def _difference_axis(rows: pd.DataFrame, outcome: Outcome) -> dict[str, Any]:
    found = axis(
        f"Difference in {outcome.kind.mean_title}", zeroline=True, zerolinecolor=INK, zerolinewidth=2, gridcolor=FAINT
    )
    low, high = min(rows["lower"].min(), 0), max(rows["upper"].max(), 0)
    return {**found, **outcome.kind.unit.ticks, "range": [low - 0.14 * (high - low), high + 0.14 * (high - low)]}


def _contrasts_title(found: Contrasts) -> dict[str, Any]:
    return title_for(f"The difference in means, with {1 - ALPHA:.0%} confidence limits", found.shared)


def contrasts_along_figure(found: Contrasts, patients: Floats, outcome: Outcome, places: Places) -> go.Figure:
    """One patient's differences with their limits, under a treatment's colour wherever that is clearly the best."""
    rows, traces, (spans,) = found.differences, [], found.spans.values()
    grid = np.sort(rows["x"].unique())
    for (one, other), own in (pairs := rows.groupby(["treatment", "versus"], sort=False)):
        traces += band(
            own.set_index("x").reindex(grid).reset_index(),
            "difference",
            _pair_name(one, other),
            places[one] if len(pairs) > 1 else None,
        )
    notes = [
        label(wrapped(f"{arrow} {text}", 70), 0, y, "paper", "y domain", xanchor="left", yanchor=edge, align="left")
        for text, arrow, y, edge in zip(_favoured(rows, outcome), "▼▲", (0, 0.975), ("bottom", "top"), strict=True)
    ]
    return _over_patients(
        traces,
        str(found.column),
        grid,
        patients,
        _difference_axis(rows, outcome),
        _contrasts_title(found),
        spans,
        places,
        annotations=notes,
    )


def contrasts_figure(found: Contrasts, outcome: Outcome, places: Places) -> go.Figure:
    """With no covariate to run along: a row for each group, whose marks are hollow unless its choice is clear."""
    kinds = {group: own[0].grade.kind for group, own in found.spans.items() if own}
    groups, traces = list(kinds), list[Trace]()
    pairs = list(found.differences.groupby(["treatment", "versus"], sort=False))
    decimals = shared_decimals(found.differences["lower"], found.differences["upper"])
    written = f".{outcome.kind.unit.places(decimals)}{outcome.kind.unit.of_mean or 'f'}"
    for order, ((one, other), rows) in enumerate(pairs):
        y, look = (
            (rows["group"].map(groups.index) + 0.7 * ((order + 0.5) / len(pairs) - 0.5)).tolist(),
            marker(places[one] if len(pairs) > 1 else 0, size=12),
        )
        look["color"] = look["color"] if len(pairs) > 1 else INK
        look["symbol"] = [look["symbol"] + "-open" * (kinds[group] != "clear") for group in rows["group"]]
        line = {"mode": "lines", "line": {"color": look["color"], "width": 3}, "showlegend": False, "hoverinfo": "x"}
        traces.append({"x": joined(rows["lower"], rows["upper"]), "y": joined(y, y), **line})
        points = {
            "mode": "markers+text",
            "marker": {**look, "line": {"width": 2, "color": look["color"]}},
            "hoverinfo": "x",
        }
        texts = {"text": [f"{value:{written}}" for value in rows["difference"]], "textposition": "top center"}
        traces.append(
            {"x": rows["difference"].tolist(), "y": y, **points, **texts, "name": plainly(_pair_name(one, other))}
        )
    down = categories(
        [f"{group} ({_KINDS[kinds[group]]})" for group in groups],
        34,
        range=[len(groups) - 0.5, -0.6],
    )
    across = _difference_axis(found.differences, outcome)
    across["title"]["text"] += "<br>" + wrapped("◄ {} | {} ►".format(*_favoured(found.differences, outcome)), 64)
    title = _contrasts_title(found)
    height = 130 + room_for(title) + len(groups) * (20 + 34 * len(pairs))
    return figure(traces, height, xaxis=across, yaxis=down, showlegend=True, title=title, margin={"t": room_for(title)})
