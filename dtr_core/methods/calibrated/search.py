"""Search many rows' rising sequences at once, working out only the entries that are looked at."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dtr_core.arrays import Bools, Floats, Ints

# After this many steps along a line, every other one halves the bracket, which bounds the work.
_TRUSTED = 3


@dataclass(frozen=True)
class Stairs:
    """A sequence that rises in steps, about `tread` places long in each row. `adjacent` says of some rows whether two
    places are on neighbouring steps.
    """

    tread: Floats
    adjacent: Callable[[Ints, Ints, Ints], Bools]


class Rising:
    """Each of `rows` rows has `size` entries, which `compute` gives for some rows and a place in each.

    >>> squares = Rising(lambda rows, places: (rows + 1.0) * places**2, 2, 100)
    >>> squares.first_over(np.arange(2), np.full(2, 50.0), np.full(2, 3), 10.0).tolist()
    [8, 6]
    """

    def __init__(self, compute: Callable[[Ints, Ints], Floats], rows: int, size: int) -> None:
        self._compute, self._size, self._known = compute, size, np.full(rows * size, np.nan)

    def at(self, rows: Ints, places: Ints) -> Floats:
        cells = rows * self._size + places
        found = self._known.take(cells)
        if len(new := np.flatnonzero(np.isnan(found))):
            found[new] = self._known[cells[new]] = self._compute(rows[new], places[new])
        return found

    def first_over(self, rows: Ints, target: Floats, guess: Ints, slope: float, stairs: Stairs | None = None) -> Ints:
        """The place of each row's first entry over its `target`, or `size` if none is. On `stairs`, any place on that
        entry's step. It starts at the `guess`, and takes secant steps, the first of them with this `slope`.
        """
        size, found, waiting = self._size, np.empty(len(rows), np.intp), np.arange(len(rows))
        low, high, place = np.full(len(rows), -1), np.full(len(rows), size), np.clip(guess, 0, size - 1)
        last_place, last_gap, step = place, np.zeros(len(rows)), 0
        while len(waiting):
            own = rows[waiting]
            gap = self.at(own, place) - target[waiting]
            low, high = np.where(gap > 0, low, place), np.where(gap > 0, place, high)
            closed, apart = (low >= 0) & (high < size), high - low > 1
            if stairs and len(both := np.flatnonzero(apart & closed)):
                apart[both] = ~stairs.adjacent(own[both], low[both], high[both])
            rise = (gap - last_gap) / (place - last_place) if step and not stairs else slope
            move = np.ceil(np.minimum(np.abs(gap) / np.where(rise > 1e-9, rise, slope), size))
            # Until the target has been passed, the steps grow.
            least = (stairs.tread[own] if stairs else 1) * 2.0 ** max(step - 1, 0)
            aim = place + np.where(gap > 0, -1, 1) * np.where(closed, move, np.maximum(move, least))
            halve = closed & (bool(stairs) or (step >= _TRUSTED and step % 2 == 1))
            aim = np.clip(np.where(halve, (low + high) // 2, aim), low + 1, high - 1).astype(np.intp)
            found[waiting], going, step = high, np.flatnonzero(apart), step + 1
            waiting, low, high = waiting[going], low[going], high[going]
            last_place, last_gap, place = place[going], gap[going], aim[going]
        return found
