"""A synthetic trial shaped like levels 2 and 3 of STAR*D, whose own records are restricted."""

import numpy as np
import pandas as pd
from scipy.special import expit

from dtr_core.arrays import Floats
from dtr_core.study.file import Outcome, Stage, Study

REMISSION = 5
_VISITS: dict[str, float] = {
    "qids_entry": 0,
    "qids_week4": 4,
    "qids_week8": 8,
    "qids_level2": 12,
    "qids_week18": 18,
    "qids_exit": 24,
}

EXAMPLE_STUDY = Study(
    id="patient",
    synthetic=True,
    gaps="adjust",
    time_unit="weeks",
    outcome=Outcome(column="qids_exit", better="lower", range=(0, 27), goal=REMISSION, visits=_VISITS),
    also=(Outcome(column="side_effects", better="lower", range=(0, 6), goal=2),),
    stage=(
        Stage(treatment="level2", covariates=("worsening",), model="worsening * level2"),
        Stage(
            treatment="level3",
            covariates=("qids_level2",),
            model="worsening + level2 + level3 * qids_level2",
            eligible=f"qids_level2 > {REMISSION}",
            time=12,
        ),
    ),
)

TEMPLATE_CSV = """\
patient,baseline_group,first_treatment,interim_score,second_treatment,outcome
1,mild,A,12,C,9
2,severe,B,17,D,14
3,mild,B,4,,4
"""


def example_table(patients: int = 1200, seed: int = 2006) -> pd.DataFrame:
    """Whole QIDS scores from 0 to 27. Those who remit at level 2 finish, and keep that score.

    Augmenting is better on average for those who are not getting worse, and switching for those who are. Switching is
    less predictable: those who do not remit do badly. Augmenting works sooner, with a heavier burden of side effects,
    from 0 to 6. Of those who augment and those who switch, about 20% and 27% drop out: none who remit, and the sicker
    more often. A few miss each visit between the decisions.
    """
    rng = np.random.default_rng(seed)

    def score(responds: Floats, otherwise: Floats, spread: Floats) -> Floats:
        well = rng.random(patients) < responds
        return np.clip(np.round(rng.normal(np.where(well, 3.2, otherwise), np.where(well, 1.9, spread))), 0, 27)

    entry = np.clip(np.round(rng.normal(14.2, 4.8, patients)), 6, 27)
    worsening = rng.normal(0.05 * (entry - 14), 1) > 0
    augment_2, augment_3 = rng.random((2, patients)) < 0.5
    level2 = score(
        expit(np.where(augment_2, -0.05 - 4.5 * worsening, -1.0 + 1.05 * worsening) - 0.06 * (entry - 14)),
        np.where(augment_2, 9.3 + 4.2 * worsening, 16 + 3 * worsening) + 0.3 * (entry - 14),
        np.where(augment_2, 2.2, 4.2),
    )
    benefit = augment_3 * 0.3 * (13 - level2)
    level3 = score(
        expit(-2.25 - 0.2 * (level2 - 14) - 1.2 * worsening + 0.1 * benefit),
        2.5 + 0.8 * level2 + worsening - benefit,
        np.where(augment_2, 2.4, 4),
    )
    remitted = level2 <= REMISSION
    left = ~remitted & (rng.random(patients) < expit(-0.3 - 0.6 * augment_2 + 0.04 * (level2 - 14)))
    end = np.where(remitted, level2, level3)
    burden = rng.normal(0.9 + 1.1 * augment_2 + 0.6 * (augment_3 & ~remitted) + 0.06 * end, 1.2)

    def visit(start: Floats, finish: Floats, way: Floats | float) -> pd.Series:
        """Some of the `way` from one score to the next."""
        seen = np.clip(np.round(rng.normal(start + way * (finish - start), 1.6)), 0, 27)
        return pd.Series(seen, dtype="Int64").mask(rng.random(patients) < expit(-3 + 0.05 * (start - 14)))

    return pd.DataFrame(
        {
            "patient": np.arange(1, patients + 1),
            "qids_entry": entry.astype(int),
            "worsening": np.where(worsening, "Yes", "No"),
            "level2": np.where(augment_2, "Augment", "Switch"),
            "qids_week4": visit(entry, level2, np.where(augment_2, 0.75, 0.2)),
            "qids_week8": visit(entry, level2, np.where(augment_2, 0.95, 0.6)),
            "qids_level2": level2.astype(int),
            "level3": pd.Series(np.where(augment_3, "Augment", "Switch")).mask(remitted | left),
            "qids_week18": visit(level2, end, 0.6).mask(left),
            "qids_exit": pd.Series(end, dtype="Int64").mask(left),
            "side_effects": pd.Series(np.clip(np.round(burden), 0, 6), dtype="Int64").mask(left),
            "synthetic": "yes",
        }
    )
