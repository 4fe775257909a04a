"""A new method, plan, learner or kind of outcome is written outside its package, and needs no other edit."""

import io
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import ndtri

import dtr_core
from dtr_core.aid.schema.part import Form
from dtr_core.aid.voices.registry import VOICES
from dtr_core.aid.voices.yes_no import YesNoVoice
from dtr_core.arrays import Floats, as_codes
from dtr_core.estimation.methods import registry
from dtr_core.estimation.methods.base import Limits, Method
from dtr_core.estimation.methods.calibrated.base import Family, Model
from dtr_core.estimation.methods.calibrated.method import FAMILIES
from dtr_core.estimation.plans.evaluation import evaluate
from dtr_core.estimation.plans.learners.registry import LEARNERS
from dtr_core.estimation.plans.plan import DecisionRule, Learner, Plan
from dtr_core.estimation.plans.stages import stage_models
from dtr_core.outcomes.bands import CHANCE, IN_100
from dtr_core.outcomes.base import Kind
from dtr_core.outcomes.registry import KINDS
from dtr_core.results.source import FittedAnalysis
from dtr_core.trial.prepare import prepare
from dtr_core.words.catalogue import phrase
from dtr_core.words.notes import Notes
from tests.support import analyse, knows, pdf_text, refusal, reopened, study


@dataclass(frozen=True)
class ToyFit:
    deviation: float

    def limits(self, query, promise):
        half = self.deviation / np.sqrt(1 - promise.gamma)
        return Limits(query.predicted - half, query.predicted + half, query.predicted, query.counts, Notes(len(query)))


class ToyFitForm(Form):
    builds = ToyFit

    form: str = "chebyshev"
    deviation: float


class Chebyshev(Method):
    name = "CHEBYSHEV"
    plain = "any shape at all"

    def fit(self, fitted_plan, stage):
        return ToyFit(float(fitted_plan.trial.outcome.std()))

    def for_aid(self, fit, disclosure):
        return fit


@dataclass(frozen=True)
class OneIfHigh(DecisionRule):
    column: str
    treatment: int

    def choose(self, columns, size):
        return self.treatment * (columns[self.column] > 0.5)

    @property
    def needs(self):
        return [self.column]

    def for_aid(self, rebuild):
        return self


class OneIfHighForm(Form):
    builds = OneIfHigh

    form: str = "one_if_high"
    column: str
    treatment: int


def under(treatment, table):
    plan = Plan((OneIfHigh("s1", treatment), OneIfHigh("s2", treatment)))
    return dtr_core.Analysis(FittedAnalysis(evaluate(plan, stage_models(prepare(table, study()))), seed=0))


def test_a_method_reaches_the_tables_the_aid_and_the_handout(table):
    registry.register(Chebyshev())
    try:
        analysis = dtr_core.analyze(table, study())
        text = dtr_core.publish_aid(analysis, method="chebyshev").to_json()
        aid = dtr_core.read_aid(io.StringIO(text))
        for results in (analysis, aid):
            found = results.content("Chebyshev", gamma=0.75)
            np.testing.assert_allclose(found["upper"] - found["lower"], 4 * table["y"].std(ddof=0))
            assert (found["content"] > 0.75).all()
        assert "Method CHEBYSHEV" in pdf_text(dtr_core.handout(aid, pd.DataFrame({"s1": [0]}), details=True))[-1]
    finally:
        del registry.METHODS["CHEBYSHEV"]
    assert dtr_core.read_aid(io.StringIO(text)).intervals("UTI")["lower"].notna().all()


def test_every_method_evaluates_a_plan_that_was_not_learned(table):
    analysis = under(1, table)
    given = 1 * (table["s2"] > 0.5)
    assert analysis.recommend(table, stage=2).tolist() == given.tolist()
    second = smf.ols("y ~ s1 * a1 + s2 + I(s2**2) + a2 * (a1 + s2)", table).fit()
    means = second.predict(table.assign(a2=given)).groupby([table["s1"], table["a1"]]).mean()
    np.testing.assert_allclose(analysis.intervals("UTI")["expected"], means)
    assert analysis.intervals("UTI")["n"].tolist() == table[table["a2"] == given].groupby(["s1", "a1"]).size().tolist()
    for results in (analysis, dtr_core.publish_aid(analysis)):
        assert results.quantiles([0.5])["q0.5"].tolist() == pytest.approx(means.tolist(), abs=0.2)


def test_a_plan_that_leaves_patients_untreated_is_refused(table):
    assert "no treatment" in refusal(under, -1, table)


class Threshold(Learner):
    """At each stage, treatment 1 for a high covariate, and otherwise treatment 0."""

    name = "threshold"
    description = "a fixed threshold"

    def fit(self, models, given):
        return [OneIfHigh(decision.covariates[0], 1) for decision in models.trial.decisions]


