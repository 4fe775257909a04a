"""One consultation, from the cautions at its head to the source at its foot."""

from dtr_core.aid import context, fact_box
from dtr_core.aid.consultation import Consultation
from dtr_core.aid.drawing import box, details
from dtr_core.aid.headline import verdict
from dtr_core.aid.preferences import Marks, questions
from dtr_core.aid.view_model import ViewModel
from dtr_core.output.markup import Html, notice, paragraphs, tag
from dtr_core.words.catalogue import phrase


def preamble(brief: ViewModel) -> list[Html]:
    synthetic = phrase("synthetic").text(brief.language) if brief.origin.synthetic else ""
    return [*notice("info", [phrase("language_caveat").text(brief.language)]), *paragraphs([synthetic], "made-up")]


def _decision(brief: ViewModel) -> list[Html]:
    return paragraphs([brief.origin.decision] if brief.stage == 1 else [])


def waiting(brief: ViewModel, no_choice: str = "") -> list[Html]:
    """Until all the patient's values are there. `no_choice` is the code of a reason, if those given show one."""
    if no_choice:
        return notice("warning", [phrase(no_choice).text(brief.language)])
    involve, downsides = fact_box.described(brief, brief.treatments)
    rows = [*involve, *downsides]
    return [
        *notice("warning", brief.serious),
        *paragraphs([brief.origin.condition]),
        *_decision(brief),
        box.fact_box(rows, brief.treatments, [[] for _ in rows], brief.language),
        *notice("info", [phrase("ui_enter_values").text(brief.language)]),
        *paragraphs(brief.origin.credits, "small"),
    ]


def lead(c: Consultation) -> list[Html]:
    """Where there are no numbers, the cautions alone say why."""
    cautions = notice("warning", context.cautions(c, False))
    said = paragraphs([verdict(c)] if c.has_numbers else [], "lead")
    return [*cautions, *_decision(c.brief), *said] if c.has_rows else cautions


def results(c: Consultation) -> list[Html]:
    if not (rows := fact_box.rows(c)):
        return []
    behind = [details.behind(c, row, rows) for row in rows]
    return [box.fact_box(rows, [option.text for option in c.options], behind, c.language)]


def choice_in_print(c: Consultation, marks: Marks) -> list[Html]:
    """On paper, in place of the controls."""
    lines = [
        tag(
            "p",
            tag("b", question.title),
            *(tag("span", "☒ " if key == mark else "☐ ", text, class_="answer") for key, text in question.answers),
        )
        for question, mark in zip(questions(c), marks, strict=True)
    ]
    room = tag("p", tag("b", c.say("box_questions")), class_="room")
    return [tag("div", *lines, room, class_="in-print whole")] if c.has_rows else []


def foot(c: Consultation) -> list[Html]:
    title = c.say("box_condition")
    source = [*c.brief.origin.credits, context.published(c)]
    return [
        *(details.together(c) + details.how_sure(c) if c.has_numbers else []),
        *box.more(title, title, paragraphs([c.brief.origin.condition, *source])),
        *paragraphs([c.say("research")], "small"),
        *paragraphs([" ".join(source)], "small in-print"),
    ]


def running_head(c: Consultation) -> list[Html]:
    """Sheets get parted, so each says whom it is for."""
    return paragraphs([" · ".join(context.sheet_words(c))], "small in-print")
