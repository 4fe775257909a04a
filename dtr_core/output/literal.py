"""Keep users' text literal: one function for each kind of output.

PDFs need none, because the handout passes its text to Typst as JSON data.
"""

import html
import re
from collections.abc import Iterator
from typing import Any

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_MARKDOWN = re.compile(r"[\\`*\[\]<>$~#|&]|(?<![^\W_])_|_(?![^\W_])|^[-+=]|(?<=^\d)[.)]|(?<=^\d\d)[.)]")
# Streamlit turns addresses into links, :names: into icons and -> into arrows even when they are
# escaped. An invisible word joiner stops each of them.
_REWRITTEN = re.compile(r"(?<=[:@])(?=\S)|(?<=www)(?=\.)|(?<=[-<>~])(?=[->=])", re.IGNORECASE)


def for_terminal(text: str) -> str:
    """Show control characters as escapes, so that they cannot move the cursor or retitle the window."""
    return _CONTROL.sub(lambda found: ascii(found.group())[1:-1], text)


def for_html(text: str) -> str:
    return html.escape(for_terminal(text))


def for_plotly(text: str) -> str:
    """Plotly reads a few HTML tags, %{...} templates and $...$ mathematics, but not &quot;."""
    return html.escape(for_terminal(text), quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


def for_markdown(text: str) -> str:
    one_line = " ".join(for_terminal(text).split())
    return _MARKDOWN.sub(lambda found: "\\" + found.group(), _REWRITTEN.sub("\u2060", one_line))


def for_spreadsheet(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula. Numbers stay numbers."""
    runs = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return "'" + for_terminal(text) if runs and not _NUMBER.fullmatch(text) else for_terminal(text)


def texts_in(content: Any) -> Iterator[str]:
    """Every text among the values of some nested tables and lists."""
    if isinstance(content, str):
        yield content
    elif isinstance(content, dict | list | tuple):
        for part in content.values() if isinstance(content, dict) else content:
            yield from texts_in(part)
