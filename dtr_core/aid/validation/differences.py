"""Set the aid's differences between options beside the cohort's. Each option's numbers can be nearly right while the
advice is the wrong way round.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from dtr_core.aid.contents import Contents
from dtr_core.aid.validation.cohort import Cohort
from dtr_core.aid.validation.scoring import Benefit, Placed
from dtr_core.arrays import Floats, as_codes
from dtr_core.estimation.methods.query import place_as_treated
from dtr_core.estimation.models.propensity import option_propensities
from dtr_core.fitting.sampling import kish_size
from dtr_core.outcomes.bands import Unit
from dtr_core.results.checks import FEWEST_CHECKED
from dtr_core.words.catalogue import Phrase, phrase


@dataclass(frozen=True)
class Difference:
    """Among the `count` patients for whom the aid puts one option `ahead` of another: by how much it does, and by how
    much it was in the cohort. Both are positive if that option is the better, and each has a standard error.
    """

    stage: int
    ahead: str
    behind: str
    count: int
    promised: float
    promised_error: float
    counted: float
    counted_error: float
    freedom: float
    important: float
    unit: Unit

    def limits(self, alpha: float) -> Floats:
        return self.counted + np.array([-1, 1]) * stdtrit(self.freedom, 1 - alpha / 2) * self.counted_error

    def is_reversed(self, alpha: float) -> bool:
        """Whether the option that the aid puts ahead is clearly the worse, and the aid is out by enough to matter."""
        return bool(self.limits(alpha)[1] < 0 and self.promised - self.counted > self.important / 2)

    def is_mismatch(self, level: float) -> bool:
        gap = abs(self.counted - self.promised)
        cohort_error = self.counted_error * stdtrit(self.freedom, level / 2) / ndtri(level / 2)
        p_value = 2 * ndtr(-gap / np.hypot(cohort_error, self.promised_error))
        return bool(p_value < level and gap > self.important) or self.is_reversed(level)

    def _in_words(self, size: float) -> Phrase:
        return phrase(self.unit.lead, size=self.unit.factor * size)

    @property
    def group(self) -> Phrase:
        return phrase("group_ahead", ahead=self.ahead, behind=self.behind)

    @property
    def words(self) -> Phrase:
        code = "cohort_reversed" if self.counted < 0 else "cohort_difference"
        sizes = {"promised": self._in_words(self.promised), "counted": self._in_words(abs(self.counted))}
        return phrase(code, stage=self.stage, ahead=self.ahead, behind=self.behind, count=self.count, **sizes)


def differences(aid: Contents, cohort: Cohort, placed: Placed, weights: Floats, goal: float) -> Iterator[Difference]:
    """The cohort's difference is the aid's, plus the difference in mean residuals. Those have overlap weights, so
    that the patients who had the two options are alike.
    """
    trial = cohort.trial
    scope = placed.query.scope
    rows = placed.rows
    decision = trial.decisions[scope.number - 1]
    scale = Benefit.of(aid, trial, scope.number, goal)
    benefit = scale.had[rows]
    weights = (weights * scale.known / trial.balance(scope.number) * trial.balance(scope.number - 1))[rows]
    columns = {name: values[rows] for name, values in cohort.columns.items()}
    given = as_codes(columns[scope.treatment])
    labels = scope.variables[scope.treatment].levels
    by_option = {}
    propensities = option_propensities(trial, decision)[:, rows]
    for code in np.unique(given).tolist():
        query = place_as_treated(scope, {**columns, scope.treatment: np.full(len(rows), float(code))})
        own_code = trial.variables[decision.treatment].code_of(labels[code])
        by_option[code] = (*scale.predicted(query), propensities[own_code])
    units = trial.units.take(rows)
    for ahead, behind in itertools.permutations(by_option, 2):
        predicted, errors, chances = np.stack([by_option[ahead], by_option[behind]], axis=1)
        lead = predicted[0] - predicted[1]
        is_compared = ((lead > 0) | ((lead == 0) & (ahead < behind))) & ~np.isnan(benefit)
        had = given == np.array([[ahead], [behind]])
        arms = had * is_compared * weights * chances[::-1] / np.maximum(chances.sum(axis=0), 1e-300)
        if min(map(kish_size, arms)) < FEWEST_CHECKED:
            continue
        shares = arms / arms.sum(axis=1, keepdims=True)
        residuals = np.where(arms > 0, benefit - predicted, 0)
        means = np.vecdot(shares, residuals)
        influence = np.subtract(*(shares * (residuals - means[:, None])))
        both = shares.mean(axis=0)
        promised = float(both @ np.where(both > 0, lead, 0))
        freedom = max(units.effective_size(both) - 2, 1)
        yield Difference(
            scope.number,
            labels[ahead],
            labels[behind],
            int((both > 0).sum()),
            promised,
            # The patients' errors are taken to go together, which can only overstate that of their mean.
            float(both @ np.where(both > 0, np.hypot(*errors), 0)),
            promised + float(means[0] - means[1]),
            float(np.linalg.norm(units.sums(influence)) * np.sqrt(1 + 2 / freedom)) + 1e-150,
            freedom,
            scale.important,
            scale.unit,
        )
