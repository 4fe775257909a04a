"""Treatments' intervals side by side, for some groups of patients."""

import math
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dtr_core.outcomes.ruler import Ruler, ruler_around
from dtr_core.output.palette import INK, colour
from dtr_core.reading.spelling import treatment_name
from dtr_core.render.charts.style import (
    FAINT,
    Trace,
    categories,
    figure,
    goal_line,
    joined,
    label,
    marker,
    outcome_axis,
    plainly,
    room_for,
    room_for_levels,
    tinted,
    title_for,
    wrapped,
)
from dtr_core.results.plot_summary import PlotSummary

_ROW_HEIGHT, _MOST_ACROSS = 330, 12
# On a tablet, more options than this leave no room to say under each what its count is.
_ROOMY = 5
# The spread of so few patients' outcomes is not drawn.
_FEWEST_OBSERVED, _BINS = 5, 16
_DRAWN = ("lower", "upper", "q0.25", "q0.75", "mean_lower", "mean_upper")


def ruler_for(summary: PlotSummary, rows: pd.DataFrame) -> Ruler:
    """It runs to an end of the outcome's range only if the results come near that."""
    kind = summary.outcome.kind
    drawn = rows[[name for name in _DRAWN if name in rows]].to_numpy(float).ravel().tolist()
    free = ruler_around(drawn, kind.goal, (-math.inf, math.inf), summary.step, ())
    reach, (low, high) = (free.high - free.low) / 3, summary.outcome.bounds
    ends = (low if low > free.low - reach else -math.inf, high if high < free.high + reach else math.inf)
    return kind.ruler(ruler_around(drawn, kind.goal, ends, summary.step, ()))


def end_text(ruler: Ruler, value: float, way: int, short: bool = False) -> str:
    """A limit, rounded outwards. An open end has no number."""
    return plainly(ruler.number(value, way).text()) + " (!)" * short if math.isfinite(value) else ""


