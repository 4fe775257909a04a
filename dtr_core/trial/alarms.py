"""What findings share: the groups of patients that they are about, and one error rate for all their tests. Warnings on
sound trials teach people to ignore them.
"""

from collections.abc import Iterator
from typing import Literal, get_args

import numpy as np

from dtr_core.arrays import coarse
from dtr_core.trial.trial import Decision, Trial
from dtr_core.words.catalogue import Phrase, phrase
from dtr_core.words.findings import Group

# The most that a sound trial risks of getting a finding from any of them.
ERROR_RATE = 0.05
# A question stops the analysis, so each test that can raise one has this far smaller level.
ASKING_LEVEL = 1e-4

Test = Literal[
    "chance_mismatch",
    "confounded",
    "covariate_moved",
    "explains_allocation",
    "explains_leaving",
    "missing_term",
    "range_mismatch",
    "rule_worse",
    "unevenly_left_out",
]


def level(test: Test, tries: int = 1) -> float:
    """By Bonferroni's rule: each kind of test has an equal part of the rate, which its `tries` share.

    >>> round(level("missing_term", 5), 4)
    0.0011
    """
    return ERROR_RATE / len(get_args(Test)) / max(tries, 1)


def groups_at(trial: Trial, decision: Decision) -> Iterator[tuple[Group, Phrase]]:
    """Everyone, each treatment, and each treatment within a level or a third of each fact."""
    yield (), phrase("group_everyone")
    for code, label in enumerate(trial.variables[decision.treatment].levels):
        arm = (decision.treatment, code - 0.5, code + 0.5)
        yield (arm,), phrase("group_treatment", treatment=label)
        for name in decision.history:
            for level, own in enumerate(trial.variables[name].levels):
                yield (
                    (arm, (name, level - 0.5, level + 0.5)),
                    phrase("group_label", column=name, label=own, treatment=label),
                )
        for name in trial.continuous(decision.history):
            values = trial.columns[name][decision.faced]
            low, high = (coarse(cut, values.std()) for cut in np.quantile(values, [1 / 3, 2 / 3]))
            for part, over, up_to in (("low", None, low), ("middle", low, high), ("high", high, None)):
                yield (
                    (arm, (name, over, up_to)),
                    phrase(f"group_{part}", column=name, low=low, high=high, treatment=label),
                )
