"""Flexible columns that let the data correct a model: groups, smooth curves, and their interactions."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dtr_core.arrays import Bools, Columns, Floats, as_codes, coarse
from dtr_core.study.variables import Variable
from dtr_core.trial.cells import SMALL_GROUP, Margin

_BUMPS = np.array([-2.0, -1.0, 0.0, 1.0, 2.0])[:, None]
_MOST_COLUMNS = 160
_DECILE = 1.2816
# In standard errors. Bumps alone follow a weaker curve well enough.
_CLEAR = 8


@dataclass(frozen=True)
class Feature:
    """The product of some variables. If `curved`, the first is continuous and enters as a row of bumps."""

    names: tuple[str, ...]
    curved: bool = False


@dataclass(frozen=True)
class Features:
    """`standard` holds the centre, spread and skew of each continuous variable."""

    terms: tuple[Feature, ...]
    variables: Mapping[str, Variable]
    standard: Mapping[str, tuple[float, float, float]]

    def width(self, term: Feature) -> int:
        levels = [len(self.variables[name].levels) + self.variables[name].skippable for name in term.names]
        return math.prod(count if count > 2 else 1 for count in levels) * (len(_BUMPS) if term.curved else 1)

    def _factor(self, name: str, curved: bool, values: Floats) -> Floats:
        variable = self.variables[name]
        if variable.discrete:
            # Every level is coded alike, so that renaming changes nothing.
            count = len(variable.levels) + variable.skippable
            centred = (as_codes(values) % count == np.arange(count)[:, None]) - 1 / count
            return centred[:1] if count <= 2 else centred / np.sqrt(2)
        centre, spread, skew = self.standard[name]
        standard = (values - centre) / spread
        if skew:  # A shifted logarithm, for covariates such as laboratory values.
            standard = np.log(np.maximum(1 + skew * standard, 0.02)) / skew
        # Everything is bounded, so that no fitted curve can run away beyond the data.
        standard = 4 * np.tanh(standard / 4)
        return np.exp(-0.5 * ((standard - _BUMPS) / 0.7) ** 2) if curved else standard[None]

    def matrix(self, columns: Columns, size: int) -> Floats:
        """(columns, n)."""
        matrix = np.empty((sum(map(self.width, self.terms)), size))
        factors: dict[tuple[str, bool], Floats] = {}
        row = 0
        for term in self.terms:
            product = np.ones((1, size))
            for position, name in enumerate(term.names):
                key = (name, term.curved and position == 0)
                if key not in factors:
                    factors[key] = self._factor(*key, columns[name])
                product = (product[:, None] * factors[key]).reshape(len(product) * len(factors[key]), size)
            matrix[row : row + len(product)] = product
            row += len(product)
        return matrix

    def with_intercept(self, columns: Columns, size: int) -> Floats:
        return np.vstack([np.ones(size), self.matrix(columns, size)])

    def with_clear_squares(self, model: Floats, columns: Columns, values: Floats) -> "Features":
        """With the squares that least squares clearly needs beside the `model`'s columns.

        Bumps level off at the edges of the data, so they flatten a strong U shape at its middle. A square that is not
        needed would only add doubt at those edges.
        """
        squares = tuple(Feature(term.names * 2) for term in self.terms if term.curved and len(term.names) == 1)
        if not squares or len(values) <= 2 * (len(model) + len(squares)):
            return self
        design = np.vstack([replace(self, terms=squares).matrix(columns, len(values)), model])
        inverse = np.linalg.pinv(design @ design.T, hermitian=True)
        coefficients = inverse @ (design @ values)
        variance = np.square(values - coefficients @ design).sum() / (len(values) - len(design))
        is_clear = coefficients**2 > _CLEAR**2 * variance * np.diag(inverse)
        return replace(self, terms=(*self.terms, *itertools.compress(squares, is_clear)))

    def is_first_order(self, term: Feature, treatment: str) -> bool:
        """Whether it is a main effect, or one fact's interaction with the treatment."""
        return not term.curved and len(term.names) <= 1 + (treatment in term.names)

    def plain(self, treatment: str) -> "Features":
        """The first-order terms, and the curve of the latest number."""
        first_order = [term for term in self.terms if self.is_first_order(term, treatment)]
        return replace(self, terms=(*first_order, *[term for term in self.terms if term.curved][:1]))

    def first_order(self, treatment: str) -> Bools:
        """The same for each column."""
        marks = [self.is_first_order(term, treatment) for term in self.terms]
        return np.repeat(np.array(marks, bool), [self.width(term) for term in self.terms])

    def prior_scales(self, main: float, interaction: float, curve: float, sparsity: float = 0.5) -> Floats:
        """Each column's prior size. Beyond four terms of a kind, it falls as their number to the power `sparsity`."""
        kinds = [(term.curved, len(term.names)) for term in self.terms]
        scales = [
            (curve / 1.5 ** (order - 1) if curved else main if order == 1 else interaction / 1.5 ** (order - 2))
            * min(1, 4 / kinds.count((curved, order))) ** (0.5 if order == 1 and not curved else sparsity)
            for curved, order in kinds
        ]
        return np.repeat(np.array(scales, float), [self.width(term) for term in self.terms])


