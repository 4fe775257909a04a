"""`dtr simulate`, `dtr assess` and `dtr size`."""

from pathlib import Path
from typing import Annotated

import typer

from dtr_core.cli.options import Alpha, Data, Datasets, Format, FormatOption, Gamma, Methods, Seed, StudyFile, Workers
from dtr_core.errors import InputError


def simulate_command(
    xi_phi: Annotated[list[float] | None, typer.Option(help="How far assignment depends on the state.")] = None,
    xi_psi: Annotated[list[float] | None, typer.Option(help="The size of the second treatment's effect.")] = None,
    variance: Annotated[list[float] | None, typer.Option(help="The variance of the noise.")] = None,
    noise: Annotated[list[str] | None, typer.Option(help="normal, t3 or uniform.")] = None,
    method: Methods = None,
    n: Annotated[int, typer.Option(help="Patients in each trial.")] = 1000,
    datasets: Datasets = 1000,
    gamma: Gamma = 0.9,
    alpha: Alpha = 0.05,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler.")] = None,
    out: Annotated[Path | None, typer.Option(help="A folder that keeps finished work, for resuming.")] = None,
    form: FormatOption = Format.table,
) -> None:
    """Run the paper's study. Repeated values are crossed, and the paper's grid fills in for any left out."""
    from dtr_core.cli.console import progress_bar, show
    from dtr_core.estimation.methods.registry import PAPER_METHODS
    from dtr_core.planning.simulation.paper_model import NOISES
    from dtr_core.planning.simulation.paper_study import FACTORS, VARIANCES, simulate

    with progress_bar() as progress:
        table = simulate(
            xi_phi=xi_phi or FACTORS,
            xi_psi=xi_psi or FACTORS,
            variance=variance or VARIANCES,
            noise=noise or NOISES,
            methods=method or PAPER_METHODS,
            n=n,
            datasets=datasets,
            gamma=gamma,
            alpha=alpha,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            out=out,
            progress=progress,
        )
    show(table, form)


def assess_command(
    data: Data,
    study: StudyFile,
    n: Annotated[list[int] | None, typer.Option(help="A trial size to try. The data's own by default.")] = None,
    datasets: Datasets = 200,
    gamma: Gamma = 0.9,
    alpha: Alpha = 0.05,
    heavy_tails: Annotated[bool, typer.Option("--heavy-tails", help="Stress with heavier tails.")] = False,
    riskier: Annotated[float, typer.Option(help="Stress by multiplying the last arm's spread.")] = 1.0,
    seed: Seed = 0,
    workers: Workers = None,
    form: FormatOption = Format.table,
) -> None:
    """Which method for my trial? Score every method on simulated trials like this one."""
    from dtr_core.api.analysis import Analysis
    from dtr_core.api.size import assess_methods
    from dtr_core.cli.console import progress_bar, read_analysis, show, warn
    from dtr_core.cli.messages import tell

    live = read_analysis(data, study, seed)
    with progress_bar() as progress:
        table = assess_methods(
            Analysis(live),
            n=n or (),
            datasets=datasets,
            gamma=gamma,
            alpha=alpha,
            heavy_tails=heavy_tails,
            riskier=riskier,
            workers=workers,
            progress=progress,
        )
    warn(live, alpha=alpha)
    show(table, form)
    for line in (*(f"Assumed: {text}" for text in table.attrs["assumptions"]), *table.attrs["recommendation"]):
        tell(line)


Pair = tuple[float, float] | None


def size_command(
    aim: Annotated[str, typer.Argument(metavar="AIM", help="first_stage, second_stage, plans or precision.")],
    effect: Annotated[float | None, typer.Option(help="The difference in standard deviations.")] = None,
    chances: Annotated[Pair, typer.Option(help="The two chances of a yes.")] = None,
    medians: Annotated[Pair, typer.Option(help="The two median times to an event.")] = None,
    horizon: Annotated[float | None, typer.Option(help="The time up to which the RMST is taken.")] = None,
    response: Annotated[float | None, typer.Option(help="The share who respond to the first treatment.")] = None,
    again: Annotated[str, typer.Option(help="non_responders, everyone or one_arm.")] = "non_responders",
    correlation: Annotated[float, typer.Option(help="Of the outcome with its baseline measure.")] = 0.0,
    cluster_size: Annotated[float, typer.Option(help="The patients in a cluster that is randomised.")] = 1,
    icc: Annotated[float | None, typer.Option(help="The intracluster correlation.")] = None,
    dropout: Annotated[float, typer.Option(help="The share with no outcome, or censored by the horizon.")] = 0.0,
    alpha: Alpha = 0.05,
    power: Annotated[float, typer.Option(help="For precision, the share of trials that must meet the aims.")] = 0.8,
    patients: Annotated[int | None, typer.Option(help="Give the power of a trial of this size.")] = None,
    width: Annotated[float | None, typer.Option(help="For precision: the most times the true range.")] = None,
    margin: Annotated[float | None, typer.Option(help="For precision: the most half-width of a chance.")] = None,
    groups: Annotated[int, typer.Option(help="For precision: the equal groups of patients.")] = 2,
    pilot: Annotated[Path | None, typer.Option(help="For precision: a pilot's data, with --study.")] = None,
    study: Annotated[Path | None, typer.Option(help="The pilot's study file.")] = None,
    gamma: Gamma = 0.9,
    datasets: Annotated[int, typer.Option(help="For precision: simulated trials at each size.")] = 50,
    seed: Seed = 0,
    workers: Workers = None,
    form: FormatOption = Format.table,
) -> None:
    """How many patients does a two-stage SMART need? With --patients, what is its power?"""
    import pandas as pd

    from dtr_core.api.analysis import Analysis
    from dtr_core.api.size import trial_size
    from dtr_core.cli.console import progress_bar, read_analysis, show, show_text

    if (pilot is None) != (study is None):
        raise InputError("A pilot needs both --pilot, its data, and --study, its study file.")
    with progress_bar() as progress:
        found = trial_size(
            aim,
            effect=effect,
            chances=chances,
            medians=medians,
            horizon=horizon,
            response=response,
            again=again,
            correlation=correlation,
            cluster_size=cluster_size,
            icc=icc,
            dropout=dropout,
            alpha=alpha,
            power=power,
            patients=patients,
            width=width,
            margin=margin,
            groups=groups,
            pilot=Analysis(read_analysis(pilot, study, seed)) if pilot and study else None,
            gamma=gamma,
            datasets=datasets,
            seed=seed,
            workers=workers,
            progress=progress,
        )
    curve = pd.DataFrame(found.pop("curve"))
    if form == Format.table:
        show_text(found["sentence"] + "\n\n")
        show(curve.iloc[::-1].iloc[:: max(len(curve) // 8, 1)].iloc[::-1], form)
    else:
        show(pd.DataFrame([found])[["patients", "clusters", "power", "sentence"]], form)
