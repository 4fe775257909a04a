"""The form in which an analyst words an aid, and the aid as a patient would then see it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import streamlit as st

from dtr_core.aid.contents import Contents
from dtr_core.aid.drawing import views
from dtr_core.aid.ipdas import shortfalls
from dtr_core.aid.presenting import view_models
from dtr_core.aid.publishing import publish
from dtr_core.aid.reader import consult, typical_patient
from dtr_core.aid.texts import ColumnText, OutcomeText, Texts, plain_label, read_texts
from dtr_core.errors import InputError, quoted
from dtr_core.estimation.methods.promise import Promise
from dtr_core.output.markup import tag
from dtr_core.reading.spelling import parse_number
from dtr_core.results.source import FittedAnalysis
from dtr_core.study.file import Outcome
from dtr_core.trial.trial import Trial
from dtr_core.ui.shared import actions, aid_actions, show, state, widgets
from dtr_core.ui.shared.working import working
from dtr_core.words.catalogue import ENGLISH, languages, phrase

_FIELDS = (
    {"title": "Title", "condition": "The health condition"},
    {"decision": "The decision, in a sentence", "applies_to": "Who it applies to"},
    {"source": "Source, with its date", "funding": "Funding"},
    {"update_policy": "Update policy", "next_question": 'In place of "What happens next?"'},
)
_NAMING = {"outcome": "Plain name of the outcome", "period": "Period, such as: after 12 weeks"}
_OF_A_KIND = {
    "low_end": "Words for the low end",
    "high_end": "Words for the high end",
    "state": "The good state, such as: alive, or free of relapse",
}
_OF_A_LABEL = {"levels": "Words for the level {}", "event": 'Words for the event {}, as in "end with a relapse"'}
_MOST_LABELS = 6


def _bands(text: str) -> list[dict[str, Any]]:
    bands = []
    for part in filter(str.strip, text.split(";")):
        name, _, end = part.rpartition(":")
        if not name.strip() or (up_to := parse_number(end)) is None:
            raise InputError(f'The band {quoted(part.strip())} needs a name and its upper end, as in "mild: 10".')
        bands.append({"name": name.strip(), "up_to": up_to})
    return bands


def _of_other(column: str, texts: Texts) -> OutcomeText:
    return texts.also.get(column, OutcomeText())


def _of_label(part: Callable[[Texts], Any], key: str, label: str, texts: Texts) -> str:
    return plain_label(getattr(part(texts), key), label)


@dataclass(frozen=True)
class _Form:
    """The texts in one `language`. Those of the `first` language stand as hints in any other."""

    trial: Trial
    language: str
    was: Texts
    first: Texts

    def text(self, title: str, read: Callable[[Texts], str]) -> str:
        kept = state.kept("texts", (self.language, title))
        return st.text_input(show.label(title), read(self.was), placeholder=read(self.first), **kept).strip()

    def row(self, titles: Mapping[str, str], part: Callable[[Texts], Any]) -> dict[str, str]:
        """Some fields of a `part` of the texts."""

        def field(name: str) -> str:
            return self.text(titles[name], lambda texts: getattr(part(texts), name))

        with st.container(horizontal=True):
            return {name: field(name) for name in titles}

    def column(self, name: str) -> dict[str, Any]:
        def words_for(level: str) -> str:
            return self.text(
                f"Words for {name} = {level}", lambda own: own.column.get(name, ColumnText()).labels.get(level, "")
            )

        variable, found = self.trial.variables[name], self.was.column.get(name, ColumnText()).model_dump()
        with st.container(horizontal=True):
            found["name"] = self.text(f"Plain name of {name}", lambda own: own.column.get(name, ColumnText()).name)
            if not variable.discrete and self.language == ENGLISH:
                ends = [
                    st.number_input(
                        show.label(f"{end} possible {name}"),
                        value=value,
                        format="%g",
                        **state.kept("texts", (end, name)),
                    )
                    for end, value in zip(("Lowest", "Highest"), found["possible"] or (None, None), strict=True)
                ]
                found["possible"] = None if ends == [None, None] else ends
            elif not variable.is_treatment and len(variable.levels) <= _MOST_LABELS:
                found["labels"] = {level: words_for(level) for level in variable.levels}
        return found

    def option(self, stage: int, level: str) -> dict[str, Any]:
        titles = {
            part: f"{level} at stage {stage}: {part}" for part in ("name", "description", "downsides", "experience")
        }
        return {"stage": stage, "treatment": level, **self.row(titles, lambda own: own.of_option(stage, level))}

    def outcome(self, outcome: Outcome, part: Callable[[Texts], Any], named: bool) -> dict[str, Any]:
        """An outcome's `part` of the texts. Its fields' titles may be `named` after its column."""

        def titled(title: str) -> str:
            return f"{outcome.column}: {title[0].lower()}{title[1:]}" if named else title

        fields = _NAMING | {name: _OF_A_KIND[name] for name in outcome.kind.text_fields}
        found: dict[str, Any] = self.row({name: titled(title) for name, title in fields.items()}, part)
        for key, labels in outcome.kind.named.items():
            with st.container(horizontal=True):
                found[key] = {
                    label: self.text(titled(_OF_A_LABEL[key].format(label)), partial(_of_label, part, key, label))
                    for label in labels
                }
        return found

    def fields(self) -> dict[str, Any]:
        texts: dict[str, Any] = {"option": [], "column": {}}
        for titles in _FIELDS:
            texts |= self.row(titles, lambda own: own)
        main, *others = self.trial.study.outcomes
        texts |= self.outcome(main, lambda own: own, False)
        title = "Named bands with their upper ends, such as: none: 5; mild: 10"
        bands = self.text(title, lambda own: "; ".join(f"{band.name}: {band.up_to:g}" for band in own.band))
        matters = self.text("What may matter most, such as: Sleep; Cost", lambda own: "; ".join(own.matters))
        texts["matters"] = [part.strip() for part in matters.split(";") if part.strip()]
        texts["also"] = {
            other.column: self.outcome(other, partial(_of_other, other.column), True)
            for other in others
            if other.column in self.trial.also
        }
        for decision in self.trial.decisions:
            st.divider()
            for name in (
                *decision.covariates,
                *([decision.treatment] if decision is not self.trial.decisions[-1] else []),
            ):
                texts["column"][name] = self.column(name)
            texts["option"] += [
                self.option(decision.number, level) for level in self.trial.variables[decision.treatment].levels
            ]
        return {**texts, "band": _bands(bands)}


def texts_form(trial: Trial) -> str:
    """The texts are kept as they are typed, so that a reload loses none. Faulty ones leave a message at "wording".

    Gives the language that is being written.
    """
    work, names = state.workspace(), languages()
    texts = work.texts or Texts()
    code = st.selectbox(
        "Language of these texts",
        list(names),
        format_func=names.__getitem__,
        width=260,
        **state.kept("texts", "language"),
    )
    with actions.attempt("wording"):
        if code == ENGLISH:
            work.texts = read_texts({**_Form(trial, code, texts, Texts()).fields(), "language": texts.language})
        else:
            show.notice(
                "info", phrase("language_caveat").text(code), "What you leave empty is shown as you first wrote it."
            )
            own = read_texts(_Form(trial, code, texts.language.get(code, Texts()), texts).fields())
            work.texts = texts.model_copy(update={"language": {**texts.language, code: own}})
    widgets.upload("Upload a texts file", lambda _, content: aid_actions.use_texts(content))
    return code


def _lacking(aid: Contents) -> None:
    if not (found := shortfalls(aid)):
        show.notice(
            "success", "The aid has all that can be checked here of IPDAS's qualifying and certifying criteria."
        )
        return
    items = [tag("li", tag("b", f"{one.level.capitalize()}. "), one.message) for one in found]
    title = f"By the IPDAS criteria, the aid still lacks {len(found)} thing{'s' * (len(found) > 1)}"
    show.html(tag("details", tag("summary", title), tag("ul", *items), class_="more", open=""))


def preview(live: FittedAnalysis, method: str, promise: Promise, language: str) -> None:
    with show.errors_here():
        with working("Preparing the decision aid") as progress:
            aid = publish(live, state.workspace().texts or Texts(), method, promise, progress)
        _lacking(aid)
        c = consult(aid, typical_patient(aid), language=language)
        brief = view_models(aid, 1, language)[0]
        show.text("A preview of the first decision, for a typical patient.", style="small")
        head = tag("h1", brief.origin.title or c.say("title"))
        show.html(head, *views.preamble(brief), *views.lead(c), *views.results(c), *views.foot(c), language=language)
