"""A study for a table that has none: the detectors, run from an empty one, with a guess of the columns' roles."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from dtr_core.reading.column import Column
from dtr_core.reading.spelling import name_key
from dtr_core.reading.visit_order import unit_named
from dtr_core.records import checked, toml_text, with_keys
from dtr_core.study.expression import Node, spelt
from dtr_core.study.file import STUDY_FORMAT, Study
from dtr_core.study.layout import Layout
from dtr_core.trial.prepare import checked_table
from dtr_core.trial.proposals import names
from dtr_core.trial.proposals.covariates import guess_covariates
from dtr_core.trial.proposals.design import eligibility
from dtr_core.trial.proposals.outcome import guess_outcome, status_of
from dtr_core.trial.proposals.profiles import Choice, Profile, profiles_of
from dtr_core.trial.proposals.proposal import Proposal, View, act
from dtr_core.trial.proposals.repeats import as_long
from dtr_core.trial.proposals.settling import DETECTORS, OF_ROWS, Settling
from dtr_core.trial.proposals.treatments import guess_treatments
from dtr_core.trial.proposals.visits import guess_decision_time, guess_visits
from dtr_core.words.catalogue import say

_ROWS_LOOKED_AT = 5_000


class Doubt(NamedTuple):
    """About the treatment of a `stage`, counted from 1, or else about the outcome. `others` are the runners-up."""

    stage: int | None
    column: str | None
    others: list[str]

    @property
    def role(self) -> str:
        return f"the treatment of stage {self.stage}" if self.stage else "the outcome"

    @property
    def message(self) -> str:
        code = "doubt_none" if self.column is None else "doubt_others" if self.others else "doubt"
        return say(code, role=self.role, column=self.column, others=self.others)


class Guess(NamedTuple):
    """`keys` are a study's. `notes` say what was acted on, and why the study cannot be used yet, if it cannot."""

    keys: dict[str, Any]
    doubts: list[Doubt]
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


def _name(profile: Profile | None) -> str | None:
    return profile.name if profile else None


def _decision_time(treatment: Profile, profiles: Sequence[Profile]) -> Profile | None:
    """A time that is recorded for just those who had this treatment."""
    named = [p for p in profiles if p.is_measure and p.has(names.DURATION) and treatment.filled < 0.8]
    named = [p for p in named if (p.known == treatment.known).mean() > 0.85]
    return min(named, key=lambda p: abs(p.position - treatment.position), default=None)


def guess_roles(table: pd.DataFrame) -> Guess:
    everything = profiles_of(table.iloc[:: max(1, len(table) // _ROWS_LOOKED_AT)], {}, ())
    ids = [p for p in everything if p.is_id and table[p.name].dropna().is_unique]
    profiles = [p for p in everything if not (p.is_id or names.IMPUTATION(p.words))]
    choices = guess_treatments(profiles) or [Choice(None, False)]
    treatments = [own.column for own in choices if own.column]
    outcome = guess_outcome(table, profiles, treatments)
    status = outcome.column and status_of(outcome.column, [p for p in profiles if p not in treatments])
    times = [_decision_time(own, profiles) if status and place else None for place, own in enumerate(treatments)]
    rest = [p for p in profiles if p not in (status, *times)]
    covariates, strata = guess_covariates(rest, treatments, outcome.column)
    stages = [
        {"treatment": own.name, "covariates": list(known), "time": _name(time)}
        for own, known, time in zip(treatments, covariates, times, strict=True)
    ]
    patient = max(ids, key=lambda p: (p.is_named_id, p.position), default=None)
    keys = {"format": STUDY_FORMAT, "id": _name(patient), "gaps": "adjust", "learner": "adaptive", "adjust_for": strata}
    # Otherwise it may be a count of days, and is asked about.
    is_timed = outcome.column and status and (outcome.column.has(names.TIME_TO) or status.has(names.CENSORING))
    roles = {
        "outcome": {"column": _name(outcome.column), "status": _name(status) if is_timed else None},
        "stage": stages or [{}],
    }
    unsure = [(stage, own) for stage, own in (*enumerate(choices, 1), (None, outcome)) if not own.is_sure]
    return Guess(keys | roles, [Doubt(stage, _name(own.column), [p.name for p in own.others]) for stage, own in unsure])


def _one_parameter(view: View) -> Iterator[Proposal]:
    """An ADaM table may hold several measures, of which a study uses one."""
    for name in (name for name in view.rows.columns if name_key(name) == "paramcd"):
        if len(labels := Column(view.rows, name).groups()[1]) > 1:
            keys = view.keeping(f"{spelt(name)} == {Node('text', labels[0])}")
            yield act("parameter", name, keys, label=labels[0], others=labels[1:])


def _visits(view: View) -> Iterator[Proposal]:
    """The baseline visit becomes a covariate. Every later decision needs a time, which the visits must show."""
    study = view.study
    columns = [name for name, own in view.columns.items() if not own.is_derived and own.filled > 0.1]
    found = None if study.outcome.status else guess_visits(columns, study.outcome.column)
    if not found or None in found.visits.values() or list(found.visits)[-1] != study.outcome.column:
        return
    times = [guess_decision_time(columns, found.visits, own.treatment, own.covariates) for own in study.stage[1:]]
    if None in times or len(set(times)) < len(times):
        return
    baseline = [name for name, time in found.visits.items() if (time or 0) <= 0][-1:]
    # ADaM's BASE repeats the baseline visit.
    copies = [
        *found.visits,
        *(p.name for p in view.columns.values() for name in baseline if p.repeats(view.columns[name])),
    ]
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
    rows.run([_one_parameter, *OF_ROWS, as_long] if finds_layout else [])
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
