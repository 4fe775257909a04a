"""Find where something stops abruptly along a scale, as a treatment does at a design's cut-off.

A thin tail is no cut-off. The evidence is a likelihood ratio: a logistic curve that stops dead at the cut-off, against
one that runs on through it. A prior on the slope keeps the second from being a step itself.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import log_expit, xlogy

from dtr_core.arrays import Floats
from dtr_core.fitting.shrinkage import logistic_regression

# The log likelihood ratio that is needed. Chance alone passes it about once in 10,000 tries.
ENOUGH = 9.0
# The prior standard deviation of the slope, in log odds for each standard deviation of the scale.
_SLOPE = 4.0
# The patients on each side who are looked at. Further away, assignment need not follow one curve.
_NEAR = 300
# Real trials have protocol deviations. This share of the patients beyond a cut-off may have had the treatment, and each
# of them raises the evidence that is needed, since it gives chance another place to try.
_STRAY_SHARE = 0.04
_MOST_STRAYS = 10
_FEWEST_BEYOND = 5
# If everyone has the event on one side and nobody on the other, the sides cannot be compared whatever the cause, and
# only chance must be ruled out. This part of the evidence against one flat rate then counts.
_PARTED = 0.5


@dataclass(frozen=True)
class Stop:
    """The event is absent from position `at` onwards, but for a few strays."""

    at: int
    evidence: float


def few_enough(events: Floats | float, patients: Floats | float) -> np.ndarray:
    return np.asarray(events <= np.minimum(_STRAY_SHARE * np.asarray(patients), _MOST_STRAYS))


def _flat(events: float, patients: float) -> float:
    """The log likelihood of one rate."""
    return float(xlogy(events, events / patients) + xlogy(patients - events, 1 - events / patients))


def _curve(position: Floats, events: Floats, patients: Floats) -> float:
    """The highest penalised log likelihood of a logistic curve."""
    design = np.vstack([np.ones(len(position)), position])
    ridge = np.array([1e-3, _SLOPE**-2])
    best = logistic_regression(design, events / patients, "a cut-off", ridge=ridge, weights=patients).mean
    linear = best @ design
    return float(patients @ log_expit(-linear) + events @ linear - ridge @ best**2 / 2)


def stops(values: Floats, events: Floats, patients: Floats) -> Iterator[Stop]:
    """Where the event may stop towards the end of `values`, given the `events` among the `patients` at each value.

    `values` are distinct, in order, and in standard deviations.
    """
    later_events, later = events.sum() - np.cumsum(events), patients.sum() - np.cumsum(patients)
    edges = (events > 0) & (later >= _FEWEST_BEYOND) & few_enough(later_events, later)
    for last in np.flatnonzero(edges).tolist():
        start = min(int(np.searchsorted(-later, -later[last] - _NEAR)), max(last - 2, 0))
        end = max(int(np.searchsorted(-later, _NEAR - later[last])), last + 3) + 1
        inside, beyond, both = slice(start, last + 1), slice(last + 1, end), slice(start, end)
        abrupt = _flat(events[beyond].sum(), patients[beyond].sum()) - math.log1p(later_events[last])
        position = values - (values[last] + values[last + 1]) / 2
        abrupt += _curve(position[inside], events[inside], patients[inside])
        evidence = abrupt - _curve(position[both], events[both], patients[both])
        if events.sum() == patients[: last + 1].sum() >= _FEWEST_BEYOND and not later_events[last]:
            evidence = max(evidence, -_PARTED * _flat(events.sum(), patients.sum()))
        yield Stop(last + 1, evidence)


def absence(events: Floats, patients: Floats) -> Floats:
    """For each level of a category, the evidence that the event is absent there and not elsewhere."""
    evidence = np.zeros(len(events))
    for level in np.flatnonzero(few_enough(events, patients) & (patients > 0) & (patients < patients.sum())):
        elsewhere = events.sum() - events[level], patients.sum() - patients[level]
        if not few_enough(*elsewhere) or not events[level]:
            apart = _flat(events[level], patients[level]) + _flat(*elsewhere) - math.log1p(events[level])
            evidence[level] = apart - _flat(events.sum(), patients.sum()) - math.log(len(events) - 1)
    return evidence


def roundest(low: float, high: float) -> float:
    """The number with the fewest digits that is at least `low` and under `high`.

    >>> roundest(8, 9), roundest(0.487, 0.512), roundest(-0.03, 0.01)
    (8.0, 0.5, 0.0)
    """
    for digits in range(-math.ceil(math.log10(max(abs(low), abs(high)))) - 1, 16):
        for number in (round(low, digits), round(round(low, digits) + 10.0**-digits, digits)):
            if low <= number < high:
                return number + 0.0
    return low
