"""The interface of a plan, and the evaluation of any plan on a trial."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dtr_core.arrays import Columns, Floats, Ints
from dtr_core.errors import InputError, counted
from dtr_core.models.design import Design
from dtr_core.plans.backward import StageArrays, StageFit, work_backwards
from dtr_core.plans.stages import StageModels
from dtr_core.threads import one_thread
from dtr_core.trial.trial import Trial


def check_whole(trial: Trial, fits: Sequence[StageFit]) -> None:
    for number, fit in enumerate(fits[1:], 2):
        if lacking := int((fit.faced & trial.stayed & (fit.recommended < 0)).sum()):
            raise InputError(
                f"At stage {number}, the plan gives {counted(lacking, 'patient')} no treatment, or one that the "
                "trial cannot speak of for patients like them. Change the plan, or simplify the stage's model."
            )


class Plan(ABC):
    """Stages are counted from 1. Patients come as columns, and treatments go as codes."""

    @abstractmethod
    def choose(self, stage: int, columns: Columns, size: int) -> Ints:
        """Each patient's treatment, or -1 where the plan does not say."""

    @abstractmethod
    def tailoring(self, stage: int) -> list[str]:
        """The columns that can change the choice."""

    def needs(self, stage: int) -> list[str]:
        """The columns that `choose` reads."""
        return self.tailoring(stage)

    def chosen_again(self, models: StageModels) -> "Plan":
        """The plan that would have been chosen from another trial. One that no data chose stays as it is."""
        return self

    @one_thread()
    def evaluate(self, models: StageModels) -> "Evaluation":
        """Work backwards through a trial, passing back each patient's prediction under this plan."""
        trial = models.trial
        arrays = tuple(
            replace(stage, chosen=self.choose(number, trial.columns, len(trial))[None])
            for number, stage in enumerate(models.arrays, 1)
        )
        fits = work_backwards(arrays, trial.outcome[None], trial.study.outcome.sign)
        check_whole(trial, fits)
        return Evaluation(self, trial, models.designs, arrays, tuple(fits))


@dataclass(frozen=True)
class Evaluation:
    """A plan on one trial and outcome: who followed it, and each stage's regression of the values passed back."""

    plan: Plan
    trial: Trial
    designs: tuple[Design, ...]
    arrays: tuple[StageArrays, ...]
    fits: tuple[StageFit, ...]

    def coefficients(self, stage: int) -> Floats:
        return self.fits[stage - 1].fit.coefficients[0]

    def is_flattered(self, stage: int) -> bool:
        """Whether these very outcomes chose the plan's treatments at this stage."""
        return self.arrays[stage - 1].chosen is None

    @one_thread()
    def recommend(self, stage: int, columns: Columns, size: int) -> Ints:
        """The plan's treatment. Where the design left one option it is that, and -1 where it left none."""
        open_to = self.trial.decisions[stage - 1].options.open_to(columns, size)
        count = open_to.sum(axis=0)
        choice = self.plan.choose(stage, columns, size)
        choice = np.where(open_to[choice, np.arange(size)], choice, -1)
        return np.where(count > 1, choice, np.where(count, open_to.argmax(axis=0), -1))


@dataclass(frozen=True)
class FixedPlan(Plan):
    """A plan that was chosen on another outcome, and so is never chosen again."""

    plan: Plan

    def choose(self, stage: int, columns: Columns, size: int) -> Ints:
        return self.plan.choose(stage, columns, size)

    def tailoring(self, stage: int) -> list[str]:
        return self.plan.tailoring(stage)

    def needs(self, stage: int) -> list[str]:
        return self.plan.needs(stage)
