"""Make the view models of an aid, in one language."""

from dataclasses import replace

from dtr_core.aid.contents import Contents
from dtr_core.aid.how_soon import shown_visits
from dtr_core.aid.texts import ColumnText, Texts
from dtr_core.aid.view_model import Fact, Later, Measure, Origin, Timing, Treatment, ViewModel
from dtr_core.aid.voices.registry import VOICES
from dtr_core.aid.voices.survival import speaks_of_death
from dtr_core.estimation.methods.calibrated.deaths import TwoPartModel
from dtr_core.estimation.methods.calibrated.method import CALIBRATED
from dtr_core.estimation.methods.scope import Scope
from dtr_core.estimation.plans.branches import Branch, restriction_words
from dtr_core.estimation.plans.plan import ClauseRule
from dtr_core.output.palette import colour
from dtr_core.reading.spelling import treatment_name
from dtr_core.study.file import Outcome
from dtr_core.study.timing import decision_time
from dtr_core.study.variables import NO_TREATMENT, treatment_places
from dtr_core.words.catalogue import phrase


def _plain_value(aid: Contents, column: str, label: str) -> str:
    plain = aid.texts.label(column, label)
    return treatment_name(plain) if column in (stage.treatment for stage in aid.study.stage) else plain


def _fact(aid: Contents, stage: int, column: str) -> Fact:
    scope = aid.scope(stage)
    levels = [*scope.variables[column].levels, *[NO_TREATMENT] * scope.variables[column].skippable]
    labels = {level: _plain_value(aid, column, level) for level in levels}
    return Fact(
        aid.texts.name(column), labels, scope.support.get(column), aid.texts.column.get(column, ColumnText()).possible
    )


def _treatments(aid: Contents, stage: int) -> tuple[Treatment, ...]:
    scope = aid.scope(stage)
    place = treatment_places(scope.variables)
    texts = {label: aid.texts.of_option(stage, label) for label in scope.variables[scope.treatment].levels}
    return tuple(
        Treatment(
            _plain_value(aid, scope.treatment, label),
            text.description,
            text.downsides,
            text.experience,
            colour(place[label]),
        )
        for label, text in texts.items()
    )


def _is_of_survival(outcome: Outcome, texts: Texts) -> bool:
    """Whether its names speak of living or dying, in any language."""
    names = outcome.kind.names
    for own in (texts, *texts.language.values()):
        names += [own.outcome, own.state, *own.event.values(), *own.levels.values()]
    return speaks_of_death(*(str(name) for name in names if name))


def _measure(aid: Contents, stage: int) -> Measure:
    outcome = aid.scope(stage).outcome
    texts = aid.texts
    model = aid.fit(CALIBRATED, stage)
    return Measure(
        outcome.column,
        outcome.better,
        outcome.sign,
        VOICES[outcome.kind.voice].of(outcome, texts),
        outcome.kind.goal,
        outcome.bounds,
        outcome.kind.mean_bounds,
        model.step,
        model.atoms,
        aid.important,
        texts.outcome,
        texts.period,
        (texts.low_end, texts.high_end),
        tuple((band.name, band.up_to) for band in texts.band),
        _is_of_survival(outcome, texts),
        isinstance(model, TwoPartModel),
    )


def _origin(aid: Contents, language: str) -> Origin:
    made, texts = aid.provenance, aid.texts
    keys = ("applies_to", "source", "funding", "update_policy")
    credits = tuple(phrase(key, text=text).text(language) for key in keys if (text := getattr(texts, key)))
    return Origin(
        patients=made.patients,
        left_out=made.left_out,
        left_early=made.left_early,
        synthetic=made.study.synthetic,
        date=made.date,
        version=made.version,
        digest=made.data_digest[:12],
        seed=made.seed,
        title=texts.title,
        condition=texts.condition,
        decision=texts.decision,
        next_question=texts.next_question,
        matters=texts.matters,
        credits=credits,
    )


def _plain_branch(aid: Contents, known: tuple[str, ...], branch: Branch, treatment: str) -> Branch:
    """In the analyst's words, without the conditions on what is `known` of the patient."""
    conditions = [(aid.texts.name(n), _plain_value(aid, n, label)) for n, label in branch.conditions if n not in known]
    stretches = [replace(s, treatment=_plain_value(aid, treatment, s.treatment)) for s in branch.stretches]
    names = tuple(map(aid.texts.name, branch.depends_on))
    return replace(branch, conditions=tuple(conditions), depends_on=names, stretches=tuple(stretches))


def _uses(
    aid: Contents, now: Scope, branch: Branch, treatment: str
) -> tuple[dict[str, str], int | None, tuple[str, ...]]:
    conditions = dict(branch.conditions)
    levels = now.variables[now.treatment].levels
    before = conditions.get(now.treatment)
    return (
        {name: label for name, label in conditions.items() if name in now.history},
        None if before is None else levels.index(before) if before in levels else -1,
        tuple(_plain_value(aid, treatment, own.treatment) for own in branch.stretches if own.treatment),
    )


def _later(aid: Contents, now: Scope, stage: int, language: str) -> Later:
    if (record := aid.decisions[stage - 1]) is None:
        return Later(stage, None, (), (), ())
    known = now.history
    scope = record.scope
    lines = restriction_words(scope.options, stage, scope.variables[scope.treatment], aid.texts)
    described = record.branches
    if scope.rule:
        lines.append(phrase("given_rule", stage=stage, rule=scope.rule.words(aid.texts)))
        described = ()
    elif isinstance(record.rule, ClauseRule) and any(len(branch.depends_on) > 1 for branch in described):
        lines.append(phrase("plan_uses", rule=record.rule.clauses.words(aid.texts)))
        described = ()
    branches = [
        (
            {name: label for name, label in branch.conditions if name in known},
            _plain_branch(aid, known, branch, scope.treatment).words().text(language),
        )
        for branch in described
    ]
    uses = tuple(_uses(aid, now, branch, scope.treatment) for branch in record.branches)
    return Later(stage, record.reached, tuple(said.text(language) for said in lines), tuple(branches), uses)


def _timing(aid: Contents, stage: int) -> Timing | None:
    study = aid.study
    times = tuple(shown_visits(aid, stage))
    if (end := study.outcome.kind.last_time(times)) is None:
        return None
    now = decision_time(study, stage)
    number, column = (now, "") if isinstance(now, float) else (0.0, str(now))
    return Timing(number, column, end, times, study.time_unit or "")


def _view_model(aid: Contents, stage: int, language: str) -> ViewModel:
    history = aid.scope(stage).history
    return ViewModel(
        language,
        stage,
        _measure(aid, stage),
        _origin(aid, language),
        {column: _fact(aid, stage, column) for column in history},
        _treatments(aid, stage),
        tuple(_later(aid, aid.scope(stage), number, language) for number in range(stage + 1, aid.stages + 1)),
        aid.transitions(stage) is not None,
        tuple(one.plain.text(language) for one in aid.findings if one.severity == "serious" and not one.concerns),
        tuple(aid.texts.for_outcome(one.column).outcome for one in aid.study.also if one.column not in aid.also),
        _timing(aid, stage),
    )


def view_models(aid: Contents, stage: int, language: str) -> list[ViewModel]:
    """For the main outcome, and then each other one that has numbers."""
    if (stage, language) not in aid.view_models:
        spoken = aid.in_language(language)
        aid.view_models[stage, language] = [
            _view_model(own, stage, language) for own in (spoken, *spoken.also.values())
        ]
    return aid.view_models[stage, language]
