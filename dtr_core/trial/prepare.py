"""A table and its study to a checked `Trial`, and to the same trial with each other outcome."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np
import pandas as pd

from dtr_core import limits
from dtr_core.arrays import Bools, Columns, Floats, Ints, Objects, as_codes
from dtr_core.errors import InputError
from dtr_core.fitting.sampling import Units
from dtr_core.reading.column import numbered, row_numbers, with_text_names
from dtr_core.reading.spelling import name_key
from dtr_core.study.file import Study
from dtr_core.study.layout import lay_out
from dtr_core.study.roles import assignment_formula, bind, default_model, stage_formula
from dtr_core.study.timing import check_times
from dtr_core.study.variables import Variable
from dtr_core.trial import cautions
from dtr_core.trial.cautions import about_design, about_outcome
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.trial.columns import (
    check_ids,
    narrowed,
    probability_column,
    read_background,
    read_clusters,
    read_variables,
)
from dtr_core.trial.decisions import set_out
from dtr_core.trial.events.placing import Clock, check_order, losses_of_survival, with_events
from dtr_core.trial.events.reading import Followed, with_durations
from dtr_core.trial.options import Eligibility, read_eligibility
from dtr_core.trial.outcomes import ReadOutcome, composite, read_outcomes
from dtr_core.trial.timeline.cautions import MANY_LEFT_OUT, about_dropped, about_gaps, about_left_out, about_undecided
from dtr_core.trial.timeline.dropout import with_dropout
from dtr_core.trial.timeline.filling import assessed_at, failed_to_go_on, filled, reasons_to_leave_out, with_outcomes
from dtr_core.trial.timeline.record import History, Timeline
from dtr_core.trial.trial import Decision, SourceTable, Trial, canonical_order
from dtr_core.trial.visits.reading import read_times, seen_after
from dtr_core.trial.visits.trials import about_visits
from dtr_core.words.catalogue import say
from dtr_core.words.findings import KEEP_GAPS, Finding, attached, caution, distinct, note, serious


@dataclass(frozen=True)
class OtherOutcome:
    """A value with no time counts wherever it was recorded, so a harm is counted in those who left for it."""

    read: ReadOutcome
    outcomes: Sequence[ReadOutcome]
    clock: Clock

    def _with_events(self, plain: Trial, followed: Followed) -> Trial:
        """Everyone is kept, since a patient who left has a censored time."""
        trial, found = with_events(plain, followed, self.clock)
        if plain.study.gaps == "leave_out" and len(plain.left_out):
            count = len(plain.left_out)
            found.append(serious("times_left_out", KEEP_GAPS, column=self.read.outcome.column, count=count))
        return replace(trial, findings=distinct([*self.read.findings, *found]))

    def __call__(self, main: Trial) -> tuple[Trial, Ints]:
        read = self.read
        study = main.study.model_copy(update={"outcome": read.outcome, "also": (), "learn_on": "column"})
        values = composite(read.outcome, read.scores, read.died)
        trial = replace(
            main, study=study, outcome=values, also={}, died=read.died, table=None, visits=read.visits, events=None
        )
        if read.followed:
            return self._with_events(trial, read.followed), np.arange(len(main))
        rows, known, findings = np.arange(len(main)), ~np.isnan(values), [*self.read.findings]
        counts = {"column": self.read.outcome.column, "total": len(main)}
        if known.sum() < 2 * SMALL_GROUP and not known.all():
            raise InputError(say("other_too_few", count=known.sum(), **counts))
        if study.gaps == "leave_out" and not known.all():
            rows = np.flatnonzero(known)
            trial = trial.take(rows)
            findings.append(caution("other_left_out", KEEP_GAPS, count=(~known).sum(), **counts))
            if (share := 1 - known.mean()) > MANY_LEFT_OUT:
                findings.append(serious("many_left_out", share=round(share, 2)))
        trial = with_dropout(trial, losses_of_survival(trial, self.outcomes, self.clock))
        return replace(
            trial, findings=distinct([*findings, *about_outcome(trial), *about_gaps(trial), *about_visits(trial)])
        ), rows


def checked_table(table: pd.DataFrame) -> pd.DataFrame:
    table = with_text_names(table)
    limits.ROWS.check(len(table), "The table")
    limits.COLUMNS.check(table.shape[1], "The table")
    if table.empty:
        raise InputError("The table is empty. It needs a row for each patient.")
    return numbered(table)


def marked_synthetic(table: pd.DataFrame) -> bool:
    """The example's file says what it is, so the mark survives without its study file."""
    return "synthetic" in table.columns and name_key(table["synthetic"].iloc[0]) in ("yes", "true", "1")


