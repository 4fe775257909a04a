"""Follow-up time cut into intervals, in each of which a rate is constant."""

import numpy as np

from dtr_core.arrays import Bools, Floats

# Knots are chosen among these shares of the horizon, so that none is a patient's own time.
_CANDIDATES = 1.15 ** np.arange(-50.0, 0)
_FEWEST_EVENTS = 10
_LONGEST = 0.2


def choose_knots(times: Floats, horizon: float, step: float, most: int) -> Floats:
    """From 0 to the horizon, with about `most` intervals. The early ones have fewer of the events at these `times`."""
    candidates = horizon * _CANDIDATES
    candidates = np.unique(step * np.round(candidates / step)) if step else candidates
    candidates = candidates[(candidates > 0) & (candidates < horizon)]
    knots = [0.0]
    before = 0
    for time, count in zip(candidates, np.searchsorted(np.sort(times), candidates, "right"), strict=True):
        wanted = max(_FEWEST_EVENTS, min(1.4 * len(times) / most, 0.25 * len(times) / most + 0.6 * before))
        if count - before >= wanted or time - knots[-1] >= _LONGEST * horizon:
            knots.append(float(time))
            before = count
    return np.array([*knots, horizon])


def exposures(knots: Floats, start: Floats | float, end: Floats) -> Floats:
    """(intervals, n): the time that each patient spent in each."""
    return np.maximum(np.minimum(end, knots[1:, None]) - np.maximum(start, knots[:-1, None]), 0)


def falling_in(knots: Floats, times: Floats) -> Bools:
    """(intervals, n). An interval includes its end, and the first its start too."""
    return np.maximum(np.searchsorted(knots, times) - 1, 0) == np.arange(len(knots) - 1)[:, None]