def test_a_learner_reaches_the_tables_the_plans_and_the_aid(table, monkeypatch):
    monkeypatch.setitem(LEARNERS, "threshold", Threshold())
    analysis = dtr_core.analyze(table, study(learner="threshold"))
    first, second = (1 * (table[name] > 0.5) for name in ("s1", "s2"))
    np.testing.assert_allclose(analysis.intervals("UTI")["expected"], under(1, table).intervals("UTI")["expected"])

    follows = (table["a1"] == first) & (table["a2"] == second)
    chance = table.groupby("a1")["y"].transform("size") / len(table)
    chance *= table.groupby(["a1", "a2"])["y"].transform("size") / table.groupby("a1")["y"].transform("size")
    learned = analysis.plans(estimator="ipw").query("kind == 'learned'").iloc[0]
    assert learned["mean"] == pytest.approx(np.average(table["y"], weights=follows / chance))
    assert dtr_core.api.analysis.fitted_of(analysis).evaluation.is_data_adaptive(2)

    assert reopened(analysis).recommend(table, stage=2).tolist() == second.tolist()
    assert "learned by a fixed threshold" in " ".join(pdf_text(dtr_core.make_report(analysis)))


def test_a_rule_that_cannot_be_stored_is_refused_on_publishing(table, monkeypatch):
    monkeypatch.delattr(OneIfHigh, "for_aid")
    assert "cannot be stored" in refusal(dtr_core.publish_aid, under(1, table))


class Positive(Kind):
    """Whether a number is over 0, with a model and a voice of its own."""

    name = family = voice = "positive"
    method_words = "method_yes_no"
    no_ranges = phrase("no_interval_for_yes_no")
    takes_goal = False
    outlook = along = CHANCE
    unit = IN_100
    goal = 1.0
    mean_bounds = (0.0, 1.0)

    def read(self, column, findings):
        return self.outcome, 1.0 * (column.as_numbers() > 0)


@dataclass(frozen=True)
class Shares(Model):
    """Each treatment's share of positive outcomes."""

    shares: Floats
    errors: Floats

    def _of(self, query):
        arm = as_codes(query.columns[query.scope.treatment])
        return self.shares[arm], self.errors[arm]

    def expected(self, query):
        return self._of(query)[0], Notes(len(query))

    def margins(self, query, one, other, alpha):
        errors = self._of(query)[1]
        return np.outer([-1, 1], ndtri(1 - alpha / 2) * np.hypot(errors[one], 0 if other is None else errors[other]))

    def chance(self, query, goal, alpha):
        shares, errors = self._of(query)
        return shares[:, None] + np.outer(errors, [0, -1, 1]) * ndtri(1 - alpha / 2), Notes(len(query))

    def ranks(self, query, outcome):
        none = 1 - self._of(query)[0]
        return np.column_stack([outcome * none, np.where(outcome, 1, none)])

    def for_aid(self, disclosure):
        return self


class SharesForm(Form):
    builds = Shares

    form: str = "shares"
    shares: Floats
    errors: Floats


class SharesFamily(Family):
    """For one stage, with no dropouts."""

    impute = under_plan = worsened = None

    def observed(self):
        return self.trial.outcome

    def fit(self, stage, pseudo, weights):
        arms = pd.Series(pseudo).groupby(self.trial.given(self.trial.decisions[0]))
        return SimpleNamespace(model=Shares(arms.mean().to_numpy(), arms.sem().to_numpy()))


@dataclass(frozen=True)
class PositiveVoice(YesNoVoice):
    @classmethod
    def of(cls, outcome, texts):
        return cls("", "a score over zero")


def test_a_kind_of_outcome_reaches_the_tables_the_plans_and_the_aid(table, monkeypatch):
    for registry_of, entry in ((KINDS, Positive), (FAMILIES, SharesFamily), (VOICES, PositiveVoice)):
        monkeypatch.setitem(registry_of, "positive", entry)
    analysis = analyse(table, knows(), outcome={"type": "positive"})
    aid = reopened(analysis)
    counted = (table["y"] > 0).groupby(table["a1"]).mean()
    for results in (analysis, aid):
        np.testing.assert_allclose(results.chance()["chance"], counted)
        assert results.differences()["difference"].item() == pytest.approx(counted[1] - counted[0])
        assert results.intervals()["lower"].isna().all()
    np.testing.assert_allclose(analysis.plans().query("kind == 'embedded'")["mean"], counted)
    assert "The chance of the better result" in repr(analysis)
    sheet = pdf_text(dtr_core.handout(aid))[0]
    assert "with a score over zero" in sheet
    assert f"{round(100 * counted[0])} in 100" in sheet
    assert "cannot read this kind" in refusal(dtr_core.make_page, aid)
    text = aid.to_json()
    monkeypatch.delitem(KINDS, "positive")
    assert "Upgrade" in refusal(dtr_core.read_aid, io.StringIO(text))
