"""The ways to show an option: each is an estimate between two limits."""

from dataclasses import dataclass, replace

import pandas as pd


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
