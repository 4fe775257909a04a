"""A fitted distribution for each of many patients, without its uncertainty: what moves and imputes their outcomes."""

from dataclasses import dataclass, replace

import numpy as np

from dtr_core.arrays import Columns, Floats, Ints
from dtr_core.estimation.methods.calibrated.corrections import Warp
from dtr_core.estimation.methods.calibrated.model import OutcomeModel, designs
from dtr_core.estimation.methods.calibrated.shapes import Shapes


@dataclass(frozen=True)
class Conditional:
    """Values and log odds are (patients, k), on the latent scale."""

    centre_design: Floats
    spread_design: Floats
    centre: Floats
    spread: Floats
    shapes: Shapes
    row: Ints
    warp: Warp | None = None

    @classmethod
    def of(cls, model: OutcomeModel, columns: Columns, size: int) -> "Conditional":
        centre_design, spread_design = designs(model.design, model.features, columns, size)
        centre = model.centre @ centre_design
        spread = np.exp(model.log_spread @ spread_design)
        found = cls(centre_design, spread_design, centre, spread, model.shapes, model.shapes.row(columns, size))
        if (own := model.corrections) is None or not size:
            return found
        return replace(found, warp=own.warp(found.odds_of(own.cuts[None]), own.shifts(own.design(columns, size))))

    def odds_of(self, values: Floats) -> Floats:
        """The log odds of an outcome under each value."""
        odds = self.shapes.odds_of(self.row, (values - self.centre[:, None]) / self.spread[:, None])
        return self.warp.corrected(odds) if self.warp else odds

    def standardised_at(self, odds: Floats) -> Floats:
        """The quantile at each patient's own log odds, (patients,), less the centre and over the spread."""
        own = self.warp.uncorrected(odds[:, None])[:, 0] if self.warp else odds
        return self.shapes.at_odds(self.row, own)
