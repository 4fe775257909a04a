"""An aid's stored models, laid out for the page's script. `script/types.d.ts` describes the result."""

import base64
import itertools
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, TypeGuard

import numpy as np

from dtr_core.aid.consultation import LEVELS
from dtr_core.aid.contents import Contents
from dtr_core.aid.how_soon import shown_visits
from dtr_core.aid.page.formulas import Lowering
from dtr_core.arrays import Floats
from dtr_core.errors import InputError
from dtr_core.estimation.methods.calibrated import distribution, survival
from dtr_core.estimation.methods.calibrated.base import Model
from dtr_core.estimation.methods.calibrated.constants import Constants
from dtr_core.estimation.methods.calibrated.corrections import Corrections
from dtr_core.estimation.methods.calibrated.deaths import TwoPartModel
from dtr_core.estimation.methods.calibrated.method import CALIBRATED
from dtr_core.estimation.methods.calibrated.model import OutcomeModel
from dtr_core.estimation.methods.calibrated.ordered import OrderedModel
from dtr_core.estimation.methods.calibrated.scale import HAIR
from dtr_core.estimation.methods.calibrated.survival import SurvivalModel
from dtr_core.estimation.methods.calibrated.yes_no import ChanceModel
from dtr_core.estimation.methods.promise import Promise, patients_needed
from dtr_core.estimation.methods.published.nonparametric import StoredRanks
from dtr_core.estimation.methods.published.normal import NormalTheoryFit, spread_allowance
from dtr_core.estimation.models import copula
from dtr_core.estimation.models.design import Design
from dtr_core.estimation.models.events import EventModel
from dtr_core.estimation.models.features import Features
from dtr_core.fitting.shrinkage import Estimate
from dtr_core.results.together import correlations, for_cell
from dtr_core.results.transitions import Rate, Transitions
from dtr_core.trial.cells import SMALL_GROUP, Cells, Margin
from dtr_core.trial.options import Options
from dtr_core.words.findings import Finding, Group

Json = dict[str, Any]


def _packed(values: Floats) -> Json:
    """Exact, and about half as long as its digits."""
    return {"$": "floats", "value": base64.b64encode(np.asarray(values, "<f8").tobytes()).decode()}


def _triangle(matrix: Floats) -> Json:
    return _packed(((matrix + matrix.T) / 2)[np.tril_indices(len(matrix))])


def _estimate(own: Estimate) -> Json:
    return {"coefficients": _packed(own.coefficients), "covariance": _triangle(own.covariance)}


def _ends(bounds: Sequence[float]) -> list[float | None]:
    return [end if math.isfinite(end) else None for end in bounds]


def constants() -> Json:
    return {
        "HAIR": HAIR,
        "STRIDE": distribution.STRIDE,
        "HALVINGS": survival.HALVINGS,
        "MOST_ERROR": survival.MOST_ERROR,
        "FIRST_MOMENT": survival.FIRST_MOMENT,
        "LEVELS": LEVELS,
        "SMALL_GROUP": SMALL_GROUP,
        "FAR": copula.FAR,
        "LATTICE": list(map(_packed, copula.LATTICE)),
    }


def _model_constants(own: Constants) -> Json:
    arrays = {"scores": own.scores, "levels": own.levels, "odds": own.odds, "mass": own.mass}
    arrays |= zip(("first", "second", "weights"), own.quadrature, strict=True)
    return asdict(own) | {name: _packed(values) for name, values in arrays.items()}


