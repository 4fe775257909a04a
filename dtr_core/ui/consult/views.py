"""The views of one consultation."""

from collections.abc import Callable

import streamlit as st

from dtr_core.aid import context, weighing, wording
from dtr_core.aid.consultation import DOTS, Consultation, Option
from dtr_core.aid.handout import render
from dtr_core.aid.headline import comparison
from dtr_core.charts.style import colour
from dtr_core.ui.consult.chart import dot_marks, on_scale, range_marks
from dtr_core.ui.shared import show, state, widgets
from dtr_core.ui.shared.language import pick
from dtr_core.ui.shared.show import Html, tag


def _cards(c: Consultation, body: Callable[[Option], list[Html]]) -> None:
    cards = [
        tag("section", tag("h2", option.name), *body(option), class_="card", style=f"--shade: {colour(place)}")
        for place, option in enumerate(c.options)
    ]
    show.html(tag("div", *cards, class_="cards"))


def _range(c: Consultation) -> None:
    show.html(on_scale(c, range_marks))
    show.text(f"{wording.axis_title(c)}. {wording.chart_key(c)}", style="small")


def _dots(c: Consultation) -> None:
    show.html(on_scale(c, dot_marks))
    filled = "" if c.goal is None else c.say("key_dots_goal")
    show.text(f"{wording.axis_title(c)}. {c.say('key_dots', count=DOTS)} {filled}", style="small")


def people(c: Consultation, option: Option) -> list[Html]:
    if (count := option.reach_goal) is None:
        return [tag("p", c.say("people_unknown"))]
    words = wording.capital(
        c.say(
            "people_end" if c.outcome.is_yes_no else "people_reach",
            share=wording.share_words(option.chance[0]),
            goal=wording.goal_words(c),
        )
    )
    icons = [tag("i", class_="reaches" if person < count else "misses") for person in range(100)]
    return [
        tag("p", tag("strong", words), " " + c.say("people_key", count=100 - count) if 0 < count < 100 else "."),
        tag("div", *icons, class_="people", role="img", aria_label=words),
    ]


def _people(c: Consultation) -> None:
    if c.goal is None:
        show.notice("info", c.say("people_no_goal"))
    else:
        _cards(c, lambda option: people(c, option))


def _sentences(c: Consultation) -> None:
    _cards(c, lambda option: [tag("p", line) for line in wording.sentences(c, option, stopping=False)])


VIEWS: dict[str, Callable[[Consultation], None]] = {
    "ui_range": _range,
    "ui_dots": _dots,
    "ui_people": _people,
    "ui_sentences": _sentences,
    "ui_table": lambda c: show.plain_table(wording.summary_table(c, stopping=False)),
}
# A yes or no has no scale to draw, and is shown as people instead.
_ON_A_SCALE = ("ui_range", "ui_dots")
# In the order of `weighing.kinds`.
_KINDS = ("reaches", "head", "body", "misses")


def _together(c: Consultation, option: Option) -> list[Html]:
    place = next(place for place, own in enumerate(c.options) if own is option)
    kinds = list(zip(_KINDS, weighing.kinds(c, place), strict=False))
    icons = [tag("i", class_=kind) for kind, (count, _) in kinds for _ in range(count)]
    key = [
        tag("li", tag("span", tag("i", class_=kind), class_="people"), f"{count} {name}")
        for kind, (count, name) in kinds
    ]
    drawn = tag("div", tag("div", *icons, class_="people", aria_hidden="true"), tag("ul", *key), class_="kinds")
    return [tag("p", weighing.joint_words(c, place)), *([drawn] if kinds else [])]


def results(c: Consultation) -> None:
    """Options stand in columns, and outcomes in rows."""
    measured = any(not own.outcome.is_yes_no for own in c.outcomes)
    views = [name for name in VIEWS if measured or name not in _ON_A_SCALE]
    names, slot = {name: c.say(name) for name in views}, state.key("display", ("view", measured))
    view = pick(st.radio, c.say("ui_view"), names, views[0], slot, horizontal=True, label_visibility="collapsed")
    for own in c.outcomes:
        if c.others:
            show.html(
                tag("p", tag("strong", wording.axis_title(own) + ". "), " ".join(comparison(own)), class_="outcome")
            )
        (_people if own.outcome.is_yes_no and view in _ON_A_SCALE else VIEWS[view])(own)
        if view != "ui_sentences":
            _sentences(own)
    if c.joint:
        show.html(tag("p", tag("strong", c.say("all_goals") + ". "), weighing.goals_words(c), class_="outcome"))
        _cards(c, lambda option: _together(c, option))


def details(c: Consultation) -> None:
    def body(option: Option) -> list[Html]:
        lines = [option.text.description, *wording.stopping_words(c, option)]
        downsides = (
            [tag("p", tag("strong", c.say("downsides") + ". "), option.text.downsides)] if option.text.downsides else []
        )
        return [*(tag("p", line) for line in lines if line), *downsides]

    if c.stage == 1:
        show.text(c.texts.decision)
    if any(map(body, c.options)):
        _cards(c, body)
    show.text(context.left_early(c))
    if lines := context.what_next(c):
        show.html(tag("h2", c.say("what_next")), *(tag("p", line) for line in lines))


def takeaways(c: Consultation) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        paper = st.selectbox(
            show.label(c.say("ui_paper")), ["A4", "Letter"], width=130, **state.kept("display", "paper")
        )
        # Made on request rather than on download, so that a fault can be told to the user.
        if st.button(show.label(c.say("ui_make_handout"))):
            with show.errors_here():
                widgets.download(c.say("ui_download_handout"), "handout.pdf", render([c], paper), type="primary")
    if panel := widgets.open_panel(c.say("ui_record_note"), "display"):
        with panel:
            st.code(context.record_note(c), language=None, wrap_lines=True)
