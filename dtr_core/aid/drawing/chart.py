"""One patient's options on one scale, and their survival curves. They are HTML, so they follow the size of the text."""

import math
from collections.abc import Callable, Sequence

from dtr_core.aid import wording
from dtr_core.aid.consultation import Consultation, Option
from dtr_core.aid.survival_curves import Curves
from dtr_core.aid.view_model import Treatment
from dtr_core.output.markup import Html, tag

_DOT_ROWS = 14
_MARKS = ("●", "□", "▲", "◇", "■", "○", "◆", "△")
_BETWEEN_MARKS = 6
_COUNTS = (0, 25, 50, 75, 100)


def _at(c: Consultation, kind: str, value: float, *children: str, up_to: float | None = None) -> Html:
    height = "" if up_to is None else f"height: {100 * (c.ruler.height(up_to) - c.ruler.height(value)):z.2f}%"
    return tag("div", *children, class_=kind, style=f"bottom: {100 * c.ruler.height(value):z.2f}%; {height:s}")


def range_marks(c: Consultation, option: Option) -> list[Html]:
    """On a scale of levels, which names them, each mark covers the whole of its levels and has no number."""
    is_numbered = not c.ruler.labels
    wide, narrow = (0, 0) if is_numbered else (0.4, 0.25)
    if option.has_range:
        marks = [_at(c, "whisker", option.lower - wide, up_to=option.upper + wide)]
    else:
        marks = [_at(c, "absent", c.ruler.high, c.say("no_range"))]
    if option.has_range and is_numbered:
        marks.append(_at(c, "beside limit", option.lower, wording.number(c, option.lower, -1)))
        marks.append(_at(c, "beside limit", option.upper, wording.number(c, option.upper, 1)))
    first, middle, third = option.typical
    if option.has_typical:
        marks += [_at(c, "box", first - narrow, up_to=third + narrow), _at(c, "middle", middle)]
    if option.has_typical and is_numbered:
        # The number keeps clear of the goal's line.
        side = ""
        if c.goal is not None and abs(c.ruler.height(middle) - c.ruler.height(c.goal)) < 0.05:
            side = "over" if middle >= c.goal else "under"
        marks.append(_at(c, f"beside median {side:s}", middle, wording.number(c, middle)))
    return marks


def dot_marks(c: Consultation, option: Option) -> list[Html]:
    """Equally likely outcomes, stacked sideways. Those that reach the goal are filled."""
    low, high = c.ruler.low, c.ruler.high
    if not option.has_typical:
        return [_at(c, "absent", (low + high) / 2, c.say("not_known"))]
    row = (high - low) / _DOT_ROWS
    row = c.ruler.step * math.ceil(row / c.ruler.step) if c.ruler.step > row / 4 else row
    # Rows are counted from the goal, so that no dot is drawn on the wrong side of it.
    origin, sign = low if c.goal is None else c.goal, c.outcome.sign
    places, marks = [math.floor(sign * (dot - origin) / row + 1e-9) for dot in option.dots], []
    for place in [own for order, own in enumerate(places) if own not in places[:order]]:
        value = min(max(origin + sign * (place * row + max(row - c.ruler.step, 0) / 2), low), high)
        kind = "filled" if c.goal is None or place >= 0 else "hollow"
        marks.append(_at(c, "dots", value, *(tag("i", class_=kind) for own in places if own == place)))
    return marks


def on_scale(c: Consultation, marks: Callable[[Consultation, Option], list[Html]]) -> Html:
    bottom, top = wording.scale_ends(c)
    ticks = [_at(c, "tick", tick, c.ruler.tick(tick).text(c.language)) for tick in c.ruler.ticks]
    behind = [
        _at(c, "band", start, up_to=end) for _, start, end in [band for place, band in enumerate(c.bands) if place % 2]
    ]
    behind += [] if c.bands else [_at(c, "rule", tick) for tick in c.ruler.ticks]
    if c.goal is not None:
        behind += [_at(c, "goal", c.goal), _at(c, "goal-name", c.goal, c.say("goal"))]
    columns = [
        tag("div", *marks(c, option), class_="option", style=f"--shade: {option.text.colour:s}") for option in c.options
    ]
    parts = [
        tag("div", *(tag("strong", option.name) for option in c.options), class_="names"),
        tag("div", f"↑ {top:s}", class_="end top"),
        tag("div", *ticks, class_="ticks"),
        tag("div", *behind, *columns, class_="plot"),
        tag(
            "div", *(_at(c, "band-name", (start + end) / 2, name) for name, start, end in c.bands), class_="band-names"
        ),
        tag("div", f"↓ {bottom:s}", class_="end bottom"),
    ]
    sizes = f"--options: {len(c.options):d}; --bands: {'6.5em' if c.bands else '0.5em':s}"
    if c.ruler.labels:
        sizes += f"; --ticks: 9em; --plot: {max(13, 2 * len(c.ruler.labels)):d}em"
    description = " ".join(line for option in c.options for line in wording.sentences(c, option))
    return tag(
        "div",
        tag("div", *parts, class_="scale of-levels" if c.ruler.labels else "scale", style=sizes),
        class_="scrolls",
        role="img",
        aria_label=description,
        tabindex="0",
    )


def _place(across: float, up: float) -> str:
    return f"left: {100 * across:z.2f}%; top: {100 * (1 - up):z.2f}%"


def _line(shares: Sequence[float], mark: str, treatment: Treatment) -> Html:
    steps = len(shares) - 1
    parts = []
    for step in range(steps):
        start, end = shares[step], shares[step + 1]
        size = f"width: {100 / steps:z.2f}%; height: {100 * abs(end - start):z.2f}%"
        style = f"{_place(step / steps, max(start, end)):s}; {size:s}"
        parts.append(tag("div", class_="falls" if end <= start else "rises", style=style))
    marks = [
        tag("span", mark, style=_place(step / steps, shares[step]))
        for step in range(_BETWEEN_MARKS, steps + 1, _BETWEEN_MARKS)
    ]
    return tag("div", *parts, *marks, class_="curve", style=f"--shade: {treatment.colour:s}")


def curves(drawn: Curves, treatments: Sequence[Treatment]) -> Html:
    marks = [_MARKS[place % len(_MARKS)] for place in range(len(treatments))]
    levels = [tag("div", tag("span", f"{count:d}"), class_="level", style=_place(0, count / 100)) for count in _COUNTS]
    goal = [] if drawn.goal is None else [tag("div", class_="picked", style=_place(drawn.goal, 1))]
    lines = [_line(line, mark, own) for line, mark, own in zip(drawn.lines, marks, treatments, strict=True) if line]
    ticks = [tag("div", text, class_="number", style=f"left: {100 * share:z.2f}%") for text, share in drawn.ticks]
    key = [
        tag("span", tag("b", mark, style=f"color: {own.colour:s}"), " ", own.name)
        for mark, own, line in zip(marks, treatments, drawn.lines, strict=True)
        if line
    ]
    return tag(
        "div",
        tag("div", *levels, *goal, *lines, class_="plot"),
        tag("div", *ticks, class_="numbers"),
        tag("div", *key, tag("span", drawn.axis, " →"), class_="ends"),
        class_="curves",
        aria_hidden="true",
    )
