"""Everything that is estimated from one trial, each part computed when first asked for and then kept."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeVar

import numpy as np

from dtr_core.arrays import Floats
from dtr_core.data.study import Study
from dtr_core.intervals.calibrated.fit import fit_models
from dtr_core.intervals.calibrated.model import OutcomeModel
from dtr_core.intervals.methods import Promise, SampleName
from dtr_core.intervals.normal import NormalFit, fit_normal
from dtr_core.intervals.published import CellFacts, draw_sample, patient_cells
from dtr_core.intervals.samples import Sample
from dtr_core.intervals.scope import Scope
from dtr_core.intervals.wilks import rank_sample, wilks_limits
from dtr_core.regime.learned import Regime
from dtr_core.regime.uncertainty import Progress, Uncertainty, uncertainty
from dtr_core.threads import one_thread

T = TypeVar("T")


class Source(Protocol):
    """What results are read from: a trial's `Estimates`, or a decision aid's copy of them."""

    @property
    def stages(self) -> int: ...
    @property
    def study(self) -> Study: ...
    def scope(self, stage: int) -> Scope: ...
    def middles(self, stage: int) -> Mapping[str, float]: ...
    def facts(self, stage: int, sample: SampleName) -> CellFacts: ...
    def normal_fit(self, stage: int, sample: SampleName) -> NormalFit: ...
    def wilks(self, stage: int, sample: SampleName, promise: Promise) -> Floats: ...
    def outcome_model(self, stage: int) -> OutcomeModel: ...
    def uncertainty(self, stage: int) -> Uncertainty: ...


class Estimates:
    def __init__(self, regime: Regime, seed: int) -> None:
        self.regime, self.trial, self.seed = regime, regime.trial, seed
        self.study = regime.trial.study
        self._kept: dict[tuple[Any, ...], Any] = {}

    def once(self, key: tuple[Any, ...], compute: Callable[[], T]) -> T:
        if key not in self._kept:
            with one_thread():
                self._kept[key] = compute()
        return self._kept[key]

    @property
    def stages(self) -> int:
        return len(self.trial.decisions)

    def scope(self, stage: int) -> Scope:
        return self.once(("scope", stage), lambda: Scope.of(self.regime, stage))

    def middles(self, stage: int) -> Mapping[str, float]:
        faced, names = self.trial.decisions[stage - 1].faced, self.scope(stage).support
        return self.once(("middles", stage), lambda: {n: float(np.median(self.trial.columns[n][faced])) for n in names})

    def _drawn(self, stage: int, sample: SampleName) -> tuple[Sample, CellFacts]:
        return self.once(
            ("sample", stage, sample), lambda: draw_sample(self.regime, self.scope(stage), sample, self.seed)
        )

    def sample(self, stage: int, sample: SampleName) -> Sample:
        return self._drawn(stage, sample)[0]

    def facts(self, stage: int, sample: SampleName) -> CellFacts:
        return self._drawn(stage, sample)[1]

    def normal_fit(self, stage: int, sample: SampleName) -> NormalFit:
        design = self.regime.arrays[stage - 1].design
        return self.once(("normal", stage, sample), lambda: fit_normal(design, self.sample(stage, sample)))

    def wilks(self, stage: int, sample: SampleName, promise: Promise) -> Floats:
        """(2, cells) limits."""
        scope = self.scope(stage)
        if scope.support:
            return np.full((2, len(scope.cells)), np.nan)
        ranks = self.once(
            ("ranks", stage, sample),
            lambda: rank_sample(self.sample(stage, sample), patient_cells(self.regime, scope), len(scope.cells)),
        )
        return np.concatenate(wilks_limits(ranks, promise))

    def outcome_model(self, stage: int, progress: Progress | None = None) -> OutcomeModel:
        scopes = [self.scope(number) for number in range(1, self.stages + 1)]
        return self.once(("models",), lambda: fit_models(self.regime, scopes, progress))[stage - 1]

    def uncertainty(self, stage: int, progress: Progress | None = None) -> Uncertainty:
        rng = np.random.default_rng([self.seed, 2, stage])
        return self.once(("uncertainty", stage), lambda: uncertainty(self.regime, stage, rng, progress))
