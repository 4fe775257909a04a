"""What a learner may tailor on: yes-or-no questions that an analyst could have written as conditions, and for the
adaptive learner also lines, V shapes and pairs of steps.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dtr_core.arrays import Floats, Ints, as_codes
from dtr_core.estimation.plans.learners.stagewise import StageSample
from dtr_core.reading.spelling import number_label
from dtr_core.study.condition import all_of, negated
from dtr_core.study.expression import Node
from dtr_core.study.variables import Variable
from dtr_core.trial.cells import SMALL_GROUP

# Of a fact's labels, only so many of the commonest are asked about.
_MOST_LABELS = 12
# The prior probability of each shape, given that a term is added. A fact's share is split among its cut points.
_PRIOR = {"line": 0.55, "step": 0.15, "v": 0.15, "pair": 0.15}
_STEPS, _VERTICES, _PAIRED_STEPS = 9, 5, 3
# A line is held level beyond these quantiles, if it runs on for so many times their distance. An outlying value would
# otherwise decide its slope.
_BULK, _FAR = (0.025, 0.975), 1.0


def number(value: float) -> Node:
    return Node("number", number_label(value))


def cut_points(values: Floats, count: int) -> list[float]:
    """Up to `count` evenly spaced quantiles, as round numbers."""
    cuts = np.quantile(values, np.arange(1, count + 1) / (count + 1), method="lower")
    spread = float(np.ptp(np.quantile(values, [0.1, 0.9])) or np.ptp(values))
    digits = 1 - math.floor(math.log10(spread)) if spread else 0
    return sorted({round(float(cut), digits) + 0.0 for cut in cuts})


@dataclass(frozen=True)
class Question:
    """The conditions for each answer, and the patients' `answers`, of which 1 is yes."""

    yes: Node
    no: Node
    answers: Floats


def _about_a_number(column: Node, numbers: Floats, count: int) -> Iterator[Question]:
    for cut in cut_points(numbers, count):
        over = Node(">", arguments=(column, number(cut)))
        yield Question(over, negated(over), 1.0 * (numbers > cut))


def _about_labels(column: Node, variable: Variable, codes: Ints) -> Iterator[Question]:
    def equal_to(code: int) -> Node:
        return Node("==", arguments=(column, Node("text", variable.levels[code] if code >= 0 else "")))

    seen, counts = np.unique(codes, return_counts=True)
    if len(seen) == 2:
        yield Question(equal_to(seen[1]), equal_to(seen[0]), 1.0 * (codes == seen[1]))
        return
    for code in np.sort(seen[np.argsort(-counts, kind="stable")[:_MOST_LABELS]]):
        yield Question(equal_to(code), negated(equal_to(code)), 1.0 * (codes == code))


def questions(variable: Variable, values: Floats, count: int) -> list[Question]:
    """A number has up to `count`. None sets a small group apart."""
    column = Node("column", variable.name)
    is_number = variable.kind == "number" and not variable.is_treatment
    if not variable.discrete or (is_number and len(variable.levels) > 2):
        found = _about_a_number(column, variable.numbers(values), count)
    else:
        found = _about_labels(column, variable, as_codes(values))
    distinct = {one.answers.tobytes(): one for one in found}
    return [one for one in distinct.values() if SMALL_GROUP <= one.answers.sum() <= len(values) - SMALL_GROUP]


@dataclass(frozen=True)
class _Part:
    fact: str
    shape: str
    node: Node
    values: Floats


def _line(column: Node, values: Floats) -> tuple[Node, Floats]:
    low, high = np.quantile(values, _BULK)
    if high == low or max(low - values.min(), values.max() - high) <= _FAR * (high - low):
        return column, values
    low, *_, high = cuts if len(cuts := cut_points(values, 39)) > 1 else (values.min(), values.max())
    floored = Node("pmax", arguments=(column, number(low)))
    return Node("pmin", arguments=(floored, number(high))), np.clip(values, low, high)


