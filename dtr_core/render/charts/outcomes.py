"""An outcome's axes, one outcome against another, and the chances of a goal."""

from collections.abc import Callable
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from dtr_core.aid.wording import capital
from dtr_core.outcomes.bands import CHANCE, MEAN, RANGE, SURVIVAL, Band
from dtr_core.output.palette import colour
from dtr_core.reading.spelling import treatment_name
from dtr_core.render.charts.style import (
    DASHES,
    FAINT,
    Places,
    Trace,
    axis,
    categories,
    directed_axis,
    figure,
    goal_line,
    marker,
    outcome_axis,
    plainly,
    room_for,
)
from dtr_core.study.file import Outcome


def chance_axis(outcome: Outcome) -> dict[str, Any]:
    kind = outcome.kind
    assert kind.goal is not None
    return axis(f"Chance of the better result: {kind.goal_title(kind.goal)}", range=[0, 1], tickformat=".0%")


def _survival_axis(outcome: Outcome) -> dict[str, Any]:
    title = "Chance of no event yet" if outcome.sign > 0 else "Chance of the event by then"
    return chance_axis(outcome) | {"title": {"text": title}}


def _mean_axis(outcome: Outcome) -> dict[str, Any]:
    return directed_axis(capital(outcome.kind.mean_title), outcome, **outcome.kind.unit.ticks)


_AXES: dict[Band, Callable[[Outcome], dict[str, Any]]] = {
    RANGE: outcome_axis,
    MEAN: _mean_axis,
    CHANCE: chance_axis,
    SURVIVAL: _survival_axis,
}


def upright(band: Band, outcome: Outcome) -> dict[str, Any]:
    """The layout of a band that runs across the page: its axis, and the goal's line if that is an axis of scores."""
    shapes = goal_line(outcome, "y") if band is RANGE else []
    return {"yaxis": {**_AXES[band](outcome), "gridcolor": FAINT}, "shapes": shapes}


def region_figure(sides: list[pd.DataFrame], outcomes: list[Outcome], places: Places) -> go.Figure:
    """For each of two outcomes, one patient's rows: `treatment`, `lower`, `upper` and `expected`."""
    traces: list[Trace] = []
    for across, up in zip(*(side.itertuples() for side in sides), strict=True):
        name, index = plainly(treatment_name(str(across.treatment))), places[str(across.treatment)]
        box = {
            "x": [across.lower, across.upper, across.upper, across.lower, across.lower],
            "y": [up.lower, up.lower, up.upper, up.upper, up.lower],
            "mode": "lines",
            "line": {"color": colour(index), "width": 3, "dash": DASHES[index % len(DASHES)]},
        }
        mean = {"x": [across.expected], "y": [up.expected], "mode": "markers", "marker": marker(index, size=13)}
        traces += [{**box, "name": name}, {**mean, "name": f"{name}: mean"}]
    titles = [outcome_axis(one, **one.kind.unit.ticks) for one in outcomes]
    return figure(traces, 440, xaxis=titles[0], yaxis=titles[1], showlegend=True)


def chance_figure(table: pd.DataFrame, outcome: Outcome, title: dict[str, Any], places: Places) -> go.Figure:
    """`table` has `group`, `treatment`, and a chance with its limits."""
    groups, treatments, traces = list(table["group"].unique()), list(table["treatment"].unique()), []
    for index, name in enumerate(treatments):
        rows = table[table["treatment"] == name]
        reach = {
            "array": (rows["chance_upper"] - rows["chance"]).tolist(),
            "arrayminus": (rows["chance"] - rows["chance_lower"]).tolist(),
        }
        traces.append(
            {
                "x": rows["chance"].tolist(),
                "y": (rows["group"].map(groups.index) + 0.7 * ((index + 0.5) / len(treatments) - 0.5)).tolist(),
                "error_x": {**reach, "color": colour(places[name]), "thickness": 3},
                "mode": "markers+text",
                "text": [f"{chance:.0%}" for chance in rows["chance"]],
                "textposition": "top center",
                "marker": marker(places[name], size=12),
                "name": plainly(treatment_name(name)),
            }
        )
    down = categories(groups, 36, range=[len(groups) - 0.5, -0.5])
    height = 120 + room_for(title) + len(groups) * (20 + 36 * len(treatments))
    margin = {"t": room_for(title)}
    return figure(traces, height, xaxis=chance_axis(outcome), yaxis=down, showlegend=True, title=title, margin=margin)
