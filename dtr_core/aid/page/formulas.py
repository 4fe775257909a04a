"""Models and conditions as plain arithmetic on a row of numbers, which `script/columns.js` works out.

Whatever rests on labels alone is tabulated, and curves become polynomial pieces. So the script needs to know nothing of
R's notation.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev

from dtr_core.arrays import Columns, Floats
from dtr_core.estimation.models import bases
from dtr_core.estimation.models.terms import labels_as_codes, model_matrix
from dtr_core.study.arithmetic import constant, evaluate
from dtr_core.study.expression import BASES, Node
from dtr_core.study.variables import Variable

_MOST_TABULATED = 4_096
_EMPTY = (Node("text", ""), Node("number", "NA"))

# An operation's name, and then its arguments.
Program = list[Any]


def _listed(values: Any) -> list[float | str]:
    """JSON has no NaN and no infinity."""
    return [
        x if math.isfinite(x) else str(x).replace("inf", "Infinity") for x in np.ravel(values).astype(float).tolist()
    ]


def _number(value: float) -> Program:
    return ["table", [], _listed(value)]


@dataclass(frozen=True)
class Lowering:
    """For a row that holds the columns `names`, in that order. Other variables are unknown."""

    variables: Mapping[str, Variable]
    names: Sequence[str]

    def _table(self, node: Node, values: Callable[[Columns, int], Any]) -> Program | None:
        """If the node uses no measurement: its `values` at every combination of labels, with "none" first."""
        used = list(dict.fromkeys(one.value for one in node.walk() if one.kind == "column" and one.value in self.names))
        sizes = [len(self.variables[name].levels) + 1 for name in used]
        if 1 in sizes or (len(used) > 2 and math.prod(sizes) > _MOST_TABULATED):
            return None
        size = math.prod(sizes)
        codes = np.indices(sizes).reshape(len(used), size) - 1.0
        columns = {name: np.full(size, np.nan) for name in self.variables}
        columns |= dict(zip(used, np.where(codes < 0, np.nan, codes), strict=True))
        with np.errstate(all="ignore"):
            found = np.broadcast_to(values(columns, size), size)
        return [
            "table",
            [[self.names.index(name), count] for name, count in zip(used, sizes, strict=True)],
            _listed(found),
        ]

    def expression(self, node: Node) -> Program:
        kind, arguments = node.kind, node.arguments
        if table := self._table(node, lambda columns, _: evaluate(node, self.variables, columns)):
            return table
        if kind == "column":
            return ["column", self.names.index(node.value)]
        if kind in ("I", "as.numeric", "setting"):
            return self.expression(arguments[0])
        if kind == "scale":
            return ["/", ["-", self.expression(arguments[0]), _number(node.learned[0])], _number(node.learned[1])]
        if kind == "%in%":
            value, listed = self.expression(arguments[0]), arguments[1].arguments
            among = ["among", value, _listed([constant(one) for one in listed if one not in _EMPTY])]
            return ["|", ["is.na", value], among] if {*listed} & {*_EMPTY} else among
        if kind in ("==", "!=") and _EMPTY[0] in arguments:
            empty = ["is.na", self.expression(arguments[arguments[0] == _EMPTY[0]])]
            return empty if kind == "==" else ["!", empty]
        return [kind, *map(self.expression, arguments)]

    def factor(self, node: Node, level: int | None) -> Program:
        """One factor of a model's column."""
        if table := self._table(node, lambda *rows: model_matrix([((node, level),)], self.variables, *rows)[0]):
            return table
        if level is None:
            return self.expression(node)
        if node.kind in BASES:
            return _curve(node, level, self.expression(node.arguments[0]))
        if node.kind == "cut":
            return ["==", _steps(node, self.expression(node.arguments[0])), _number(level)]
        return ["==", self.expression(labels_as_codes(node)), _number(level)]


def _steps(node: Node, value: Program) -> Program:
    """The finite breaks, the codes at them, and the codes below, between and above them."""
    breaks = bases.cut_breaks(node)
    breaks = breaks[np.isfinite(breaks)]
    between = np.append(np.nextafter(breaks, -np.inf), np.nextafter(breaks[-1], np.inf) if len(breaks) else 0)
    return ["steps", value, breaks.tolist(), *(_listed(bases.cut_codes(node, own)) for own in (breaks, between))]


def _curve(node: Node, level: int, value: Program) -> Program:
    """The knots, and for each piece its two ends and its Chebyshev coefficients."""
    if not node.learned:
        return ["^", value, _number(level + 1)]
    knots: list[float] = []
    if node.kind == "poly":
        degree, (centre, spread) = level + 1, node.learned[1:3]
        ends = [centre - 2 * spread, centre + 2 * spread]
    else:
        degree, knots = bases.spline_degree(node), sorted(set(node.learned))
        ends = [2 * knots[0] - knots[-1], *knots, 2 * knots[-1] - knots[0]]

    def column(values: Floats) -> Floats:
        return bases.basis_columns(node, values)[level]

    return [
        "pieces",
        value,
        knots,
        [[*own, Chebyshev.interpolate(column, degree, own).coef.tolist()] for own in pairwise(ends)],
    ]
