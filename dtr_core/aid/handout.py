"""A one-page PDF for each patient."""

import json
import re
import unicodedata
from collections.abc import Iterator
from importlib.resources import files
from typing import Any

import pandas as pd

from dtr_core.aid import context, wording
from dtr_core.aid.consultation import Consultation, consult
from dtr_core.aid.contents import Contents
from dtr_core.aid.headline import comparison
from dtr_core.errors import InputError, quoted, suggestion
from dtr_core.output.literal import for_terminal
from dtr_core.reading.column import with_text_names

PAPERS = {"a4": "a4", "letter": "us-letter"}
_MOST_PAGES = 500


def _page(c: Consultation) -> dict[str, Any]:
    return {
        "title": c.texts.title or c.say("title"),
        "synthetic": c.say("synthetic") if c.aid.provenance.study.synthetic else "",
        "decision": c.texts.decision if c.stage == 1 else c.say("decision", stage=c.stage),
        "patient": "; ".join(context.patient_words(c)),
        "comparison": " ".join(comparison(c)),
        "axis": wording.axis_title(c),
        "ends": wording.scale_ends(c),
        "ticks": [[c.ruler.height(tick), f"{tick:.10g}"] for tick in c.ruler.ticks],
        "bands": [[name, c.ruler.height(start), c.ruler.height(end)] for name, start, end in c.bands],
        "goal": None if c.goal is None else c.ruler.height(c.goal),
        "key": wording.chart_key(c),
        "options": [
            {
                "name": option.name,
                "range": [c.ruler.height(option.lower), c.ruler.height(option.upper)] if option.has_range else None,
                "limits": wording.range_limits(c, option),
                "typical": list(map(c.ruler.height, option.typical)) if option.has_typical else None,
                "sentences": wording.sentences(c, option),
                "description": option.text.description,
                "downsides": option.text.downsides,
            }
            for option in c.options
        ],
        "next": " ".join(context.what_next(c)),
        "left": context.left_early(c),
        "cautions": context.cautions(c),
        "provenance": " ".join(context.provenance_words(c)),
        "research": c.say("research"),
        "words": {code: c.say(code) for code in ("goal", "no_range", "downsides", "about_you", "what_next", "caution")},
    }


def _strings(content: Any) -> Iterator[str]:
    if isinstance(content, str):
        yield content
    elif isinstance(content, dict | list | tuple):
        for part in content.values() if isinstance(content, dict) else content:
            yield from _strings(part)


def _one_line(text: str) -> str:
    return for_terminal(" ".join(text.split()))


def _right_to_left(c: Consultation) -> re.Pattern[str]:
    """The user's texts that start in a script such as Hebrew."""
    variables = c.aid.scope(c.stage).variables
    own = _strings([c.texts.model_dump(), list(variables), [variable.levels for variable in variables.values()]])
    strong = {text: (way for way in map(unicodedata.bidirectional, text) if way in ("L", "R", "AL")) for text in own}
    found = sorted((_one_line(text) for text, ways in strong.items() if next(ways, "L") != "L"), key=len, reverse=True)
    return re.compile("|".join(map(re.escape, found)) or "(?!)")


def _printable(content: Any, right_to_left: re.Pattern[str]) -> Any:
    """A text that runs from right to left is isolated, so that it keeps its order round a Latin word."""
    if isinstance(content, dict):
        return {key: _printable(value, right_to_left) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [_printable(value, right_to_left) for value in content]
    return right_to_left.sub("\u2067\\g<0>\u2069", _one_line(content)) if isinstance(content, str) else content


def render(consultations: list[Consultation], paper: str) -> bytes:
    import typst

    if paper.lower() not in PAPERS:
        raise InputError(f"There is no paper size {quoted(paper)}. {suggestion(paper, PAPERS)}")
    template = files("dtr_core.aid").joinpath("handout.typ").read_bytes()
    # As JSON, text is only ever data to Typst.
    inputs = {
        "pages": json.dumps([_printable(_page(c), _right_to_left(c)) for c in consultations]),
        "paper": PAPERS[paper.lower()],
    }
    for built_in_only in (True, False):
        try:
            # PDF/A makes a character that no font has an error, where it would otherwise be a box.
            return typst.compile(template, sys_inputs=inputs, pdf_standards="a-2b", ignore_system_fonts=built_in_only)
        except typst.TypstError as error:
            message = str(error)
        if "too long for one page" in message:
            raise InputError("The handout does not fit on one page. Shorten the aid's texts, or compare fewer options.")
        if not (found := re.search(r'text [`"]+(.*?)[`"]+ could not be displayed', message)):
            raise RuntimeError(message)
        undrawn = found.group(1)
    raise InputError(
        f"The fonts on this machine cannot draw {quoted(undrawn)}. "
        "Install a font for that script, such as Noto, or change the label in the aid's texts."
    )


def handouts(aid: Contents, patients: pd.DataFrame | None, stage: int, goal: float | None, paper: str) -> bytes:
    """A page for each row of `patients`."""
    rows = [{}] if patients is None else with_text_names(patients).to_dict("records")
    if not 1 <= len(rows) <= _MOST_PAGES:
        raise InputError(f"A handout takes 1 to {_MOST_PAGES} patients, not {len(rows):,}. Change the patients' table.")
    consultations = []
    for number, row in enumerate(rows, 1):
        try:
            consultations.append(consult(aid, row, stage, goal=goal))
        except InputError as error:
            raise InputError(f"Patient {number}: {error}" if len(rows) > 1 else str(error)) from None
    return render(consultations, paper)
