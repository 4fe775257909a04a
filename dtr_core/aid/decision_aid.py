"""A decision aid in use: the same results as an analysis, read from a file that holds no patients."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dtr_core.aid.format import AidFile, StageRecord, decode, encode
from dtr_core.arrays import Floats
from dtr_core.data.cells import SMALL_GROUP, Cells, Options
from dtr_core.data.formula import parse_formula
from dtr_core.data.spelling import find_column
from dtr_core.data.variables import at_decision
from dtr_core.errors import InputError, listing
from dtr_core.intervals.calibrated.model import OutcomeModel
from dtr_core.intervals.calibrated.shapes import Shapes
from dtr_core.intervals.features import Features
from dtr_core.intervals.methods import Promise, SampleName
from dtr_core.intervals.normal import NormalFit
from dtr_core.intervals.published import CellFacts
from dtr_core.intervals.results import Results
from dtr_core.intervals.scope import Scope
from dtr_core.output.files import Source, read_bytes
from dtr_core.regime.design import Design
from dtr_core.regime.uncertainty import Uncertainty

# Wilks limits cannot be recomputed without the data, so an aid holds them for these, and for its own.
GAMMAS = (0.5, 0.8, 0.9, 0.95)
ALPHAS = (0.01, 0.05, 0.1, 0.2)


class Stored:
    """A `Source` of results that is an aid's file."""

    def __init__(self, file: AidFile) -> None:
        self.file, self.study = file, file.provenance.study
        self.variables = {variable.name: variable for variable in file.variables}
        self._scopes: dict[int, Scope] = {}
        self._models: dict[int, OutcomeModel] = {}

    @property
    def stages(self) -> int:
        return len(self.file.stages)

    def record(self, stage: int) -> StageRecord:
        if (record := self.file.stages[stage - 1]) is None:
            raise InputError(f"Stage {stage} is withheld: each of its groups had fewer than {SMALL_GROUP} patients.")
        return record

    def scope(self, stage: int) -> Scope:
        if stage not in self._scopes:
            record = self.record(stage)
            formula = parse_formula(record.model, lambda name: find_column(name, self.variables))
            self._scopes[stage] = Scope(
                stage,
                self.study.outcome,
                self.variables,
                record.history,
                record.treatment,
                Options(Cells(record.options_by, record.histories), np.array(record.offered)),
                Cells(record.cell_names, record.cells),
                np.array(record.counts),
                record.support,
                Design(
                    formula,
                    at_decision(self.variables, record.treatment),
                    np.array(record.basis),
                    np.array(record.aliases),
                ),
                np.array(record.coefficients),
                withholding=True,
            )
        return self._scopes[stage]

    def middles(self, stage: int) -> Mapping[str, float]:
        return {name: support.middle for name, support in self.record(stage).support.items()}

    def facts(self, stage: int, sample: SampleName) -> CellFacts:
        record = self.record(stage).samples[sample]
        return CellFacts(np.array(record.count), np.array(record.refusal, object), np.array(record.caution, object))

    def normal_fit(self, stage: int, sample: SampleName) -> NormalFit:
        record = self.record(stage).samples[sample]
        parts = (record.coefficients, record.leverage, record.deviation, record.freedom, record.unseen)
        return NormalFit(*(np.array([part]) for part in parts))

    def wilks(self, stage: int, sample: SampleName, promise: Promise) -> Floats:
        record = self.record(stage)
        if record.support:
            return np.full((2, len(record.cells)), np.nan)
        stored = record.samples[sample].ranks
        for ranks in stored:
            if promise.side == "both" and np.allclose(
                [ranks.gamma, ranks.alpha], [promise.gamma, promise.alpha], atol=0
            ):
                return np.array([limits or (np.nan, np.nan) for limits in ranks.limits]).T
        gammas, alphas = (
            listing(map(str, sorted({getattr(r, key) for r in stored})), last="or") for key in ("gamma", "alpha")
        )
        raise InputError(
            f"This aid holds two-sided rank intervals for gamma {gammas} and alpha {alphas}. Choose from those."
        )

    def outcome_model(self, stage: int) -> OutcomeModel:
        if stage not in self._models:
            record = self.record(stage).distribution
            shapes = (record.shapes, record.shape_patients, record.knots, record.trend, record.trend_noise)
            self._models[stage] = OutcomeModel(
                Features(record.features, self.variables, record.standard),
                np.array(record.centre),
                np.array(record.centre_covariance),
                np.array(record.log_spread),
                np.array(record.log_spread_covariance),
                Shapes(*map(np.array, shapes)),
                record.variance,
                record.dispersion,
                record.correlation,
                record.lattice,
                record.patients,
                record.inflation,
            )
        return self._models[stage]

    def uncertainty(self, stage: int) -> Uncertainty:
        record = self.record(stage)
        return Uncertainty(np.array(record.errors), np.array(record.covariance), record.freedom)


class DecisionAid(Results):
    """An analysis without its data. Make one with `publish_aid`, or open one with `read_aid`."""

    def __init__(self, file: AidFile) -> None:
        self._stored = Stored(file)
        super().__init__(self._stored)

    @property
    def provenance(self) -> dict[str, Any]:
        """Where the aid came from: the study, the data's digest and size, method, gamma, alpha, seed, version, date."""
        return self._stored.file.provenance.model_dump()

    def to_json(self) -> str:
        """The text of a file that `read_aid` opens."""
        return encode(self._stored.file)


def stored_of(aid: DecisionAid) -> Stored:
    """The inner workings, for the rest of the package. They are not part of the public interface."""
    return aid._stored


def read_aid(source: Source) -> DecisionAid:
    """Open a decision aid from a path or a file object."""
    aid = DecisionAid(decode(read_bytes(source)))
    try:
        for stage, record in enumerate(stored_of(aid).file.stages, 1):
            if record or stage == 1:
                aid.intervals(stage=stage)
    except (ValueError, LookupError, TypeError):
        raise InputError(
            "The decision aid is damaged: its parts do not fit. Ask the analyst to publish it again."
        ) from None
    return aid
