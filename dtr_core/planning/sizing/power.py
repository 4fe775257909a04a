"""The power of a comparison, and the size that gives it. docs/size.md has the formulas and their sources."""

import bisect
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import nctdtr, ndtr, ndtri, stdtrit

from dtr_core.errors import InputError, listing
from dtr_core.planning.sizing.design import Design, Effect, check_number

AIMS = {
    "first_stage": "the two first treatments",
    "second_stage": "the two second treatments, among those who are randomised again",
    "plans": "two embedded plans with different first treatments",
}
MOST_PATIENTS = 10_000_000
# The usual formulas stand for so many effective patients on each side, who are independent and all have an outcome.
_ENOUGH_FOR_FORMULA = 60
# Otherwise power is a t test's less this, since simulated trials fall short of that by about as much.
_RESERVE = 0.01
# Each of the two that are compared needs this many effective units for its variance to be estimated.
_FEWEST_UNITS = 4
_CURVE_POINTS = 40


@dataclass(frozen=True)
class Comparison:
    aim: str
    design: Design
    effect: Effect
    alpha: float

    def __post_init__(self) -> None:
        check_number("alpha", self.alpha, 1e-9, 0.5, "above 1e-9 and under 0.5, such as 0.05")
        if self.aim == "second_stage" and self.design.again != "everyone" and self.design.response is None:
            raise InputError("The second stage's size rests on how many respond. Give response, such as 0.4.")
        if self.effect.allows_for_dropout and self.design.correlation:
            raise InputError("A censored time is not measured at baseline, so it has no correlation. Leave that out.")

    @property
    def _shares(self) -> tuple[float, float]:
        """Of the trial: the Kish size of each of the two that are compared. A plan's weights are 2 and 4."""
        one, other = self.design.randomised_again
        if self.aim == "plans":
            return 1 / (2 * (1 + one)), 1 / (2 * (1 + other))
        return (0.5, 0.5) if self.aim == "first_stage" else ((one + other) / 4,) * 2

    @property
    def _inflation(self) -> float:
        """For repeated measures, clusters and dropout. A baseline is not counted on to explain the clusters' part."""
        design = self.design
        staying = 1.0 if self.effect.allows_for_dropout else 1 - design.dropout
        between = design.icc or 0.0
        within = max(1 - design.correlation**2 - between, 0)
        return within / staying + design.cluster_size * between

    def _effective_units(self, patients: int) -> np.ndarray:
        design = self.design
        units = patients / design.cluster_size if design.has_clusters else patients * (1 - design.dropout)
        return units * np.array(self._shares)

    def power(self, patients: int) -> float:
        units = self._effective_units(patients)
        if units.min() < _FEWEST_UNITS:
            return 0.0
        parts = self._inflation * np.divide(self.effect.variances, self._shares) / patients
        score = abs(self.effect.difference) / math.sqrt(parts.sum())
        by_formula = float(ndtr(score - ndtri(1 - self.alpha / 2)))
        is_plain = not (self.design.has_clusters or self.design.dropout or self.effect.allows_for_dropout)
        if is_plain and units.min() >= _ENOUGH_FOR_FORMULA:
            return by_formula
        # Simple randomisation leaves the groups unequal, which costs about one unit of each.
        freedom = parts.sum() ** 2 / (parts**2 / (units - 1)).sum()
        unequal = abs(self.effect.difference) / math.sqrt((parts * (1 + (1 - np.array(self._shares)) / units)).sum())
        missed = np.nan_to_num(nctdtr(freedom, unequal, stdtrit(freedom, 1 - self.alpha / 2)))
        power = 1 - float(missed)
        return max(power - min(_RESERVE, float(missed)), 0.0)

    def patients(self, power: float) -> int:
        """The fewest, in whole clusters."""
        check_number("power", power, self.alpha, 1, "above alpha and under 1, such as 0.8 for 80%")
        size = self.design.cluster_size

        def reaches(units: int) -> bool:
            return self.power(math.ceil(units * size)) >= power

        most = int(MOST_PATIENTS / size)
        if not reaches(most):
            raise InputError(f"That would need over {MOST_PATIENTS:,} patients. Check the size of the difference.")
        return math.ceil(bisect.bisect_left(range(most), True, lo=1, key=reaches) * size)

    def sentence(self, patients: int, power: float) -> str:
        design = self.design
        clusters = f" in {int(patients // design.cluster_size):,} clusters" if design.has_clusters else ""
        assumed = design.words() if self.aim != "first_stage" else design.words()[1 + (design.again != "everyone") :]
        if design.dropout:
            lost = "would be censored by the horizon" if self.effect.allows_for_dropout else "have no outcome"
            assumed.append(f"{design.dropout:.0%} {lost}, at random")
        if self.aim == "second_stage" and self.effect.allows_for_dropout:
            assumed.append("times count from the second decision")
        if self.aim == "plans" and design.again != "everyone" and design.response:
            assumed.append("non-responders' outcomes lie no further from a plan's mean than responders' do")
        shown = "over 99%" if power > 0.99 else f"{math.floor(100 * power + 1e-9)}%"
        return (
            f"With {patients:,} patients{clusters}, randomised equally, a two-sided test at the {100 * self.alpha:g}% "
            f"level that compares {AIMS[self.aim]} has {shown} power to detect {self.effect.words}."
            + (f" This assumes that {listing(assumed, most=9)}." if assumed else "")
        )

    def result(self, power: float, patients: int | None) -> dict[str, Any]:
        """The size for this power, or if `patients` are given, their power."""
        if patients is None:
            patients = self.patients(power)
        elif (
            check_number("patients", patients, 1, MOST_PATIENTS + 1, f"a whole number from 2 to {MOST_PATIENTS:,}") % 1
        ):
            raise InputError(f"patients must be a whole number from 2 up, not {patients}.")
        elif self._effective_units(patients).min() < _FEWEST_UNITS:
            units = "clusters" if self.design.has_clusters else "patients"
            raise InputError(f"{patients:,} patients leave under {_FEWEST_UNITS} {units} on each side. Give more.")
        patients = int(patients)
        size = self.design.cluster_size
        if math.ceil(patients // size * size) != patients:
            raise InputError(f"{patients:,} patients are no whole number of clusters of {size:g}. Change either.")
        reached = self.power(patients)
        sizes = np.unique(np.linspace(0, 2 * patients, _CURVE_POINTS + 1).round().astype(int)).tolist()
        return {
            "patients": patients,
            "clusters": int(patients // size) if self.design.has_clusters else None,
            "power": reached,
            "sentence": self.sentence(patients, reached),
            "curve": [{"patients": size, "power": own} for size in sizes[1:] if (own := self.power(size))],
        }
