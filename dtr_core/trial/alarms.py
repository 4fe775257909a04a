"""One error rate for all the tests that can raise a finding. Warnings on sound trials teach people to ignore them."""

from typing import Literal, get_args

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
