"""What a trial knows of a time to an event."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dtr_core.arrays import Bools, Floats, Ints
from dtr_core.trial.timeline.record import LEAST_REMAINING, Step, Timeline, after, before


@dataclass(frozen=True)
class Events:
    """Each patient's last `times`, up to the `horizon`, and whether the event was `seen` then.

    `starts` (stages, patients) are the times of their treatments, and infinite where they had none. Those who `refused`
    a treatment that was due are censored then. On the `timeline`, the last times are `rounded`.
    """

    times: Floats
    seen: Bools
    horizon: float
    starts: Floats
    refused: Bools
    rounded: Floats
    timeline: Timeline

    def take(self, rows: Ints) -> "Events":
        return replace(
            self,
            times=self.times[rows],
            seen=self.seen[rows],
            starts=self.starts[:, rows],
            refused=self.refused[rows],
            rounded=self.rounded[rows],
            timeline=self.timeline.take(rows),
        )

    @property
    def lost(self) -> Bools:
        """Censored before the horizon, other than by refusing."""
        return ~self.seen & (self.times < self.horizon) & ~self.refused

    @cached_property
    def ends(self) -> Floats:
        """(stages, patients): the time of the next treatment, or infinity."""
        later = np.vstack([self.starts[1:], np.full(len(self.times), np.inf)])
        return np.minimum.accumulate(later[::-1], axis=0)[::-1]

    def phase_at(self, time: float) -> Ints:
        """The place of each patient's last treatment before this time, or before their last one if that is sooner. An
        event at a decision comes before it.
        """
        is_before = self.starts < np.minimum(self.times, time)
        return (is_before * np.arange(len(self.starts))[:, None]).max(axis=0)

    @cached_property
    def last_phase(self) -> Ints:
        return self.phase_at(self.horizon)

    @cached_property
    def going_on(self) -> Floats:
        """(stages, patients): the probability of taking each treatment, for those who did."""
        found = np.ones(self.starts.shape)
        for step in self.timeline.steps:
            if step.number == before(stage := step.number // 2 + 1):
                found[stage - 1, step.stayers] = np.maximum(step.staying[step.stayers], LEAST_REMAINING)
        return found

    def losses(self, stage: int) -> list[Step]:
        """The steps of follow-up after a decision."""
        return [step for step in self.timeline.steps if step.number >= after(stage) and step.time >= 0]

    def weights(self, stage: int, until: Floats) -> Floats:
        """The IPCW weights of patients who were followed from a decision until their own times."""
        remaining = np.ones(until.shape)
        for step in self.losses(stage):
            remaining *= np.where(step.time < until, step.staying, 1)
        return 1 / np.maximum(remaining, LEAST_REMAINING)

    def lasting(self, stage: int, time: float | Floats) -> tuple[Bools, Floats]:
        """Who lasted beyond this long after a decision, and their IPCW weights, which are 0 where it is not known."""
        start = np.minimum(self.starts[stage - 1], self.horizon)
        end = start + time
        lasted = (self.rounded > end) | ((self.rounded == end) & ~self.seen & ~self.refused)
        is_known = (lasted | self.seen) & (end <= self.horizon)
        until = np.minimum(self.rounded, end)
        taken_up = np.where(self.starts[stage:] < until, self.going_on[stage:], 1).prod(axis=0)
        return lasted, is_known * self.weights(stage, until) / taken_up

    def until_next(self, stage: int) -> Floats:
        """The IPCW weights of those of whom it is known whether they had the next stage's treatment."""
        following = self.starts[stage]
        latest = min(following[np.isfinite(following)].max(initial=0), self.horizon)
        is_known = np.isfinite(following) | self.seen | (self.rounded >= latest)
        until = np.minimum(np.minimum(following, self.rounded), latest)
        return is_known * ~self.refused * self.weights(stage, until) / self.going_on[stage]
