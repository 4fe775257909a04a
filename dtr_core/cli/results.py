"""`dtr intervals` and `dtr sensitivity`."""

from typing import Annotated

import pandas as pd
import typer

from dtr_core.api.analysis import Analysis
from dtr_core.cli.console import read_analysis, read_patients, show, warn
from dtr_core.cli.options import (
    Alpha,
    Data,
    Format,
    FormatOption,
    Gamma,
    Methods,
    Patients,
    Seed,
    StageNumber,
    StudyFile,
)
from dtr_core.methods.promise import Promise
from dtr_core.methods.registry import DEFAULT_METHOD, find_method


def intervals_command(
    data: Data,
    study: StudyFile,
    patients: Patients = None,
    method: Methods = None,
    gamma: Gamma = 0.9,
    alpha: Alpha = 0.05,
    seed: Seed = 0,
    stage: StageNumber = 1,
    side: Annotated[str, typer.Option(help="both, or lower or upper for that limit alone.")] = "both",
    form: FormatOption = Format.table,
) -> None:
    """Each treatment's tolerance interval. The default method is CALIBRATED."""
    Promise(gamma, alpha, side)
    names = dict.fromkeys(find_method(name).name for name in method or [DEFAULT_METHOD])
    live, people = read_analysis(data, study, seed), read_patients(patients)
    table = pd.concat([Analysis(live).intervals(name, gamma, alpha, people, stage=stage, side=side) for name in names])
    warn(live, alpha=alpha)
    show(table, form)


def sensitivity_command(
    data: Data,
    study: StudyFile,
    patients: Patients = None,
    delta: Annotated[
        list[float] | None, typer.Option(help="How much worse the dropouts did. Repeat for several.")
    ] = None,
    treatment: Annotated[str | None, typer.Option(help="Shift this treatment's dropouts alone.")] = None,
    goal: Annotated[float | None, typer.Option(help="The outcome that counts as success.")] = None,
    alpha: Alpha = 0.05,
    stage: StageNumber = 1,
    form: FormatOption = Format.table,
) -> None:
    """Each chance and verdict, as the dropouts' outcomes are made worse."""
    live = read_analysis(data, study, 0)
    table = Analysis(live).sensitivity(delta or None, treatment, goal, alpha, read_patients(patients), stage=stage)
    warn(live, alpha=alpha)
    show(table, form)