@dataclass(frozen=True)
class _Row:
    """Options that are drawn across the page on one pair of axes. Each record has its place as `x`."""

    summary: PlotSummary
    ruler: Ruler
    records: list[dict[str, Any]]

    def _silhouette(self, own: dict[str, Any], width: float) -> tuple[list[Any], list[Any]]:
        """A histogram on its side, to the left of the interval."""
        observed, ruler = self.summary.observed.get((own["group"], own["treatment"])), self.ruler
        if observed is None or observed.shape[1] < _FEWEST_OBSERVED or math.isnan(own["q0.5"]):
            return [], []
        (values, weights), size = observed, (ruler.high - ruler.low) / _BINS
        size, start = (
            (ruler.step * math.ceil(size / ruler.step), values.min() - ruler.step / 2)
            if ruler.step
            else (size, ruler.low)
        )
        first = start + size * math.floor((ruler.low - start) / size)
        edges = first + size * np.arange(math.ceil((ruler.high - first) / size - 1e-9) + 1)
        counts = np.histogram(values, edges, weights=weights)[0]
        base, edges = own["x"] - 0.6 * width, edges.clip(values.min() - ruler.step / 2, values.max() + ruler.step / 2)
        lengths = base - min(2.2 * width, 0.34) * counts / (counts.max() or 1)
        return [base, *np.repeat(lengths, 2).tolist(), base, None], [*np.repeat(edges, 2).tolist(), None]

    def _treatment(self, name: str, width: float) -> list[Trace]:
        records, shade = (
            [own for own in self.records if own["treatment"] == name],
            colour(self.summary.places[name]),
        )
        outlines = [self._silhouette(own, width) for own in records]
        spread = {"x": [x for own, _ in outlines for x in own], "y": [y for _, own in outlines for y in own]}
        given, margin = [own for own in records if not math.isnan(own["lower"])], self.ruler.high - self.ruler.low
        ends = [
            [min(max(own[side], self.ruler.low - margin), self.ruler.high + margin) for own in given]
            for side in ("lower", "upper")
        ]
        texts = (
            [end_text(self.ruler, own["lower"], -1) for own in given],
            [end_text(self.ruler, own["upper"], 1, own.get("falls_short", False)) for own in given],
        )
        interval = {
            "name": plainly(treatment_name(name)),
            "x": joined(*[[own["x"] for own in given]] * 2),
            "y": joined(*ends),
            "text": joined(*texts),
            "textposition": ["bottom center", "top center", "top center"] * len(given),
            "textfont": {"size": 14, "weight": 700},
            "mode": "lines+markers+text",
            "line": {"color": shade, "width": 4},
            "marker": {"symbol": "line-ew", "size": 16, "line": {"color": shade, "width": 4}},
            "hovertemplate": "%{y:.4g}",
        }
        return [
            {**spread, "mode": "none", "fill": "toself", "fillcolor": tinted(shade, 0.25), "hoverinfo": "skip"},
            interval,
        ]

    def _boxes(self, width: float) -> list[Trace]:
        known = [own for own in self.records if not math.isnan(own["q0.5"])]
        left, right = ([own["x"] + way * width / 2 for own in known] for way in (-1, 1))
        first, middle, third = ([own[level] for own in known] for level in ("q0.25", "q0.5", "q0.75"))
        traces: list[Trace] = []
        for name in dict.fromkeys(own["treatment"] for own in known):
            shade, mine = colour(self.summary.places[name]), [own["treatment"] == name for own in known]
            x, y = (
                [np.compress(mine, side).tolist() for side in sides]
                for sides in ((left, right, right, left, left), (first, first, third, third, first))
            )
            traces.append(
                {
                    "x": joined(*x),
                    "y": joined(*y),
                    "mode": "lines",
                    "line": {"color": shade, "width": 1},
                    "fill": "toself",
                    "fillcolor": shade,
                    "hoverinfo": "skip",
                }
            )
        median = {
            "mode": "lines",
            "line": {"color": "#15181d", "width": 3},
            "hovertemplate": "Median %{y:.4g}<extra></extra>",
        }
        return [*traces, {"x": joined(left, right), "y": joined(middle, middle), **median}]

    def _means(self, width: float) -> Trace:
        known = [own for own in self.records if not math.isnan(own["mean"])]
        digits = self.ruler.digits + 1
        return {
            "x": [own["x"] + 1.1 * width for own in known],
            "y": [own["mean"] for own in known],
            "error_y": {
                "array": [own["mean_upper"] - own["mean"] for own in known],
                "arrayminus": [own["mean"] - own["mean_lower"] for own in known],
                "color": INK,
                "thickness": 2,
                "width": 4,
            },
            "text": [f" {own['mean']:.{digits}f}" for own in known],
            "textposition": "middle right",
            "cliponaxis": False,
            "mode": "markers+text" if len(self.records) <= 8 else "markers",
            "marker": {"symbol": "diamond", "size": 9, "color": INK},
            "hovertemplate": "Mean %{y:.4g}<extra></extra>",
        }

    def traces(self, across: int) -> list[Trace]:
        width = min(0.035 * across, 0.2)
        labels = dict.fromkeys(own["treatment"] for own in self.records)
        lacking = [own["x"] for own in self.records if math.isnan(own["lower"])]
        absent = {
            "x": lacking,
            "y": [self.ruler.high] * len(lacking),
            "text": "<i>no interval</i>",
            "mode": "text",
            "hoverinfo": "skip",
        }
        each = [trace for name in labels for trace in self._treatment(name, width)]
        return [*each, *self._boxes(width), self._means(width), *([absent] if lacking else [])]

    def names(self, across: int) -> list[str]:
        """Under each option, its name and its chance of the goal."""
        reach = "in 100 reach the goal" if across <= 2 else "in 100<br>reach the goal" if across <= _ROOMY else "in 100"
        return [
            f"<b>{wrapped(treatment_name(own['treatment']), 96 // across + 4)}</b>"
            + ("" if math.isnan(own["chance"]) else f"<br>{_in_100(own['chance'])} {reach}")
            + ("" if math.isnan(own.get("death", math.nan)) else f"<br><b>{_in_100(own['death'])} in 100 die</b>")
            for own in self.records
        ]

    def groups(self, across: int, suffix: str) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
        """Each group's title, and a shade behind every other one."""
        titles, shades = [], []
        for place, (title, own) in enumerate(groupby(self.records, lambda record: record["title"])):
            xs, axes = [record["x"] for record in own], {"xref": f"x{suffix}", "yref": f"y{suffix} domain"}
            if title:
                text = wrapped(title.replace(" = ", "\xa0=\xa0"), 110 * len(xs) // across)
                titles.append(label(text, float(np.mean(xs)), 1, **axes, yanchor="bottom", font={"size": 14}))
            if place % 2:
                ends = {"x0": xs[0] - 0.5, "x1": xs[-1] + 0.5, "y0": 0, "y1": 1}
                shades.append(
                    {
                        "type": "rect",
                        **ends,
                        **axes,
                        "fillcolor": tinted(INK, 0.07),
                        "line": {"width": 0},
                        "layer": "below",
                    }
                )
        return titles, shades


def _in_100(chance: float) -> str:
    return {0: "under 1", 100: "over 99"}.get(count := round(100 * chance), str(count))


def _rows(records: list[dict[str, Any]]) -> list[list[dict[str, Any]]]:
    """A group's options stay together."""
    rows: list[list[dict[str, Any]]] = [[]]
    for _, own in groupby(records, lambda record: record["title"]):
        if len(group := list(own)) + len(rows[-1]) > _MOST_ACROSS and rows[-1]:
            rows.append([])
        rows[-1] += group
    return [[{**own, "x": place} for place, own in enumerate(row)] for row in rows]


def _key(interval: str, spread: bool, counts: bool) -> dict[str, Any]:
    """As one text, since a legend would take a third of the time of each redraw."""
    marks = {interval: ("<b>|</b>", INK), "Mean, with limits": ("◆", INK)}
    if spread:
        marks |= {"Middle half, median": ("■", INK), "Patients on the plan": ("■", "#c3c8ce")}
    text = "\xa0\xa0\xa0\xa0".join(
        f'<span style="color:{shade}">{mark}</span> {name}' for name, (mark, shade) in marks.items()
    )
    text += '<br>"In 100" counts those who reach the goal.' * counts
    return label(text, 0.5, 0, "paper", "paper", yanchor="top", font={"size": 13})


def intervals_figure(
    summary: PlotSummary, limits: pd.DataFrame, title: str, interval: str = "Tolerance interval"
) -> go.Figure:
    """`limits` has `lower`, `upper` and perhaps `falls_short` for each row of the `summary`."""
    table = summary.rows.assign(
        **{name: limits[name].to_numpy() for name in ("lower", "upper", "falls_short") if name in limits}
    )
    ruler, outcome = ruler_for(summary, table), summary.outcome
    rows = [_Row(summary, ruler, own) for own in _rows(table.to_dict("records"))]
    across, margin = max(len(row.records) for row in rows), 0.09 * (ruler.high - ruler.low)
    under = max(name.count("<br>") + 1 for row in rows for name in row.names(across))
    over = max((note["text"].count("<br>") + 1 for row in rows for note in row.groups(across, "")[0]), default=0)
    gap, traces = 18 * (under + over) + 25, list[Trace]()
    inner = len(rows) * (_ROW_HEIGHT + gap) - gap
    spread, counts = bool(table["q0.5"].notna().any()), across > _ROOMY and bool(table["chance"].notna().any())
    layout: dict[str, Any] = {
        "annotations": [{**_key(interval, spread, counts), "yshift": -18 * under - 16}],
        "shapes": [],
    }
    for place, row in enumerate(rows):
        suffix, top = str(place + 1) if place else "", 1 - place * (_ROW_HEIGHT + gap) / inner
        traces += [{**own, "xaxis": f"x{suffix}", "yaxis": f"y{suffix}"} for own in row.traces(across)]
        names: dict[str, Any] = {
            "tickvals": list(range(len(row.records))),
            "ticktext": row.names(across),
            "tickangle": 0,
            "ticklabeloverflow": "allow",
            "tickfont": {"size": 13},
        }
        # Margins are fixed, since automatic ones make Plotly draw twice.
        layout[f"xaxis{suffix}"] = categories([""] * across, anchor=f"y{suffix}", automargin=False, **names)
        domain, ends = [max(top - _ROW_HEIGHT / inner, 0), top], [ruler.low - margin, ruler.high + margin]
        layout[f"yaxis{suffix}"] = outcome_axis(
            outcome,
            domain=domain,
            anchor=f"x{suffix}",
            range=ends,
            tickvals=ruler.ticks,
            fixedrange=True,
            ticklabeloverflow="allow",
            automargin=False,
        )
        titles, shades = row.groups(across, suffix)
        layout["annotations"] += titles
        layout["shapes"] += [*shades, *goal_line(outcome, "y", suffix)]
    heading = title_for(title + ". Ranges are the survivors'" * ("death" in table), summary.shared)
    margins = {
        "l": 70 + room_for_levels(outcome),
        "r": 24,
        "t": room_for(heading, over),
        "b": 18 * (under + counts) + 42,
    }
    return figure(
        traces, inner + margins["t"] + margins["b"], title=heading, margin=margins, showlegend=False, **layout
    )


def methods_figure(summary: PlotSummary, table: pd.DataFrame, title: str) -> go.Figure:
    """`table` has the rows of `content` for each method, with each `treatment` as its label."""
    methods, treatments = list(table["method"].unique()), list(table["treatment"].unique())
    ruler, traces = ruler_for(summary, table), list[Trace]()
    margin = 0.1 * (ruler.high - ruler.low)
    for order, treatment in enumerate(treatments):
        rows, place = table[(table["treatment"] == treatment) & table["lower"].notna()], summary.places[treatment]
        y = (rows["method"].map(methods.index) + 0.8 * ((order + 0.5) / len(treatments) - 0.5)).tolist()
        lower = [end_text(ruler, value, -1) + " " for value in rows["lower"]]
        upper = [
            " " + end_text(ruler, value, 1, short)
            for value, short in zip(rows["upper"], rows["falls_short"], strict=True)
        ]
        ends = [
            np.clip(rows[side], ruler.low - 2 * margin, ruler.high + 2 * margin).tolist() for side in ("lower", "upper")
        ]
        traces.append(
            {
                "name": plainly(treatment_name(treatment)),
                "x": joined(*ends),
                "y": joined(y, y),
                "text": joined(lower, upper),
                "textposition": ["middle left", "middle right", "middle right"] * len(rows),
                "textfont": {"size": 13, "weight": 700},
                "mode": "lines+markers+text",
                "line": {"color": colour(place), "width": 4},
                "marker": marker(place, size=9),
                "hovertemplate": "%{x:.4g}",
            }
        )
    lacking = [place for place, name in enumerate(methods) if table["lower"][table["method"] == name].isna().all()]
    middle = [(ruler.low + ruler.high) / 2] * len(lacking)
    traces.append(
        {
            "x": middle,
            "y": lacking,
            "text": "<i>no interval</i>",
            "mode": "text",
            "hoverinfo": "skip",
            "showlegend": False,
        }
    )
    stripe = {
        "type": "rect",
        "xref": "paper",
        "x0": 0,
        "x1": 1,
        "fillcolor": FAINT,
        "line": {"width": 0},
        "layer": "below",
    }
    shapes = [{**stripe, "y0": place - 0.5, "y1": place + 0.5} for place in range(0, len(methods), 2)]
    heading = title_for(title, summary.shared)
    return figure(
        traces,
        100 + room_for(heading, 1) + len(methods) * (12 + 17 * len(treatments)),
        xaxis=outcome_axis(summary.outcome, range=[ruler.low - margin, ruler.high + margin], tickvals=ruler.ticks),
        yaxis=categories(methods, range=[len(methods) - 0.5, -0.5]),
        shapes=[*shapes, *goal_line(summary.outcome, "x")],
        margin={"t": room_for(heading, 1)},
        title=heading,
    )
