"""Percentages: a cell that a workbook formats as 12% is 0.12, and the text 12% is 12. A column may not mix them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from dtr_core.arrays import Floats
from dtr_core.words.findings import Finding, caution, note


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
