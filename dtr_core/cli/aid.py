"""`dtr aid`, `dtr handout` and `dtr page`."""

from pathlib import Path
from typing import Annotated

import typer

from dtr_core.cli.options import Alpha, Data, Gamma, Goal, Goals, Paper, Patients, Seed, StageNumber, StudyFile

Aid = Annotated[Path, typer.Argument(metavar="AID", help="A decision aid.")]
Language = Annotated[str, typer.Option(help="en, or es, which is model-translated and not checked by a clinician.")]


def aid_command(
    data: Data,
    study: StudyFile,
    out: Annotated[Path, typer.Option(help="The decision aid to write.")],
    texts: Annotated[Path | None, typer.Option(help="A TOML file with the title, plain names and so on.")] = None,
    method: Annotated[str, typer.Option(help="The method that the aid opens with.")] = "CALIBRATED",
    gamma: Gamma = 0.9,
    alpha: Alpha = 0.05,
    seed: Seed = 0,
) -> None:
    """Publish a decision aid, which holds no patient's data."""
    from dtr_core.aid.format import encode
    from dtr_core.aid.ipdas import shortfalls
    from dtr_core.aid.publishing import publish
    from dtr_core.aid.texts import read_texts
    from dtr_core.cli.console import progress_bar, read_analysis, tell, warn, write
    from dtr_core.estimation.methods.promise import Promise

    live = read_analysis(data, study, seed)
    with progress_bar("Checking against the trial", lines=False) as progress:
        aid = publish(live, read_texts(texts), method, Promise(gamma, alpha), progress)
    write(out, encode(aid).encode(), data, study, texts)
    warn(
        live,
        *aid.own_findings,
        alpha=alpha,
    )
    if lacking := shortfalls(aid):
        tell("Note: by the IPDAS criteria, the aid's texts still lack the following.")
        for one in lacking:
            tell(f"- {one.message}")


def handout_command(
    aid: Aid,
    out: Annotated[Path, typer.Option(help="The PDF to write.")],
    patients: Patients = None,
    stage: StageNumber = 1,
    goal: Goal = None,
    paper: Paper = "a4",
    goals: Goals = None,
    language: Language = "en",
    details: Annotated[bool, typer.Option("--details", help="Add a sheet with the limits and the method.")] = False,
    survival: Annotated[bool, typer.Option(help="Show figures on living or dying, if the patient wants them.")] = False,
) -> None:
    """Write a handout for each patient."""
    from dtr_core.api.aid import handout, read_aid
    from dtr_core.cli.console import read_goal, read_goals, read_patients, write

    write(
        out,
        handout(
            read_aid(aid),
            read_patients(patients),
            stage=stage,
            goal=read_goal(goal),
            paper=paper,
            goals=read_goals(goals),
            language=language,
            details=details,
            survival=survival,
        ),
        aid,
        patients,
    )


def page_command(
    aid: Aid, out: Annotated[Path, typer.Option(help="The HTML file to write.")], language: Language = "en"
) -> None:
    """Write the consultation as one HTML file that works offline."""
    from dtr_core.api.aid import make_page, read_aid
    from dtr_core.cli.console import write

    write(out, make_page(read_aid(aid), language=language), aid)
