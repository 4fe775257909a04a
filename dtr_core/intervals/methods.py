"""The methods by name, and the request that each of them answers."""

from dataclasses import dataclass
from numbers import Real
from typing import Literal

import numpy as np

from dtr_core.arrays import Floats
from dtr_core.errors import InputError, quoted, suggestion

SampleName = Literal["matched", "weighted", "borrowed", "pseudo"]
SIDES = ("both", "lower", "upper")


@dataclass(frozen=True)
class Method:
    name: str
    plain: str
    rule: Literal["normal", "wilks", "calibrated"]
    sample: SampleName

    @property
    def title(self) -> str:
        return f"{self.name}: {self.plain}"


METHODS = {
    method.name: method
    for method in (
        Method("CALIBRATED", "own spread and shape", "calibrated", "borrowed"),
        Method("UTI", "matched, bell curve", "normal", "matched"),
        Method("UNPTI", "matched, by ranks", "wilks", "matched"),
        Method("WTI", "weighted, bell curve", "normal", "weighted"),
        Method("WNPTI", "weighted, by ranks", "wilks", "weighted"),
        Method("RBQTI", "borrowed, bell curve", "normal", "borrowed"),
        Method("RBQNPTI", "borrowed, by ranks", "wilks", "borrowed"),
        Method("NAIVE", "counter-example, far too narrow", "normal", "pseudo"),
    )
}
DEFAULT_METHOD = "CALIBRATED"
PAPER_METHODS = ("UTI", "UNPTI", "WTI", "WNPTI", "RBQTI", "RBQNPTI")
USABLE_METHODS = (DEFAULT_METHOD, *PAPER_METHODS)


def find_method(name: str) -> Method:
    if (key := str(name).strip().upper()) not in METHODS:
        raise InputError(f"There is no method {quoted(name)}. {suggestion(key, METHODS)}")
    return METHODS[key]


def check_share(name: str, value: float, example: float) -> None:
    if not isinstance(value, Real) or not 0 < value < 1:
        raise InputError(f"{name} must be strictly between 0 and 1, such as {example}, not {value}.")


@dataclass(frozen=True)
class Promise:
    """Hold a share `gamma` of outcomes with confidence 1 - `alpha`. A `side` of "lower" gives only a lower limit."""

    gamma: float = 0.9
    alpha: float = 0.05
    side: str = "both"

    def __post_init__(self) -> None:
        check_share("gamma", self.gamma, 0.9)
        check_share("alpha", self.alpha, 0.05)
        if self.side not in SIDES:
            raise InputError(f"There is no side {quoted(self.side)}. {suggestion(str(self.side), SIDES)}")

    @property
    def tails(self) -> int:
        return 2 if self.side == "both" else 1

    def opened(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Open the end that was not asked for. A missing interval stays missing."""
        if self.side == "lower":
            return lower, np.where(np.isnan(lower), np.nan, np.inf)
        if self.side == "upper":
            return np.where(np.isnan(upper), np.nan, -np.inf), upper
        return lower, upper
