"""The fact box as HTML. Every mark is a border, since a browser may leave backgrounds out of a print."""

from collections.abc import Sequence

from dtr_core.aid.drawing.chart import curves
from dtr_core.aid.fact_box import Bar, Cell, Ranges, Row
from dtr_core.aid.how_soon import Step
from dtr_core.aid.view_model import Treatment
from dtr_core.output.markup import Html, paragraphs, tag
from dtr_core.words.catalogue import phrase

# More options than this may wrap on a narrow screen, so each cell names its own.
_MOST_UNDER_ONE_HEADER = 3

# Beyond this share of the scale, a word that was centred on its mark would be cut off.
_NEAR_END = 0.94


def people(kinds: Sequence[str], counts: Sequence[int]) -> Html:
    """In tens. The words beside them say the same."""
    icons = [tag("i", class_=kind) for kind, count in zip(kinds, counts, strict=True) for _ in range(count)]
    tens = [tag("span", *icons[start : start + 10]) for start in range(0, len(icons), 10)]
    return tag("div", *tens, class_="people", aria_hidden="true")


def columns(treatments: Sequence[Treatment], bodies: Sequence[Sequence[Html]]) -> Html:
    cells = [
        tag("div", tag("b", own.name, class_="name"), *body, class_="cell", style=f"--shade: {own.colour:s}")
        for own, body in zip(treatments, bodies, strict=True)
    ]
    return tag("div", *cells, class_="cells")


def _step(step: Step) -> list[Html]:
    marks = [_at("maybe", 0, up_to=step.shares[1]), _at("sure", 0, up_to=step.shares[0])] if step.shares else []
    gauge = tag("div", *marks, class_="gauge" if marks else "no-gauge", aria_hidden="true")
    return [tag("span", step.when, " "), tag("b", step.text, " "), gauge]


def _cell(cell: Cell) -> list[Html]:
    icons = [people(("reaches", "head", "misses"), cell.people)] if cell.people else []
    steps = [tag("div", *(part for step in cell.steps for part in _step(step)), class_="steps")] if cell.steps else []
    return [*paragraphs([cell.count], "count"), *icons, *steps, *paragraphs([cell.text])]


def _at(kind: str, share: float, *children: str, up_to: float | None = None) -> Html:
    width = "" if up_to is None else f"width: {100 * (up_to - share):z.2f}%"
    return tag("div", *children, class_=kind, style=f"left: {100 * share:z.2f}%; {width:s}")


def _bar(ranges: Ranges, treatment: Treatment, bar: Bar, language: str) -> Html:
    marks = [_at("parting", start) for _, start, _ in ranges.stretches[1:]]
    if bar.ends:
        marks.append(_at("bar", bar.ends[0], up_to=bar.ends[1]))
    if bar.middle is not None:
        word = tag("span", phrase("box_middle").text(language))
        marks.append(_at("median at-end" if bar.middle > _NEAR_END else "median", bar.middle, word))
    label = tag("p", tag("b", treatment.name + ": "), bar.text)
    track = tag("div", *marks, class_="track", aria_hidden="true")
    return tag("div", label, track, style=f"--shade: {treatment.colour:s}")


def _ranges(ranges: Ranges, treatments: Sequence[Treatment], language: str) -> Html:
    stretches = [tag("div", name, style=f"width: {100 * (end - start):z.2f}%") for name, start, end in ranges.stretches]
    return tag(
        "div",
        *(_bar(ranges, own, bar, language) for own, bar in zip(treatments, ranges.bars, strict=True)),
        tag("div", *stretches, class_="stretches"),
        tag("div", *(_at("number", share, text) for text, share in ranges.ticks), class_="numbers", aria_hidden="true"),
        tag("div", tag("span", "← ", ranges.ends[0]), tag("span", ranges.ends[1], " →"), class_="ends"),
        class_="ranges",
    )


def more(title: str, label: str, parts: Sequence[Html]) -> list[Html]:
    """The second layer, one tap away. `label` is what a screen reader calls it."""
    return [tag("details", tag("summary", title, aria_label=label), *parts, class_="more")] if parts else []


def _row(row: Row, treatments: Sequence[Treatment], details: Sequence[Html], language: str) -> Html:
    answer = [_ranges(row.ranges, treatments, language)] if row.ranges else []
    if row.curves:
        answer.append(curves(row.curves, treatments))
    if row.cells:
        answer.append(columns(treatments, [_cell(cell) for cell in row.cells]))
    asked = tag("div", tag("h2", row.question), *paragraphs([row.hint], "small"), class_="asked")
    first = tag("div", asked, tag("div", *answer, *paragraphs([row.note], "row-note")), class_="line")
    label = phrase("ui_more_about", question=row.question).text(language)
    return tag("section", first, *more(phrase("ui_more").text(language), label, details), class_=f"q-{row.key:s}")


def fact_box(
    rows: Sequence[Row], treatments: Sequence[Treatment], details: Sequence[Sequence[Html]], language: str
) -> Html:
    """`details` are each row's second layer."""
    is_many = len(treatments) > _MOST_UNDER_ONE_HEADER and bool(rows)
    names = tag("div", tag("div"), columns(treatments, [[] for _ in treatments]), class_="line")
    return tag(
        "div",
        *([] if is_many else [tag("section", names, class_="options")]),
        *(_row(row, treatments, own, language) for row, own in zip(rows, details, strict=True)),
        class_="fact-box many" if is_many else "fact-box",
    )