@dataclass(frozen=True)
class _Layout:
    """A patient's row holds the columns `names`, and ends with the treatment."""

    names: tuple[str, ...]

    def cells(self, cells: Cells) -> Json:
        return {"columns": list(map(self.names.index, cells.names)), "keys": cells.keys}

    def margins(self, margins: Sequence[Margin]) -> list[Json]:
        return [
            {**self.cells(own.cells), "counts": own.counts.tolist(), "facts": own.cells.names[:-1]} for own in margins
        ]

    def options(self, options: Options) -> Json:
        restrictions = []
        for one in options.restrictions:
            asked = [name if name in one.asked else "" for name in self.names[:-1]]
            when = Lowering(one.variables, asked).expression(one.when.node)
            places = [place for place, name in enumerate(asked) if name]
            restrictions.append({"when": when, "asked": places, "barred": one.barred, "ends": one.ends})
        return {
            "histories": self.cells(options.histories),
            "offered": options.offered.tolist(),
            "restrictions": restrictions,
        }

    def design(self, design: Design) -> Json:
        factors = list(dict.fromkeys(factor for column in design.model for factor in column))
        return {
            "factors": [Lowering(design.variables, self.names).factor(*factor) for factor in factors],
            "columns": [list(map(factors.index, column)) for column in design.model],
            "basis": list(map(_packed, design.basis.T)),
            "aliases": list(map(_packed, design.aliases.T)),
        }

    def features(self, features: Features) -> list[list[Json]]:
        def factor(name: str, curved: bool) -> Json:
            variable, standard = features.variables[name], features.standard.get(name)
            levels = len(variable.levels) + variable.skippable
            return {"column": self.names.index(name), "levels": levels, "standard": standard, "curved": curved}

        return [
            [factor(name, term.curved and not place) for place, name in enumerate(term.names)]
            for term in features.terms
        ]

    def event(self, model: EventModel) -> Json:
        return {
            "arms": len(model.features.variables[model.treatment].levels),
            "features": self.features(model.features),
            "coefficients": _packed(model.coefficients),
            "covariance": _triangle(model.covariance),
        }

    def rate(self, rate: Rate | None) -> Json | None:
        if rate is None:
            return None
        return {**self.event(rate.model), "never": rate.never.tolist(), "always": rate.always.tolist()}

    def corrections(self, own: Corrections) -> Json:
        return {
            "cuts": _packed(own.cuts),
            "reliance": own.reliance,
            "arms": len(own.features.variables[own.treatment].levels),
            "features": self.features(own.features),
            "coefficients": list(map(_packed, own.coefficients)),
            "unshrunk": list(map(_estimate, own.unshrunk)),
        }

    def group(self, group: Group) -> list[Any]:
        return [[self.names.index(name), over, up_to] for name, over, up_to in group]

    def hazard(self, model: SurvivalModel) -> Json:
        is_own = isinstance(model.now, str)
        return {
            "form": "hazard",
            "features": self.features(model.terms.features),
            "timing": list(map(_packed, model.terms.timing.T)),
            "column": model.terms.column.tolist(),
            "knots": _packed(model.knots),
            "estimates": list(map(_estimate, model.estimates)),
            "horizon": model.horizon,
            "now": 0 if is_own else model.now,
            "nowColumn": self.names.index(str(model.now)) if is_own else None,
            "spacing": model.spacing,
            "mostStretch": model.most_stretch,
        }

    def model(self, model: Model) -> Json:
        if isinstance(model, ChanceModel):
            twin = self.event(model.event.with_estimate(model.unshrunk)) if model.unshrunk else None
            return {"form": "logistic", **self.event(model.event), "twin": twin}
        if isinstance(model, TwoPartModel):
            return {
                "form": "two_part",
                "survival": self.model(model.survival),
                "survivors": self.model(model.survivors),
            }
        if isinstance(model, OrderedModel):
            return {"form": "cumulative_logit", "cuts": [self.model(cut) for cut in model.cuts]}
        if isinstance(model, SurvivalModel):
            return self.hazard(model)
        if not isinstance(model, OutcomeModel):
            raise InputError("The offline page cannot read this kind of outcome's model. Use Consult or the handout.")
        shapes, scale = model.shapes, model.scale
        return {
            "form": "location_scale",
            "constants": _model_constants(model.constants),
            **{
                name: getattr(model, name)
                for name in ("variance", "dispersion", "correlation", "patients", "inflation")
            },
            "design": self.design(model.design),
            "features": self.features(model.features),
            "centre": _packed(model.centre),
            "centreCovariance": _triangle(model.centre_covariance),
            "unshrunk": model.unshrunk and _estimate(model.unshrunk),
            "corrections": model.corrections and self.corrections(model.corrections),
            "logSpread": _packed(model.log_spread),
            "logSpreadCovariance": _triangle(model.log_spread_covariance),
            "shapes": {
                **{name: list(map(_packed, getattr(shapes, name))) for name in ("quantiles", "trend")},
                **{name: _packed(getattr(shapes, name)) for name in ("patients", "knots")},
                "trendNoise": _packed(shapes.trend_noise),
                "cells": self.cells(shapes.cells),
                "traits": self.margins(shapes.traits),
            },
            "scale": {
                **asdict(scale.lattice),
                **{name: _packed(getattr(scale, name)) for name in ("values", "latents", "atoms")},
                "bounds": _ends(scale.bounds),
                "hair": scale.hair,
                "pull": scale.pull,
            },
        }

    def published(self, fit: NormalTheoryFit | StoredRanks, promises: Sequence[Promise]) -> Json:
        """Whatever depends on gamma and alpha alone is listed for each of the `promises`."""
        facts = {
            "counts": fit.facts.count.tolist(),
            "refusals": [said and asdict(said) for said in fit.facts.refusal],
            "cautions": [said and asdict(said) for said in fit.facts.caution],
        }
        if isinstance(fit, StoredRanks):
            return {**facts, "limits": [list(map(_ends, fit.by_cell(own).T.tolist())) for own in promises if fit.menu]}
        own, freedom = fit.regression, np.maximum(fit.regression.freedom, 1)
        return {
            **facts,
            "known": self.margins(fit.known),
            "coefficients": _packed(own.coefficients[0]),
            "leverage": _triangle(own.leverage[0]),
            "unseen": list(map(_packed, own.unseen[0].T)),
            "spreads": _packed(
                np.ravel(
                    [
                        np.where(own.freedom > 0, own.deviation * spread_allowance(freedom, one.alpha), np.nan)
                        for one in promises
                    ]
                )
            ),
        }

    def doubts(self, findings: Sequence[Finding], stage: int) -> list[Json]:
        return [
            {
                "method": own.method,
                "about": own.about,
                "group": self.group(own.group),
                "said": asdict(finding.plain),
            }
            for finding in findings
            if (own := finding.concerns) and own.stage == stage
        ]


