"""One consultation, from the cautions at its head to the source at its foot, with all that stands behind each row."""

from collections.abc import Sequence

from dtr_core.aid import context, fact_box, how_soon, survival_curves, weighing, wording
from dtr_core.aid.consultation import DOTS, Consultation
from dtr_core.aid.drawing import box
from dtr_core.aid.drawing.box import columns, more, people
from dtr_core.aid.drawing.chart import dot_marks, on_scale, range_marks
from dtr_core.aid.fact_box import Row
from dtr_core.aid.headline import comparison, verdict
from dtr_core.aid.preferences import Marks, questions
from dtr_core.aid.view_model import ViewModel
from dtr_core.output.markup import Html, notice, paragraphs, table, tag
from dtr_core.words.catalogue import phrase

# In the order of `weighing.kinds`.
_KINDS = ("reaches", "head", "body", "misses")


def _by_option(c: Consultation, lines: Sequence[Sequence[str]]) -> list[Html]:
    bodies = [paragraphs(own) for own in lines]
    return [columns([option.text for option in c.options], bodies)] if any(bodies) else []


def _ranges(c: Consultation) -> list[Html]:
    if not c.voice.has_scale:
        return []
    dots_key = f"{c.say('key_dots', count=DOTS):s} {'' if c.goal is None else c.say('key_dots_goal'):s}"
    charts = [
        tag("div", on_scale(c, marks), *paragraphs([f"{wording.axis_title(c):s}. {key:s}"], "small"), class_="whole")
        for marks, key in ((range_marks, wording.chart_key(c)), (dot_marks, dots_key))
    ]
    return [*_by_option(c, [c.voice.range_words(c, option) for option in c.options]), *charts]


def _outcome(c: Consultation, keys: Sequence[str], is_last: bool) -> list[Html]:
    """What belongs to the rows with these `keys`. The outcome's last row has its comparison and its table."""
    parts = _by_option(c, [c.voice.chance_words(c, option) for option in c.options]) if "goal" in keys else []
    parts += _ranges(c) if "ranges" in keys else []
    if is_last:
        return [*paragraphs(comparison(c)), *parts, table(wording.summary_table(c, False))]
    return parts


def behind(c: Consultation, row: Row, rows: Sequence[Row]) -> list[Html]:
    if row.key == "involve":
        return _by_option(c, [[option.text.experience] for option in c.options])
    if row.key == "deaths":
        return _by_option(c, [wording.death_words(c, option) for option in c.options])
    if row.key == "soon":
        return [*_by_option(c, how_soon.details(c)), *paragraphs([c.say("soon_each_time")])]
    if row.key == "long":
        said = c.say("last_sure", sure=100 * (1 - c.settings.alpha))
        return [*paragraphs([said]), table(survival_curves.table(c.outcomes[row.outcome]))]
    if row.key == "curves":
        return []
    if row.key == "next":
        return paragraphs(context.what_next(c))
    if row.key == "downsides":
        return []
    own = [one.key for one in rows if one.outcome == row.outcome and one.key in ("goal", "ranges")]
    return _outcome(c.outcomes[row.outcome], [row.key] if len(own) > 1 else ["goal", "ranges"], row.key == own[-1])


def _together(c: Consultation, place: int) -> list[Html]:
    kinds = weighing.kinds(c, place)
    said = paragraphs([weighing.joint_words(c, place)])
    if not kinds:
        return said
    key = [
        tag("li", people([kind], [1]), f"{count:d} {name:s}") for kind, (count, name) in zip(_KINDS, kinds, strict=True)
    ]
    return [*said, people(_KINDS, [count for count, _ in kinds]), tag("ul", *key, class_="kinds")]


def together(c: Consultation) -> list[Html]:
    if not c.others:
        return []
    parts = paragraphs(weighing.headline(c))
    if c.joint:
        bodies = [_together(c, place) for place in range(len(c.options))]
        parts += [*paragraphs([weighing.goals_words(c)]), columns([option.text for option in c.options], bodies)]
    return more(c.say("all_goals"), c.say("all_goals"), parts)


def how_sure(c: Consultation) -> list[Html]:
    shown = context.cautions(c, False)
    parts = [
        *paragraphs([*(text for text in context.cautions(c) if text not in shown), context.left_early(c)]),
        *_by_option(c, [wording.stopping_words(c, option) for option in c.options]),
        *paragraphs(context.provenance_words(c)[-2:]),
    ]
    return more(c.say("box_how_sure"), c.say("box_how_sure"), parts)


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
    hidden = [behind(c, row, rows) for row in rows]
    return [box.fact_box(rows, [option.text for option in c.options], hidden, c.language)]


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
        *(together(c) + how_sure(c) if c.has_numbers else []),
        *box.more(title, title, paragraphs([c.brief.origin.condition, *source])),
        *paragraphs([c.say("research")], "small"),
        *paragraphs([" ".join(source)], "small in-print"),
    ]


def running_head(c: Consultation) -> list[Html]:
    """Sheets get parted, so each says whom it is for."""
    return paragraphs([" · ".join(context.sheet_words(c))], "small in-print")
