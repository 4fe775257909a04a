"""How a mean of scores, or a difference of two, is written."""

from dataclasses import dataclass

from dtr_core.output.rounding import PERCENT, POINTS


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