def _outcome(aid: Contents, stage: int, methods: Sequence[str], promises: Sequence[Promise]) -> Json:
    scope, transitions = aid.scope(stage), aid.transitions(stage) or Transitions(None, None)
    layout, fits = _Layout((*scope.history, scope.treatment)), aid.at(stage).fits
    others = [name for name in scope.outcome.kind.range_methods(methods) if name != CALIBRATED.name]
    return {
        "stage": stage,
        "sign": scope.outcome.sign,
        "bounds": _ends(scope.outcome.bounds),
        "worst": _ends([scope.outcome.kind.worst])[0],
        "isRanked": bool(scope.outcome.kind.labels),
        "important": aid.important,
        # The columns are orthonormal, so the coefficients' length is the size of a usual prediction.
        "size": 10 * float(np.linalg.norm(scope.coefficients)),
        "continuous": list(scope.support),
        "levels": [scope.variables[name].levels or None for name in scope.history],
        "treatments": len(scope.variables[scope.treatment].levels),
        "options": layout.options(scope.options),
        "earlier": [
            {"column": layout.names.index(name), "options": layout.options(own)} for name, own in scope.earlier.items()
        ],
        "cells": layout.margins([Margin(scope.cells, scope.counts)])[0],
        "traits": layout.margins(scope.traits),
        "known": layout.margins(scope.known),
        "design": layout.design(scope.design),
        "coefficients": _packed(scope.coefficients),
        "doubts": layout.doubts(scope.doubts, stage),
        "findings": layout.doubts(aid.findings, stage),
        "model": layout.model(aid.fit(CALIBRATED, stage).one_fit),
        "published": {name: layout.published(fit, promises) for name in others if can_read(fit := fits[name])},
        "goesOn": layout.rate(transitions.goes_on),
        "stops": layout.rate(transitions.stops),
    }


def can_read(fit: Any) -> TypeGuard[NormalTheoryFit | StoredRanks]:
    """The script knows the published methods' fits, and not those of a method that was registered from outside."""
    return isinstance(fit, NormalTheoryFit | StoredRanks)


def _together(aid: Contents, stage: int) -> Json:
    """For each set of outcomes that may have goals, as their places, and each treatment of each group."""
    outcomes, found = [own.study.outcome for own in (aid, *aid.also.values())], {}
    for size in range(2, len(outcomes) + 1):
        for places in itertools.combinations(range(len(outcomes)), size):
            signs, arms = [outcomes[place].sign for place in places], []
            for arm in range(len(aid.dependence(stage).z)):
                z, error, misfit = for_cell(aid.dependence(stage), [outcomes[place].column for place in places], arm)
                matrices = correlations(z * np.outer(signs, signs), error)
                most = aid.dependence(stage).most_effective
                arms.append({"correlations": [own.tolist() for own in matrices], "misfit": misfit, "most": most})
            found[",".join(map(str, places))] = arms
    return found


def decision(aid: Contents, stage: int, methods: Sequence[str], promises: Sequence[Promise]) -> Json:
    scope = aid.scope(stage)
    return {
        "promises": [{"gamma": own.gamma, "alpha": own.alpha, "needed": patients_needed(own)} for own in promises],
        "outcomes": [_outcome(own, stage, methods, promises) for own in (aid, *aid.also.values())],
        "visits": [_outcome(own, stage, [], promises) for own in shown_visits(aid, stage).values()],
        "together": _together(aid, stage),
        "groups": list(map(_Layout((*scope.history, scope.treatment)).group, aid.dependence(stage).groups)),
    }
