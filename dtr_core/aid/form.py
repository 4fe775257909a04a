"""What the clinician is asked. The dashboard and the offline page each make their own controls from this."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dtr_core.aid.consultation import needs_consent
from dtr_core.aid.contents import Contents
from dtr_core.aid.presenting import view_models
from dtr_core.aid.view_model import ViewModel
from dtr_core.aid.wording import capital
from dtr_core.estimation.methods.published.nonparametric import ALPHAS, GAMMAS
from dtr_core.estimation.methods.registry import METHODS, usable_methods
from dtr_core.outcomes.base import Kind
from dtr_core.words.catalogue import ENGLISH, speaker


@dataclass(frozen=True)
class Field:
    """A choice among the keys of `names`, or a number if there are none. It starts at `first`."""

    key: str
    title: str
    names: Mapping[Any, str]
    first: Any = None


@dataclass(frozen=True)
class Form:
    """A fact's key is its column, and a goal's its outcome's. The `settings` are those of `Settings`."""

    title: str
    decision: Field
    facts: tuple[Field, ...]
    goals: tuple[Field, ...]
    settings: tuple[Field, ...]
    # Whether to show survival figures, if the aid has any. They are shown only if the answer is "show".
    consent: tuple[Field, ...]


def _goal(kind: Kind, brief: ViewModel, title: str) -> Field:
    names = dict(zip(kind.labels, brief.outcome.voice.goal_choices(), strict=True))
    return Field(brief.outcome.column, title, names, None if kind.goal is None else kind.as_given(kind.goal))


def form(aid: Contents, stage: int, language: str) -> Form:
    say, briefs, made = speaker(language), view_models(aid, stage, language), aid.provenance
    stages = {
        number: say("ui_first_decision" if number == 1 else "ui_later_decision", stage=number)
        for number, record in enumerate(aid.decisions, 1)
        if record
    }
    sources = [aid, *aid.also.values()]
    goals = [
        _goal(own.study.outcome.kind, brief, title)
        for own, brief in zip(sources, briefs, strict=True)
        if (title := brief.outcome.voice.goal_field(brief, bool(aid.also)))
    ]
    methods = {
        name: METHODS[name].title if language == ENGLISH else name
        for name in usable_methods()
        if name in aid.at(1).fits
    }
    gammas = {gamma: say("ui_holds_option", count=100 * gamma) for gamma in sorted({*GAMMAS, made.gamma})}
    alphas = {alpha: say("ui_sure_option", count=100 * (1 - alpha)) for alpha in sorted({*ALPHAS, made.alpha})}
    wishes = {"show": say("ui_show"), "hide": say("ui_hide")}
    return Form(
        briefs[0].origin.title or say("title"),
        Field("decision", say("ui_decision"), stages, 1),
        tuple(Field(column, capital(fact.name), fact.labels) for column, fact in briefs[0].facts.items()),
        tuple(goals),
        (
            Field("method", say("ui_method"), methods, made.method),
            Field("gamma", say("ui_holds"), gammas, made.gamma),
            Field("alpha", say("ui_how_sure"), alphas, made.alpha),
        ),
        (Field("survival", say("ui_survival"), wishes),) if any(map(needs_consent, briefs)) else (),
    )
