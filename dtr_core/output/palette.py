"""The colours of the dashboard, its figures and the offline page."""

from collections.abc import Iterable

# Okabe and Ito's colour-blind-safe set, with the blue and yellow adjusted to show on light and dark pages.
COLOURS = ("#2f86c8", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#a89c1c", "#8a6bbe")
# Those are kept for treatments. Anything else is in this grey, which shows on both kinds of page.
INK = "#737b86"


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def places(stages: Iterable[Iterable[str]]) -> dict[str, int]:
    """Each treatment's place in the palette, from each stage's labels. One that recurs keeps its colour.

    >>> places([["A", "B"], ["C", "A"]])
    {'A': 0, 'B': 1, 'C': 2}
    """
    return {label: place for place, label in enumerate(dict.fromkeys(one for labels in stages for one in labels))}
