"""What the buttons do to the workspace. An action that fails leaves a message, and everything else as it was."""

import copy
import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from dtr_core.aid.texts import Texts, usable_texts
from dtr_core.errors import InputError, quoted
from dtr_core.examples.registry import EXAMPLES
from dtr_core.reading.column import Column
from dtr_core.reading.formats.base import SheetNeededError
from dtr_core.reading.options import FileOptions
from dtr_core.reading.reader import Reading, load
from dtr_core.records import checked, with_keys
from dtr_core.results.source import FittedAnalysis
from dtr_core.study.file import Outcome, Study, read_study
from dtr_core.study.layout import Layout, lay_out
from dtr_core.study.roles import bind
from dtr_core.trial.proposals.guess import guess
from dtr_core.trial.proposals.proposal import OpenQuestionsError
from dtr_core.trial.proposals.settling import settle
from dtr_core.ui.shared import state
from dtr_core.ui.shared.working import working
from dtr_core.words.catalogue import say
from dtr_core.words.findings import Fix


@contextmanager
def attempt(place: str) -> Iterator[None]:
    """Bad input leaves its message for `widgets.error_at(place)`. A page that has no such place shows it at the top."""
    work = state.workspace()
    work.errors.pop(place, None)
    try:
        yield
    except OpenQuestionsError as error:
        work.questions = error.questions
        work.errors[place] = work.unshown[place] = say("questions_wait", count=len(error.questions))
    except InputError as error:
        work.errors[place] = work.unshown[place] = str(error)


def _set_analysis(live: FittedAnalysis | None) -> None:
    work = state.workspace()
    work.live, work.aid, work.published, work.first_patient = live, None, None, {}
    if job := work.jobs.pop("assessment", None):
        job.cancel()
    work.recent, work.cancelled = {}, set()
    work.questions = ()
    if live:
        work.doubts = work.notes = ()
    state.DROPPED.set()
    state.renew("results", "texts", "aid", "patient", "study text")


def _roles_fit(draft: dict[str, Any], table: Any) -> bool:
    stages = draft.get("stage", [{}])
    return all(
        name in table.columns
        for name in (
            *(own.get("column") for own in (draft.get("outcome", {}), *draft.get("also", ()))),
            *(s.get("treatment") for s in stages),
        )
    )


def layout_of(draft: dict[str, Any]) -> dict[str, Any]:
    """The keys that shape the table. The id is one of them only where a patient has several rows."""
    keys = ["rows", "scales", "beyond_limits", "missing_in", "repeats", "long"]
    keys += ["id"] * bool(draft.get("long") or draft.get("repeats"))
    return {key: draft[key] for key in keys if draft.get(key)}


def _lay_out() -> None:
    work = state.workspace()
    assert work.reading
    try:  # A whole study may call a column by another of its names.
        work.table = lay_out(work.reading.table, checked(Study, work.draft, "The form"))
    except InputError:
        missing = {"missing": work.draft.get("missing", ())}
        work.table = lay_out(work.reading.table, checked(Layout, layout_of(work.draft) | missing, "The form"))


def reshape(layout: dict[str, Any], is_new_file: bool = False) -> None:
    """Lay the file out with a row for each patient. `layout` takes the place of the draft's `layout_of`."""
    work = state.workspace()
    assert work.reading
    work.table, work.recent = None, {}
    replaced = layout_of(work.draft).keys() - {"id"}
    work.draft = {**{name: value for name, value in work.draft.items() if name not in replaced}, **layout}
    with attempt("layout"):
        _lay_out()
        if not _roles_fit(work.draft, work.table):
            found = guess(work.reading.table, checked(Layout, layout, "The form"), finds_layout=is_new_file)
            work.draft = found.keys
            work.doubts = found.doubts
            work.notes = found.notes
            work.questions = found.questions
            _lay_out()
    state.renew("roles")


