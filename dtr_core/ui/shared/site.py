"""The pages, in the order in which they are used, and what frames each."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import streamlit as st

from dtr_core.errors import InputError
from dtr_core.output.markup import tag
from dtr_core.ui.shared import show, state, widgets
from dtr_core.words.catalogue import say

NAME = "DTR intervals"
ANALYSE, CLINIC, LABORATORY = "Analyse a trial", "With a patient", "Test the methods"
AROUND = "Before and after"


@dataclass(frozen=True)
class Page:
    section: str
    purpose: str
    # The page that comes next.
    then: str = ""


# Each is pages/<name>.py. Clinicians see those of the CLINIC alone.
PAGES = {
    "Data": Page(ANALYSE, "Upload a trial, and say what its columns mean", "Intervals"),
    "Intervals": Page(ANALYSE, "What is likely to happen under each treatment", "Regime"),
    "Regime": Page(ANALYSE, "The rule, and where its choice is clear", "Plans"),
    "Plans": Page(ANALYSE, "Whole plans side by side", "Dropout"),
    "Dropout": Page(ANALYSE, "How much those who left could matter", "Publish"),
    "Publish": Page(ANALYSE, "A report, and a decision aid for the clinic", "Consult"),
    "Consult": Page(CLINIC, "One patient's options side by side"),
    "Explain": Page(CLINIC, "What a range means"),
    "Size": Page(AROUND, "How many patients a trial needs"),
    "Validate": Page(AROUND, "Whether an aid holds for your patients"),
    "Simulation": Page(LABORATORY, "How often each method keeps its promise"),
}


def section_headings(names: list[str]) -> str:
    """A style that heads the sections of a menu that ends in these pages.

    Streamlit's own sections would break the menu's list for a screen reader.
    """
    firsts = {PAGES[name].section: place for place, name in enumerate(reversed(names), 1)}
    return "".join(
        f'[data-testid="stSidebarNav"] li:nth-last-child({place}) {{ --section: "{section}"; margin-top: 0.8rem; }}'
        for section, place in firsts.items()
    )


def loaded(consulting: bool = False) -> str:
    """The trial or the aid in use. An aid that was opened from a file speaks in a consultation, whatever the trial."""
    work = state.workspace()
    if work.file_name and not (consulting and work.aid and work.aid.read_from):
        return work.file_name + (f" · {len(work.live.trial):,} patients" if work.live else " · not yet analysed")
    return (work.aid.texts.title or "A decision aid") if work.aid else ""


def heading(name: str) -> None:
    page, live = PAGES[name], state.workspace().live
    steps = [own for own in PAGES if PAGES[own].section == page.section]
    where = f"Step {steps.index(name) + 1} of {len(steps)}: " * (page.section in (ANALYSE, CLINIC))
    parts = [
        tag("h1", name),
        tag("p", where + page.purpose),
        *([tag("span", loaded(), class_="chip")] if loaded() else []),
    ]
    marks = []
    if live and live.study.synthetic and page.section == ANALYSE:
        marks = [tag("p", say("synthetic"), class_="small synthetic")]
    show.html(tag("div", *parts, class_="heading"), *marks)


def figure_names(name: str) -> AbstractContextManager[None]:
    """On the pages that analyse the trial, figures call its columns by their plain names."""
    work = state.workspace()
    if not work.live or name not in PAGES or PAGES[name].section != ANALYSE:
        return nullcontext()
    from dtr_core.aid.texts import Texts  # See loading.py.
    from dtr_core.render.charts.names import figures_with, plain_names

    try:
        return figures_with(plain_names(work.live.trial, work.texts or Texts()))
    except InputError:  # Publish says what is wrong with the texts.
        return nullcontext()


def onward(name: str) -> None:
    if state.workspace().live and name in PAGES and (then := PAGES[name].then):
        with st.container(key="onward", horizontal=True, horizontal_alignment="right"):
            widgets.link(then, f"Next: {then}. {PAGES[then].purpose}")
