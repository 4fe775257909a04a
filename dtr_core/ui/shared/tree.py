"""A trial's design, drawn as a tree from left to right."""

from collections.abc import Sequence

from dtr_core.output.markup import Html, tag
from dtr_core.output.palette import INK, colour
from dtr_core.trial.flow import Branch
from dtr_core.ui.shared import show


def _drawn(branch: Branch, name: str, untreated: str) -> Html:
    shade = INK if branch.place is None else colour(branch.place)
    node = tag(
        "span",
        name,
        " ",
        tag("b", f"{branch.patients:,}"),
        class_="arm" + " none" * (branch.place is None),
        style=f"--shade: {shade}",
    )
    after = [_drawn(own, own.label or untreated, untreated) for own in branch.after]
    return tag("li", node, *([tag("ul", *after)] if after else []))


def tree_view(tree: Branch, stages: Sequence[str], root: str, untreated: str) -> None:
    heads = tag("div", tag("span"), *(tag("span", name) for name in stages), class_="stages")
    drawn = tag("div", heads, tag("ul", _drawn(tree, root, untreated)), class_="tree")
    show.html(
        tag("div", drawn, class_="scrolls", tabindex="0", role="group", aria_label="The treatments given, with counts")
    )
