"""A study for a table that has none: the detectors, run from an empty one, with a guess of the columns' roles."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from dtr_core.reading.visit_order import unit_named
from dtr_core.records import checked, toml_text, with_keys
from dtr_core.study.file import STUDY_FORMAT, Study
from dtr_core.study.layout import Layout
from dtr_core.trial.prepare import checked_table
from dtr_core.trial.proposals import names
from dtr_core.trial.proposals.design import eligibility
from dtr_core.trial.proposals.names import guess_decision_time, guess_visits
from dtr_core.trial.proposals.profiles import Choice, Profile, profiles_of
from dtr_core.trial.proposals.proposal import Proposal, View, act
from dtr_core.trial.proposals.roles import guess_covariates, guess_outcome, status_of
from dtr_core.trial.proposals.rows import as_long, one_parameter
from dtr_core.trial.proposals.settling import DETECTORS, OF_ROWS, Settling
from dtr_core.trial.proposals.treatments import guess_treatments
from dtr_core.words.catalogue import say

_ROWS_LOOKED_AT = 5_000


class Guess(NamedTuple):
    """`keys` are a study's. `notes` say what was acted on, and why the study cannot be used yet, if it cannot."""

    keys: dict[str, Any]
    doubts: list[Choice]
    notes: Sequence[str] = ()
    questions: Sequence[Proposal] = ()

    def to_toml(self) -> str:
        said = [say("guessed"), *(doubt.message for doubt in self.doubts), *self.notes]
        said += [line for question in self.questions for line in ("", *question.lines())]
        comments = ("".join(own if own.isprintable() else " " for own in f"# {line}") for line in said)
        text = toml_text(self.keys)
        if "better" not in self.keys["outcome"]:
            text = text.replace("\n[outcome]\n", f"\n[outcome]\n{say('choose_better')}\n")
        return "\n".join([*comments, "", text])


def _decision_time(treatment: Profile, profiles: Sequence[Profile]) -> str | None:
    """A time that is recorded for just those who had this treatment."""
    named = [p for p in profiles if p.is_measure and p.has(names.DURATION) and treatment.filled < 0.8]
    named = [p for p in named if (p.known == treatment.known).mean() > 0.85]
    return min(named, key=lambda p: abs(p.position - treatment.position)).name if named else None


def guess_roles(table: pd.DataFrame) -> Guess:
    everything = profiles_of(table.iloc[:: max(1, len(table) // _ROWS_LOOKED_AT)], {}, ())
    ids = sorted((p for p in everything if p.is_id and table[p.name].dropna().is_unique), key=lambda p: p.is_named_id)
    profiles = [p for p in everything if not (p.is_id or names.IMPUTATION(p.words))]
    choices = guess_treatments(profiles)
    treatments = [p for choice in choices for p in profiles if p.name == choice.column]
    choices.append(guess_outcome(table, profiles, treatments))
    stages: list[dict[str, Any]] = [{"treatment": own.name, "covariates": []} for own in treatments]
    keys: dict[str, Any] = {"format": STUDY_FORMAT, "id": ids[-1].name if ids else None, "gaps": "adjust"}
    keys |= {"learner": "adaptive", "outcome": {"column": choices[-1].column}, "stage": stages or [{}]}
    if treatments and (outcome := next((p for p in profiles if p.name == choices[-1].column), None)):
        status = status_of(outcome, [p for p in profiles if p not in treatments])
        # Otherwise it may be a count of days, and is asked about.
        if status and (outcome.has(names.TIME_TO) or status.has(names.CENSORING)):
            keys["outcome"]["status"] = status.name
        for stage, own in zip(stages[1:], treatments[1:], strict=True):
            stage["time"] = status and _decision_time(own, profiles)
        rest = [p for p in profiles if p is not status and p.name not in (own.get("time") for own in stages)]
        covariates, keys["adjust_for"] = guess_covariates(rest, treatments, outcome)
        for stage, known in zip(stages, covariates, strict=True):
            stage["covariates"] = list(known)
    return Guess(keys, [choice for choice in choices if not choice.is_sure])


def _visits(view: View) -> Iterator[Proposal]:
    """The baseline visit becomes a covariate. Every later decision needs a time, which the visits must show."""
    study = view.study
    columns = [name for name, own in view.columns.items() if not own.is_derived and own.filled > 0.1]
    found = None if "visits" in study.outcome.kind.refuses else guess_visits(columns, study.outcome.column)
    if not found or None in found.visits.values() or list(found.visits)[-1] != study.outcome.column:
        return
    times = [guess_decision_time(columns, found.visits, own.treatment, own.covariates) for own in study.stage[1:]]
    if None in times or len(set(times)) < len(times):
        return
    baseline = [name for name, time in found.visits.items() if (time or 0) <= 0][-1:]
    copies = [*found.visits]  # ADaM's BASE repeats the baseline visit.
    copies += [p.name for p in view.columns.values() for name in baseline if p.repeats(view.columns[name])]
    stages: dict[int, Any] = {number: {"time": time} for number, time in enumerate(times, 2)}
    stages[1] = {"covariates": [*(name for name in study.stage[0].covariates if name not in copies), *baseline]}
    keys: dict[str, Any] = {"outcome": {"visits": found.visits}, "stage": stages}
    keys["adjust_for"] = [name for name in study.adjust_for if name not in copies]
    keys["time_unit"] = found.unit or unit_named(study.long.stage if study.long else "")
    yield act("visits", study.outcome.column, keys, names=found.visits.keys())


def _shown_eligibility(view: View) -> Iterator[Proposal]:
    """Unless some who met it went untreated and have an outcome, which it would set aside."""
    for found in view.trial.findings:
        keys = found.fix.keys if found.fix and found.code == "eligibility_found" else None
        if keys and not any(own.code == "outcomes_set_aside" for own in view.changed(keys).trial.findings):
            yield act("eligible", found.phrase.facts["eligible"], keys, **found.phrase.facts)


def guess(table: pd.DataFrame, layout: Layout, better: str | None = None, finds_layout: bool = True) -> Guess:
    """Which way is `better` is never guessed. Until it is known, the detectors take it as higher."""
    rows = Settling(View(checked_table(table), layout), layout)
    rows.run([one_parameter, *OF_ROWS, as_long] if finds_layout else [])
    roles = guess_roles(rows.view.table)
    keys = roles.keys | rows.study.model_dump(exclude_defaults=True)
    whole = rows
    if all(doubt.column for doubt in roles.doubts):
        study = checked(Study, with_keys(keys, {"outcome": {"better": better or "higher"}}), "The guess")
        whole = Settling(View(rows.view.file, study), study, rows.findings)
        whole.run([*OF_ROWS, _visits, partial(eligibility, fewest_lost=0), *DETECTORS, _shown_eligibility])
        keys = whole.study.model_dump(exclude_defaults=True)
    notes = [one.message for one in whole.findings if one.severity == "note"]
    notes += [say("guess_unusable", reason=str(whole.fault))] if whole.fault and not whole.questions else []
    return Guess(with_keys(keys, {"outcome": {"better": better}}), roles.doubts, notes, whole.questions)
