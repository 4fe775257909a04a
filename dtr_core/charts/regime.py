"""The flow of patients, and diagnostics."""

import pandas as pd
import plotly.graph_objects as go

from dtr_core.charts.style import GREY, Places, axis, categories, figure, marker, plainly, wrapped
from dtr_core.output.palette import INK, colour
from dtr_core.reading.spelling import treatment_name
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