def reread(options: FileOptions) -> None:
    work = state.workspace()
    assert work.content is not None
    work.file_options, work.reading, work.table = options, None, None
    _set_analysis(None)
    state.renew("views")
    with attempt("reading"):
        try:
            work.reading = load(work.content, options)
        except SheetNeededError as error:
            work.sheets = error.sheets
            raise
        work.sheets = work.reading.sheets
        reshape(layout_of(work.draft), is_new_file=True)
        if work.table is None:  # Those choices were made for other columns.
            reshape({}, is_new_file=True)
        state.renew("layout")


def open_file(name: str, content: bytes) -> None:
    """Roles that were chosen for a file with the same columns are kept, as when a corrected file is uploaded."""
    work = state.workspace()
    if work.draft.pop("synthetic", False):
        work.draft, work.texts = {}, None
    work.content, work.file_name, work.sheets, work.errors, work.differences = content, name, [], {}, []
    state.renew("file", "layout")
    reread(FileOptions())


def draft_study() -> Study:
    work = state.workspace()
    draft = work.draft
    lacking = [f"the treatment of stage {k}" for k, stage in enumerate(draft["stage"], 1) if not stage.get("treatment")]
    lacking += [
        words + f" for outcome {number}" * (number > 1)
        for number, outcome in enumerate((draft["outcome"], *draft.get("also", ())), 1)
        for name, words in (("column", "the outcome" if number == 1 else "a column"), ("better", "which way is better"))
        if not outcome.get(name)
    ]
    lacking += [
        f"the time of the visit {quoted(name)}"
        for outcome in (draft["outcome"], *draft.get("also", ()))
        for name, time in outcome.get("visits", {}).items()
        if time is None
    ]
    if lacking:
        raise InputError(f"Choose {lacking[0]}.")
    return checked(Study, {**draft, "file": work.file_options}, "The form")


def current_study() -> Study | None:
    """The form's, if it is valid."""
    try:
        return draft_study()
    except InputError:
        return None


def _settled(study: Study, analysed: Study) -> Study:
    """With what the analysis chose, such as a horizon and a unit of time, where the form leaves it open."""
    chosen = {own.column: own for own in analysed.outcomes}

    def settled(own: Outcome) -> Outcome:
        return own.kind.settled(chosen[own.column], _labels_of) if own.column in chosen else own

    outcome, *also = map(settled, study.outcomes)
    unit = study.time_unit or ("days" if any(own.start for own in study.outcomes) else None)
    return study.model_copy(update={"outcome": outcome, "also": tuple(also), "time_unit": unit})


def _labels_of(column: str) -> Sequence[str]:
    work = state.workspace()
    assert work.table is not None
    return Column(work.table, column, work.draft.get("missing", ())).groups()[1]


def is_confirmed(study: Study | None) -> bool:
    """Whether the analysis is of this study. Codes are compared as text, which is how the form holds them."""

    def plain(one: Study) -> Any:
        stages = [
            stage.model_dump()
            | {"skipped": list(map(str, stage.skipped)), "covariates": [n for n in stage.covariates if n != stage.time]}
            for stage in one.stage
        ]
        outcomes = [
            own.with_keys(
                event=str(own.event),
                levels=own.kind.labels,
                goal=own.kind.goal,
                range=own.kind.mean_bounds,
                death=own.death or one.outcome.death,
                censored=list(map(str, own.censored)),
                events=list(map(str, own.events)),
            )
            for own in one.outcomes
        ]
        rest = one.model_dump(exclude={"synthetic", "also"})
        return rest | {"missing": list(map(str, one.missing)), "stage": stages, "outcome": outcomes}

    live = state.workspace().live
    return bool(study and live and plain(_settled(study, live.study)) == plain(live.study))


def _adopt(live: FittedAnalysis) -> None:
    """Make this the analysis, and keep those of the aid's texts that still fit it."""
    work = state.workspace()
    main, *others = (own.column for own in live.study.outcomes)
    work.texts = work.texts and work.texts.with_main_outcome(work.worded, main, others)
    work.worded = main
    if work.texts and (kept := usable_texts(work.texts, live.trial)) != work.texts:
        work.texts = kept
        work.unshown["cleared texts"] = (
            "The aid's texts for columns or treatments that this study lacks were cleared. The others are kept."
        )
    _set_analysis(live)