def _standard(values: Floats) -> tuple[float, float, float]:
    """Takes the 10%, 50% and 90% points to a standard normal's. Skew is removed only where it is clear."""
    low, centre, high = np.quantile(values, [0.1, 0.5, 0.9])
    spread, skew = (high - low) / (2 * _DECILE) or float(values.std()) or 1.0, 0.0
    if low < centre < high and abs(lean := math.log((high - centre) / (centre - low))) > max(
        0.3, 5 / math.sqrt(len(values))
    ):
        skew = round(min(max(lean, -2), 2) / _DECILE, 2)
        spread = (high - low) * skew / (2 * math.sinh(skew * _DECILE))
    return coarse(centre, spread / 10), coarse(spread, spread / 10), skew


def choose_features(names: Sequence[str], variables: Mapping[str, Variable], columns: Columns) -> Features:
    """Terms in order of importance, while there is room. `names` are in order of time."""
    standard = {name: _standard(columns[name]) for name in names if not variables[name].discrete}
    recent = [name for name in names[::-1] if len(variables[name].levels) != 1]
    treatments = [name for name in recent if variables[name].is_treatment]
    smooth = [name for name in recent if name in standard]
    groups = [name for name in recent if name not in standard]
    candidates = [
        *(Feature((name,)) for name in recent),
        *(Feature((name, treatment)) for treatment in treatments[:1] for name in recent if name != treatment),
        *(Feature((name,), True) for name in smooth),
        *(Feature((name, treatment), True) for treatment in treatments[:2] for name in smooth),
        *(Feature(pair) for pair in itertools.combinations(recent[:8], 2) if not {*pair} & {*treatments[:1]}),
        *(Feature(triple) for triple in itertools.combinations(groups[:4], 3)),
    ]
    features, terms, room = Features((), variables, standard), [], _MOST_COLUMNS
    for term in candidates:
        if features.width(term) <= room:
            terms.append(term)
            room -= features.width(term)
    return Features(tuple(terms), variables, standard)


def pooled_features(names: Sequence[str], variables: Mapping[str, Variable], columns: Columns) -> Features:
    """Without the interactions of facts that would let a small group fit itself. The last name is the treatment."""
    features, size = choose_features(names, variables, columns), len(columns[names[-1]])

    def is_pooled(term: Feature) -> bool:
        if len(term.names) == 1 + (names[-1] in term.names) or not all(variables[name].discrete for name in term.names):
            return True
        return bool(Margin.among(columns, term.names, np.ones(size, bool)).counts.min() >= SMALL_GROUP)

    return replace(features, terms=tuple(filter(is_pooled, features.terms)))
