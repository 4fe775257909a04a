"""Long work can be stopped, and loses nothing by it."""

import itertools

import pandas as pd
import pytest

import dtr_core
from benchmarks.populations import POPULATIONS
from dtr_core.api.analysis import fitted_of
from dtr_core.checkpoints import watched_by
from dtr_core.estimation.plans.learners.registry import LEARNERS
from dtr_core.estimation.plans.plan import given_rules
from dtr_core.estimation.plans.stages import stage_models
from tests.support import simulated


class StoppedError(BaseException):
    pass


@pytest.mark.parametrize("work", ["plans", "checks", "plan_ranges"])
def test_work_that_was_stopped_gives_the_same_numbers_later(work):
    table, population = simulated("skewed", 200)[0], POPULATIONS["skewed"]
    analysis = dtr_core.analyze(table, population.study)
    passed = itertools.count()

    def watcher():
        if next(passed) == 3:
            raise StoppedError

    with pytest.raises(StoppedError), watched_by(watcher):
        getattr(analysis, work)()
    pd.testing.assert_frame_equal(getattr(analysis, work)(), getattr(dtr_core.analyze(table, population.study), work)())


@pytest.mark.parametrize("learner", ["adaptive", "tree"])
def test_a_learner_can_be_stopped_before_it_has_a_rule(learner):
    trial = fitted_of(simulated("skewed", 200)[1]).trial

    def watcher():
        raise StoppedError

    with pytest.raises(StoppedError), watched_by(watcher):
        LEARNERS[learner].learn(stage_models(trial), given_rules(trial))
