"""Give back the decimals that were entered, where a file stored them in fewer than 8 bytes.

A 4-byte 6.9 is 6.90000009..., which is on the wrong side of a cut at 6.9.
"""

import numpy as np
import pandas as pd

from dtr_core.arrays import Floats


def widened(values: Floats) -> Floats:
    """Short floats as the shortest decimals that give them."""
    distinct, which = np.unique(values, return_inverse=True)
    return distinct.astype(str).astype(float)[which]


def _rounded(values: Floats, digits: int) -> Floats:
    return np.array([float(f"{value:.{digits}g}") for value in values.tolist()])


def untruncated(values: Floats, bits: int) -> Floats:
    """The shortest decimals that become these numbers when they are cut to so many binary places."""
    distinct, which = np.unique(values, return_inverse=True)
    todo = np.flatnonzero(np.isfinite(distinct) & (distinct != np.round(distinct)))
    for digits in range(1, int(bits * np.log10(2)) + 1):
        stored, short = distinct[todo], _rounded(distinct[todo], digits)
        fits = (np.abs(short) >= np.abs(stored)) & (np.abs(short - stored) < np.abs(stored) * 2.0**-bits)
        distinct[todo[fits]], todo = short[fits], todo[~fits]
    return distinct[which]


def once_short(values: Floats) -> Floats | None:
    """The decimals behind a column that was once 4-byte floats, as Stata exports it. None if it never was.

    Every value must be a decimal of at most six digits, or what that decimal looks like after 4 bytes.
    """
    fractional = (np.abs(values) < 1e7) & (values != np.round(values))
    for part in (values[fractional][:200], values[fractional]):
        which, distinct = pd.factorize(part)
        short = _rounded(distinct, 6)
        stored = short.astype(np.float32).astype(float)
        changed = np.abs(distinct - short) > 1e-12 * np.abs(short)
        spelt = np.abs(distinct - stored) <= 1e-14 * np.abs(stored)
        for digits in range(8, 14) if changed.any() else ():
            spelt |= distinct == _rounded(stored, digits)
        if (changed & ~spelt).any():
            return None
    if not changed.any():
        return None
    restored = values.copy()
    restored[fractional] = short[which]
    return restored
