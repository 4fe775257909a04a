"""The one loop behind every iterative fit: Fisher scoring with controlled steps, and a test of convergence."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from dtr_core.arrays import Floats
from dtr_core.errors import InputError

Fit = TypeVar("Fit")

# A step that moves no log odds or log rate further than this is sure to raise a logistic or Poisson likelihood, with
# any ridge penalty: the weights change by at most e^1.5 along it, and (e^1.5 - 1.5 - 1) / 1.5² is under 1.
_LONGEST_STEP = 1.5
_MOST_ROUNDS = 300
# For a fit whose error is far larger than this. The step that passes the test is still taken.
SETTLED = 0.02


class NotConvergedError(InputError):
    """A fit did not settle, so there are no numbers to give."""


def converge(
    scoring: Callable[[Floats], tuple[Fit, Floats]],
    start: Floats,
    subject: str,
    tolerance: float = SETTLED,
    bound: float = np.inf,
) -> Fit:
    """The fit at which no linear predictor moves by more than the `tolerance`, or else `NotConvergedError`.

    Given the linear predictors, `scoring` returns the fit after one full step, and that fit's predictors. The test is
    of the largest move, since a mean would hide a small group. Moves that stay beyond the `bound` do not count, so a
    group that always or never has an event can settle. `subject` says what is modelled, for the error.

    >>> round(converge(lambda x: (x[0], np.cos(x)), np.zeros(1), "a cosine", 1e-9), 6).item()
    0.739085
    """
    linear = start
    last_move: Floats = np.zeros(start.shape)
    damping = 1.0
    for _ in range(_MOST_ROUNDS):
        try:
            fit, proposed = scoring(linear)
        except np.linalg.LinAlgError:
            break
        if not np.isfinite(proposed).all():
            break
        stays_beyond = (np.minimum(linear, proposed) > bound) | (np.maximum(linear, proposed) < -bound)
        move = np.where(stays_beyond, 0, proposed - linear)
        largest = np.abs(move).max(initial=0)
        if largest < tolerance:
            return fit
        # A prior that adapts to each step can swing to and fro. Shorter steps then close in on the point between.
        is_swinging = np.vdot(move, last_move) < -0.5 * np.vdot(last_move, last_move)
        damping = damping / 2 if is_swinging else min(1.25 * damping, 1)
        linear = linear + min(damping, _LONGEST_STEP / largest) * (proposed - linear)
        last_move = move
    raise NotConvergedError(
        f"The model of {subject} did not converge, so it gives no numbers. Use fewer covariates, or merge their rare "
        "categories."
    )
