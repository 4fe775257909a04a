"""The commands that print a patient's results."""

from typing import Annotated

import typer

from dtr_core.cli.options import (
    Alpha,
    Data,
    Format,
    FormatOption,
    Gamma,
    Goal,
    Goals,
    Methods,
    OutcomeName,
    Patients,
    Seed,
    StageNumber,
    StudyFile,
    Times,
)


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
    outcome: OutcomeName = None,
) -> None:
    """Each treatment's tolerance interval. The default method is CALIBRATED."""
    import pandas as pd

    from dtr_core.cli.console import read_analysis, read_patients, show, warn
    from dtr_core.estimation.methods.promise import Promise
    from dtr_core.estimation.methods.registry import DEFAULT_METHOD, find_method
    from dtr_core.results.asking import outcome_source
    from dtr_core.results.tables import Results

    Promise(gamma, alpha, side)
    names = dict.fromkeys(find_method(name).name for name in method or [DEFAULT_METHOD])
    live, people = read_analysis(data, study, seed), read_patients(patients)
    source = outcome_source(live, outcome or live.study.outcome.column)
    table = pd.concat([Results(source).intervals(name, gamma, alpha, people, stage=stage, side=side) for name in names])
    warn(source, alpha=alpha)
    show(table, form)


def sensitivity_command(
    data: Data,
    study: StudyFile,
    patients: Patients = None,
    delta: Annotated[
        list[float] | None,
        typer.Option(help="How much worse the dropouts did: for a time, a log hazard ratio. Repeat for several."),
    ] = None,
    treatment: Annotated[str | None, typer.Option(help="Shift this treatment's dropouts alone.")] = None,
    goal: Goal = None,
    alpha: Alpha = 0.05,
    stage: StageNumber = 1,
    form: FormatOption = Format.table,
    outcome: OutcomeName = None,
) -> None:
    """Each chance and verdict, as the dropouts' outcomes are made worse."""
    from dtr_core.api.analysis import Analysis
    from dtr_core.cli.console import on_outcome, read_analysis, read_goal, read_patients, show, warn

    live = on_outcome(read_analysis(data, study, 0), outcome)
    table = Analysis(live).sensitivity(
        delta or None, treatment, read_goal(goal), alpha, read_patients(patients), stage=stage
    )
    warn(live, alpha=alpha)
    show(table, form)


def chances_command(
    data: Data,
    study: StudyFile,
    patients: Patients = None,
    goals: Goals = None,
    alpha: Alpha = 0.05,
    stage: StageNumber = 1,
    form: FormatOption = Format.table,
) -> None:
    """The chance of meeting each outcome's goal, and all of them together."""
    import pandas as pd

    from dtr_core.cli.console import read_analysis, read_goals, read_patients, show, warn
    from dtr_core.results.tables import Results
    from dtr_core.results.together import check_goals

    live, people, given = read_analysis(data, study, 0), read_patients(patients), read_goals(goals)
    results = Results(live)
    together = results.joint_chance(given, alpha, people, stage=stage)
    place = len(live.scope(stage).history) + 1
    kinds = {one.column: one.kind for one in live.study.outcomes}
    tables = {
        name: results.outcome(name).chance(kinds[name].as_given(goal), alpha, people, stage=stage)
        for name, goal in check_goals(live, given).items()
        if goal is not None
    }
    if len(tables) > 1:
        tables["(all)"] = together
    for name, table in tables.items():
        table.insert(place, "outcome", name, allow_duplicates=True)
    warn(live, alpha=alpha)
    show(pd.concat(tables.values()).sort_index(kind="stable"), form)


def curves_command(
    data: Data,
    study: StudyFile,
    patients: Patients = None,
    times: Times = None,
    goal: Goal = None,
    gamma: Gamma = 0.9,
    alpha: Alpha = 0.05,
    seed: Seed = 0,
    stage: StageNumber = 1,
    form: FormatOption = Format.table,
    outcome: OutcomeName = None,
) -> None:
    """Each treatment's mean, tolerance interval and chance of the goal, at each visit."""
    from dtr_core.cli.console import read_analysis, read_goal, read_patients, show, warn
    from dtr_core.cli.messages import tell
    from dtr_core.results.asking import outcome_source
    from dtr_core.results.tables import Results
    from dtr_core.words.catalogue import say

    live = read_analysis(data, study, seed)
    source = outcome_source(live, outcome or live.study.outcome.column)
    table = Results(source).curves(
        times or None, gamma, alpha, read_patients(patients), goal=read_goal(goal), stage=stage
    )
    warn(source, alpha=alpha)
    show(table, form)
    tell(say("band_at_each_visit"))


def region_command(
    data: Data,
    study: StudyFile,
    patients: Patients = None,
    gamma: Gamma = 0.9,
    alpha: Alpha = 0.05,
    stage: StageNumber = 1,
    form: FormatOption = Format.table,
) -> None:
    """Limits that hold patients on all the measured outcomes at once."""
    from dtr_core.cli.console import read_analysis, read_patients, show, warn
    from dtr_core.results.tables import Results

    live = read_analysis(data, study, 0)
    table = Results(live).region(gamma, alpha, read_patients(patients), stage=stage)
    warn(live, alpha=alpha)
    show(table, form)
