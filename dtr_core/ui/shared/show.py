"""The only ways in which text that may come from a user reaches a page. Each of them keeps it literal.

Streamlit's own text elements read Markdown, so pages give those fixed strings alone, or pass through `label`.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib.resources import files
from typing import Any, Literal

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from dtr_core.charts.style import CONFIG
from dtr_core.errors import InputError
from dtr_core.output.literal import for_html, for_markdown

label = for_markdown

_SIGNS = {"error": "✖", "warning": "⚠", "info": "ℹ", "success": "✔"}


class Html(str):
    """Markup that was built by `tag`, and needs no more escaping."""


def tag(name: str, *children: str, **attributes: str) -> Html:
    inner = "".join(child if isinstance(child, Html) else for_html(child) for child in children)
    opening = "".join(f' {key.rstrip("_").replace("_", "-")}="{for_html(value)}"' for key, value in attributes.items())
    return Html(f"<{name}{opening}>{inner}</{name}>")


def html(*parts: Html) -> None:
    st.html(tag("div", *parts, class_="dtr"))


def styles(name: str = "base") -> None:
    st.html(f"<style>{files('dtr_core.ui.shared').joinpath(f'{name}.css').read_text(encoding='utf-8')}</style>")


def text(*paragraphs: str, style: Literal["", "small", "lead"] = "") -> None:
    html(*(tag("p", paragraph, class_=style) for paragraph in paragraphs if paragraph))


def bullets(items: Iterable[str]) -> None:
    html(tag("ul", *(tag("li", item) for item in items)))


def notice(kind: Literal["error", "warning", "info", "success"], *messages: str) -> None:
    if messages:
        body = tag("div", *(tag("p", message) for message in messages))
        sign = tag("span", _SIGNS[kind] + "\ufe0e", aria_hidden="true")
        html(tag("div", sign, body, class_=f"notice {kind}", role="alert" if kind == "error" else "status"))


@contextmanager
def errors_here() -> Iterator[None]:
    """Show bad input's message in place of what the block would have drawn."""
    try:
        yield
    except InputError as error:
        notice("error", str(error))


def plain_table(rows: Sequence[Sequence[str]]) -> None:
    """The first row and the first column are headers."""
    head = tag("tr", *(tag("th", cell, scope="col") if cell else tag("td") for cell in rows[0]))
    body = [tag("tr", tag("th", row[0], scope="row"), *(tag("td", cell) for cell in row[1:])) for row in rows[1:]]
    html(tag("div", tag("table", tag("thead", head), tag("tbody", *body)), class_="scrolls", tabindex="0"))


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
