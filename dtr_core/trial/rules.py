"""Hold the analyst's rule to the trial: it must give everyone a treatment that patients like them could have had."""

from collections.abc import Mapping, Sequence

from dtr_core.arrays import Bools, Columns
from dtr_core.errors import InputError, counted, listing, quoted, suggestion
from dtr_core.study.condition_words import AsInTheData
from dtr_core.study.file import Study
from dtr_core.study.rule import Rule, rule_conditions
from dtr_core.study.variables import Variable
from dtr_core.trial.options import Options
from dtr_core.trial.trial import Decision
from dtr_core.words.catalogue import say


def read_rule(
    study: Study, number: int, variables: Mapping[str, Variable], columns: Columns, options: Options, faced: Bools
) -> Rule | None:
    stage, subject = study.stage[number - 1], f"The rule of stage {number}"
    if not stage.rule:
        return None
    treatment, labels = variables[stage.treatment], []
    for clause in stage.rule:
        if (code := treatment.code_of(clause.give)) is None:
            hint = suggestion(str(clause.give), treatment.levels)
            raise InputError(f"{subject} gives {quoted(clause.give)}, which nobody had at that stage. {hint}")
        labels.append(treatment.levels[code])
    rule = Rule(treatment.name, rule_conditions(study, number), tuple(labels))
    try:
        decided = rule.clause(variables, columns, len(faced))
    except InputError as error:
        split = [quoted(name) for name in rule.columns if variables[name].cut is not None]
        hint = f" A split covariate, as {listing(split)} is, has labels and not numbers." if split else ""
        raise InputError(f"{subject} cannot be used. {error}{hint}") from None
    if lacking := int((faced & (decided < 0)).sum()):
        raise InputError(
            f"{subject} gives no treatment to {counted(lacking, 'patient')} who faced that decision. "
            'End it with a clause that has no "when".'
        )
    open_to = options.open_to(columns, len(faced))
    for place, label in enumerate(labels):
        barred = (decided == place) & ~open_to[treatment.levels.index(label)] & open_to.any(axis=0)
        # Those with one option keep it, unless the clause is for them alone.
        if count := int((barred & faced if (faced & (decided == place)).any() else barred).sum()):
            raise InputError(
                f"{subject} gives {quoted(label)} to {counted(count, 'patient')} of a kind to whom the trial did not "
                "offer it. Narrow that clause's condition, or give another treatment."
            )
    return rule


def plan_name(decisions: Sequence[Decision]) -> str:
    """The rules that were given, in words. Empty if the whole plan is learned."""
    return " ".join(say("stage_rule", stage=d.number, rule=d.rule.words(AsInTheData())) for d in decisions if d.rule)
