"""A PDF with each patient's fact box, and on request the details behind it."""

from collections.abc import Mapping
from dataclasses import asdict
from importlib.resources import files
from typing import Any

import pandas as pd

from dtr_core.aid import context, fact_box, how_soon, survival_curves, weighing, wording
from dtr_core.aid.consultation import Consultation, Option
from dtr_core.aid.contents import Contents
from dtr_core.aid.headline import comparison, verdict
from dtr_core.aid.preferences import NO_MARKS, Marks, questions
from dtr_core.aid.reader import consult
from dtr_core.errors import InputError, listing, quoted
from dtr_core.output.pdf import printable, typeset
from dtr_core.reading.column import with_text_names
from dtr_core.results.asking import Goal

_MOST_PAGES = 500
_WORDS = (
    *("goal", "no_range", "about_you", "caution", "all_goals", "details"),
    *("box_middle", "box_questions", "box_next", "box_how_sure", "box_condition", "box_involve"),
    *("box_soon", "soon_each_time"),
)


def _marks(c: Consultation, option: Option) -> dict[str, Any]:
    return {
        "range": [c.ruler.height(option.lower), c.ruler.height(option.upper)] if option.has_range else None,
        "limits": wording.range_limits(c, option),
        "typical": list(map(c.ruler.height, option.typical)) if option.has_typical else None,
    }


def _outcome(c: Consultation) -> dict[str, Any]:
    return {
        "axis": wording.axis_title(c),
        "comparison": " ".join(comparison(c)),
        "table": survival_curves.table(c) if c.voice.is_timed else [],
        "measured": c.voice.has_scale,
        "ends": wording.scale_ends(c),
        "ticks": [[c.ruler.height(tick), c.ruler.tick(tick).text(c.language)] for tick in c.ruler.ticks],
        "bands": [[name, c.ruler.height(start), c.ruler.height(end)] for name, start, end in c.bands],
        "goal": None if c.goal is None else c.ruler.height(c.goal),
        "key": wording.chart_key(c),
        "options": [
            {**(_marks(c, option) if c.voice.has_scale else {}), "sentences": wording.sentences(c, option, False)}
            for option in c.options
        ],
    }


def _details(c: Consultation) -> dict[str, Any]:
    shown = context.cautions(c, False)
    return {
        "condition": c.brief.origin.condition,
        "comparison": " ".join(weighing.headline(c)) if c.others else "",
        "outcomes": list(map(_outcome, c.outcomes)),
        "soon": how_soon.details(c) if how_soon.steps(c) else [],
        "goals": weighing.goals_words(c) if c.joint else "",
        "options": [
            {
                "experience": option.text.experience,
                "stopping": wording.stopping_words(c, option),
                "joint": weighing.joint_words(c, place) if c.joint else "",
                "kinds": weighing.kinds(c, place),
            }
            for place, option in enumerate(c.options)
        ],
        "next": " ".join(context.what_next(c)),
        "doubts": [*(text for text in context.cautions(c) if text not in shown), context.left_early(c)],
        "provenance": context.provenance_words(c)[-2:],
    }


def _sheet(c: Consultation, details: bool, marks: Marks) -> dict[str, Any]:
    made = c.brief.origin
    return {
        "language": c.language,
        "title": made.title or c.say("title"),
        "head": " · ".join(context.sheet_words(c)),
        "synthetic": c.say("synthetic") if made.synthetic else "",
        "decision": made.decision if c.stage == 1 else c.say("decision", stage=c.stage),
        "patient": "; ".join(context.patient_words(c)),
        "cautions": context.cautions(c, False),
        "verdict": verdict(c) if c.has_numbers else "",
        "names": [option.name for option in c.options],
        "rows": list(map(asdict, fact_box.rows(c))),
        "questions": [
            {"title": question.title, "answers": [[text, key == mark] for key, text in question.answers]}
            for question, mark in zip(questions(c), marks, strict=True)
        ],
        "foot": " ".join([c.say("research"), *made.credits, context.published(c), c.say("language_caveat")]),
        "details": _details(c) if details and c.has_numbers else None,
        "words": {code: c.say(code) for code in _WORDS},
    }


def _users_texts(aid: Contents) -> list[Any]:
    variables = aid.scope(1).variables
    return [aid.texts.model_dump(), list(variables), [variable.levels for variable in variables.values()]]


def render(
    aid: Contents, consultations: list[Consultation], paper: str, details: bool, marks: Marks = NO_MARKS
) -> bytes:
    template = files("dtr_core.aid").joinpath("handout.typ").read_bytes()
    sheets = [_sheet(c, details, marks) for c in consultations]
    return typeset(template, printable(sheets, _users_texts(aid)), paper)


def handouts(
    aid: Contents,
    patients: pd.DataFrame | None,
    stage: int,
    goal: Goal,
    paper: str,
    goals: Mapping[str, Goal] | None,
    language: str,
    details: bool,
    survival: bool,
) -> bytes:
    """A sheet for each row of `patients`."""
    if patients is None and 1 <= stage <= aid.stages and (names := aid.scope(stage).history):
        raise InputError(
            f"This decision needs each patient's {listing(map(quoted, names), 20)}. Give a table of patients."
        )
    rows = [{}] if patients is None else with_text_names(patients).to_dict("records")
    if not 1 <= len(rows) <= _MOST_PAGES:
        raise InputError(f"A handout takes 1 to {_MOST_PAGES} patients, not {len(rows):,}. Change the patients' table.")
    consultations = []
    for number, row in enumerate(rows, 1):
        try:
            consultations.append(consult(aid, row, stage, goal=goal, language=language, goals=goals, survival=survival))
        except InputError as error:
            raise InputError(f"Patient {number}: {error}" if len(rows) > 1 else str(error)) from None
    return render(aid, consultations, paper, details)
