"""Long work can be stopped, and loses nothing by it."""

import itertools

import pandas as pd
import pytest

import dtr_core
from benchmarks.populations import POPULATIONS
from dtr_core.checkpoints import watched_by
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
