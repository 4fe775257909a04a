"""The learners by name. A new one is a `Learner` in a file of its own, and one line here."""

from dtr_core.errors import InputError, quoted, suggestion
from dtr_core.estimation.plans.learners.adaptive import Adaptive
from dtr_core.estimation.plans.learners.linear import DWOLS, Linear
from dtr_core.estimation.plans.learners.tree import PolicyTree
from dtr_core.estimation.plans.plan import Learner
from dtr_core.study.file import Study

LEARNERS: dict[str, Learner] = {}


def register(*learners: Learner) -> None:
    LEARNERS.update({learner.name: learner for learner in learners})


register(Linear(), Adaptive(), PolicyTree(), DWOLS())


def learner_for(study: Study) -> Learner:
    if (name := study.learner.strip().lower()) not in LEARNERS:
        raise InputError(f"There is no learner {quoted(study.learner)}. {suggestion(name, LEARNERS)}")
    return LEARNERS[name]
