"""Values that look like codes for "not recorded", although nobody has declared them."""

import itertools
import re
from collections.abc import Sequence

import numpy as np
from scipy.special import gammainc, ndtr, ndtri

from dtr_core.arrays import Bools, Floats, Ints

USUAL_CODES = (-9999, -999, -99, -98, -97, -88, -77, -9, -8, -7, -1, 77, 88, 97, 98, 99, 888, 998, 999, 9999, 99999)
# Such as 66, 99.9, 9996 and -7.
_MADE_UP = re.compile(r"-?(?:(\d)(?:\.?\1)+|9+\.?[5-8])|-[789]")
_MOST_CODES = 10
_FEW_VALUES = 6
_UNLIKELY = 1e-5
# If so many are to be expected, seeing none is no accident.
_SURELY_SOME = 10
# In any case and spacing. The short ones are HL7's null flavours, which REDCap uses.
_WORDS = re.compile(
    r"missing(data|value|\(.*\))?|#*user_?missing.*|unk(nown)?|refused|declined|prefernotto(say|answer)|(don'?’?t|donot)know|no(information|data)"
    r"|not(recorded|asked|done|known|available|assessed|collected|reported|measured|stated)|askedbutunknown"
    r"|nask|asku|navu?|msk|n\.a\.|n\.d\.|\?+|--?|[—–]"
)
# These are also sound labels, as of no intervention, so they count only where they are rare.
_ALSO_LABELS = frozenset(["ni", "inv", "np", "qs", "qi", "trc", "unc", "der", "pinf", "ninf", "nk", "dk", "nd"])


def _are_codes(outer: Floats, counts: Ints, inner: Floats, values: Floats) -> bool:
    """Whether the distinct values `outer`, all on one side of the `inner` ones, stand apart as codes do.

    A long tail gives lone values far out, a floor or a cap a large pile, and a second hump many values. None is a code.
    """
    is_below = outer[0] < inner[0]
    gap = inner[0] - outer[-1] if is_below else outer[0] - inner[-1]
    spread = inner[-1] - inner[0]
    is_impossible = outer[-1] < 0 <= inner[0]
    if (outer == 0).any() or not (gap > spread / 2 or is_impossible or outer[-1] == 9):
        return False
    made_up = np.array([bool(_MADE_UP.fullmatch(f"{value:g}")) for value in outer])
    if ((outer % 1 != 0) & ~made_up).sum() > 1:
        return False
    if len(inner) <= _FEW_VALUES:
        if outer[-1] == 9 and outer[0] >= 7 and counts[-1] > 1:
            return bool(inner[-1] <= 5)
        return bool(gap > 3 and ((made_up | (outer < 0)) & ((counts > 1) | (np.abs(outer) > 9))).any())
    if gap <= 3:
        return False
    rest = values[(values >= inner[0]) & (values <= inner[-1])]
    tenth, quartile, upper_quartile = np.quantile(rest, [0.1, 0.25, 0.75])
    if is_impossible and (made_up | (counts > 1)).any():
        is_plain = made_up.all() and counts.sum() > 1
        return bool(gap > (tenth - inner[0]) / (4 if is_plain else 1))
    if (len(outer) > 2 or counts.sum() > len(values) / 10) and not made_up.any() and outer[-1] > 0:
        return False
    if (counts > 2).any() or (made_up & (counts > 1)).any():
        return bool(gap > spread / 2)
    has_short_tails = len(rest) >= 30 and spread < 6 * (upper_quartile - quartile)
    return bool(has_short_tails and gap > spread * (1 if made_up.any() else 3))


def _outer_counts(distinct: Floats) -> list[int]:
    """How many of the first values could be codes: a gap follows them."""
    gaps = np.abs(np.diff(distinct[: _MOST_CODES + 1]))
    return [0, *(np.flatnonzero(gaps >= 2) + 1).tolist()]


def _apart(values: Floats) -> Floats:
    """The most values, from both ends, that stand apart from those between."""
    distinct, counts = np.unique(values, return_counts=True)
    cuts = itertools.product(_outer_counts(distinct), _outer_counts(distinct[::-1]))
    for below, above in sorted(cuts, key=sum, reverse=True):
        end = len(distinct) - above
        if end - below < 2 or counts[below:end].sum() < 0.7 * len(values):
            continue
        sides = [side for side in (slice(below), slice(end, None)) if len(distinct[side])]
        if all(_are_codes(distinct[side], counts[side], distinct[below:end], values) for side in sides):
            return np.concatenate([distinct[:below], distinct[end:]])
    return distinct[:0]


