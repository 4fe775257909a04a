"""Set out each decision of a trial: its options, who faced it, what was known, and any rule of the analyst's. That must
give everyone a treatment that patients like them could have had.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from dtr_core.arrays import Bools, Columns, Floats, as_codes
from dtr_core.errors import InputError, counted, listing, quoted, suggestion
from dtr_core.fitting.sampling import Units
from dtr_core.study.condition import AsInTheData
from dtr_core.study.file import Stage, Study
from dtr_core.study.formula import Formula
from dtr_core.study.roles import known_by, options_by
from dtr_core.study.rule import Rule, rule_conditions
from dtr_core.study.variables import Variable
from dtr_core.trial.design_search import with_cutoffs
from dtr_core.trial.options import Eligibility, Options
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


def _probability_by_label(stage: Stage, treatment: Variable, options: Options, columns: Columns) -> Floats:
    assert isinstance(stage.probability, dict)
    by_code = {treatment.code_of(label): chance for label, chance in stage.probability.items()}
    # A treatment that was nobody's choice, as "Continue" may be, needs no chance.
    open_to = options.open_to(columns, len(columns[treatment.name]))
    drawn = open_to[:, open_to.sum(axis=0) > 1].sum(axis=1) > 0
    if lacking := [label for code, label in enumerate(treatment.levels) if code not in by_code and drawn[code]]:
        raise InputError(f'"probability" for {quoted(treatment.name)} lacks {listing(map(quoted, lacking))}. Add it.')
    chances = np.array([by_code.get(code, 1.0) for code in range(len(treatment.levels))])
    given = as_codes(columns[treatment.name])
    return np.minimum(chances[given] / np.maximum(chances @ open_to, 1e-300), 1)


def set_out(
    study: Study,
    number: int,
    formula: Formula,
    variables: Mapping[str, Variable],
    columns: Columns,
    finished: Bools,
    units: Units,
    chance: Floats | None,
    eligibility: Eligibility | None,
    needs_choice: bool,
) -> Decision:
    """Those who `finished` have an outcome, and were alive to have it."""
    stage = study.stage[number - 1]
    treatment = variables[stage.treatment]
    given = as_codes(columns[stage.treatment])
    options = Options.observed(columns, options_by(study, number), given, len(treatment.levels))
    faced = options.faced_by(columns, given, first=False)
    if needs_choice and not faced.any():
        found = (
            f"only one treatment, {quoted(treatment.levels[0])}, among the usable rows"
            if len(treatment.levels) == 1
            else "only one treatment after each earlier history"
        )
        raise InputError(
            f"Column {quoted(stage.treatment)} has {found}, so there is nothing to compare at stage {number}. "
            "Choose another column, or remove the stage."
        )
    faced = faced | (number == 1)
    history = tuple(
        name
        for name in known_by(study, number)
        if variables[name].is_treatment or not np.isnan(columns[name][faced]).any()
    )
    if eligibility:
        restriction = eligibility.restriction({name: variables[name] for name in history}, len(treatment.levels))
        options = replace(options, restrictions=(restriction,))
    options = with_cutoffs(options, given, finished, history, stage.covariates, variables, columns, units)
    faced = options.faced_by(columns, given, number == 1)
    if isinstance(stage.probability, dict):
        chance = _probability_by_label(stage, treatment, options, columns)
    rule = read_rule(study, number, variables, columns, options, faced)
    return Decision(number, stage.treatment, stage.covariates, history, formula, options, faced, chance, rule)
