"""Give back the numbers that were entered: decimals that a file stored in fewer than 8 bytes, and percentages. A cell
that a workbook formats as 12% is 0.12, and the text 12% is 12.

A 4-byte 6.9 is 6.90000009..., which is on the wrong side of a cut at 6.9.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from dtr_core.arrays import Floats
from dtr_core.words.findings import Finding, caution, note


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


def are_fractions(plain: Floats, typed: Floats) -> bool:
    """Whether the plain numbers in a column look like fractions of 1, beside those typed with a percent sign."""
    return bool(len(typed) and plain.any() and np.abs(plain).max() <= 1 < np.abs(typed).max())


def check_percentages(
    cells: pd.DataFrame, table: pd.DataFrame, formatted: Mapping[str, list[int]], notes: list[Finding]
) -> dict[str, list[int]]:
    """Say which scale each column has. For each column that mixes the two, return a row of each kind.

    `cells` is the text from which `table` was made.
    """
    mixed: dict[str, list[int]] = {}
    scales: dict[str, list[str]] = {"percent_typed": [], "percent_formatted": []}
    for name in cells:
        typed = cells[name].str.endswith(("%", "％")).to_numpy(bool)
        if not typed.any() and name not in formatted:
            continue
        numbers = pd.to_numeric(table[name], errors="coerce").to_numpy(float)
        shown = cells.index.isin(formatted.get(name, [])) & ~np.isnan(numbers)
        typed = typed & (~np.isnan(numbers) | shown.any())
        marked = shown if shown.any() else typed
        if not marked.any():
            continue
        plain = (np.abs(numbers) > 0) & ~typed & ~shown
        if shown.any():
            other = typed | (plain & (numbers > max(1, 2 * np.abs(numbers[shown]).max())))
        else:
            other = plain & are_fractions(numbers[plain], numbers[typed])
        if other.any():
            mixed[name] = [int(cells.index[marked][0]), int(cells.index[other][0])]
            continue
        scales["percent_formatted" if shown.any() else "percent_typed"].append(name)
        if plain.any():
            notes.append(caution("percent_partly", column=name, count=plain.sum(), row=cells.index[plain][0]))
    notes += [note(code, columns=names) for code, names in scales.items() if names]
    return mixed
