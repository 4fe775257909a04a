"""An estimate and its limits, rounded alike to what their uncertainty supports."""

import math
from collections.abc import Collection, Iterable

_MOST_DECIMALS = 10
PERCENT = "%"
POINTS = " percentage points"


def decimals(lower: float, upper: float) -> int:
    """Those that give half the interval's width two significant figures.

    >>> decimals(0.5, 2.5), decimals(math.inf, math.inf)
    (1, 2)
    """
    reach = (upper - lower) / 2 if lower < upper else 0.0
    if not 0 < reach < math.inf:
        size = max((abs(end) for end in (lower, upper) if 0 < abs(end) < math.inf), default=1)
        reach = size / 10
    return min(max(1 - math.floor(math.log10(reach)), 0), _MOST_DECIMALS)


def _fixed(value: float, places: int) -> str:
    return f"{round(value, places) + 0.0:,.{places}f}"


def shared_decimals(lowers: Iterable[float], uppers: Iterable[float]) -> int:
    """For a column of estimates on one scale: those that the narrowest limits support.

    >>> shared_decimals([8.6, 9.2, math.nan], [9.9, 11.4, math.nan])
    2
    """
    known = [(lower, upper) for lower, upper in zip(lowers, uppers, strict=True) if lower <= upper]
    apart = [(lower, upper) for lower, upper in known if lower < upper]
    return max((decimals(*limits) for limits in apart or known), default=0)


def rounded(value: float, lower: float, upper: float, places: int | None = None) -> tuple[str, str, str]:
    """A limit that is not 0 is not shown as 0, since its sign is the verdict.

    >>> rounded(0.108, -1.1, 1.31), rounded(1.2, 0.03, 2.4)
    (('0.1', '-1.1', '1.3'), ('1.20', '0.03', '2.40'))
    """
    places = decimals(lower, upper) if places is None else places
    extra = next((more for more in (0, 1) if all(round(end, places + more) or not end for end in (lower, upper))), 2)
    one, low, high = (_fixed(own, places + extra) for own in (value, lower, upper))
    return one, low, high


def span(value: float, lower: float, upper: float, places: int | None = None) -> str:
    return "none" if math.isnan(value) else "{} ({} to {})".format(*rounded(value, lower, upper, places))


def percent_span(value: float, lower: float, upper: float) -> str:
    """In whole percentages, unless the limits are close or the share is near an end. They are rounded outwards.

    >>> percent_span(0.5059, 0.442, 0.567), percent_span(0.004, 0.0012, 0.013)
    ('51% (44% to 57%)', '0.4% (0.1% to 1.3%)')
    """
    if math.isnan(value + lower + upper):
        return "none"
    places = int(upper - lower < 0.04 or not 0.01 <= value <= 0.99)
    scale = 10 ** (places + 2)
    middle = min(max(value, 1 / scale), 1 - 1 / scale) if 0 < value < 1 else value
    shares = (middle, math.floor(scale * lower + 1e-9) / scale, math.ceil(scale * upper - 1e-9) / scale)
    return "{} ({} to {})".format(*(f"{share:.{places}%}" for share in shares))


def range_decimals(lowers: Collection[float], uppers: Collection[float]) -> int:
    """For tolerance intervals on one scale. Limits that can be recorded get no more decimals than they have.

    >>> range_decimals([6.7, 6.1], [8.4, 8.9]), range_decimals([6.712, 6.1], [8.4, 8.9]), range_decimals([1], [2])
    (1, 2, 0)
    """
    ends = [end for end in (*lowers, *uppers) if math.isfinite(end)]
    most = shared_decimals(lowers, uppers)
    return next((own for own in range(most) if all(math.isclose(round(end, own), end) for end in ends)), most)


def outwards(lower: float, upper: float, places: int | None = None) -> tuple[str, str]:
    """The limits of a tolerance interval, rounded so that they still hold all that it holds.

    >>> outwards(12.57, 81.25), outwards(0, 19), outwards(-0.0123, 0.31), outwards(2.57, math.inf)
    (('12', '82'), ('0', '19'), ('-0.02', '0.31'), ('2.57', 'inf'))
    """
    places = range_decimals([lower], [upper]) if places is None else places
    scale = 10**places
    low = math.floor(round(scale * lower, 6)) / scale if math.isfinite(lower) else lower
    high = math.ceil(round(scale * upper, 6)) / scale if math.isfinite(upper) else upper
    return _fixed(low, places), _fixed(high, places)


def estimate_facts(value: float, lower: float, upper: float, unit: str = "") -> dict[str, str]:
    """For a sentence of the catalogue. A chance is given in the `unit` PERCENT, and a difference of two in POINTS.

    >>> estimate_facts(0.124, 0.012, 0.236, POINTS)
    {'estimate': '12 percentage points', 'lower': '1', 'upper': '24'}
    """
    scale = 100 if unit else 1
    estimate, low, high = rounded(scale * value, scale * lower, scale * upper)
    return {"estimate": estimate + unit, "lower": low, "upper": high}