def _apply_eligibility(
    study: Study,
    eligibility: Sequence[Eligibility | None],
    variables: Mapping[str, Variable],
    columns: Columns,
    outcome: Floats,
    alive: Bools,
    findings: list[Finding],
) -> Ints:
    """Blank the treatments of the ineligible and the outcomes of dropouts. Returns where each dropped out."""
    dropped = np.zeros(len(outcome), np.intp)
    for number, (stage, eligible) in enumerate(zip(study.stage, eligibility, strict=True), 1):
        if eligible is None:
            continue
        if (ignored := (eligible.truth == 0) & ~np.isnan(columns[stage.treatment])).any():
            columns[stage.treatment][ignored] = np.nan
            findings.append(note("treatment_ignored", stage=number, count=ignored.sum(), column=stage.treatment))
    for number, (stage, eligible) in enumerate(zip(study.stage, eligibility, strict=True), 1):
        if eligible and number > 1:
            rows = (dropped == 0) & alive & failed_to_go_on(study, number, variables, columns, eligible.truth)
            if stage.followed_up:
                rows &= np.isnan(outcome)
            else:
                undecided = failed_to_go_on(study, number, variables, columns, 1.0 * np.isnan(eligible.truth))
                findings += about_undecided(number, undecided & alive & ~np.isnan(outcome))
            findings += about_dropped(number, int(rows.sum()), int((rows & ~np.isnan(outcome)).sum()))
            dropped[rows], outcome[rows] = number, np.nan
    return dropped


def _untreated(
    study: Study, eligibility: Sequence[Eligibility | None], variables: Mapping[str, Variable], columns: Columns
) -> Bools:
    """(stages, rows): who should have been treated, by the study's own `eligible`, and was not."""
    found = np.zeros((len(study.stage), len(columns[study.stage[0].treatment])), bool)
    for place, (stage, eligible) in enumerate(zip(study.stage, eligibility, strict=True)):
        if place and eligible and not stage.followed_up:
            found[place] = failed_to_go_on(study, place + 1, variables, columns, eligible.truth)
    return found


def _left_out(table: pd.DataFrame, first: Variable, arms: Floats, reasons: Objects) -> pd.DataFrame:
    lost = reasons != ""
    labels = [first.label(code) for code in as_codes(arms[lost])]
    return pd.DataFrame({"row": row_numbers(table)[lost], "treatment": labels, "reason": reasons[lost]})


def _stated_probabilities(table: pd.DataFrame, study: Study, columns: Columns, kept: Bools) -> list[Floats | None]:
    return [
        probability_column(table, stage.probability, study, kept & ~np.isnan(columns[stage.treatment]))
        if isinstance(stage.probability, str)
        else None
        for stage in study.stage
    ]


def _with_skipped(variables: dict[str, Variable], columns: Columns, decisions: Sequence[Decision]) -> None:
    for decision in decisions:
        if any((later.faced & np.isnan(columns[decision.treatment])).any() for later in decisions[decision.number :]):
            variables[decision.treatment] = replace(variables[decision.treatment], skippable=True)


def prepare(table: pd.DataFrame, study: Study) -> Trial:
    """With the study taken at its word. A user's table goes through `proposals.settling.settle`."""
    table = lay_out(checked_table(table), study)
    return trial_of(*with_durations(table, bind(study, list(table.columns))))