def confirm(place: str = "roles") -> None:
    work = state.workspace()
    assert work.reading
    with attempt(place):
        live = FittedAnalysis.of(settle(work.reading.table, draft_study()), seed=0)
        _adopt(live)
        if not is_confirmed(draft_study()):  # The form takes up what the analysis acted on.
            fill_form(live.study, work.reading)


def answer(fix: Fix) -> None:
    """Once the form is complete, it is analysed."""
    work = state.workspace()
    work.draft = with_keys(work.draft, fix.keys)
    work.errors.pop("roles", None)
    reshape(layout_of(work.draft))
    state.renew("layout")
    if work.table is not None and current_study():
        with working("Analysing", asked=True, in_callback=True):
            confirm()


def _with_change(own: Any, before: Any, after: Any) -> Any:
    """A draft, or a part of one, with whatever differs between `before` and `after`."""
    if before == after:
        return own
    if all(isinstance(part, dict) for part in (own, before, after)):
        kept = [key for key in own | after if key in after or key not in before]
        merged = {key: _with_change(own.get(key), before.get(key), after.get(key)) for key in kept}
        return {key: value for key, value in merged.items() if value is not None}
    parts = (own, before, after)
    if all(isinstance(part, list | tuple) and part and isinstance(part[0], dict) for part in parts):
        return [*map(_with_change, *parts), *own[len(before) :]] if len(before) == len(after) else after
    return after


def revise(keys: dict[Any, Any], place: str, stays_in_form: bool = False) -> None:
    """Change the confirmed study, and analyse again. If that fails, the results stay as they were. So does the form,
    unless the change `stays_in_form` for the analyst to complete. Edits that await confirmation stay in the form.
    """
    work = state.workspace()
    assert work.live
    assert work.reading
    form = work.draft
    is_edited = not is_confirmed(current_study())
    confirmed = work.live.study.model_dump(exclude_defaults=True, exclude={"file"})
    work.draft = with_keys(copy.deepcopy(confirmed), keys)
    try:
        with working("Analysing", asked=True, in_callback=True):
            confirm(place)
    except BaseException:  # Streamlit's way to cancel.
        work.draft = form
        raise
    if place in work.errors and not (stays_in_form or work.questions):
        work.draft = form
        return
    if is_edited:
        work.draft = _with_change(form, confirmed, work.draft)
    work.table = lay_out(work.reading.table, work.live.study)
    state.renew("roles", "layout")


def use_rules(rules: Sequence[Sequence[Any]]) -> None:
    """Each stage's clauses, or none to learn its rule."""
    revise({"stage": {number: {"rule": tuple(rule)} for number, rule in enumerate(rules, 1)}}, "rule")


def read_for(study: Study) -> Reading:
    """The uploaded file, read as the study says."""
    work = state.workspace()
    assert work.content is not None
    return work.reading if work.reading and study.file == work.file_options else load(work.content, study.file)


def fill_form(study: Study, reading: Reading) -> None:
    work = state.workspace()
    table = lay_out(reading.table, study)
    work.draft = bind(study, list(table.columns)).model_dump(exclude_defaults=True, exclude={"file"})
    work.reading = reading
    work.file_options = study.file
    work.sheets = reading.sheets
    work.table = table
    work.doubts = work.notes = work.questions = ()
    work.errors.clear()
    state.renew("roles", "file", "layout")


def use_study(content: bytes) -> None:
    with attempt("study"):
        study = read_study(io.BytesIO(content))
        fill_form(study, read_for(study))
        with working("Analysing", asked=True, in_callback=True):
            confirm()


def restore(live: FittedAnalysis | None, study: Study, reading: Reading, texts: Texts) -> None:
    """Take up saved work on this reading. It has no analysis while a question is open."""
    fill_form(study, reading)
    work = state.workspace()
    work.texts = texts
    work.worded = work.draft["outcome"]["column"]
    _set_analysis(live)


def open_example(name: str) -> None:
    work = state.workspace()
    example = EXAMPLES[name]
    open_file("Synthetic example", example.csv())
    use_study(example.study.to_toml().encode())
    work.texts = example.texts
    work.first_patient = dict(example.patient)
