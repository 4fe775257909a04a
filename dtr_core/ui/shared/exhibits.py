"""Tables with their columns in words, and figures that can be saved."""

import functools
import hashlib
import tomllib
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from dtr_core.outcomes.bands import AS_SCORED, Unit
from dtr_core.output.markup import tag
from dtr_core.output.rounding import decimals, shared_decimals
from dtr_core.output.tables import to_csv
from dtr_core.render.charts.style import CONFIG
from dtr_core.ui.shared import show, state, widgets

_ESTIMATES = [
    *((name, "lower", "upper") for name in ("mean", "estimate", "difference")),
    *((name, f"{name}_lower", f"{name}_upper") for name in ("unadjusted", "difference", "gain", "change", "median")),
    ("expected", "mean_lower", "mean_upper"),
]


@functools.cache
def glossary() -> dict[str, dict[str, Any]]:
    return tomllib.loads(show.asset("ui/shared/columns.toml"))


def in_words(column: str, value: Any) -> str:
    return str(glossary()[column]["values"].get(value, value))


def _decimals(table: pd.DataFrame) -> dict[str, int]:
    """An estimate, its limits and its standard error have the decimals that the narrowest limits support.

    A mean without limits has about three significant figures.
    """
    found: dict[str, int] = {}
    for name in {"mean", "expected"} & {*table.select_dtypes("float").columns}:
        size = table[[name]].abs().max(axis=None)
        found[name] = decimals(size, size)
    for estimate, lower, upper in _ESTIMATES:
        if {estimate, lower, upper} <= {*table.columns} and len(known := table[[lower, upper]].dropna()):
            found |= dict.fromkeys((estimate, lower, upper, "se"), shared_decimals(*known.to_numpy(float).T[:2]))
    return found


def frame(
    table: pd.DataFrame,
    description: str,
    most: int = 1_000,
    raw: bool = False,
    unit: Unit = AS_SCORED,
    **options: Any,
) -> None:
    """A result's columns are shown rounded, and under plain names. Downloads keep all the figures, and the stable
    names. A `raw` table is the user's own, and is shown as it is. Estimates are in the `unit`.
    """
    shown, live, columns = table.head(most).copy(), state.workspace().live, dict[str, Any]()
    theirs = [name for name in (live.trial.variables if live else ()) if f"{name} (covariate)" not in table]
    places = {} if raw else _decimals(shown)
    for place, (name, values) in enumerate(shown.items()):
        # The facts of a patient stand before the treatment.
        is_fact = name in theirs and "treatment" in shown.columns[place + 1 :]
        known = {} if raw or is_fact else glossary().get(name, {})
        if values.dtype == "object" or "values" in known:
            shown.isetitem(place, values.replace(known.get("values", {})).astype("str"))
        columns[name] = {"label": known.get("label", name), "help": known.get("help")}
        if known.get("share") and values.dtype.kind == "f":
            is_extreme = (np.minimum(values, 1 - values)[(values > 0) & (values < 1)] < 0.01).any()
            shown.isetitem(place, 100 * values)  # Streamlit's own percentages are cut short, not rounded.
            columns[name] = st.column_config.NumberColumn(**columns[name], format=f"%.{int(is_extreme)}f%%")
        elif unit is not AS_SCORED and name in places and not is_fact:
            shown.isetitem(place, unit.factor * values)
            written = f"%.{unit.places(places[name])}f{unit.of_mean.replace('%', '%%')}"
            columns[name] = st.column_config.NumberColumn(**columns[name], format=written)
        elif values.dtype.kind == "f" and 0 < values.abs().max() < 10_000:
            written = f"%.{places[name]}f" if name in places and not is_fact else "%.4g"
            columns[name] = st.column_config.NumberColumn(**columns[name], format=written)
    if not raw and "note" in shown and (shown["note"] == "").all(axis=None):
        columns["note"] = None
    show.grid(shown, description, columns, hide_index=not raw, **options)
    if len(table) > most:
        show.text(f"The first {most:,} of {len(table):,} rows.", style="small")


def chart(figure: go.Figure, description: str, key: str, of_trial: bool = True, still: bool = False) -> None:
    """With buttons by which saving.js saves it. A figure `of_trial` says so if the trial is synthetic.

    A `still` one has its numbers written on it. It ignores the mouse, and is drawn sooner.
    """
    live, name = state.workspace().live, key.replace(" ", "-")
    mark = "Synthetic data" if of_trial and live and live.study.synthetic else ""
    with st.container(key=f"figure-{name}", gap=None):
        show.plot(figure, description, key, {**CONFIG, "displayModeBar": False, "staticPlot": still})
        buttons = [
            tag(
                "button",
                kind.upper(),
                type="button",
                data_format=kind,
                data_name=name,
                data_mark=mark,
                aria_label=f"Save the figure as {kind.upper()}",
            )
            for kind in ("svg", "png")
        ]
        show.scripted(tag("div", *buttons, class_="saving"), "ui/shared/saving.js")


def as_csv(table: pd.DataFrame) -> bytes:
    """The byte-order mark tells Excel that the file is UTF-8."""
    return to_csv(table).encode("utf-8-sig")


def download_table(label: str, name: str, table: pd.DataFrame) -> None:
    digest = hashlib.sha256(pd.util.hash_pandas_object(table).to_numpy()).hexdigest()
    widgets.download(label, name, lambda: as_csv(table), (digest, list(table.columns)))
