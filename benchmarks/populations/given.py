"""Populations whose patients follow the analyst's rule, which is far from the best one."""

from dataclasses import replace

from benchmarks.populations.development import DEVELOPMENT
from benchmarks.populations.dropout import DROPOUT
from benchmarks.populations.reference import REFERENCE

_RULE = {"rule": [{"when": "s2 < 0", "give": 1}, {"give": 0}]}

GIVEN = {
    "given_rule_paper": replace(REFERENCE["paper_noisy"], keys={2: _RULE}),
    "given_rule_riskier_rescue": replace(DEVELOPMENT["riskier_rescue"], keys={2: {"rule": [{"give": 1}]}}),
    "given_rule_wrong_model": replace(REFERENCE["wrong_model"], keys={2: _RULE}),
    "given_rule_dropout": replace(DROPOUT["leaving_at_every_step"], keys={2: _RULE}),
}
