"""A plan fitted to one trial, with whatever has been worked out from it so far."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from dtr_core.arrays import Progress
from dtr_core.checkpoints import checkpoint
from dtr_core.estimation.methods.scope import Scope
from dtr_core.estimation.plans.evaluation import Evaluation, as_learned
from dtr_core.estimation.plans.uncertainty import Uncertainty, uncertainty
from dtr_core.threads import one_thread

T = TypeVar("T")


class FittedPlan:
    """It knows nothing of the methods. Each keeps its own work here, through `once`."""

    def __init__(self, evaluation: Evaluation, seed: int) -> None:
        self.evaluation, self.trial, self.seed = evaluation, evaluation.trial, seed
        self.study, self.stages = self.trial.study, len(self.trial.decisions)
        self._kept: dict[tuple[Any, ...], Any] = {}

    def once(self, key: tuple[Any, ...], compute: Callable[[], T]) -> T:
        if key not in self._kept:
            checkpoint()
            with one_thread():
                self._kept[key] = compute()
        return self._kept[key]

    def scope(self, stage: int) -> Scope:
        return self.once(("scope", stage), lambda: Scope.of(self.evaluation, stage))

    def middles(self, stage: int) -> Mapping[str, float]:
        faced, names = self.trial.decisions[stage - 1].faced, self.scope(stage).support
        return self.once(("middles", stage), lambda: {n: float(np.median(self.trial.columns[n][faced])) for n in names})

    @property
    def regressions(self) -> Evaluation:
        """The analyst's models, as the learner fits them."""
        return self.once(("regressions",), lambda: as_learned(self.evaluation))

    def uncertainty(self, stage: int, progress: Progress | None = None) -> Uncertainty:
        """Of their coefficients."""
        rng = np.random.default_rng([self.seed, 2, stage])
        return self.once(("uncertainty", stage), lambda: uncertainty(self.regressions, stage, rng, progress))
