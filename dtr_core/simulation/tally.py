"""Sums over data sets, from which coverage and width follow however the work was divided."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from dtr_core.arrays import Bools, Floats

# Sums by name, each a number or a list by group. They are plain JSON, so that a run can be resumed.
Tally = dict[str, Any]


def tally(held: Bools, relative_width: Floats) -> Tally:
    """Both are (data sets, groups). A missing interval has a width of NaN."""
    given = ~np.isnan(relative_width)
    hits, trials = (held & given).sum(axis=1), given.sum(axis=1)
    return {
        "datasets": len(held),
        "given": given.sum(axis=0).tolist(),
        "held": (held & given).sum(axis=0).tolist(),
        "width": float(np.nansum(relative_width)),
        "products": [int(hits @ hits), int(hits @ trials), int(trials @ trials)],
    }


def summarise(tallies: Iterable[Tally]) -> dict[str, float]:
    """Missing intervals are left out of the coverage and the width, and reported as a share."""
    parts = list(tallies)
    datasets, given, held, width, products = (
        np.sum([part[name] for part in parts], axis=0) for name in ("datasets", "given", "held", "width", "products")
    )
    total = given.sum() or np.nan
    coverage = held.sum() / total
    # The groups of one data set are correlated, so the error is taken over data sets.
    squares = max(products @ [1, -2 * coverage, coverage**2], 0)
    return {
        "coverage": coverage,
        "coverage_error": np.sqrt(squares) / total,
        "worst_group": min(held[given > 0] / given[given > 0], default=np.nan),
        "relative_width": width / total,
        "missing": 1 - given.sum() / (datasets * len(given)),
        "datasets": int(datasets),
    }


def chunks(datasets: int, size: int) -> list[int]:
    return [min(size, datasets - start) for start in range(0, datasets, size)]
