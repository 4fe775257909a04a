"""The analyst's own rule for a decision: the first clause that a patient meets gives their treatment."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dtr_core.arrays import Columns, Ints
from dtr_core.errors import InputError, quoted
from dtr_core.reading.spelling import find_column, name_key, treatment_name
from dtr_core.study.condition import Condition, Naming, all_of, condition_words, parse_condition
from dtr_core.study.expression import Node
from dtr_core.study.file import Study
from dtr_core.study.roles import known_by
from dtr_core.study.variables import Variable
from dtr_core.words.catalogue import Phrase, phrase


@dataclass(frozen=True)
class Rule:
    """Each of the `conditions` gives the treatment beside it in `labels`. None holds for everyone."""

    treatment: str
    conditions: tuple[Condition | None, ...]
    labels: tuple[str, ...]

    @classmethod
    def of(cls, treatment: Variable, clauses: Iterable[tuple[Sequence[Node], int]]) -> "Rule":
        """From clauses that each have some conditions, all of which must hold, and a treatment's code."""
        conditions, codes = zip(*clauses, strict=True)
        joined = tuple(Condition(all_of(parts)) if parts else None for parts in conditions)
        return cls(treatment.name, joined, tuple(map(treatment.label, codes)))

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for when in self.conditions if when for name in when.columns))

    def clause(self, variables: Mapping[str, Variable], columns: Columns, size: int) -> Ints:
        """The clause that decides for each patient. -1 if none does, or if a gap leaves an earlier one open."""
        found, waiting = np.full(size, -1), np.ones(size, bool)
        for place, when in enumerate(self.conditions):
            truth = when.truth(variables, columns, size) if when else np.ones(size)
            found[waiting & (truth == 1)] = place
            waiting &= truth == 0
        return found

    def choose(self, variables: Mapping[str, Variable], columns: Columns, size: int) -> Ints:
        codes = [*map(variables[self.treatment].code_of, self.labels), -1]
        return np.array(codes, np.intp)[self.clause(variables, columns, size)]

    def words(self, naming: Naming) -> Phrase:
        parts = []
        for when, label in zip(self.conditions, self.labels, strict=True):
            name = treatment_name(naming.label(self.treatment, label))
            if when:
                parts.append(phrase("clause_if", treatment=name, when=condition_words(when.node, naming)))
            else:
                parts.append(phrase("clause_otherwise" if parts else "as_written", text=name))
        return phrase("clauses", parts=parts)

    def as_written(self) -> list[dict[str, str]]:
        """For a study file."""
        pairs = zip(self.conditions, self.labels, strict=True)
        return [{**({"when": str(when)} if when else {}), "give": label} for when, label in pairs]


def rule_conditions(study: Study, number: int) -> tuple[Condition | None, ...]:
    known = known_by(study, number)
    roles = [*(one.column for one in study.outcomes), *known_by(study, len(study.stage)), study.stage[-1].treatment]

    def resolve(name: str) -> str:
        if name_key(name) in map(name_key, known):
            return find_column(name, known)
        cause = (
            "is not yet known at that stage. Use what was recorded before the decision"
            if name_key(name) in map(name_key, roles)
            else "is no covariate. Check its spelling, or list it as a covariate of the stage where it is first known"
        )
        raise InputError(f"The rule of stage {number} uses {quoted(name)}, which {cause}.")

    clauses = study.stage[number - 1].rule
    if any(clause.when is None for clause in clauses[:-1]):
        raise InputError(f'In the rule of stage {number}, a clause with no "when" is for everyone. Put it last.')
    return tuple(None if clause.when is None else parse_condition(clause.when, resolve) for clause in clauses)
