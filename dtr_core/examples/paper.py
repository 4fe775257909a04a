"""One trial from the generative model of Lizotte and Tahmasebi, in its hardest setting."""

import numpy as np
import pandas as pd

from dtr_core.aid.texts import Texts
from dtr_core.examples.example import Example
from dtr_core.planning.simulation.paper_model import Setting, draw_trials
from dtr_core.study.file import Outcome, Stage, Study


def paper_table(patients: int = 1000, seed: int = 2017) -> pd.DataFrame:
    """The second treatment does nothing, but who gets it depends strongly on their state. The noise is small."""
    drawn = draw_trials(
        Setting(xi_phi=1, xi_psi=0, variance=0.1, noise="normal"), np.random.default_rng(seed), 1, patients
    )
    table = pd.DataFrame({name: values[0].round(3) for name, values in vars(drawn).items()})
    return table.astype({"s1": int, "a1": int, "a2": int}).assign(synthetic="yes")


_STUDY = Study(
    synthetic=True,
    outcome=Outcome(column="y", better="higher", goal=3),
    stage=(
        Stage(treatment="a1", covariates=("s1",), model="s1 * a1", assignment="s1"),
        Stage(
            treatment="a2",
            covariates=("s2",),
            model="s1 * a1 + s2 + I(s2^2) + a2 * (a1 + s2)",
            assignment="s1 + a1 * s2",
        ),
    ),
)

PAPER = Example(
    paper_table,
    _STUDY,
    Texts(
        title="The paper's model", outcome="score", source="A computer-made trial from Lizotte and Tahmasebi's model."
    ),
    {"s1": "1"},
    "s1\n1\n",
)
