"""CALIBRATED as a method of the registry."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from dtr_core.arrays import Bools, Floats, Progress
from dtr_core.methods.base import Method
from dtr_core.methods.calibrated.fit import fit_models
from dtr_core.methods.calibrated.model import OutcomeModel
from dtr_core.methods.disclosure import Disclosure, projector, short
from dtr_core.methods.scope import Scope
from dtr_core.methods.workings import Workings
from dtr_core.models.features import Features

_PROBES = 200


def _probes(features: Features, scope: Scope, shown: Bools) -> Floats:
    """The features of made-up patients from every shown cell, over all continuous values."""
    keys = np.repeat(np.array(scope.cells.keys, float)[shown], _PROBES if features.standard else 1, axis=0)
    columns = {name: np.where(codes < 0, np.nan, codes) for name, codes in zip(scope.cells.names, keys.T, strict=True)}
    rng = np.random.default_rng(0)
    for name, (centre, spread, _) in features.standard.items():
        columns[name] = centre + spread * rng.uniform(-4, 4, len(keys))
    return features.matrix(columns, len(keys))


class Calibrated(Method[OutcomeModel]):
    name, plain = "CALIBRATED", "own spread and shape"
    stored_as = OutcomeModel

    def fit(self, workings: Workings, stage: int, progress: Progress | None = None) -> OutcomeModel:
        """One pass fits every stage."""
        scopes = [workings.scope(number) for number in range(1, workings.stages + 1)]
        return workings.once(("models",), lambda: fit_models(workings.evaluation, scopes, progress))[stage - 1]

    def for_aid(self, fit: OutcomeModel, disclosure: Disclosure) -> OutcomeModel:
        probes = _probes(fit.features, disclosure.whole, disclosure.shown)
        centre = block_diag(disclosure.change, projector(probes))
        spread = projector(np.vstack([np.ones(probes.shape[1]), probes]))
        shapes, kept = fit.shapes, np.append(disclosure.shown, True)
        return replace(
            fit,
            centre=centre @ fit.centre,
            centre_covariance=short(centre @ fit.centre_covariance @ centre.T, 7),
            log_spread=spread @ fit.log_spread,
            log_spread_covariance=short(spread @ fit.log_spread_covariance @ spread.T, 7),
            shapes=replace(
                shapes,
                quantiles=short(shapes.quantiles[kept]),
                patients=short(shapes.patients[kept]),
                trend=short(shapes.trend),
                trend_noise=short(shapes.trend_noise),
            ),
        )


CALIBRATED = Calibrated()
