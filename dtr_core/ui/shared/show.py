"""The only ways in which text that may come from a user reaches a page. Each of them keeps it literal.

Streamlit's own text elements read Markdown, so pages give those fixed strings alone, or pass through `label`.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from importlib.resources import files
from typing import Any, Literal

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from dtr_core.charts.style import CONFIG
from dtr_core.errors import InputError
from dtr_core.output import markup
from dtr_core.output.literal import for_markdown
from dtr_core.output.markup import Html, tag
from dtr_core.words.catalogue import ENGLISH

label = for_markdown


def html(*parts: Html, language: str = ENGLISH) -> None:
    if parts:
        st.html(tag("div", *parts, class_="dtr", lang=language))


def styles(name: str, package: str = "dtr_core.ui.shared") -> None:
    st.html(f"<style>{files(package).joinpath(f'{name}.css').read_text(encoding='utf-8')}</style>")


def text(*paragraphs: str, style: Literal["", "small", "lead"] = "") -> None:
    html(*markup.paragraphs(paragraphs, style))


def bullets(items: Iterable[str]) -> None:
    html(tag("ul", *(tag("li", item) for item in items)))


def notice(kind: Literal["error", "warning", "info", "success"], *messages: str) -> None:
    html(*markup.notice(kind, messages))


@contextmanager
def errors_here() -> Iterator[None]:
    """Show bad input's message in place of what the block would have drawn."""
    try:
        yield
    except InputError as error:
        notice("error", str(error))


def frame(table: pd.DataFrame, description: str, most: int = 1_000, index: bool = False) -> None:
    """Numbers are shown to four figures. Downloads keep them all."""
    shown = table.head(most).copy()
    for name in shown.columns[shown.dtypes == "object"]:
        shown[name] = shown[name].astype("str")
    formats: dict[Any, Any] = {
        name: st.column_config.NumberColumn(format="%.4g")
        for name in shown.select_dtypes("float")
        if 0 < shown[name].abs().max() < 10_000
    }
    st.dataframe(shown, hide_index=not index, column_config=formats, placeholder="", alt=description)
    if len(table) > most:
        text(f"The first {most:,} of {len(table):,} rows.", style="small")


def chart(figure: go.Figure, description: str, key: str, tools: bool = True) -> None:
    config = CONFIG if tools else {**CONFIG, "displayModeBar": False, "staticPlot": True}
    st.plotly_chart(figure, config=config, alt=description, key=key, height=int(figure.layout.height))


@contextmanager
def working(task: str) -> Iterator[Callable[[float], None]]:
    """A spinner if the work takes a moment, and a bar as soon as it reports progress."""
    place = st.empty()
    shown = -1

    def report(share: float) -> None:
        nonlocal shown
        if int(20 * share) != shown:
            shown = int(20 * share)
            place.progress(share, label(task))

    with st.spinner(label(task)):
        yield report
    place.empty()
