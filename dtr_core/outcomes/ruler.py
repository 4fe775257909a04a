"""The scale on which one outcome is drawn, and the rounding of its numbers."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from dtr_core.words.catalogue import Phrase, phrase


@dataclass(frozen=True)
class Ruler:
    """`step` is the spacing of the outcome's values, or 0 if they have none. `exact` values are never rounded."""

    low: float
    high: float
    step: float
    exact: tuple[float, ...] = ()
    # Numbers are rounded as on a scale of this length, if the scale itself is longer.
    detail: float = math.inf
    # If the values are only ranks: the names of 1, 2 and so on.
    labels: tuple[str, ...] = ()

    def height(self, value: float) -> float:
        """Where a value is on the scale, from 0 to 1."""
        return (value - self.low) / (self.high - self.low)

    @property
    def ticks(self) -> list[float]:
        if self.labels:
            return list(range(1, len(self.labels) + 1))
        span = self.high - self.low
        power = 10 ** math.floor(math.log10(span / 6))
        step = next(size * power for size in (1, 2, 5, 10) if span / (size * power) <= 7)
        return [count * step for count in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]

    @property
    def digits(self) -> int:
        """As few decimals as the scale needs."""
        return max(0, math.ceil(1.3 - math.log10(min(self.high - self.low, self.detail))))

    def rounded(self, value: float, direction: int = 0) -> tuple[float, int]:
        """The value, and its decimals. A limit goes outwards, in the `direction` given."""
        digits = self.digits
        on_step = self.step and round(self.step, digits + 1) == self.step
        if (on_step or value in self.exact) and round(value, digits + 1) == value:
            return value + 0.0, next(own for own in range(digits + 2) if round(value, own) == value)
        scaled = round(value * 10**digits, 6)
        whole = math.floor(scaled) if direction < 0 else math.ceil(scaled) if direction > 0 else round(scaled)
        return whole / 10**digits, digits

    def number(self, value: float, direction: int = 0) -> Phrase:
        if self.labels:
            return phrase("as_written", text=self.labels[round(value) - 1])
        value, digits = self.rounded(value, direction)
        return phrase("number", value=value, digits=digits)

    def in_a_sentence(self, value: float, direction: int = 0) -> Phrase:
        """There a label needs quotation marks."""
        return phrase("level", label=self.labels[round(value) - 1]) if self.labels else self.number(value, direction)

    def tick(self, value: float) -> Phrase:
        return self.number(value) if self.labels else phrase("figure", value=value)


def ruler_of_levels(labels: tuple[str, ...]) -> Ruler:
    return Ruler(0.5, len(labels) + 0.5, 1, labels=labels)


def ruler_around(
    drawn: Iterable[float], goal: float | None, bounds: tuple[float, float], step: float, exact: tuple[float, ...]
) -> Ruler:
    """The outcome's range where it has one, and otherwise enough to show everything.

    Neither a far-off goal nor a range that the outcomes hardly use may round them away.
    """
    known = [value for value in drawn if math.isfinite(value)]
    spanned, shown = max(known, default=0) - min(known, default=0), known if goal is None else [*known, goal]
    low, high = min(shown, default=0), max(shown, default=1)
    margin, (bottom, top) = 0.08 * (high - low) or 1, bounds
    ends = bottom if math.isfinite(bottom) else low - margin, top if math.isfinite(top) else high + margin
    return Ruler(ends[0], ends[1], step, exact, 4 * spanned or math.inf)
