import os

# The tests run in parallel, and small matrices gain nothing from threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

import dtr_core
from dtr_core.aid.example import EXAMPLE_TEXTS
from dtr_core.trial.example import EXAMPLE_STUDY, example_table
from tests.support import case

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def table():
    return case()[0]


@pytest.fixture(scope="session")
def paper():
    return dtr_core.analyze(*case())


@pytest.fixture(scope="session")
def example():
    return dtr_core.analyze(example_table(), EXAMPLE_STUDY)


@pytest.fixture(scope="session")
def example_aid(example):
    return dtr_core.publish_aid(example, EXAMPLE_TEXTS.model_dump())


@pytest.fixture(scope="session")
def milder_aid():
    """The example's, from a trial in which nobody came back with a score near the top of the scale."""
    analysis = dtr_core.analyze(example_table().query("qids_level2 <= 22"), EXAMPLE_STUDY)
    return dtr_core.publish_aid(analysis, EXAMPLE_TEXTS.model_dump())