def trial_of(table: pd.DataFrame, study: Study, needs_choices: bool = True) -> Trial:
    """From a table that is laid out, and a study that is bound to it.

    A cohort that is only set beside an aid needs no choices: everyone in it may have had the same treatment.
    """
    if study.id:
        check_ids(table, study.patient)
    if marked_synthetic(table):
        study = study.model_copy(update={"synthetic": True})
    names = list(table.columns)
    numbers = range(1, len(study.stage) + 1)
    findings = attached(table)

    written = {k: stage_formula(study, k, s.model, names) for k, s in enumerate(study.stage, 1) if s.model is not None}
    assignments = [assignment_formula(study, number, names) for number in numbers]
    main, *others = read_outcomes(table, study)
    findings += main.findings
    study = study.model_copy(update={"outcome": main.outcome, "also": tuple(one.outcome for one in others)})
    check_times(study)
    outcome = composite(main.outcome, main.scores, main.died)
    alive = np.ones(len(table), bool) if main.died is None else ~main.died
    categories = {name for formula in (*written.values(), *filter(None, assignments)) for name in formula.categories}
    variables, columns = read_variables(table, study, categories, findings)
    eligibility = [read_eligibility(table, study, number) for number in numbers]
    # With a time to an event, those who fail to go on are censored, and are no dropouts.
    dropped = _apply_eligibility(study, eligibility, variables, columns, outcome, alive & (not main.followed), findings)
    times = read_times(table, study, columns)
    clock = Clock(times, _untreated(study, eligibility, variables, columns))
    for one in (main, *others):
        if one.followed:
            check_order(table, study, one.outcome, one.followed.times, times, columns)
    formulas = [
        written.get(k) or stage_formula(study, k, default_model(study, k, variables, columns), names) for k in numbers
    ]

    reasons = reasons_to_leave_out(study, variables, columns, outcome, formulas, dropped)
    kept = reasons == ""
    first = variables[study.stage[0].treatment]
    if np.isnan(outcome[kept & alive]).all():
        commonest = pd.Series(np.where(kept, say("reason_outcome", column=study.outcome.column), reasons)).mode()[0]
        raise InputError(f"No row is usable, mostly because of {commonest}. Check the columns and missing-value codes.")
    left_out = _left_out(table, first, columns[first.name], reasons)
    clusters = read_clusters(table, study, kept, len(first.levels))
    findings += about_left_out(study, first, columns[first.name], reasons, clusters and clusters[1])
    chances = _stated_probabilities(table, study, columns, kept)
    background = read_background(table, study, list(filter(None, assignments)), kept, findings)

    for name in variables:
        columns[name] = columns[name][kept]
        if name not in (stage.time for stage in study.stage):
            variables[name], columns[name] = narrowed(variables[name], columns[name])
    auxiliary = {name: variables.pop(name) for stage in study.stage for name in stage.auxiliary if name in variables}
    # Whatever else tells two patients apart must settle their order too.
    apart = [(Variable(""), one.scores[kept]) for one in others]
    apart += [(Variable(""), 1.0 * own[kept]) for own in (alive, *chances) if own is not None]
    apart += [(Variable(""), scores[kept]) for one in (main, *others) for scores in one.by_visit]
    apart += [
        (Variable(""), 1.0 * own[kept]) for one in (main, *others) if one.followed for own in astuple(one.followed)
    ]
    apart += [(variable, background.columns[name]) for name, variable in background.variables.items()]
    apart += [(clusters[0], clusters[1][kept])] if clusters else []
    apart += [(variable, columns[name]) for name, variable in (auxiliary | variables).items()]
    order = canonical_order(apart, study.outcome.sign * outcome[kept])
    rows = np.flatnonzero(kept)[order]
    columns = {name: values[order] for name, values in columns.items()}
    background = background.take(order)
    outcome = outcome[rows]
    dropped = dropped[rows]
    units = Units.of_clusters(as_codes(clusters[1][rows])) if clusters else Units(len(rows))
    ineligible = np.array([one.truth[rows] == 0 if one else np.zeros(len(rows), bool) for one in eligibility])
    times = times[:, rows]
    seen_later = np.any([seen_after(one.outcome, one.by_visit[:, rows], times) for one in (main, *others)], axis=0)
    assessed = assessed_at(study, columns, dropped, ineligible | seen_later)
    clock = clock.take(rows)
    waiting = (dropped == np.array(numbers)[:, None]) | clock.untreated
    stopped = np.where(np.isnan(times), np.fmin.reduce(times, axis=1, keepdims=True), times)
    main, *others = (one.take(rows).up_to(np.where(waiting, stopped, np.inf).min(axis=0)) for one in (main, *others))
    recorded = columns
    columns, everything, imputed = filled(study, variables | auxiliary, recorded, [main, *others], outcome, formulas)
    decisions = tuple(
        replace(
            set_out(
                study,
                number,
                formula,
                variables,
                columns,
                ~np.isnan(outcome) & alive[rows],
                units,
                None if chance is None else chance[rows],
                eligible,
                needs_choices,
            ),
            assignment=assignment,
        )
        for number, formula, chance, eligible, assignment in zip(
            numbers, formulas, chances, eligibility, assignments, strict=True
        )
    )
    _with_skipped(variables, columns, decisions)
    for decision, stage in zip(decisions, study.stage, strict=True):
        # Without `eligible`, an untreated patient with anything later on record had finished.
        if not stage.eligible:
            is_untreated = np.isnan(columns[decision.treatment]) & decision.is_due(everything)
            waiting[decision.number - 1] = is_untreated & np.isnan(outcome) & ~seen_later[decision.number - 1]
    # In the history, "none" is a value of every treatment that some patient lacks.
    known = {
        name: replace(variable, skippable=variable.is_treatment and bool(np.isnan(recorded[name]).any()))
        for name, variable in (variables | auxiliary).items()
    }
    history = History(known, recorded, everything, imputed, assessed, times, waiting)
    trial = Trial(
        study,
        variables,
        columns,
        outcome,
        decisions,
        left_out,
        with_outcomes(history, [main, *others], background),
        Timeline.complete(len(rows)),
        also={one.outcome.column: OtherOutcome(one, [main, *others], clock) for one in others},
        cluster=units.cluster,
        background=background,
        died=None if alive[rows].all() else main.died,
        visits=main.visits,
    )
    if main.followed:
        trial, found = with_events(trial, main.followed, clock)
        findings += found
    else:
        trial = with_dropout(trial, losses_of_survival(trial, others, clock))
    if needs_choices:
        findings += [*cautions.about_trial(trial), *about_design(trial), *about_gaps(trial), *about_visits(trial)]
    return replace(trial, findings=distinct(findings), table=SourceTable(table.copy(deep=False), rows))
