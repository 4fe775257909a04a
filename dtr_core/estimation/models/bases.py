"""R's poly, ns, bs, cut and scale: what each learns from the trial, and its columns for any patient."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np

from dtr_core.arrays import Floats, coarse
from dtr_core.errors import InputError, quoted
from dtr_core.reading.spelling import number_label
from dtr_core.study.arithmetic import constant
from dtr_core.study.expression import Node
from dtr_core.trial.cells import bulk

_MOST_COLUMNS = 30
# In a decision aid, the outer knots and breaks lie this far beyond the bulk of the values, in its widths.
_SPLINE_REACH = 0.25
_CUT_REACH = 1.0
# The inner ones are rounded. A spline's are quantiles, but a cut's follow from the extremes, and so are rounded more.
_SPLINE_FINENESS = 500
_CUT_FINENESS = 5


def _fail(node: Node, reason: str) -> NoReturn:
    raise InputError(f"The model term {quoted(node)} cannot be built: {reason}.")


def _numbers(node: Node, name: str, finite: bool = True) -> Floats:
    values = np.array([constant(one) for one in node.setting(name)], float)
    if np.isnan(values).any() or (finite and np.isinf(values).any()):
        _fail(node, f"give numbers for {name}")
    return values


def _whole(node: Node, name: str, default: int, least: int = 1) -> int:
    values = _numbers(node, name)
    if len(values) > 1 or (len(values) and values[0] not in range(least, _MOST_COLUMNS + 1)):
        _fail(node, f"give a whole number from {least} to {_MOST_COLUMNS} for {name}")
    return int(values[0]) if len(values) else default


def _flag(node: Node, name: str, default: bool = False) -> bool:
    values = _numbers(node, name).tolist()
    if values not in ([], [0], [1]):
        _fail(node, f"give TRUE or FALSE for {name}")
    return bool(values[0]) if values else default


def _learn_scale(node: Node, values: Floats) -> Any:
    """The centre and the spread."""

    def given(name: str, learned: float, neutral: float) -> float:
        setting = node.setting(name)
        if not setting or setting[0].is_logical:
            return learned if _flag(node, name, True) else neutral
        if len(setting) > 1:
            _fail(node, f"give one number for {name}")
        return float(_numbers(node, name)[0])

    centre = given("center", values.mean(), 0)
    spread = given("scale", np.sqrt(((values - centre) ** 2).sum() / max(len(values) - 1, 1)), 1)
    if abs(spread) <= 1e-12 * abs(centre):
        _fail(node, "its spread is 0. Remove it")
    return centre, spread


def _learn_poly(node: Node, values: Floats) -> Any:
    """The centre and the norm of each step of the three-term recurrence, after the constant."""
    degree = _whole(node, "degree", 1)
    if _flag(node, "raw"):
        return ()
    if degree >= len(np.unique(values)):
        _fail(node, "it needs more distinct values than its degree. Lower the degree")
    before, current, norm = np.zeros(len(values)), np.full(len(values), len(values) ** -0.5), 0.0
    learned = [current[0]]
    for _ in range(degree):
        centre = float(values @ current**2)
        following = (values - centre) * current - norm * before
        norm = float(np.linalg.norm(following))
        before, current = current, following / norm
        learned += [centre, norm]
    return learned


def _poly(node: Node, values: Floats) -> Floats:
    if _flag(node, "raw"):
        return values ** np.arange(1, width(node) + 1)[:, None]
    columns, before = [np.zeros(len(values)), np.full(len(values), node.learned[0])], 0.0
    for centre, norm in zip(node.learned[1::2], node.learned[2::2], strict=True):
        columns.append(((values - centre) * columns[-1] - before * columns[-2]) / norm)
        before = norm
    return np.array(columns[2:])


def spline_degree(node: Node) -> int:
    return _whole(node, "degree", 3)


def _columns_without_knots(node: Node) -> int:
    return (1 if node.kind == "ns" else spline_degree(node)) + _flag(node, "intercept")


def _learn_knots(node: Node, values: Floats) -> Any:
    """The lower boundary, the knots between, and the upper boundary."""
    ends = np.sort(_numbers(node, "Boundary.knots")) if node.setting("Boundary.knots") else (values.min(), values.max())
    if len(ends) != 2 or not (inside := values[(values >= ends[0]) & (values <= ends[1])]).size or ends[0] == ends[1]:
        _fail(node, "it needs two different boundary knots, with patients between them")
    knots = np.sort(_numbers(node, "knots"))
    if not len(knots):
        count = max(_whole(node, "df", 0) - _columns_without_knots(node), 0)
        knots = np.quantile(inside, np.linspace(0, 1, count + 2)[1:-1])
        # A pile at an end puts knots on it. Those add only aliased columns, so the fit is the same without them.
        knots = knots[(knots > ends[0]) & (knots < ends[1])]
    if len(knots) > _MOST_COLUMNS:
        _fail(node, f"give at most {_MOST_COLUMNS} knots")
    if len(knots) and not ends[0] < knots[0] <= knots[-1] < ends[1]:
        _fail(node, "a knot falls on or beyond an end of the values. Give knots that lie inside")
    return ends[0], *knots, ends[1]


def _spline(node: Node, values: Floats) -> Floats:
    from scipy.interpolate import BSpline

    degree, (low, *_, high) = spline_degree(node), node.learned
    knots = np.array([*[low] * degree, *node.learned, *[high] * degree])
    curves = BSpline(knots, np.eye(len(knots) - degree - 1)[:, 0 if _flag(node, "intercept") else 1 :], degree)
    if node.kind == "bs":
        return curves(values).T
    # A natural spline is straight beyond its boundaries, and so has no curvature at them.
    nearest = np.clip(values, low, high)
    columns = curves(nearest) + (values - nearest)[:, None] * curves(nearest, 1)
    curvature = curves([low, high], 2).T
    if not np.isfinite(curvature).all():
        _fail(node, "its knots are too close together. Rescale the column")
    return (columns @ np.linalg.qr(curvature, mode="complete")[0][:, 2:]).T


def _learn_breaks(node: Node, values: Floats) -> Any:
    """Breaks that the model gives are not learned."""
    if len(node.setting("breaks")) > 1:
        return ()
    if not node.setting("breaks") or not np.ptp(values):
        _fail(node, "it needs values that differ, and breaks as in cut(x, c(0, 5, 10))")
    breaks = np.linspace(values.min(), values.max(), _whole(node, "breaks", 0, least=2) + 1)
    breaks[[0, -1]] += np.ptp(values) / 1000 * np.array([-1, 1])
    return breaks


def blurred_knots(node: Node, values: Floats) -> tuple[float, ...]:
    """Knots or breaks that span nearly the same functions of the `values`, and hold no patient's. Stated ones stay.

    The ends are set from the bulk of the values, not from the extremes. A natural spline has no curvature at its ends,
    so it also gets a knot at each edge of the bulk, and within that can still take any shape that it had.
    """
    low, high = bulk(values)
    width = high - low or float(np.ptp(values))
    inner = node.learned[1:-1]
    if node.kind == "cut" and not (values % 1).any():
        whole = np.floor(inner) if _flag(node, "right", True) else np.ceil(inner)
        inner = tuple(whole.tolist()) if len(set(whole)) == len(whole) else inner
    elif not node.setting("knots"):
        inner = tuple(
            coarse(knot, width / (_CUT_FINENESS if node.kind == "cut" else _SPLINE_FINENESS)) for knot in inner
        )
    if node.setting("Boundary.knots"):
        first, last = node.learned[0], node.learned[-1]
        return first, *(knot for knot in inner if first < knot < last), last
    low = coarse(low, width)
    high = coarse(high, width)
    if node.kind == "ns" and inner:
        inner = (low, *inner) if low < inner[0] else inner
        inner = (*inner, high) if high > inner[-1] else inner
    reach = width * (_CUT_REACH if node.kind == "cut" else _SPLINE_REACH)
    return coarse(min([low, *inner]) - reach, width), *inner, coarse(max([high, *inner]) + reach, width)


def cut_breaks(node: Node) -> Floats:
    breaks = np.array(node.learned) if node.learned else np.sort(_numbers(node, "breaks", finite=False))
    if (breaks[1:] == breaks[:-1]).any():
        _fail(node, "a break is repeated. Remove one")
    return breaks


def cut_levels(node: Node) -> tuple[str, ...]:
    breaks, right = cut_breaks(node), _flag(node, "right", True)
    if given := node.setting("labels"):
        labels = tuple(one.value for one in given)
        if not len(set(labels)) == len(labels) == len(breaks) - 1:
            _fail(node, "give a different label for each interval, or none")
        return labels
    ends = [f"{end:.4g}" if node.learned else number_label(end).replace("inf", "Inf") for end in breaks]
    levels = [f"({low},{high}]" if right else f"[{low},{high})" for low, high in pairwise(ends)]
    if _flag(node, "include.lowest"):
        levels[0 if right else -1] = f"[{levels[0 if right else -1][1:-1]}]"
    return tuple(levels)


def cut_codes(node: Node, values: Floats) -> Floats:
    """Each value's interval, or NaN outside them all."""
    breaks, right = cut_breaks(node), _flag(node, "right", True)
    codes = np.searchsorted(breaks, values, "left" if right else "right") - 1.0
    if _flag(node, "include.lowest"):
        codes[values == breaks[0 if right else -1]] = 0 if right else len(breaks) - 2
    return np.where((codes >= 0) & (codes < len(breaks) - 1), codes, np.nan)


LEARNERS: dict[str, Callable[[Node, Floats], Any]] = {
    "scale": _learn_scale,
    "poly": _learn_poly,
    "ns": _learn_knots,
    "bs": _learn_knots,
    "cut": _learn_breaks,
}


def width(node: Node) -> int:
    if node.kind == "poly":
        return _whole(node, "degree", 1)
    return _columns_without_knots(node) + len(node.learned) - 2


def basis_columns(node: Node, values: Floats) -> Floats:
    """(width, n), for poly, ns or bs."""
    return _poly(node, values) if node.kind == "poly" else _spline(node, values)
