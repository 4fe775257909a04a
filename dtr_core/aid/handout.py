"""A one-page PDF for each patient."""

import json
import re
from importlib.resources import files
from typing import Any

import pandas as pd

from dtr_core.aid import wording
from dtr_core.aid.consultation import Consultation, consult
from dtr_core.aid.contents import Contents
from dtr_core.errors import InputError, quoted, suggestion
from dtr_core.output.literal import for_terminal
from dtr_core.reading.column import with_text_names

PAPERS = {"a4": "a4", "letter": "us-letter"}
_MOST_PAGES = 500


def _page(c: Consultation) -> dict[str, Any]:
    return {
        "title": c.texts.title or "Your treatment options",
        "synthetic": wording.SYNTHETIC if c.aid.provenance.study.synthetic else "",
        "decision": c.texts.decision if c.stage == 1 else f"Decision {c.stage}.",
        "patient": "; ".join(wording.patient_words(c)),
        "comparison": " ".join(wording.comparison(c)),
        "axis": wording.axis_title(c),
        "ends": wording.scale_ends(c),
        "ticks": [[c.height(tick), f"{tick:.10g}"] for tick in c.ticks],
        "bands": [[name, c.height(start), c.height(end)] for name, start, end in c.bands],
        "goal": None if c.goal is None else c.height(c.goal),
        "key": wording.chart_key(c),
        "options": [
            {
                "name": option.name,
                "range": [c.height(option.lower), c.height(option.upper)] if option.has_range else None,
                "limits": [wording.number(c, option.lower, -1), wording.number(c, option.upper, 1)]
                if option.has_range
                else [],
                "typical": list(map(c.height, option.typical)) if option.has_typical else None,
                "sentences": wording.sentences(c, option),
                "description": option.text.description,
                "downsides": option.text.downsides,
            }
            for option in c.options
        ],
        "next": " ".join(wording.what_next(c)),
        "cautions": wording.cautions(c),
        "provenance": " ".join(wording.provenance_words(c)),
        "research": wording.RESEARCH,
    }


def _printable(content: Any) -> Any:
    if isinstance(content, dict):
        return {key: _printable(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return list(map(_printable, content))
    return for_terminal(" ".join(content.split())) if isinstance(content, str) else content


def render(consultations: list[Consultation], paper: str) -> bytes:
    import typst

    if paper.lower() not in PAPERS:
        raise InputError(f"There is no paper size {quoted(paper)}. {suggestion(paper, PAPERS)}")
    template = files("dtr_core.aid").joinpath("handout.typ").read_bytes()
    # As JSON, text is only ever data to Typst.
    inputs = {"pages": json.dumps(_printable(list(map(_page, consultations)))), "paper": PAPERS[paper.lower()]}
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