def _is_spike(code: float, count: int, rest: Floats) -> bool:
    """Whether far more have this value than have those near it."""
    if (rest % 1 != 0).mean() > 0.95:
        return count > max(2, len(rest) / 50)
    near = rest[np.abs(rest - code) <= np.ptp(rest) / 10]
    return count > _SURELY_SOME / 2 + 5 * np.unique(near, return_counts=True)[1].max(initial=0)


def _just_off_the_scale(numbers: Floats, usable: Bools) -> Bools:
    """-1 below a scale of whole numbers from 0, and 9 above a short one, where no tail leads up to them."""
    values = numbers[usable]
    if len(np.unique(values)) <= 3 or (values % 1).any():
        return np.zeros(len(numbers), bool)
    minus_one, zero, one, two, eight, nine = ((values == own).sum() for own in (-1, 0, 1, 2, 8, 9))
    # In a tail, each value has about the same fraction of the count before it. Then some would have had -2.
    fraction = min((minus_one + zero + one) / max(zero + one + two, 1), 1)
    is_below = values.min() == -1 and minus_one >= 3 and (minus_one * fraction > _SURELY_SOME or not zero)
    is_above = values.max() == 9 and values.min() >= 0 and not eight and nine > _SURELY_SOME / 2
    return (is_below & (numbers == -1)) | (is_above & (numbers == 9))


def _continue_the_tail(below: Floats, rest: Floats) -> bool:
    """Whether a bell could well leave such a gap under the `rest`, and then so many values `below` it.

    Several values that are all usual codes need only a gap in which a few were to be expected.
    """
    tenth, middle = np.quantile([*below, *rest], [0.1, 0.5])
    if len(rest) < 2 * _SURELY_SOME or tenth == middle:
        return False
    edges = np.array([below.max(), rest.min()]) + (rest % 1 == 0).all() * np.array([0.5, -0.5])
    beyond, under = len(rest) * ndtr((edges - middle) / (tenth - middle) * ndtri(0.1))
    if len(below) > 2 and np.isin(below, USUAL_CODES).all() and under - beyond > 3:
        return False
    return bool(np.exp(beyond - under) * gammainc(len(below), beyond) > _UNLIKELY)


def code_like(numbers: Floats) -> Bools:
    """Which are values that stand apart from the rest. The usual codes, such as -99, need less to do so.

    >>> code_like(np.array([*range(28), -66, -95, -95.0]))[-4:].tolist()
    [False, True, True, True]
    """
    known = np.abs(numbers) < 1e100
    found = np.isin(numbers, _apart(numbers[known]))
    suspect = np.isin(numbers, USUAL_CODES)
    rest = numbers[known & ~suspect & ~found]
    for code in np.unique(numbers[suspect]):
        if code == -1:
            apart = len(np.unique(rest)) > _FEW_VALUES and rest.min() > max(4, np.quantile(rest, 0.1) - rest.min())
        elif len(rest):
            apart = max(rest.min() - code, code - rest.max()) > max(np.ptp(rest) / 2, 3)
        else:
            apart = True
        if apart or (abs(code) >= 99 and len(rest) > 20 and _is_spike(code, int((numbers == code).sum()), rest)):
            found |= numbers == code
    off_scale = _just_off_the_scale(numbers, known & ~found)
    found |= off_scale
    rest = numbers[known & ~found]
    below = found & (numbers < rest.min(initial=np.inf))
    is_floor = off_scale.any() and (rest == 0).any()
    return (
        found & ~below
        if below.any() and len(rest) and not is_floor and _continue_the_tail(numbers[below], rest)
        else found
    )


def code_like_words(keys: Sequence[str], counts: Ints) -> Bools:
    """Which of a column's labels, as `name_key` spells them, say that nothing was recorded."""
    sure = np.array([bool(_WORDS.fullmatch(key)) for key in keys], bool)
    perhaps = np.array([key in _ALSO_LABELS for key in keys], bool)
    others = counts[~sure & ~perhaps & (counts > 0)]
    is_rare = counts < (others.mean() / 3 if len(others) else 0)
    return sure | (perhaps & (is_rare | (sure & (counts > 0)).any()))
