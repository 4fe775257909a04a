"""The flow of patients, the learned rule, and diagnostics."""

import pandas as pd
import plotly.graph_objects as go

from dtr_core.charts.style import GREY, Places, Trace, axis, categories, figure, marker, wrapped
from dtr_core.output.literal import for_plotly
from dtr_core.output.palette import INK, colour
from dtr_core.plans.branches import Branch
from dtr_core.reading.spelling import treatment_name
from dtr_core.results.diagnostics import group_name
from dtr_core.trial.flow import FINISHED, LEFT, MISSING, RECORDED

_LOST = "#8c2d04"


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
            "label": [for_plotly(f"{title(*node)} ({sizes.get(node, everyone):,})") for node in nodes],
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


def rule_figure(branches: list[Branch], places: Places) -> go.Figure:
    """A bar for each group, divided by the treatment that the rule gives."""
    along = len(branches[0].depends_on) == 1
    traces: list[Trace] = []
    for name in dict.fromkeys(stretch.treatment for branch in branches for stretch in branch.stretches):
        parts = [(row, b.whole / 2, s) for row, b in enumerate(branches) for s in b.stretches if s.treatment == name]
        traces.append(
            {
                "type": "bar",
                "orientation": "h",
                "y": [row for row, _, _ in parts],
                "base": [stretch.start - half for _, half, stretch in parts],
                "x": [stretch.end - stretch.start + 2 * half for _, half, stretch in parts],
                "width": 0.7,
                "name": for_plotly(name or "None"),
                "text": [for_plotly(name or "None")] * len(parts),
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


def scatter_figure(table: pd.DataFrame, x: str, y: str, by: str, titles: tuple[str, str], places: Places) -> go.Figure:
    traces = [
        {
            "x": rows[x].tolist(),
            "y": rows[y].tolist(),
            "mode": "markers",
            "name": for_plotly(treatment_name(name)),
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
