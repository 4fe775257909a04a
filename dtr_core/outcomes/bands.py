"""How an outcome is shown: the unit of its means, and the bands, each an estimate between two limits."""

from dataclasses import dataclass, replace

import pandas as pd

from dtr_core.output.rounding import PERCENT, POINTS


@dataclass(frozen=True)
class Band:
    """Its `columns` are the estimate and the limits in a table of results. `heading` takes a promise and a method."""

    columns: tuple[str, str, str]
    heading: str
    limits: str = "confidence limits"
    # Over time: whether it has a value at any time, and not only at visits.
    is_smooth: bool = False

    def title(self, gamma: float, alpha: float, method: str = "") -> str:
        return self.heading.format(gamma=100 * gamma, sure=100 * (1 - alpha), method=method)

    def to_draw(self, table: pd.DataFrame) -> pd.DataFrame:
        """With its columns under the names of a range's."""
        return table.assign(**{name: table[own] for name, own in zip(RANGE.columns, self.columns, strict=True)})


RANGE = Band(
    ("expected", "lower", "upper"),
    "At least {gamma:g}% of outcomes, with {sure:g}% confidence ({method})",
    "the intervals",
)
MEAN = Band(
    ("expected", "mean_lower", "mean_upper"), "{sure:g}% confidence intervals for the mean, not for one patient"
)
CHANCE = Band(("chance", "chance_lower", "chance_upper"), "Each option's chance, with {sure:g}% confidence limits")
SURVIVAL = replace(CHANCE, is_smooth=True)


@dataclass(frozen=True)
class Unit:
    """A number is multiplied by `factor`, and followed by `of_mean` or `of_difference`. `lead` is the catalogue's
    entry for how far one option is ahead.
    """

    factor: int
    of_mean: str
    of_difference: str
    tick_format: str
    lead: str
    difference_title: str

    @property
    def ticks(self) -> dict[str, str]:
        return {"tickformat": self.tick_format} if self.tick_format else {}

    def places(self, decimals: int) -> int:
        """Those that are left of a number's `decimals` once it is multiplied."""
        return max(decimals - str(self.factor).count("0"), 0)


AS_SCORED = Unit(1, "", "", "", "lead_in_mean", "Difference")
IN_100 = Unit(100, PERCENT, POINTS, ".3~%", "lead_in_100", "Percentage points")
