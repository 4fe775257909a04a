"""Set a Typst template. Its content goes in as JSON, so that text is only ever data."""

import json
import re
import unicodedata
from typing import Any

from dtr_core.errors import InputError, quoted, suggestion
from dtr_core.output.literal import for_terminal, texts_in

PAPERS = {"a4": "a4", "letter": "us-letter"}


def _one_line(text: str) -> str:
    return for_terminal(" ".join(text.split()))


def printable(content: Any, users_texts: Any) -> Any:
    """A user's text that runs from right to left is isolated, so that it keeps its order round a Latin word."""
    ways = {text: map(unicodedata.bidirectional, text) for text in texts_in(users_texts)}
    found = [
        _one_line(text) for text, own in ways.items() if next((w for w in own if w in ("L", "R", "AL")), "L") != "L"
    ]
    right_to_left = re.compile("|".join(map(re.escape, sorted(found, key=len, reverse=True))) or "(?!)")

    def walk(part: Any) -> Any:
        if isinstance(part, dict):
            return {key: walk(value) for key, value in part.items()}
        if isinstance(part, list | tuple):
            return list(map(walk, part))
        return right_to_left.sub("\u2067\\g<0>\u2069", _one_line(part)) if isinstance(part, str) else part

    return walk(content)


def paper_size(paper: str) -> str:
    if paper.lower() not in PAPERS:
        raise InputError(f"There is no paper size {quoted(paper)}. {suggestion(paper, PAPERS)}")
    return PAPERS[paper.lower()]


def _inputs(content: Any, paper: str) -> dict[str, str]:
    return {"content": json.dumps(content, allow_nan=False), "paper": paper_size(paper)}


def typeset(template: bytes, content: Any, paper: str) -> bytes:
    import typst

    inputs = _inputs(content, paper)
    for built_in_only in (True, False):
        try:
            # PDF/A makes a character that no font has an error, where it would otherwise be a box.
            return typst.compile(template, sys_inputs=inputs, pdf_standards="a-2b", ignore_system_fonts=built_in_only)
        except typst.TypstError as error:
            message = str(error)
        if not (found := re.search(r'text [`"]+(.*?)[`"]+ could not be displayed', message)):
            raise RuntimeError(message)
        undrawn = found.group(1)
    raise InputError(
        f"The fonts on this machine cannot draw {quoted(undrawn)}. "
        "Install a font for that script, such as Noto, or change the label."
    )


def typeset_svg(template: bytes, content: Any, paper: str) -> list[bytes]:
    """A picture of each page. Its letters are outlines, so it needs no font."""
    import typst

    pages = typst.compile(template, format="svg", sys_inputs=_inputs(content, paper))
    return pages if isinstance(pages, list) else [pages]