def _single_parts(sample: StageSample, fact: str) -> Iterator[_Part]:
    variable = sample.variables[fact]
    asked = questions(variable, sample.columns[fact], _STEPS)
    if not any(one.yes.kind == ">" for one in asked):
        yield from (_Part(fact, "line", one.yes, one.answers) for one in asked)
        return
    line, values = _line(Node("column", fact), variable.numbers(sample.columns[fact]))
    yield _Part(fact, "line", line, values)
    yield from (_Part(fact, "step", one.yes, one.answers) for one in asked)
    for cut in cut_points(values, _VERTICES):
        shifted = Node("-" if cut >= 0 else "+", arguments=(line, number(abs(cut))))
        yield _Part(fact, "v", Node("abs", arguments=(shifted,)), np.abs(values - cut))


def _paired_parts(sample: StageSample, fact: str) -> Iterator[_Part]:
    for one in questions(sample.variables[fact], sample.columns[fact], _PAIRED_STEPS):
        yield _Part(fact, "pair", one.yes, one.answers)
        yield _Part(fact, "pair", one.no, 1 - one.answers)


@dataclass(frozen=True)
class Modifiers:
    """Each term is the product of two rows of `parts` (m, patients), standardised. The first is the constant 1."""

    nodes: tuple[Node, ...]
    parts: Floats
    pairs: Ints
    centres: Floats
    spreads: Floats
    log_prior: Floats
    lines: Ints

    @classmethod
    def of(cls, sample: StageSample, most: int) -> "Modifiers":
        """Pairs are formed among the latest facts first, while there are under `most` terms."""
        facts = sample.decision.history[::-1]
        parts = [_Part("", "", Node("number", "1"), np.ones(len(sample)))]
        parts += [part for fact in facts for part in _single_parts(sample, fact)]
        pairs = [(place, 0) for place in range(len(parts))]
        first = len(parts)
        for fact in facts:
            new = list(_paired_parts(sample, fact))
            more = list(itertools.product(range(first, len(parts)), range(len(parts), len(parts) + len(new))))
            if len(pairs) + len(more) <= most:
                parts += new
                pairs += more
        values = np.array([part.values for part in parts])
        # Centred first, so that a date, say, loses no digits in its variance.
        values[1:first] -= values[1:first].mean(axis=1, keepdims=True)
        one, other = np.array(pairs).T
        centres = (values @ values.T)[one, other] / len(sample)
        spreads = np.sqrt(np.maximum((values**2 @ values.T**2)[one, other] / len(sample) - centres**2, 0))
        is_kept = np.where(other > 0, centres * len(sample) >= SMALL_GROUP, True) & (spreads > 0)
        centres[0], spreads[0], is_kept[0] = 0, 1, True
        kept = np.array(pairs)[is_kept]
        kinds = [(parts[one].shape, parts[one].fact, parts[other].fact) for one, other in kept]
        lines = np.flatnonzero([shape == "line" for shape, _, _ in kinds])
        nodes = tuple(part.node for part in parts)
        return cls(nodes, values, kept, centres[is_kept], spreads[is_kept], _log_prior(kinds), lines)

    def __len__(self) -> int:
        return len(self.pairs)

    def matrix(self, rows: Ints | slice) -> Floats:
        """(terms, patients at `rows`)."""
        parts = self.parts[:, rows]
        return (parts[self.pairs[:, 0]] * parts[self.pairs[:, 1]] - self.centres[:, None]) / self.spreads[:, None]

    def combined(self, coefficients: Floats) -> Floats:
        """(patients,): the sum of the terms times these, with no need to hold every term for every patient."""
        form = np.zeros((len(self.parts), len(self.parts)))
        form[self.pairs[:, 0], self.pairs[:, 1]] = coefficients / self.spreads
        return ((form @ self.parts) * self.parts).sum(axis=0) - coefficients @ (self.centres / self.spreads)

    def factor(self, term: int) -> Node:
        """As a model would have it."""
        node = all_of([self.nodes[place] for place in self.pairs[term] if place])
        return Node("I", arguments=(node,)) if node.is_logical else node


def _log_prior(kinds: list[tuple[str, str, str]]) -> Floats:
    """Each term has a shape, and one or two facts. The constant is in every model, so it is never added."""
    terms = Counter(kinds)
    facts = Counter(shape for shape, _, _ in terms)
    chances = [_PRIOR[kind[0]] / facts[kind[0]] / terms[kind] for kind in kinds[1:]]
    return np.append(-np.inf, np.log(chances))
