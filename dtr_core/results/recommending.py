"""Apply a plan's rule to a table of new patients."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.methods.query import encode_patients, gaps_when_asking
from dtr_core.methods.scope import Scope
from dtr_core.plans.plan import DecisionRule
from dtr_core.reading.column import with_text_names
from dtr_core.reading.spelling import name_key
from dtr_core.threads import one_thread


@one_thread()
def recommendations(
    scope: Scope,
    rule: DecisionRule,
    always_reached: bool,
    patients: pd.DataFrame,
    absent: Mapping[str, tuple[Any, ...]],
) -> pd.Series:
    """`always_reached` says whether every earlier history leads to some treatment at this decision."""
    patients = with_text_names(patients)
    options = scope.options
    histories = options.histories
    present = set(map(name_key, patients.columns))
    needed = list(rule.needs)
    # Earlier treatments are needed only if the options depend on them, and are respected whenever they are given.
    uniform = options.offered.all() and always_reached and not set(options.restricted_by) & set(histories.names)
    assumed = {
        name: np.full(len(patients), np.nan if code < 0 else float(code))
        for name, code in zip(histories.names, histories.keys[0], strict=True)
        if uniform and name not in needed and not present >= set(map(name_key, histories.names))
    }
    needed += [name for name in histories.names if name not in needed and name not in assumed]
    # Eligibility is checked as far as the columns given allow. A treatment's cut-off must be.
    for restriction in options.restrictions:
        asked = [name for name in restriction.asked if name not in needed and name not in assumed]
        needed += [name for name in asked if name_key(name) in present or not restriction.ends]
    for treatment, earlier in scope.earlier.items():
        asked = [treatment, *earlier.histories.names, *earlier.restricted_by]
        needed += [name for name in asked if name not in needed and present >= set(map(name_key, asked))]
    columns = encode_patients(patients, needed, scope.variables, gaps_when_asking(scope, absent))[0]
    choice = rule.recommend(options, {**assumed, **columns}, len(patients))
    choice[scope.is_unseen(columns, len(patients))] = -1
    labels = scope.variables[scope.treatment].decode(np.where(choice < 0, np.nan, choice))
    return pd.Series(labels, patients.index, name=scope.treatment)
