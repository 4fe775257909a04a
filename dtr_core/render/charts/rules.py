"""The flow of patients, a stage's rule, and its diagnostics."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from scipy.ndimage import distance_transform_edt

from dtr_core.arrays import Floats, as_codes
from dtr_core.estimation.plans.branches import Branch
from dtr_core.output.palette import INK, colour
from dtr_core.reading.spelling import treatment_name
from dtr_core.render.charts.style import (
    GREY,
    Places,
    Trace,
    axis,
    categories,
    figure,
    label,
    marker,
    plainly,
    tinted,
    wrapped,
)
from dtr_core.results.diagnostics import group_name
from dtr_core.results.tailoring import RuleMap
from dtr_core.study.condition import AsInTheData, condition_words
from dtr_core.study.rule import Rule
from dtr_core.study.variables import Variable
from dtr_core.trial.flow import FINISHED, LEFT, MISSING, RECORDED

# Where the questions and the treatments stand, across the chart.
_ASKED, _GIVEN = 0.27, 0.8
_TINT = 0.4
_LOST = "#8c2d04"


def _box(text: str, x: float, y: float, width: int, fill: str) -> dict[str, Any]:
    frame: dict[str, Any] = {"bordercolor": GREY, "borderwidth": 1, "borderpad": 7, "bgcolor": fill}
    return label(wrapped(text, width), x, y, font={"size": 14, "color": "black"}, **frame)


def _opaque(shade: str) -> str:
    """The tint on white, so that a box hides the line behind it."""
    return f"rgb({', '.join(str(round(255 - _TINT * (255 - part))) for part in bytes.fromhex(shade[1:]))})"


def flow_chart(rule: Rule, places: Places) -> go.Figure:
    """Each question leads across to a treatment, or down to the next question."""
    notes: list[dict[str, Any]] = []
    points: list[tuple[float | None, float | None]] = []
    for row, (when, name) in enumerate(zip(rule.conditions, rule.labels, strict=True)):
        fill = _opaque(colour(places[name]))
        notes.append(_box(treatment_name(name), _GIVEN if when else _ASKED, row, 22, fill))
        if row:
            points += [(_ASKED, row - 1), (_ASKED, row), (None, None)]
            notes.append(label("No", _ASKED, row - 0.5, xanchor="left", xshift=4))
        if when:
            points += [(_ASKED, row), (_GIVEN, row), (None, None)]
            notes.append(_box(f"{condition_words(when.node, AsInTheData()).text()}?", _ASKED, row, 36, "white"))
            notes.append(label("Yes", 0.6, row, yanchor="bottom"))
    lines = {"x": [x for x, _ in points], "y": [y for _, y in points], "mode": "lines", "line": {"color": GREY}}
    hidden = {"visible": False, "fixedrange": True}
    tallest = max(note["text"].count("<br>") for note in notes)
    return figure(
        [{**lines, "hoverinfo": "skip"}],
        30 + (75 + 18 * tallest) * len(rule.labels),
        xaxis={**hidden, "range": [0, 1]},
        yaxis={**hidden, "range": [len(rule.labels) - 0.5, -0.5]},
        annotations=notes,
        showlegend=False,
        margin={"t": 10},
    )


def _map_axis(variable: Variable, values: Floats) -> tuple[list[float], dict[str, Any]]:
    if not variable.discrete:
        return values.tolist(), axis(variable.name, showgrid=False)
    names = list(map(variable.label, as_codes(values)))
    return list(range(len(values))), categories(names, title=variable.name)


def map_figure(found: RuleMap, variables: Mapping[str, Variable], treatment: str, places: Places) -> go.Figure:
    """Each treatment's region is named at its widest point."""
    (x, across), (y, down) = (
        _map_axis(variables[name], own) for name, own in zip(found.facts, found.values, strict=True)
    )
    traces: list[Trace] = []
    notes = []
    for code in np.unique(found.chosen[found.chosen >= 0]):
        name = variables[treatment].label(code)
        is_inside = found.chosen == code
        shade = tinted(colour(places[name]), _TINT + 0.2)
        region = {"type": "heatmap", "x": x, "y": y, "z": np.where(is_inside, 1, np.nan).tolist(), "showscale": False}
        traces.append({**region, "colorscale": [[0, shade], [1, shade]], "hoverinfo": "skip"})
        key = {"x": [None], "y": [None], "mode": "markers", "marker": marker(places[name], size=12, symbol="square")}
        traces.append({**key, "name": plainly(treatment_name(name))})
        depth = distance_transform_edt(np.pad(is_inside, 1), sampling=[1 / len(y), 1 / len(x)])[1:-1, 1:-1]
        deepest = np.argwhere(depth >= depth.max() - 1e-9)
        row, column = deepest[len(deepest) // 2]
        notes.append(_box(treatment_name(name), x[column], y[row], 22, "white"))
    height = 150 + 60 * len(y) if len(y) < 5 else 420
    return figure(traces, height, xaxis=across, yaxis=down, annotations=notes, showlegend=True)


def rule_figure(branches: list[Branch], places: Places) -> go.Figure:
    """A bar for each group, divided by the treatment that the rule gives."""
    along = len(branches[0].depends_on) == 1
    traces: list[Trace] = []
    for name in dict.fromkeys(stretch.treatment for branch in branches for stretch in branch.stretches):
        parts = [(row, b.whole / 2, s) for row, b in enumerate(branches) for s in b.stretches if s.treatment == name]
        title = plainly(treatment_name(name or "None"))
        traces.append(
            {
                "type": "bar",
                "orientation": "h",
                "y": [row for row, _, _ in parts],
                "base": [stretch.start - half for _, half, stretch in parts],
                "x": [stretch.end - stretch.start + 2 * half for _, half, stretch in parts],
                "width": 0.7,
                "name": title,
                "text": [title] * len(parts),
                "textposition": "inside",
                "insidetextanchor": "middle",
                "textfont": {"color": "black", "size": 14},
                "marker": {"color": colour(places[name]) if name in places else GREY},
                "hoverinfo": "skip",
            }
        )
    groups = [group_name(branch.conditions) for branch in branches]
    across = axis(branches[0].depends_on[0]) if along else axis("Share of patients", tickformat=".0%")
    down = categories(groups, 30, range=[len(groups) - 0.5, -0.5])
    return figure(traces, 130 + 48 * len(groups), barmode="overlay", xaxis=across, yaxis=down, showlegend=True)


def flow_figure(flow: pd.DataFrame, stages: int, places: Places) -> go.Figure:
    """Each first treatment has a branch of its own."""
    sources = [
        (k - 1, arm if k > 1 else "", name)
        for k, arm, name in zip(flow["stage"], flow["arm"], flow["source"], strict=True)
    ]
    targets = list(zip(flow["stage"], flow["arm"], flow["target"], strict=True))
    nodes = list(dict.fromkeys([*sources, *targets]))
    names = [name for name in dict.fromkeys(flow["target"]) if name not in (FINISHED, LEFT, RECORDED, MISSING)]
    sizes = flow.groupby(["stage", "arm", "target"])["patients"].sum()
    everyone = flow["patients"][flow["stage"] == 1].sum()

    def title(stage: int, _: str, name: str) -> str:
        return f"Stage {stage}: {name}" if name in names and stage <= stages else name

    sankey = {
        "type": "sankey",
        "arrangement": "fixed",
        "valueformat": ",d",
        "node": {
            "label": [plainly(f"{title(*node)} ({sizes.get(node, everyone):,})") for node in nodes],
            "color": [
                colour(places[name]) if name in places else _LOST if name in (LEFT, MISSING) else GREY
                for _, _, name in nodes
            ],
            "pad": 18,
        },
        "textfont": {"size": 14, "shadow": "none"},
        "link": {
            "source": list(map(nodes.index, sources)),
            "target": list(map(nodes.index, targets)),
            "value": flow["patients"].tolist(),
            "color": "rgba(128, 128, 128, 0.2)",
        },
    }
    return figure([sankey], max(300, 44 * int(sizes.groupby("stage").size().max())))


def scatter_figure(table: pd.DataFrame, x: str, y: str, by: str, titles: tuple[str, str], places: Places) -> go.Figure:
    traces = [
        {
            "x": rows[x].tolist(),
            "y": rows[y].tolist(),
            "mode": "markers",
            "name": plainly(treatment_name(name)),
            "marker": marker(places[name], size=5, opacity=0.55),
            "hoverinfo": "x+y",
        }
        for name, rows in table.groupby(by)
    ]
    return figure(traces, 340, xaxis=axis(titles[0]), yaxis=axis(titles[1]), showlegend=True)


def histogram_figure(values: pd.Series, title: str) -> go.Figure:
    bars = {"type": "histogram", "x": values.tolist(), "marker": {"color": INK}, "nbinsx": 40}
    return figure([bars], 340, xaxis=axis(title), yaxis=axis("Patients"), bargap=0.05)


def weights_figure(matched: pd.DataFrame) -> go.Figure:
    traces = [
        {
            "type": "box",
            "x": rows["weight"].tolist(),
            "y0": row,
            "name": wrapped(f"{group}: {treatment}", 40),
            "marker": {"color": INK, "size": 4},
            "orientation": "h",
            "hoverinfo": "x",
        }
        for row, ((group, treatment), rows) in enumerate(matched.groupby(["group", "treatment"], sort=True))
    ]
    names = [f"{group}: {treatment}" for group, treatment in matched.groupby(["group", "treatment"]).groups]
    return figure(traces, 110 + 42 * len(traces), xaxis=axis("Weight"), yaxis=categories(names, 40), showlegend=False)
