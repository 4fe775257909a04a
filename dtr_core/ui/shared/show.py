"""The only ways in which text that may come from a user reaches a page. Each of them keeps it literal.

Streamlit's own text elements read Markdown, so pages give those fixed strings alone, or pass through `label`.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.resources import files
from typing import TYPE_CHECKING, Any, Literal

import streamlit as st

from dtr_core.errors import InputError
from dtr_core.output import markup
from dtr_core.output.literal import for_markdown
from dtr_core.output.markup import Html, tag

if TYPE_CHECKING:  # See loading.py.
    import pandas as pd
    import plotly.graph_objects as go

label = for_markdown


def html(*parts: Html, language: str = "en") -> None:
    if parts:
        st.html(tag("div", *parts, class_="dtr", lang=language))


@functools.cache
def asset(path: str) -> str:
    return files("dtr_core").joinpath(path).read_text(encoding="utf-8")


def styles(*paths: str, rules: str = "") -> None:
    st.html(f"<style>{''.join(map(asset, paths))}{rules}</style>")


def scripted(part: Html, path: str) -> None:
    """With one of the project's own scripts."""
    st.html(tag("div", part, tag("script", Html(asset(path))), class_="dtr"), unsafe_allow_javascript=True)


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


def grid(table: pd.DataFrame, description: str, columns: dict[Any, Any], **options: Any) -> None:
    st.dataframe(table, column_config=columns, placeholder="", alt=description, **options)


def plot(figure: go.Figure, description: str, key: str, config: dict[str, Any]) -> None:
    st.plotly_chart(figure, config=config, alt=description, key=key, height=int(figure.layout.height))
