"""One file with the study, the aid's texts and the analyst's choices, and no patient's data."""

import io
from typing import Annotated, Any, Literal

import streamlit as st
from pydantic import Field, field_validator

from dtr_core.aid.texts import Texts, fit_texts
from dtr_core.errors import InputError, listing, quoted
from dtr_core.reading.reader import Reading
from dtr_core.records import Record, TomlRecord, checked, read_toml
from dtr_core.results.source import FittedAnalysis
from dtr_core.study.file import Study
from dtr_core.trial.proposals.proposal import OpenQuestionsError
from dtr_core.trial.proposals.settling import settle
from dtr_core.trial.trial import data_digest
from dtr_core.ui.shared import actions, show, state, widgets

_SUBJECT = "The saved work"


class Export(Record):
    """What the work was done on. The `digest` is of the analysed values."""

    rows: int
    columns: tuple[str, ...]
    digest: str


class SavedWork(TomlRecord):
    work_format: Literal[1]
    export: Export
    study: Study
    texts: Texts = Texts()
    choices: dict[str, Annotated[float, Field(ge=0.0001, le=0.9999)]] = Field(default={})

    @field_validator("study", mode="before")
    @classmethod
    def _format_1_unless_stated(cls, study: Any) -> Any:
        """Work that was saved with a study of format 1 does not name that format."""
        return {"format": 1, **study} if isinstance(study, dict) else study


def _export(reading: Reading, live: FittedAnalysis | None) -> Export:
    digest = live.once(("digest",), lambda: data_digest(live.trial)) if live else ""
    return Export(rows=len(reading.table), columns=tuple(reading.table.columns), digest=digest)


def _differences(then: Export, now: Export) -> list[str]:
    found = [f"It has {now.rows:,} rows, and had {then.rows:,}."] * (now.rows != then.rows)
    for verb, these, those in (("lacks", then.columns, now.columns), ("adds", now.columns, then.columns)):
        if names := [quoted(name) for name in these if name not in those]:
            found.append(f"It {verb} {listing(names)}.")
    if now.digest and now.digest != then.digest:
        found.append("The analysed values differ, so the results may too.")
    return ["This export is not the one with which the work was saved.", *found] if found else []


def open_work(content: bytes) -> None:
    """Nothing changes unless all of it can be used."""
    work = state.workspace()
    work.differences = []
    questions = []
    with actions.attempt("work"):
        saved = checked(SavedWork, read_toml(io.BytesIO(content), _SUBJECT), _SUBJECT)
        try:
            reading = actions.read_for(saved.study)
            work.differences = _differences(saved.export, _export(reading, None))
            live = FittedAnalysis.of(settle(reading.table, saved.study), seed=0)
            fit_texts(saved.texts, live.trial)
        except OpenQuestionsError as error:
            live = None
            questions = error.questions
        except InputError as error:
            raise InputError(f"The saved work does not fit this export, and was not opened. {error}") from None
        work.differences = _differences(saved.export, _export(reading, live))
        actions.restore(live, saved.study, reading, saved.texts)
        work.questions = questions
        work.choices = dict(saved.choices)
        state.renew("promise")


def work_panel() -> None:
    work = state.workspace()
    with st.expander("Save my work, or open saved work", expanded="work" in work.errors or bool(work.differences)):
        show.text(
            "The file holds the study, the aid's texts and your choices, and no patient's data. "
            "Open it after uploading the same export."
        )
        if work.live and work.reading:
            saved = SavedWork(
                work_format=1,
                export=_export(work.reading, work.live),
                study=work.live.study,
                texts=work.texts or Texts(),
                choices=work.choices,
            )
            widgets.download("Save my work", "work.toml", saved.to_toml().encode())
        widgets.upload("Open saved work", lambda _, content: open_work(content))
        show.notice("warning", *work.differences)
        widgets.error_at("work")
